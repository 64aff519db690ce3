// Barriers and extremes that are watched at every moment.

#include "checks.hpp"
#include "fixtures/barrierlaws.hpp"
#include <ql_mbinary/qlmbinary.hpp>
#include <ql/pricingengines/barrier/analyticbarrierengine.hpp>
#include <ql/pricingengines/lookback/analyticcontinuousfixedlookback.hpp>
#include <ql/pricingengines/lookback/analyticcontinuousfloatinglookback.hpp>
#include <ql/time/calendars/target.hpp>
#include <ql/time/daycounters/business252.hpp>
#include <array>
#include <sstream>
#include <utility>
#include <vector>
#if QL_HEX_VERSION >= 0x013000f0
#include <ql/pricingengines/barrier/analyticdoublebarrierengine.hpp>
#else
#include <ql/experimental/barrieroption/analyticdoublebarrierengine.hpp>
#endif
#include <cmath>

BOOST_AUTO_TEST_SUITE(Continuous)

namespace {

    Amount low(Integer from, Integer to, Size asset = 0) {
        return continuousMinimum(asset, day(from), day(to));
    }

    Amount high(Integer from, Integer to, Size asset = 0) {
        return continuousMaximum(asset, day(from), day(to));
    }

    Contract call(Real strike, Integer expiry) {
        return european(Option::Call, asset(0), strike, day(expiry));
    }

    std::vector<Process> flatProcesses() {
        const Process usual = referenceMarket(1).processes[0];
        return {usual, disguised(usual), oneAsset(100.0, 0.02, 0.0, 0.15).processes[0],
                oneAsset(100.0, 0.9, 0.12, 0.01).processes[0]};
    }

}

BOOST_AUTO_TEST_CASE(barriersAgainstQuantLib) {
    for (const Process& p : flatProcesses())
        for (Barrier::Type type :
             {Barrier::DownOut, Barrier::DownIn, Barrier::UpOut, Barrier::UpIn})
            for (Option::Type side : {Option::Call, Option::Put})
                for (const auto& [distance, rebate] :
                     {std::pair(0.1, 0.0), std::pair(0.001, 3.0), std::pair(0.08, 3.0)}) {
                    const bool isDown = type == Barrier::DownOut || type == Barrier::DownIn;
                    const BarrierOption option(type,
                                               100.0 * (isDown ? 1.0 - distance : 1.0 + distance),
                                               rebate, plain(side, 101.0), expiring(200));
                    checkPrice("barrier", priced(with<MBinaryBarrierEngine>(option, p)),
                               with<AnalyticBarrierEngine>(option, p).NPV(), 1e-9, 1e-10);
                }
}

BOOST_AUTO_TEST_CASE(doubleBarriersAgainstQuantLib) {
    for (const Process& p : flatProcesses())
        for (DoubleBarrier::Type type : {DoubleBarrier::KnockOut, DoubleBarrier::KnockIn})
            for (Option::Type side : {Option::Call, Option::Put}) {
                const DoubleBarrierOption option(type, 92.0, 112.0, 0.0, plain(side, 101.0),
                                                 expiring(100));
                const bool isDrifting = p->blackVolatility()->blackVol(1.0, 100.0) < 0.1;
                checkPrice("double barrier", priced(with<MBinaryDoubleBarrierEngine>(option, p)),
                           with<AnalyticDoubleBarrierEngine>(option, p, isDrifting ? 1 : 30).NPV(),
                           1e-9, 1e-10);
            }
    checkPrice("by images",
               oneAsset(2.0, 0.2, 0.0, 0.02)
                   .price(when(low(0, 360) > 1.5 && high(0, 360) < 2.5, call(2.0, 360))),
               0.04108855, 1e-8, 5e-9);
    const Real clock = 360.0 / 365.0;
    checkPrice("no touch",
               oneAsset(100.0, 0.2 * std::sqrt(clock), 0.0, 0.02 * clock)
                   .price(when(low(0, 30) > 80.0 && high(0, 30) < 125.0, pay(1.0, day(30)))),
               0.998158759014, 1e-11, 1e-12);
}

// A rebate at the touch is one now, less the interest on it for as long as there is none.
BOOST_AUTO_TEST_CASE(rebatesAtEitherBarrierAndUnderNegativeRates) {
    for (const auto& [rate, upper] :
         {std::pair(0.06, 115.0), std::pair(-0.05, 115.0), std::pair(-0.05, HUGE_VAL)}) {
        const Long drift = -0.005L;
        const Process p = oneAsset(100.0, 0.2, rate - 0.015, rate).processes[0];
        const auto discountedAlive = [&, r = rate, top = upper](Long t) {
            return std::exp(-r * t) *
                   withinCorridor({std::log(100.0L), drift * t, 0.2L * std::sqrt(t)},
                                  std::log(90.0L), std::log(Long(top)), 0.0L);
        };
        const auto exact = Real(5.0L * (1.0L - discountedAlive(1.0L) -
                                        rate * integral(discountedAlive, 0.0L, 1.0L, 0.01L)));
        for (const Process& process : {p, disguised(p)})
            checkPrice("rebate",
                       std::isinf(upper)
                           ? priced(with<MBinaryBarrierEngine>(
                                 BarrierOption(Barrier::DownOut, 90.0, 5.0,
                                               plain(Option::Put, 80.0), expiring(360)),
                                 process))
                           : priced(with<MBinaryDoubleBarrierEngine>(
                                 DoubleBarrierOption(DoubleBarrier::KnockOut, 90.0, upper, 5.0,
                                                     plain(Option::Put, 80.0), expiring(360)),
                                 process)),
                       exact, 1e-9, 1e-11);
    }
}

BOOST_AUTO_TEST_CASE(greeksOfABarrierWithARebate) {
    const Market market = referenceMarket(1);
    const Asset& a = market.assets[0];
    const BarrierOption option(Barrier::DownOut, 97.0, 3.0, plain(Option::Call, 100.0),
                               expiring(200));
    const BarrierOption theirs = with<AnalyticBarrierEngine>(option, a.process);
    const auto differences = [&](SimpleQuote& quote, Real h) {
        const Real middle = quote.value();
        std::array<Real, 5> v{};
        for (Size i = 0; i < 5; ++i) {
            quote.setValue(middle + (Real(i) - 2.0) * h);
            v[i] = theirs.NPV();
        }
        quote.setValue(middle);
        return std::pair((8.0 * (v[3] - v[1]) - v[4] + v[0]) / (12.0 * h),
                         (16.0 * (v[3] + v[1]) - v[4] - v[0] - 30.0 * v[2]) / (12.0 * h * h));
    };
    for (const Process& p : {a.process, disguised(a.process)}) {
        const BarrierOption ours = with<MBinaryBarrierEngine>(option, p);
        checkNear("delta", ours.delta(), differences(*a.spot, 0.1).first, 1e-8);
        checkNear("gamma", ours.gamma(), differences(*a.spot, 0.1).second, 1e-8);
        checkNear("vega", ours.vega(), differences(*a.volatility, 1e-4).first, 1e-6);
        checkNear("rho", ours.rho(), differences(*a.rate, 1e-4).first, 1e-6);
        checkNear("dividend rho", ours.dividendRho(), differences(*a.dividend, 1e-4).first, 1e-6);
        checkNear("theta", ours.theta(),
                  0.04 * ours.NPV() - 3.0 * ours.delta() - 312.5 * ours.gamma(), 1e-6);
    }
}

BOOST_AUTO_TEST_CASE(lookbacksAgainstQuantLib) {
    for (const Process& p : flatProcesses())
        for (Option::Type type : {Option::Call, Option::Put})
            for (Real sofar : {0.0, 6.0}) {
                const ContinuousFloatingLookbackOption floating(
                    100.0 - Real(type) * sofar, ext::make_shared<FloatingTypePayoff>(type),
                    expiring(200));
                checkPrice("floating", priced(with<MBinaryFloatingLookbackEngine>(floating, p)),
                           with<AnalyticContinuousFloatingLookbackEngine>(floating, p).NPV(), 1e-9,
                           1e-10);
                for (Real strike : {97.0, 103.0}) {
                    const ContinuousFixedLookbackOption fixed(100.0 + Real(type) * sofar,
                                                              plain(type, strike), expiring(200));
                    checkPrice("fixed", priced(with<MBinaryFixedLookbackEngine>(fixed, p)),
                               with<AnalyticContinuousFixedLookbackEngine>(fixed, p).NPV(), 1e-9,
                               1e-10);
                }
            }
}

BOOST_AUTO_TEST_CASE(theSameInTheLanguage) {
    const Market market = referenceMarket(1);
    const Process& p = market.processes[0];
    const BarrierOption barrier(Barrier::DownIn, 90.0, 0.0, plain(Option::Call, 100.0),
                                expiring(360));
    for (const Condition& hit : {low(0, 360) <= 90.0, !(min(low(0, 100), low(100, 360)) > 90.0),
                                 low(0, 360) / fixing(0, day(0)) < 0.9})
        checkPrice("knock-in", market.price(when(hit, call(100.0, 360))),
                   with<AnalyticBarrierEngine>(barrier, p).NPV(), 1e-9, 1e-10);
    const auto floating = [&](Option::Type type) {
        return with<AnalyticContinuousFloatingLookbackEngine>(
                   ContinuousFloatingLookbackOption(
                       100.0, ext::make_shared<FloatingTypePayoff>(type), expiring(360)),
                   p)
            .NPV();
    };
    checkPrice("floating",
               market.price(pay(max(high(0, 360) - fixing(0, day(360)), 0.0), day(360))),
               floating(Option::Put), 1e-9, 1e-10);
    checkPrice("range", market.price(pay(high(0, 360) - low(0, 360), day(360))),
               floating(Option::Put) + floating(Option::Call), 1e-9, 1e-10);
    checkPrice("starting later", market.price(pay(fixing(0, day(450)) - low(90, 450), day(450))),
               std::exp(-0.0025) * floating(Option::Call), 1e-9, 1e-10);
    std::ostringstream text;
    text << low(0, 1) - high(0, 1, 2);
    BOOST_CHECK_EQUAL(text.str(), "continuousMinimum(0, 2025-01-15, 2025-01-16) - "
                                  "continuousMaximum(2, 2025-01-15, 2025-01-16)");
}

// The window's two ends are integrated, and it has its own rate and volatility.
BOOST_AUTO_TEST_CASE(aWindowOnSlopedCurves) {
    const Process p = withVolatility(referenceMarket(1).processes[0],
                                     volatilityCurve({90, 180, 400}, {0.15, 0.3, 0.3}));
    const Long before = 0.075L, during = std::sqrt(0.045L - before * before),
               start = std::log(100.0L) + 0.0075L - 0.5L * before * before;
    const auto survives = [&](Long z) {
        return std::exp(-0.5L * z * z) / std::sqrt(2.0L * M_PI) *
               withinCorridor({start + before * z, 0.0075L - 0.5L * during * during, during},
                              std::log(85.0L), HUGE_VALL, 0.0L);
    };
    checkPrice(
        "window", Market::of({p}).price(when(low(90, 180) > 85.0, pay(1.0, day(360)))),
        Real(std::exp(-0.04L) * integral(survives, (std::log(85.0L) - start) / before, 9.0L, 0.5L)),
        1e-10, 1e-12);
}

// With no drift, only the variance counts, whichever days it falls on.
BOOST_AUTO_TEST_CASE(onABusinessClock) {
    const Process flat = oneAsset(100.0, 0.2, 0.0, 0.0).processes[0],
                  business = withVolatility(flat, flatVolatility(0.2, Business252(TARGET())));
    for (Integer expiry : {58, 60}) {
        const Process same =
            oneAsset(100.0,
                     std::sqrt(business->blackVolatility()->blackVariance(day(expiry), 100.0) *
                               360.0 / expiry),
                     0.0, 0.0)
                .processes[0];
        const BarrierOption barrier(Barrier::UpOut, 108.0, 2.0, plain(Option::Call, 100.0),
                                    expiring(expiry));
        checkPrice("barrier", priced(with<MBinaryBarrierEngine>(barrier, business)),
                   with<AnalyticBarrierEngine>(barrier, same).NPV(), 1e-9, 1e-10);
        const Contract lookback = pay(high(0, expiry) - fixing(0, day(expiry)), day(expiry));
        checkPrice("lookback", Market::of({business}).price(lookback),
                   Market::of({same}).price(lookback).value, 1e-9);
    }
}

BOOST_AUTO_TEST_CASE(atTheEdges) {
    const auto knockOut = [](Real barrier, const Market& market, Integer expiry = 360) {
        return with<MBinaryBarrierEngine>(BarrierOption(Barrier::UpOut, barrier, 3.0,
                                                        plain(Option::Call, 95.0),
                                                        expiring(expiry)),
                                          market.processes[0])
            .NPV();
    };
    checkNear("on the barrier", knockOut(100.0, referenceMarket(1)), 3.0, 1e-10);
    checkNear("beyond it", knockOut(90.0, referenceMarket(1)), 3.0, 1e-10);
    const Market still = oneAsset(100.0, 0.0, 0.0, 0.1);
    checkNear("drifting into it", knockOut(105.0, still), 3.0 / 1.05, 1e-12);
    checkNear("stopping short", knockOut(115.0, still), 100.0 - 95.0 * std::exp(-0.1), 1e-12);
    checkNear("a certain extreme", still.price(pay(high(0, 360) - low(0, 360), day(360))).value,
              100.0 - 100.0 * std::exp(-0.1), 1e-12);
    BOOST_CHECK_EQUAL(referenceMarket(2)
                          .price(when(min(low(0, 90), low(0, 90, 1)) > 96.0, pay(1.0, day(90))))
                          .value,
                      0.0);
}

// Early exercise of a call without dividends is worth nothing, and a knock-in is exercised once in.
BOOST_AUTO_TEST_CASE(withBermudanExercise) {
    const Process p = oneAsset(100.0, 0.25, 0.0, 0.04).processes[0];
    const auto exercise = ext::make_shared<BermudanExercise>(every(4, 90));
    checkPrice(
        "call",
        priced(with<MBinaryBarrierEngine>(
            BarrierOption(Barrier::DownIn, 90.0, 1.0, plain(Option::Call, 100.0), exercise), p)),
        with<AnalyticBarrierEngine>(
            BarrierOption(Barrier::DownIn, 90.0, 1.0, plain(Option::Call, 100.0), expiring(360)), p)
            .NPV(),
        1e-9, 1e-10);
    // Daily watches at shifted levels approach it as the step does.
    const Real shifted = 110.0 * std::exp(-0.5826 * 0.25 / std::sqrt(360.0));
    checkNear("put",
              with<MBinaryBarrierEngine>(
                  BarrierOption(Barrier::UpOut, 110.0, 1.0, plain(Option::Put, 105.0), exercise), p)
                  .NPV(),
              with<MBinaryBarrierEngine>(
                  BarrierOption(Barrier::UpOut, shifted, 1.0, plain(Option::Put, 105.0), exercise),
                  p, every(360, 1))
                  .NPV(),
              1e-3);
}

BOOST_AUTO_TEST_CASE(onSeveralAssets) {
    const Market market = referenceMarket(2);
    const Motion first{std::log(100.0L / 97.0L), 0.03L - 0.03125L, 0.25L},
        second{std::log(95.0L / 80.0L), 0.02L - 0.045L, 0.3L};
    const Contract contract =
        when(low(0, 360) > 97.0 && low(0, 360, 1) > 80.0, pay(fixing(0, day(360)), day(360)));
    const Real exact = 97.0 * std::exp(-0.04) * withinWedge(first, second, 0.5, 1.0);
    checkPrice("wedge", market.price(contract, Tolerance::absolute(1e-4)), exact, 1e-4);
    checkPrice("on sloped curves",
               Market::of({disguised(market.processes[0]), market.processes[1]}, 0.5)
                   .price(contract, Tolerance::absolute(1e-4)),
               exact, 1e-4);

    const Market apart({market.assets[0], market.assets[1]});
    const auto inside = [](Size i) { return low(30, 200, i) > 80.0 && high(30, 200, i) < 125.0; };
    const MBinaryOption both =
        apart.option(when(inside(0) && inside(1), pay(1.0, day(200))), Tolerance::absolute(1e-6));
    checkPrice("two corridors", priced(both),
               std::exp(-0.04 / 1.8) * both.probability(inside(0)).value *
                   both.probability(inside(1)).value,
               1e-6);
}

// Independent assets multiply, whenever each window starts and whatever else is read then.
BOOST_AUTO_TEST_CASE(windowsThatStartOnOtherDates) {
    const Market six(std::vector<Asset>(6, Asset(100.0, 0.2, 0.0, 0.04)));
    const MBinaryOption any = six.option(pay(1.0, day(180)));
    const auto check = [&](const std::vector<Condition>& all, Real tolerance) {
        Real exact = std::exp(-0.02);
        for (const Condition& each : all)
            exact *= any.probability(each).value;
        checkPrice("windows",
                   six.price(when(allOf(all), pay(1.0, day(180))), Tolerance::absolute(tolerance)),
                   exact, tolerance);
    };
    check({low(90, 180) <= 90.0, low(0, 180, 1) > 80.0}, 1e-5);
    check({low(0, 60) > 90.0, low(20, 80, 1) > 90.0}, 1e-5);
    for (const Condition& first : {fixing(0, day(180)) > 100.0, low(90, 180) > 95.0})
        check({first, low(0, 180, 1) > 70.0, low(0, 180, 2) > 70.0, low(0, 180, 3) > 70.0,
               low(0, 180, 4) > 70.0, low(0, 180, 5) > 70.0},
              3e-3);

    const Market pair = referenceMarket(2);
    const Contract window = when(low(90, 180) > 90.0 && low(90, 180, 1) > 90.0, pay(1.0, day(180))),
                   digital =
                       when(min(fixing(0, day(90)), fixing(1, day(90))) > 100.0, pay(1.0, day(90)));
    const Tolerance tolerance = Tolerance::absolute(1e-5);
    checkNear("a sum", pair.price(window + digital, tolerance).value,
              pair.price(window, tolerance).value + pair.price(digital).value, 2e-5);
}

BOOST_AUTO_TEST_CASE(relativeToALaterFixing) {
    const Long alive = withinCorridor({0.0L, 0.75L * (0.03L - 0.03125L), 0.25L * std::sqrt(0.75L)},
                                      std::log(0.85L), HUGE_VALL, 0.0L);
    const Condition safe = low(90, 360) > 0.85 * fixing(0, day(90));
    const Market market = referenceMarket(1);
    checkPrice("forward start", market.price(when(safe, pay(1.0, day(360)))),
               Real(std::exp(-0.04L) * alive), 1e-10, 1e-14);
    // Beside a fixed level, no sweep follows it. The start is independent of what comes after.
    const Condition started = fixing(0, day(90)) > 100.0;
    const MBinaryOption both =
        market.option(when(safe && started, pay(1.0, day(360))), Tolerance::absolute(5e-3));
    checkPrice("on paths", priced(both),
               Real(std::exp(-0.04L) * alive) * both.probability(started).value, 5e-3);
    checkPrice("a tie",
               market.price(when(low(90, 360) < fixing(0, day(90)) && started, pay(1.0, day(360)))),
               std::exp(-0.04) * both.probability(started).value, 0.05);
}

// Struck at its barrier and with no carry, the call is worth the spot less the barrier.
BOOST_AUTO_TEST_CASE(atExtremeVolatilities) {
    for (const auto& [volatility, days] : {std::pair(1.0, 3600), std::pair(1.5, 10800)})
        checkPrice("huge",
                   oneAsset(100.0, volatility, 0.0, 0.0)
                       .price(when(low(0, days) > 90.0, call(90.0, days))),
                   10.0, 1e-8, 0.0);
    for (Volatility volatility : {1e-3, 1e-4, 1e-6, 1e-8}) {
        const MBinaryOption lowest =
            oneAsset(100.0, volatility, 0.2, 0.02).option(pay(low(0, 360), day(360)));
        checkPrice("tiny", priced(lowest),
                   100.0 * std::exp(-0.2) * (1.0 - volatility * volatility / 0.36), 1e-7, 1e-8);
        checkNear("its vega", lowest.vegas()[0], -100.0 * std::exp(-0.2) * volatility / 0.18,
                  lowest.greekErrors().vegas[0] + 1e-5);
        checkNear(
            "a rebate",
            with<MBinaryBarrierEngine>(BarrierOption(Barrier::UpOut, 104.0, 3.0,
                                                     plain(Option::Call, 100.0), expiring(360)),
                                       oneAsset(100.0, volatility, 0.0, 0.08).processes[0])
                .NPV(),
            3.0 / 1.04, 1e-8);
    }
}

BOOST_AUTO_TEST_CASE(aRunningLookback) {
    const Market market = referenceMarket(1);
    MBinaryOption option = market.option(pay(high(-100, 200) - fixing(0, day(200)), day(200)));
    option.recordExtremes(0, day(-100), day(-40), 90.0, 107.0);
    checkRefused("missing past extremes of asset 0 from 2024-12-06 to 2025-01-15",
                 [&] { option.NPV(); });
    option.recordExtremes(0, day(-40), day(0), 95.0, 104.0);
    option.recordExtremes(0, day(-150), day(0), 50.0, 150.0); // of another window
    checkPrice("running", priced(option),
               with<AnalyticContinuousFloatingLookbackEngine>(
                   ContinuousFloatingLookbackOption(
                       107.0, ext::make_shared<FloatingTypePayoff>(Option::Put), expiring(200)),
                   market.processes[0])
                   .NPV(),
               1e-9, 1e-10);
    // Today's fixing is part of the window, whatever the spot.
    option.recordFixing(0, day(0), 107.5);
    checkPrice("fixed today", priced(option),
               with<AnalyticContinuousFloatingLookbackEngine>(
                   ContinuousFloatingLookbackOption(
                       107.5, ext::make_shared<FloatingTypePayoff>(Option::Put), expiring(200)),
                   market.processes[0])
                   .NPV(),
               1e-9, 1e-10);
    checkRefused("lowest must not exceed highest: 3 and 2",
                 [&] { option.recordExtremes(0, day(-2), day(0), 3.0, 2.0); });
    checkRefused("start must not be after end",
                 [&] { option.recordExtremes(0, day(1), day(0), 1.0, 2.0); });
    checkRefused("lowest price of asset 0",
                 [&] { option.recordExtremes(0, day(-1), day(0), 0.0, 2.0); });
}

BOOST_AUTO_TEST_CASE(refusals) {
    const Market market = referenceMarket(1);
    const Process& p = market.processes[0];
    checkRefused("continuousMinimum: start must not be after end", [] { low(5, 4); });
    checkRefused("monitoringDates must hold at least one date",
                 [&] { const MBinaryBarrierEngine engine(p, {}); });
    checkRefused("give the engine monitoring dates", [&] {
        with<MBinaryDoubleBarrierEngine>(DoubleBarrierOption(DoubleBarrier::KIKO, 90.0, 110.0, 0.0,
                                                             plain(Option::Call, 100.0),
                                                             expiring(90)),
                                         p, Tolerance())
            .NPV();
    });
    MBinaryOption option = market.option(when(low(0, 90) > 90.0, call(100.0, 90)));
    checkRefused("a replication needs fixings on dates", [&] { option.replication(); });
    option.setPricingEngine(MakeMCMBinaryEngine<>(p).withSteps(4).withSamples(64));
    checkRefused("a continuous minimum or maximum given; use MBinaryEngine", [&] { option.NPV(); });
}

BOOST_AUTO_TEST_SUITE_END()
