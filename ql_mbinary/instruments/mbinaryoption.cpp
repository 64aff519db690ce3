#include <ql_mbinary/instruments/mbinaryoption.hpp>
#include <ql_mbinary/contracts/expression.hpp>
#include <ql_mbinary/instruments/lastprice.hpp>
#include <ql_mbinary/instruments/traderecord.hpp>
#include <ql_mbinary/risk/replication.hpp>

#include <ql_mbinary/risk/status.hpp>
#include <ql/event.hpp>
#include <ql/settings.hpp>
#include <iomanip>
#include <memory>
#include <sstream>
#include <vector>

using namespace QuantLib;

namespace QLMBinary {

    using namespace detail;

    MBinaryOption::MBinaryOption(const Contract& contract,
                                 const std::vector<TimeSeries<Real>>& pastFixings)
    : contract_(contract), record_(std::make_shared<TradeRecord>()) {
        for (Size asset = 0; asset < pastFixings.size(); ++asset)
            for (const auto& [date, price] : pastFixings[asset])
                if (price != Null<Real>()) // a mere look-up leaves these in a series
                    record_->recordFixing(asset, date, price);
        registerWith(Settings::instance().evaluationDate());
    }

    const std::string& MBinaryOption::id() const {
        return record_->id;
    }

    void MBinaryOption::setId(const std::string& id) {
        record_->id = id;
    }

    const TradeFields& MBinaryOption::fields() const {
        return record_->fields;
    }

    void MBinaryOption::setFields(const TradeFields& fields) {
        record_->setFields(fields);
    }

    void MBinaryOption::recordFixing(AssetKey asset, const Date& date, Real price) {
        record_->recordFixing(asset, date, price);
        update();
    }

    void MBinaryOption::recordChoice(const Date& date, Size alternative) {
        record_->recordChoice(date, alternative);
        update();
    }

    void MBinaryOption::recordChoices(const Date& date, const std::vector<Size>& alternatives) {
        record_->recordChoices(date, alternatives);
        update();
    }

    void MBinaryOption::recordAverage(AssetKey asset, const Date& start, const Date& end,
                                      Real average) {
        record_->recordAverage(asset, start, end, average);
        update();
    }

    void MBinaryOption::recordExtremes(AssetKey asset, const Date& start, const Date& end,
                                       Real lowest, Real highest) {
        record_->recordExtremes(asset, start, end, lowest, highest);
        update();
    }

    LastPrice& MBinaryOption::lastPrice() const {
        calculate();
        // QuantLib does not run the engine of an expired instrument, but only it knows the assets.
        if (!lastPrice_ && isExpired())
            performCalculations();
        QL_REQUIRE(lastPrice_, "Greeks and analysis need an MBinaryEngine: another engine given");
        return *lastPrice_;
    }

    std::vector<std::string> MBinaryOption::warnings() const {
        calculate();
        return additionalResults_.count("warnings") > 0
                   ? result<std::vector<std::string>>("warnings")
                   : std::vector<std::string>();
    }

    Date MBinaryOption::endedOn() const {
        return lastPrice().with([](PricedTrade& p) { return endOf(p.trade()); });
    }

    TradeEvent MBinaryOption::nextEvent() const {
        return lastPrice().with([](PricedTrade& p) { return nextEventOf(p.trade()); });
    }

    std::vector<TradeFlow> MBinaryOption::cashFlows() const {
        return lastPrice().cashFlows();
    }

    Estimate MBinaryOption::expectedLife() const {
        return lastPrice().expectedLife();
    }

    std::string MBinaryOption::summary() const {
        constexpr int nameWidth = 14;
        std::ostringstream text;
        for (const auto& [name, value] : lastPrice().with(summaryOf))
            text << std::left << std::setw(nameWidth) << name << value << "\n";
        return text.str();
    }

    std::vector<std::string> MBinaryOption::assetNames() const {
        return lastPrice().assetNames();
    }

    Array MBinaryOption::quoteVegas(AssetKey asset) const {
        return lastPrice().quoteVegas(asset, LastPrice::Of::Value);
    }

    Array MBinaryOption::parameterVegas(AssetKey asset) const {
        return lastPrice().parameterVegas(asset, LastPrice::Of::Value);
    }

    Array MBinaryOption::deltas() const {
        return lastPrice().with([](PricedTrade& p) { return p.each(&PricedTrade::delta); });
    }

    Matrix MBinaryOption::gammas() const {
        return lastPrice().with([](PricedTrade& p) { return p.eachPair(&PricedTrade::gamma); });
    }

    Array MBinaryOption::vegas() const {
        return lastPrice().with([](PricedTrade& p) { return p.each(&PricedTrade::vega); });
    }

    Matrix MBinaryOption::correlationSensitivities() const {
        return lastPrice().with(
            [](PricedTrade& p) { return p.eachPair(&PricedTrade::correlationSensitivity); });
    }

    Array MBinaryOption::dividendRhos() const {
        return lastPrice().with([](PricedTrade& p) { return p.each(&PricedTrade::dividendRho); });
    }

    Real MBinaryOption::rho() const {
        return lastPrice().with([](PricedTrade& p) { return p.rho(); });
    }

    Real MBinaryOption::theta() const {
        return lastPrice().with([](PricedTrade& p) { return p.theta(); });
    }

    GreekErrors MBinaryOption::greekErrors() const {
        return lastPrice().with([](PricedTrade& p) { return p.greekErrors(); });
    }

    Matrix MBinaryOption::vegaBuckets(AssetKey asset, const std::vector<Date>& expiries,
                                      const std::vector<Real>& strikes) const {
        return lastPrice().vegaBuckets(asset, expiries, strikes, LastPrice::Of::Value);
    }

    Matrix MBinaryOption::vegaBuckets(AssetKey asset, const std::vector<Period>& expiries,
                                      const std::vector<Real>& strikes) const {
        return vegaBuckets(asset, lastPrice().datesOf(expiries), strikes);
    }

    Array MBinaryOption::rhoBuckets(const std::vector<Date>& tenors) const {
        return lastPrice().rhoBuckets(tenors, LastPrice::Of::Value);
    }

    Array MBinaryOption::rhoBuckets(const std::vector<Period>& tenors) const {
        return rhoBuckets(lastPrice().datesOf(tenors));
    }

    Array MBinaryOption::dividendSensitivities(AssetKey asset) const {
        return lastPrice().dividendSensitivities(asset, LastPrice::Of::Value);
    }

    Matrix MBinaryOption::vegaBucketErrors(AssetKey asset, const std::vector<Date>& expiries,
                                           const std::vector<Real>& strikes) const {
        return lastPrice().vegaBuckets(asset, expiries, strikes, LastPrice::Of::Error);
    }

    Matrix MBinaryOption::vegaBucketErrors(AssetKey asset, const std::vector<Period>& expiries,
                                           const std::vector<Real>& strikes) const {
        return vegaBucketErrors(asset, lastPrice().datesOf(expiries), strikes);
    }

    Array MBinaryOption::quoteVegaErrors(AssetKey asset) const {
        return lastPrice().quoteVegas(asset, LastPrice::Of::Error);
    }

    Array MBinaryOption::parameterVegaErrors(AssetKey asset) const {
        return lastPrice().parameterVegas(asset, LastPrice::Of::Error);
    }

    Array MBinaryOption::rhoBucketErrors(const std::vector<Date>& tenors) const {
        return lastPrice().rhoBuckets(tenors, LastPrice::Of::Error);
    }

    Array MBinaryOption::rhoBucketErrors(const std::vector<Period>& tenors) const {
        return rhoBucketErrors(lastPrice().datesOf(tenors));
    }

    Array MBinaryOption::dividendSensitivityErrors(AssetKey asset) const {
        return lastPrice().dividendSensitivities(asset, LastPrice::Of::Error);
    }

    std::vector<ChoiceProbability> MBinaryOption::choiceProbabilities() const {
        return lastPrice().choiceProbabilities();
    }

    std::vector<Holding> MBinaryOption::replication(Size mostTerms) const {
        return lastPrice().with([=](PricedTrade& p) { return replicate(p, mostTerms); });
    }

    std::vector<ChoiceBoundary> MBinaryOption::criticalPrices() const {
        return lastPrice().criticalPrices();
    }

    Estimate MBinaryOption::probability(const Condition& condition,
                                        const Tolerance& tolerance) const {
        return lastPrice().probability(condition, tolerance);
    }

    bool MBinaryOption::isExpired() const {
        if (isNull(contract_.maturityDate()))
            return true;
        const AsOf now = currentAsOf();
        const bool isToday = now.placed(contract_.maturityDate()) == now.day;
        if (Expression::of(contract_)->endsOnChoice && isToday &&
            record_->history().choices.count(now.day) == 0)
            return false;
        return QuantLib::detail::simple_event(isToday ? now.date : contract_.maturityDate())
            .hasOccurred();
    }

    void MBinaryOption::setupExpired() const {
        Instrument::setupExpired();
        lastPrice_.reset();
    }

    void MBinaryOption::setupArguments(PricingEngine::arguments* args) const {
        auto* own = dynamic_cast<MBinaryOption::arguments*>(args);
        QL_REQUIRE(own != nullptr, "the engine must be one for MBinaryOption: another kind given");
        own->contract = contract_;
        own->record = record_.pointer();
        own->assets = 0;
    }

    void MBinaryOption::fetchResults(const PricingEngine::results* r) const {
        Instrument::fetchResults(r);
        const auto* own = dynamic_cast<const MBinaryOption::results*>(r);
        lastPrice_ = own != nullptr ? own->price : nullptr;
    }

    void MBinaryOption::arguments::validate() const {
        QL_REQUIRE(record, "the arguments must be set up by an MBinaryOption: none given");
    }

    void MBinaryOption::results::reset() {
        Instrument::results::reset();
        price.reset();
    }

}
