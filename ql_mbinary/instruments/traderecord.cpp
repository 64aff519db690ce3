#include <ql_mbinary/instruments/traderecord.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <ql/settings.hpp>
#include <cmath>
#include <memory>

namespace QLMBinary::detail {

    using QuantLib::Date;

    namespace {

        Real requirePrice(Real price, const char* kind, Size asset, const Date& date) {
            QL_REQUIRE(std::isfinite(price) && price > 0.0 && price != QuantLib::Null<Real>(),
                       "the " << kind << " of asset " << assetText(asset) << " on "
                              << dateText(date) << " must be positive and finite: " << price
                              << " given");
            return price;
        }

    }

    AsOf currentAsOf() {
        QuantLib::Settings& settings = QuantLib::Settings::instance();
        return {settings.evaluationDate(),
                settings.includeReferenceDateEvents() ? AsOf::Today::Due : AsOf::Today::Paid};
    }

    void TradeRecord::recordFixing(Size asset, const Date& date, Real price) {
        requirePrice(price, "fixing", asset, requireDate(date, "the date of a fixing"));
        changedHistory().fixings[{asset, date}] = price;
    }

    void TradeRecord::recordChoice(const Date& date, Size alternative) {
        requireDate(date, "the date of a choice");
        changedHistory().choices[dayOf(date)] = {{}, alternative};
    }

    void TradeRecord::recordChoices(const Date& date, const std::vector<Size>& alternatives) {
        requireDate(date, "the date of a choice");
        QL_REQUIRE(!alternatives.empty(),
                   "recordChoices: alternatives must hold at least one entry: none given");
        changedHistory().choices[dayOf(date)] = {alternatives, 0};
    }

    void TradeRecord::recordAverage(Size asset, const Date& start, const Date& end, Real average) {
        QL_REQUIRE(requireDate(start, "the start of an average") <
                       requireDate(end, "the end of an average"),
                   "recordAverage: start must be before end: " << dateText(start) << " and "
                                                               << dateText(end) << " given");
        requirePrice(average, "average", asset, end);
        changedHistory().averages[{asset, start, end}] = average;
    }

    void TradeRecord::recordExtremes(Size asset, const Date& start, const Date& end, Real lowest,
                                     Real highest) {
        QL_REQUIRE(requireDate(start, "the start of a window") <=
                       requireDate(end, "the end of a window"),
                   "recordExtremes: start must not be after end: " << dateText(start) << " and "
                                                                   << dateText(end) << " given");
        QL_REQUIRE(requirePrice(lowest, "lowest price", asset, end) <=
                       requirePrice(highest, "highest price", asset, end),
                   "recordExtremes: lowest must not exceed highest: " << lowest << " and "
                                                                      << highest << " given");
        changedHistory().extremes[{asset, start, end}] = {lowest, highest};
    }

    void TradeRecord::setFields(const TradeFields& given) {
        for (const auto& [name, value] : given) {
            const Real* number = std::get_if<Real>(&value);
            QL_REQUIRE(number == nullptr || std::isfinite(*number),
                       "the field '" << name << "' must be finite: " << *number << " given");
            QL_REQUIRE(name.find('\0') == std::string::npos,
                       "the name of a field must hold no null character: one given");
        }
        fields = given;
    }

    History& TradeRecord::changedHistory() {
        trade_.reset();
        // The last price may still hold the old one.
        if (history_.use_count() > 1)
            history_ = std::make_shared<History>(*history_);
        return *history_;
    }

    const std::shared_ptr<Trade>& TradeRecord::tradeToday(const Contract& contract,
                                                          const AssetNames& names, Curves curves) {
        const AsOf now = currentAsOf();
        if (!trade_ || !(trade_->asOf == now) || trade_->curves != curves || trade_->names != names)
            trade_ = std::make_shared<Trade>(contract, history_, now, curves, names);
        return trade_;
    }

}
