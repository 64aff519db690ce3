#include <ql_mbinary/storage/json.hpp>
#include <ql_mbinary/storage/storedtrade.hpp>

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
        return detail::storedText(trade.contract(), recordOf(trade).history());
    }

    Contract contractFromJson(std::string_view text) {
        return detail::readStored(text, nullptr);
    }

    MBinaryOption tradeFromJson(std::string_view text) {
        detail::TradeRecord record;
        MBinaryOption trade(detail::readStored(text, &record));
        recordOf(trade).changedHistory() = std::move(record.changedHistory());
        return trade;
    }

}
