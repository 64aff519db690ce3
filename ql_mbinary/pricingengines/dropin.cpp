#include <ql_mbinary/pricingengines/dropin.hpp>
#include <ql_mbinary/contracts/expression.hpp>
#include <ql/settings.hpp>
#include <numeric>

using namespace QuantLib;

namespace QLMBinary::detail {

    TermSheet termsOf(const PayoffTerms& payoff, const Date& expiry) {
        return {
            {Real(payoff.kind), Real(payoff.type), payoff.strike, payoff.secondStrike, payoff.cash},
            {expiry}};
    }

    void requireNotPast(const Date& date, const char* name) {
        QL_REQUIRE(
            date >= Settings::instance().evaluationDate(),
            name << " must not have passed, as the option does not record what happened on it: "
                 << dateText(date) << " given; an MBinaryOption can record it");
    }

    std::vector<Date> datesToCome(const std::vector<Date>& monitoringDates, const Date& expiry) {
        requireNoneAfter({monitoringDates.back()}, expiry, "monitoringDates");
        const Date today = Settings::instance().evaluationDate();
        return {std::lower_bound(monitoringDates.begin(), monitoringDates.end(), today),
                monitoringDates.end()};
    }

    void fillValue(const PricedTrade& valuation, Instrument::results& results) {
        results.value = valuation.estimate().value;
        results.errorEstimate = valuation.estimate().error;
        results.valuationDate = valuation.trade().asOf.date;
        results.additionalResults["method"] = valuation.method();
    }

    void fillResults(PricedTrade& valuation, OneAssetOption::results& results) {
        fillValue(valuation, results);
        results.delta = valuation.delta(0);
        results.gamma = valuation.gamma(0, 0);
        results.vega = valuation.vega(0);
        results.rho = valuation.rho();
        results.dividendRho = valuation.dividendRho(0);
        results.theta = valuation.theta();
        results.thetaPerDay = results.theta / 365.0;
        const Real exposure = results.delta * valuation.reading().spot(0);
        results.elasticity = std::fabs(results.value) > QL_EPSILON ? exposure / results.value
                             : std::fabs(results.delta) < QL_EPSILON
                                 ? 0.0
                                 : std::copysign(QL_MAX_REAL, exposure);
    }

    void fillResults(PricedTrade& valuation, MultiAssetOption::results& results) {
        fillValue(valuation, results);
        const auto publish = [&results](const char* name, auto entries) {
            const Real sum = std::accumulate(entries.begin(), entries.end(), 0.0);
            results.additionalResults[name] = std::move(entries);
            return sum;
        };
        results.delta = publish("deltas", valuation.each(&PricedTrade::delta));
        results.gamma = publish("gammas", valuation.eachPair(&PricedTrade::gamma));
        results.vega = publish("vegas", valuation.each(&PricedTrade::vega));
        results.dividendRho = publish("dividendRhos", valuation.each(&PricedTrade::dividendRho));
        publish("correlationSensitivities",
                valuation.eachPair(&PricedTrade::correlationSensitivity));
        results.rho = valuation.rho();
        results.theta = valuation.theta();
    }

}
