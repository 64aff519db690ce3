#include <ql_mbinary/storage/json.hpp>
#include <ql_mbinary/market/snapshot/conversions.hpp>
#include <ql_mbinary/storage/storedmarket.hpp>
#include <ql_mbinary/storage/storedtrade.hpp>
#include <ql/settings.hpp>

namespace QLMBinary {

    namespace {

        // An option keeps its record; its arguments share it.
        detail::TradeRecord& recordOf(const MBinaryOption& option) {
            MBinaryOption::arguments arguments;
            option.MBinaryOption::setupArguments(&arguments);
            return *arguments.record;
        }

    }

    std::string toJson(const Contract& contract) {
        return detail::storedText(contract);
    }

    std::string toJson(const MBinaryOption& trade) {
        return detail::storedText(trade.contract(), recordOf(trade));
    }

    std::string toJson(const BlackScholesMarket& market) {
        return detail::storedText(detail::plainMarketOf(market));
    }

    Contract contractFromJson(std::string_view text) {
        return detail::readStored(text, nullptr);
    }

    MBinaryOption tradeFromJson(std::string_view text) {
        detail::TradeRecord record;
        MBinaryOption trade(detail::readStored(text, &record));
        recordOf(trade).changedHistory() = std::move(record.changedHistory());
        trade.setId(record.id);
        trade.setFields(record.fields);
        return trade;
    }

    BlackScholesMarket marketFromJson(std::string_view text) {
        const bool setting = QuantLib::Settings::instance().includeReferenceDateEvents();
        const detail::PlainMarket market = detail::readStoredMarket(text, setting);
        QL_REQUIRE(market.includesReferenceDateEvents == setting,
                   "stored market: includeReferenceDateEvents must be as in QuantLib's Settings, "
                   "which the engines follow: "
                       << std::boolalpha << !setting << " given; set it so before reading");
        return detail::quantLibMarketOf(market);
    }

}
