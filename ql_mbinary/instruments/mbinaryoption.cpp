#include <ql_mbinary/instruments/mbinaryoption.hpp>
#include <ql_mbinary/contracts/expression.hpp>
#include <ql_mbinary/pricingengines/enginestate.hpp>
#include <ql_mbinary/valuation/replication.hpp>
#include <ql/event.hpp>
#include <ql/settings.hpp>

using namespace QuantLib;

namespace QLMBinary {

    using namespace detail;

    namespace {

        Real requirePrice(Real price, const char* kind, Size asset, const Date& date) {
            QL_REQUIRE(std::isfinite(price) && price > 0.0 && price != Null<Real>(),
                       "the " << kind << " of asset " << asset << " on " << dateText(date)
                              << " must be positive and finite: " << price << " given");
            return price;
        }

    }

    MBinaryOption::MBinaryOption(const Contract& contract,
                                 const std::vector<TimeSeries<Real>>& pastFixings)
    : contract_(contract), record_(std::make_shared<TradeRecord>()) {
        for (Size asset = 0; asset < pastFixings.size(); ++asset)
            for (const auto& [date, price] : pastFixings[asset])
                if (price != Null<Real>()) // a mere look-up leaves these in a series
                    record_->history.fixings[{asset, date}] =
                        requirePrice(price, "fixing", asset, date);
        registerWith(Settings::instance().evaluationDate());
    }

    // Copies of the instrument, and engines, may still hold the old record.
    TradeRecord& MBinaryOption::changedRecord() {
        if (record_.use_count() > 1)
            record_ = std::make_shared<TradeRecord>(*record_);
        record_->trade.reset();
        return *record_;
    }

    void MBinaryOption::recordFixing(Size asset, const Date& date, Real price) {
        requirePrice(price, "fixing", asset, requireDate(date, "the date of a fixing"));
        changedRecord().history.fixings[{asset, date}] = price;
        update();
    }

    void MBinaryOption::recordChoice(const Date& date, Size alternative) {
        requireDate(date, "the date of a choice");
        changedRecord().history.choices[date] = alternative;
        update();
    }

    void MBinaryOption::recordAverage(Size asset, const Date& start, const Date& end,
                                      Real average) {
        QL_REQUIRE(requireDate(start, "the start of an average") <
                       requireDate(end, "the end of an average"),
                   "recordAverage: start must be before end: " << dateText(start) << " and "
                                                               << dateText(end) << " given");
        requirePrice(average, "average", asset, end);
        changedRecord().history.averages[{asset, start, end}] = average;
        update();
    }

    PricedTrade& MBinaryOption::valuation() const {
        calculate();
        // QuantLib does not run the engine of an expired instrument, but only it knows the assets.
        if (!valuation_ && isExpired())
            performCalculations();
        QL_REQUIRE(valuation_, "Greeks and analysis need an MBinaryEngine: another engine given");
        return *valuation_;
    }

    Array MBinaryOption::deltas() const {
        return valuation().each(&PricedTrade::delta);
    }

    Matrix MBinaryOption::gammas() const {
        return valuation().eachPair(&PricedTrade::gamma);
    }

    Array MBinaryOption::vegas() const {
        return valuation().each(&PricedTrade::vega);
    }

    Matrix MBinaryOption::correlationSensitivities() const {
        return valuation().eachPair(&PricedTrade::correlationSensitivity);
    }

    Array MBinaryOption::dividendRhos() const {
        return valuation().each(&PricedTrade::dividendRho);
    }

    Real MBinaryOption::rho() const {
        return valuation().rho();
    }

    Real MBinaryOption::theta() const {
        return valuation().theta();
    }

    std::vector<Holding> MBinaryOption::replication(Size mostTerms) const {
        return replicate(valuation(), mostTerms);
    }

    std::vector<ChoiceBoundary> MBinaryOption::criticalPrices() const {
        return findBoundaries(valuation());
    }

    Estimate MBinaryOption::probability(const Condition& condition,
                                        const Tolerance& tolerance) const {
        const Date today = valuation().trade().asOf.date,
                   known = Expression::of(condition)->lastFixing;
        const Contract bet =
            pay(indicator(condition), isNull(known) ? today : std::max(known, today));
        ReadingRules rules;
        rules.discounting = ReadingRules::Discounting::None;
        const auto trade =
            std::make_shared<Trade>(bet, record_->history, AsOf{today, AsOf::Today::Due});
        const Estimate result =
            PricedTrade(trade, state_->market(), rules, tolerance, Slopes::NotAsked).estimate();
        return {std::clamp(result.value, 0.0, 1.0), result.error};
    }

    bool MBinaryOption::isExpired() const {
        const Date maturity = contract_.maturityDate();
        if (Expression::of(contract_)->endsOnChoice && maturity == AsOf::settings().date &&
            record_->history.choices.count(maturity) == 0)
            return false;
        return isNull(maturity) || QuantLib::detail::simple_event(maturity).hasOccurred();
    }

    void MBinaryOption::setupExpired() const {
        Instrument::setupExpired();
        valuation_.reset();
    }

    void MBinaryOption::setupArguments(PricingEngine::arguments* args) const {
        auto* own = dynamic_cast<MBinaryOption::arguments*>(args);
        QL_REQUIRE(own != nullptr, "the engine must be one for MBinaryOption: another kind given");
        own->contract = contract_;
        own->record = record_;
        own->assets = 0;
    }

    void MBinaryOption::fetchResults(const PricingEngine::results* r) const {
        Instrument::fetchResults(r);
        const auto* own = dynamic_cast<const MBinaryOption::results*>(r);
        valuation_ = own != nullptr ? own->valuation : nullptr;
        state_ = own != nullptr ? own->state : nullptr;
    }

    void MBinaryOption::arguments::validate() const {
        QL_REQUIRE(record, "the arguments must be set up by an MBinaryOption: none given");
    }

    void MBinaryOption::results::reset() {
        Instrument::results::reset();
        valuation.reset();
        state.reset();
    }

}
