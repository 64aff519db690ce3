#include <ql_mbinary/pricingengines/dropin.hpp>
#include <ql_mbinary/instruments/traderecord.hpp>
#include <ql_mbinary/market/carry.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

using namespace QuantLib;

namespace QLMBinary::detail {

    TermSheet termsOf(const PayoffTerms& payoff, const Date& expiry) {
        return {
            {Real(payoff.kind), Real(payoff.type), payoff.strike, payoff.secondStrike, payoff.cash},
            {expiry}};
    }

    TermSheet termsOf(const PayoffTerms& payoff, const ExerciseTerms& exercise) {
        TermSheet terms = termsOf(payoff, exercise.dates.back());
        terms.numbers.push_back(Real(exercise.payment));
        return terms.add(exercise.dates);
    }

    Date americanStart(const Exercise& exercise) {
        return std::min(std::max(exercise.dates().front(), currentAsOf().date),
                        exercise.lastDate());
    }

    TermSheet americanTermsOf(const PayoffTerms& payoff, const ExerciseTerms& exercise,
                              const Date& start, Curves curves) {
        TermSheet terms = termsOf(payoff, exercise);
        terms.dates.push_back(start);
        terms.numbers.push_back(-1.0); // no Bermudan has this many dates
        terms.curves = curves;
        return terms;
    }

    void requireNotPast(const Date& date, const char* name) {
        QL_REQUIRE(
            !currentAsOf().hasPassed(date),
            name << " must not have passed, as the option does not record what happened on it: "
                 << dateText(date) << " given; an MBinaryOption can record it");
    }

    std::vector<Date> monitoredDates(const std::vector<Date>& monitoringDates, const Date& expiry) {
        requireNoneAfter({monitoringDates.back()}, expiry, "monitoringDates");
        return datesToCome(monitoringDates);
    }

    void fillTheta(Real theta, OneAssetOption::results& results) {
        results.theta = theta;
        results.thetaPerDay = theta / daysPerYear;
    }

    void fillValue(const PricedTrade& priced, Instrument::results& results) {
        results.value = priced.estimate().value;
        results.errorEstimate = priced.estimate().error;
        results.valuationDate = priced.trade().asOf.date;
        results.additionalResults["method"] = priced.method();
        if (!priced.warnings().empty())
            results.additionalResults["warnings"] = priced.warnings();
    }

    void fillResults(PricedTrade& priced, OneAssetOption::results& results) {
        fillValue(priced, results);
        results.delta = priced.delta(0);
        results.gamma = priced.gamma(0, 0);
        results.vega = priced.vega(0);
        results.rho = priced.rho();
        results.dividendRho = priced.dividendRho(0);
        fillTheta(priced.theta(), results);
        const Real exposure = results.delta * priced.proxy().spot(0);
        results.elasticity = std::fabs(results.value) > QL_EPSILON ? exposure / results.value
                             : std::fabs(results.delta) < QL_EPSILON
                                 ? 0.0
                                 : std::copysign(QL_MAX_REAL, exposure);
    }

    void fillResults(PricedTrade& priced, MultiAssetOption::results& results) {
        fillValue(priced, results);
        const auto publish = [&results](const char* name, auto entries) {
            const Real sum = std::accumulate(entries.begin(), entries.end(), 0.0);
            results.additionalResults[name] = std::move(entries);
            return sum;
        };
        results.delta = publish("deltas", priced.each(&PricedTrade::delta));
        results.gamma = publish("gammas", priced.eachPair(&PricedTrade::gamma));
        results.vega = publish("vegas", priced.each(&PricedTrade::vega));
        results.dividendRho = publish("dividendRhos", priced.each(&PricedTrade::dividendRho));
        publish("correlationSensitivities", priced.eachPair(&PricedTrade::correlationSensitivity));
        results.rho = priced.rho();
        results.theta = priced.theta();
    }

}
