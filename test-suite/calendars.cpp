// Curves on different clocks or of another day, and dates that hold a time of day.
#include "checks.hpp"
#include "fixtures/quadrature.hpp"
#include "fixtures/smiles.hpp"
#include <ql_mbinary/qlmbinary.hpp>
#include <ql/pricingengines/asian/analytic_discr_geom_av_price.hpp>
#include <ql/pricingengines/basket/stulzengine.hpp>
#include <ql/pricingengines/vanilla/analyticeuropeanengine.hpp>
#include <ql/time/calendars/nullcalendar.hpp>
#include <ql/time/calendars/saudiarabia.hpp>
#include <ql/time/calendars/target.hpp>
#include <ql/time/calendars/unitedstates.hpp>
#include <ql/time/daycounters/actual360.hpp>
#include <ql/time/daycounters/actual365fixed.hpp>
#include <ql/time/daycounters/actualactual.hpp>
#include <ql/time/daycounters/business252.hpp>
#include <ql/time/daycounters/thirty360.hpp>
#include <cmath>
#include <string>
#include <vector>

BOOST_AUTO_TEST_SUITE(Calendars)

namespace {

    constexpr Real plainCall = 11.235557594;

    Process onClock(const DayCounter& clock, Volatility volatility = 0.25) {
        return withVolatility(referenceMarket(1).processes[0], flatVolatility(volatility, clock));
    }

    Real deviation(const DayCounter& clock, Volatility volatility = 0.25) {
        return volatility * std::sqrt(clock.yearFraction(day(0), day(360)));
    }

    // Margrabe's formula on assets of equal forwards.
    Real exchangeValue(Real first, Real second, Real covariance) {
        const Real share = 100.0 * std::exp(-0.01);
        return Real(black(Option::Call, share, share,
                          std::sqrt(first * first + second * second - 2.0 * covariance)));
    }

    Contract swap() {
        return exchange(asset(0), asset(1), day(360));
    }
    Contract call() {
        return european(Option::Call, asset(0), 100.0, day(360));
    }

    MBinaryOption simulated(const Contract& contract,
                            const ext::shared_ptr<StochasticProcess>& process) {
        return withEngine(
            MBinaryOption(contract),
            MakeMCMBinaryEngine<LowDiscrepancy>(process).withSteps(6).withSamples(32767));
    }

    Process datedOn(const Date& reference) {
        return ext::make_shared<BlackScholesMertonProcess>(
            quoteOf(100.0), flatRate(0.01, Actual360(), reference),
            flatRate(0.04, Actual360(), reference), flatVolatility(0.25, Actual360(), reference));
    }

}

BOOST_AUTO_TEST_CASE(differentClocksKeepTheCorrelation) {
    for (const DayCounter& clock :
         std::vector<DayCounter>{Business252(TARGET()), Thirty360(Thirty360::BondBasis),
                                 ActualActual(ActualActual::ISMA)}) {
        const Real a = deviation(clock), b = deviation(Actual365Fixed());
        const auto exact = [&](Real shift) {
            return exchangeValue(a * (1.0 + 4.0 * shift), b, 0.9 * a * (1.0 + 4.0 * shift) * b);
        };
        const Market market = Market::of({onClock(clock), onClock(Actual365Fixed())}, 0.9);
        const MBinaryOption option = market.option(swap());
        checkNear("exchange", option.NPV(), exact(0.0), 1e-11);
        checkNear("vega", option.vegas()[0], (exact(1e-5) - exact(-1e-5)) / 2e-5, 1e-6);
        const Contract watched =
            knockOut(Monitoring::down(worstOf(firstAssets(2)), 1.0, every(12, 30)), swap());
        checkNear("whatever else is read", market.price(watched).value, exact(0.0), 1e-6);
        checkNear("simulated", simulated(watched, market.array()).NPV(), exact(0.0), 0.01);
    }
}

BOOST_AUTO_TEST_CASE(aClockThatSkipsWeekendsCannotCarryADailyCorrelation) {
    const Market market =
        Market::of({onClock(Business252(TARGET())), onClock(Actual365Fixed())}, 0.9);
    const Contract daily = knockOut(Monitoring::down(asset(1), 1.0, every(10, 1)), swap());
    checkRefused("those on Business/252(TARGET) and Actual/365 (Fixed) cannot",
                 [&] { market.price(daily); });
    checkRefused("; give them one day counter", [&] { simulated(daily, market.array()).NPV(); });
}

BOOST_AUTO_TEST_CASE(twoHolidayCalendarsOverlapOnTheirCommonDays) {
    const Calendar europe = TARGET(), america = UnitedStates(UnitedStates::NYSE);
    Real common = 0.0;
    for (Integer n = 0; n < 360; ++n)
        common += europe.isBusinessDay(day(n)) && america.isBusinessDay(day(n)) ? 1.0 : 0.0;
    const Market market =
        Market::of({onClock(Business252(europe)), onClock(Business252(america))}, 0.9);
    const Real exact =
        exchangeValue(deviation(Business252(europe)), deviation(Business252(america)),
                      0.9 * 0.0625 * common / 252.0);
    checkNear("exchange", market.price(swap()).value, exact, 1e-10);
    checkNear("simulated", simulated(swap(), market.array()).NPV(), exact, 0.01);
}

BOOST_AUTO_TEST_CASE(calendarsWithOtherWeekendsAreOtherClocks) {
    for (const Calendar& other : std::vector<Calendar>{SaudiArabia(), NullCalendar()}) {
        const Real a = deviation(Business252(TARGET())), b = deviation(Business252(other));
        const Market market =
            Market::of({onClock(Business252(TARGET())), onClock(Business252(other))}, 0.9);
        checkNear("exchange", market.price(swap()).value, exchangeValue(a, b, 0.9 * a * b), 1e-11);
    }
}

BOOST_AUTO_TEST_CASE(aSimulatedAverageSeesTheWeekend) {
    const Process process = onClock(Business252(TARGET()));
    // The move of day n weighs on the average from then on.
    Real variance = 0.0, mean = 0.03 * 4.0 / 360.0;
    for (Integer n = 0; n < 8; ++n) {
        const Real move = TARGET().isBusinessDay(day(n)) ? 0.0625 / 252.0 : 0.0,
                   left = (7.5 - n) / 8.0;
        mean -= 0.5 * move * left;
        variance += move * (left * left + 1.0 / (12.0 * 64.0));
    }
    const Real exact =
        std::exp(-0.04) * Real(black(Option::Call, 100.0 * std::exp(mean + 0.5 * variance), 100.0,
                                     std::sqrt(variance)));
    const Contract asian =
        pay(max(continuousGeometricAverage(0, day(0), day(8)) - 100.0, 0.0), day(360));
    checkNear("exact", Market::of({process}).price(asian).value, exact, 1e-11);
    checkNear("simulated", simulated(asian, process).NPV(), exact, 0.003);
}

BOOST_AUTO_TEST_CASE(aQuantoDriftsByTheTotalDeviations) {
    const DayCounter own = Business252(TARGET()), other = Actual365Fixed();
    const auto market =
        BlackScholesMarket(onClock(own)).withQuanto(0, flatVolatility(0.15, other), quoteOf(0.9));
    const Real forward = 100.0 * std::exp(0.03 - 0.9 * deviation(own) * deviation(other, 0.15));
    for (const Contract& contract : {call(), downAndOut(1.0, every(360, 1))})
        checkNear("quanto", with<MBinaryEngine>(MBinaryOption(contract), market).NPV(),
                  std::exp(-0.04) * Real(black(Option::Call, forward, 100.0, deviation(own))),
                  1e-8);
}

BOOST_AUTO_TEST_CASE(simulationReadsEachCurveOnItsOwnClock) {
    const auto process = ext::make_shared<BlackScholesMertonProcess>(
        quoteOf(100.0), flatRate(0.1, Business252(TARGET())), flatRate(0.08, Actual360()),
        flatVolatility(0.25, Actual365Fixed()));
    for (const Process& p : std::vector<Process>{process, onClock(Business252(TARGET()))}) {
        const Real exact = with<AnalyticEuropeanEngine>(
                               VanillaOption(plain(Option::Call, 100.0), expiring(360)), p)
                               .NPV();
        checkNear("call", simulated(call(), p).NPV(), exact, 0.005);
    }
    const auto heston =
        ext::make_shared<HestonProcess>(process->riskFreeRate(), flatRate(0.3, Actual365Fixed()),
                                        quoteOf(100.0), 0.04, 2.0, 0.04, 0.3, -0.5);
    checkNear("Heston's forward", simulated(pay(fixing(0, day(360)), day(360)), heston).NPV(),
              100.0 * std::exp(-0.3 * 360.0 / 365.0), 0.01);
}

BOOST_AUTO_TEST_CASE(curvesOfAnEarlierDay) {
    const Market old = Market::of({datedOn(day(-200))});
    const Contract fromToday = pay(max(fixing(0, day(360)) - fixing(0, day(0)), 0.0), day(360));
    const std::string refusal = "needs curves that start today, on 2025-01-15: the risk-free curve "
                                "of asset 0 is dated 2024-06-29";
    checkRefused(refusal, [&] { old.price(fromToday); });
    checkRefused(refusal, [&] { simulated(fromToday, old.processes[0]).NPV(); });
    MBinaryOption recorded = old.option(fromToday);
    recorded.recordFixing(0, day(0), 100.0);
    checkRefused(refusal, [&] { recorded.NPV(); });

    const Contract bet = when(fixing(0, day(0)) > 100.1, pay(1.0, day(360)));
    BOOST_CHECK_EQUAL(old.price(bet).value, 0.0);
    BOOST_CHECK_EQUAL(simulated(bet, old.processes[0]).NPV(), 0.0);

    const Real quantLibs =
        with<AnalyticEuropeanEngine>(VanillaOption(plain(Option::Call, 100.0), expiring(360)),
                                     old.processes[0])
            .NPV();
    checkNear("as QuantLib", old.price(call()).value, quantLibs, 1e-11);
    checkNear("simulated", simulated(call(), old.processes[0]).NPV(), quantLibs, 0.01);
}

BOOST_AUTO_TEST_CASE(aVarianceThatDipsBetweenDates) {
    const Market market = Market::of(
        {withVolatility(datedOn(day(0)), volatilityCurve({180, 270, 360}, {0.35, 0.2, 0.25})),
         datedOn(day(0))},
        0.5);
    const BasketOption basket(ext::make_shared<MaxBasketPayoff>(plain(Option::Call, 100.0)),
                              expiring(360));
    checkNear("basket", with<MBinaryBasketEngine>(basket, market.array()).NPV(),
              with<StulzEngine>(basket, market.processes[0], market.processes[1], 0.5).NPV(),
              1e-11);
    checkRefused("falling total variance", [&] {
        market.price(pay(continuousGeometricAverage(0, day(0), day(360)), day(360)));
    });
}

BOOST_AUTO_TEST_CASE(aDipLeavesOtherAssetsAlone) {
    const auto on = [](Volatility early, Volatility late) {
        return withVolatility(datedOn(day(0)), volatilityCurve({180, 360}, {early, late}));
    };
    const Market market = Market::of({on(0.4, 0.3), on(0.05, 0.3), on(0.4, 0.2)}, 0.9);
    const Real overlap = std::sqrt(0.08 * 0.00125) + std::sqrt(0.01 * 0.08875);
    checkNear("exchange", market.price(swap() + pay(fixing(2, day(360)), day(360))).value,
              exchangeValue(0.3, 0.3, 0.9 * overlap) + 100.0 * std::exp(-0.01), 1e-10);
}

BOOST_AUTO_TEST_CASE(aFlatTotalVarianceIsSimulated) {
    const Process process =
        withVolatility(datedOn(day(0)), volatilityCurve({180, 360}, {0.25 * std::sqrt(2.0), 0.25}));
    checkNear("call", simulated(call(), process).NPV(), plainCall, 0.005);
}

#ifdef QL_HIGH_RESOLUTION_DATE
namespace {

    Date at(Integer n, Integer hour) {
        return {day(n).dayOfMonth(), day(n).month(), day(n).year(), hour, 30, 0};
    }

}

BOOST_AUTO_TEST_CASE(todayIsTodayAtAnyTimeOfDay) {
    Settings::instance().evaluationDate() = at(0, 10);
    const Market market = Market::of({datedOn(day(0))});
    const Process& p = market.processes[0];
    const std::vector<Date> dates{day(0), day(360)};
    checkNear("watched",
              with<MBinaryBarrierEngine>(BarrierOption(Barrier::DownOut, 110.0, 0.0,
                                                       plain(Option::Call, 100.0), expiring(360)),
                                         p, dates)
                  .NPV(),
              0.0, 0.0);
    checkNear("in the language", market.price(downAndOut(110.0, dates)).value, 0.0, 0.0);
    checkNear("simulated", simulated(downAndOut(110.0, dates), p).NPV(), 0.0, 0.0);
    checkNear(
        "exercised",
        with<MBinaryVanillaEngine>(
            VanillaOption(plain(Option::Put, 200.0), ext::make_shared<BermudanExercise>(dates)), p)
            .NPV(),
        100.0, 1e-12);
    checkNear("extreme",
              with<MBinaryFloatingLookbackEngine>(
                  ContinuousFloatingLookbackOption(
                      120.0, ext::make_shared<FloatingTypePayoff>(Option::Call), expiring(360)),
                  p, dates)
                  .NPV(),
              plainCall, 1e-9);
    checkNear("averaged",
              with<MBinaryAverageStrikeAsianEngine>(
                  DiscreteAveragingAsianOption(Average::Geometric, 1.0, 0, {day(0)},
                                               plain(Option::Call, Null<Real>()), expiring(360)),
                  p)
                  .NPV(),
              plainCall, 1e-9);
    checkNear("chosen", market.price(choose(day(0), {pay(5.0, day(0)), call()})).value, plainCall,
              1e-9);
    checkNear("a window from today",
              market.price(pay(continuousGeometricAverage(0, day(0), day(360)), day(360))).value,
              100.0 * std::exp(-0.025 - 0.0625 / 12.0), 1e-11);
    Settings::instance().includeReferenceDateEvents() = true;
    checkNear("paid", market.price(pay(7.0, day(0))).value, 7.0, 0.0);
}

BOOST_AUTO_TEST_CASE(aRecordServesItsWholeDay) {
    Settings::instance().evaluationDate() = at(0, 10);
    MBinaryOption option =
        Market::of({datedOn(day(0))})
            .option(choose(at(-2, 9),
                           {Contract(), pay(fixing(0, day(0)) + fixing(0, at(-1, 9)), day(360))}));
    option.recordChoice(at(-2, 17), 1);
    option.recordFixing(0, at(0, 9), 70.0);
    option.recordFixing(0, day(-1), 80.0);
    checkNear("records", option.NPV(), 150.0 * std::exp(-0.04), 1e-12);
}

BOOST_AUTO_TEST_CASE(recordsOfDifferentHoursStayApart) {
    Settings::instance().evaluationDate() = at(0, 10);
    const Market market = Market::of({datedOn(day(0))});
    MBinaryOption move = market.option(pay(fixing(0, at(-1, 17)) - fixing(0, at(-1, 9)), day(360)));
    move.recordFixing(0, at(-1, 9), 80.0);
    checkRefused("missing past fixing", [&] { move.NPV(); });

    MBinaryOption spot = market.option(pay(fixing(0, day(0)), day(360)));
    spot.recordFixing(0, at(0, 16), 150.0);
    checkNear("a later entry", spot.NPV(), 100.0 * std::exp(-0.04), 1e-12);

    MBinaryOption halves =
        market.option(pay(continuousGeometricAverage(0, at(-1, 12), at(-1, 17)) -
                              continuousGeometricAverage(0, at(-1, 9), at(-1, 12)),
                          day(360)));
    halves.recordAverage(0, at(-1, 9), at(-1, 12), 90.0);
    halves.recordAverage(0, at(-1, 12), at(-1, 17), 100.0);
    checkNear("averages", halves.NPV(), 10.0 * std::exp(-0.04), 1e-12);
}

BOOST_AUTO_TEST_CASE(anAsianCountsThisMorningsFixingOnce) {
    Settings::instance().evaluationDate() = at(0, 10);
    const DiscreteAveragingAsianOption option(Average::Geometric, 90.0, 1,
                                              {day(0), day(180), day(360)},
                                              plain(Option::Call, 100.0), expiring(360));
    checkNear(
        "Asian", with<MBinaryAveragePriceAsianEngine>(option, datedOn(at(0, 10))).NPV(),
        with<AnalyticDiscreteGeometricAveragePriceAsianEngine>(option, datedOn(at(0, 10))).NPV(),
        1e-10);
}

BOOST_AUTO_TEST_CASE(aLaterHourIsStillToCome) {
    Settings::instance().evaluationDate() = at(0, 10);
    const VanillaOption option(plain(Option::Call, 100.0),
                               ext::make_shared<EuropeanExercise>(at(0, 16)));
    checkNear("six hours", with<MBinaryVanillaEngine>(option, datedOn(at(0, 10))).NPV(),
              with<AnalyticEuropeanEngine>(option, datedOn(at(0, 10))).NPV(), 1e-11);
    checkRefused("fixing on 2025-01-15T16:30:00, payment on 2025-01-15",
                 [] { pay(fixing(0, at(0, 16)), day(0)); });
}
#endif

BOOST_AUTO_TEST_SUITE_END()
