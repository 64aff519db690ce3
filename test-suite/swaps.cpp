// Logarithms, variance swaps, accumulators, and the rarer terms of notes and forwards.

#include "checks.hpp"
#include "fixtures/localmarkets.hpp"
#include "fixtures/simulation.hpp"
#include <ql_mbinary/qlmbinary.hpp>
#include <ql/pricingengines/barrier/analyticbarrierengine.hpp>
#include <ql/pricingengines/blackformula.hpp>

BOOST_AUTO_TEST_SUITE(Swaps)

namespace {

    Market usualMarket() {
        return oneAsset(100.0, 0.25, 0.01, 0.04);
    }
    const Real drift = 0.03 - 0.5 * 0.0625;

    std::vector<Date> fromToday(Integer count, Integer gap) {
        std::vector<Date> dates = every(count, gap);
        dates.insert(dates.begin(), day(0));
        return dates;
    }

    void checkAgainst(const Contract& contract, const std::vector<Date>& dates,
                      const PathFunction& payoff) {
        const Estimate simulated = simulate(usualMarket(), dates, payoff);
        checkSimulated(
            "the value",
            usualMarket().price(contract, Tolerance::absolute(0.5 * simulated.error)).value,
            simulated);
    }

}

BOOST_AUTO_TEST_CASE(aLogReturnIsNormal) {
    const Amount x = log(fixing(0, day(360)) / 100.0);
    const Real discount = std::exp(-0.04);
    checkPrice("the mean", usualMarket().price(pay(x, day(360))), discount * drift, 1e-10);
    checkPrice("the square", usualMarket().price(pay(x * x, day(360))),
               discount * (drift * drift + 0.0625), 1e-10);
    checkPrice("a call",
               usualMarket().price(pay(max(x - 0.1, 0.0), day(360)), Tolerance::absolute(1e-5)),
               bachelierBlackFormula(Option::Call, 0.1, drift, 0.25, discount), 1e-5);
    checkRefused("positive", [] { log(Amount(-1.0)); });
    checkRefused("log",
                 [] { usualMarket().price(pay(log(fixing(0, day(360)) - 100.0), day(360))); });
}

BOOST_AUTO_TEST_CASE(aVarianceSwapPaysTheMeanSquaredReturn) {
    VarianceSwapTerms terms;
    terms.dates = fromToday(360, 1);
    terms.strike = 0.04;
    terms.datesPerYear = 360.0;
    const Real expected = std::exp(-0.04) * (0.0625 + drift * drift / 360.0 - 0.04);
    checkPrice("flat", usualMarket().price(varianceSwap(asset(0), terms)), expected, 1e-9);

    terms.dates = {day(-2), day(-1), day(1)};
    MBinaryOption running = usualMarket().option(varianceSwap(asset(0), terms));
    running.recordFixing(0, day(-2), 95.0);
    running.recordFixing(0, day(-1), 98.0);
    const Real squares = std::pow(std::log(98.0 / 95.0), 2) +
                         std::pow(std::log(100.0 / 98.0) + drift / 360.0, 2) + 0.0625 / 360.0;
    checkNear("running", running.NPV(), std::exp(-0.04 / 360.0) * (180.0 * squares - 0.04), 1e-9);
}

BOOST_AUTO_TEST_CASE(aVarianceSwapTakesACapAndACorridor) {
    VarianceSwapTerms terms;
    terms.dates = fromToday(12, 30);
    terms.datesPerYear = 12.0;
    terms.cap = 0.07;
    terms.lower = 85.0;
    terms.upper = 120.0;
    checkAgainst(varianceSwap(asset(0), terms), every(12, 30), [](const Matrix& s, Array& paid) {
        Real sum = 0.0, last = 100.0;
        for (Size k = 0; k < 12; last = s[0][k++])
            sum += last >= 85.0 && last <= 120.0 ? std::pow(std::log(s[0][k] / last), 2) : 0.0;
        paid[11] = std::min(sum, 0.07);
    });
}

BOOST_AUTO_TEST_CASE(anAccumulatorSettlesWhatItBoughtBeforeItsKnockOut) {
    AccumulatorTerms terms;
    terms.strike = 85.0;
    terms.knockOutLevel = 108.0;
    terms.leverage = 2.0;
    terms.dates = every(12, 15);
    terms.settlements = every(3, 60);
    checkAgainst(accumulator(asset(0), terms), terms.dates, [](const Matrix& s, Array& paid) {
        std::fill(paid.begin(), paid.end(), 0.0);
        for (Size k = 0; k < 12 && s[0][k] < 108.0; ++k)
            paid[k / 4 * 4 + 3] += (s[0][k] < 85.0 ? 2.0 : 1.0) * (s[0][k / 4 * 4 + 3] - 85.0);
    });
}

BOOST_AUTO_TEST_CASE(aTargetForwardKnocksOut) {
    TargetForwardTerms terms;
    terms.strike = 100.0;
    terms.target = 20.0;
    terms.leverage = 2.0;
    terms.dates = every(8, 30);
    terms.knockOutLevel = 109.0;
    checkAgainst(targetRedemptionForward(asset(0), terms), terms.dates,
                 [](const Matrix& s, Array& paid) {
                     std::fill(paid.begin(), paid.end(), 0.0);
                     Real gains = 0.0;
                     for (Size k = 0; k < 8 && gains < 20.0 && s[0][k] < 109.0; ++k) {
                         const Real move = s[0][k] - 100.0;
                         paid[k] = move < 0.0 ? 2.0 * move : std::min(move, 20.0 - gains);
                         gains += std::max(move, 0.0);
                     }
                 });
}

BOOST_AUTO_TEST_CASE(aSnowballPaysItsBonusIfNothingIsTouched) {
    AutocallTerms terms;
    for (const Date& date : every(4, 90))
        terms.observations.push_back({date, 1.03, 0.03});
    terms.knockInLevel = 0.75;
    terms.knockInDates = every(12, 30);
    const Real without = usualMarket().price(autocallable(performance(0, 100.0), terms)).value;
    terms.bonusCoupon = 0.12;
    checkSimulated("the bonus",
                   usualMarket().price(autocallable(performance(0, 100.0), terms)).value - without,
                   simulate(usualMarket(), every(12, 30), [](const Matrix& s, Array& paid) {
                       bool isUntouched = true;
                       for (Size k = 0; k < 12; ++k)
                           isUntouched =
                               isUntouched && s[0][k] >= 75.0 && (k % 3 != 2 || s[0][k] < 103.0);
                       paid[11] = isUntouched ? 12.0 : 0.0;
                   }));
}

BOOST_AUTO_TEST_CASE(aContinuousReverseConvertibleIsABondLessADownAndInPut) {
    const auto put = with<AnalyticBarrierEngine>(
        BarrierOption(Barrier::DownIn, 70.0, 0.0, plain(Option::Put, 100.0), expiring(360)),
        usualMarket().processes[0]);
    checkPrice("the note",
               usualMarket().price(continuousBarrierReverseConvertible(
                   performance(0, 100.0), 100.0, 0.05, every(2, 180), 0.7, day(0))),
               5.0 * std::exp(-0.02) + 105.0 * std::exp(-0.04) - put.NPV(), 1e-6);
}

BOOST_AUTO_TEST_SUITE_END()
