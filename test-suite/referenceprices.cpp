// Published prices, and prices computed apart by quadrature to about 1e-9.
#include "checks.hpp"
#include <ql/termstructures/volatility/equityfx/blackvariancecurve.hpp>
#include <ql/time/daycounters/actual360.hpp>
#include <cmath>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

BOOST_AUTO_TEST_SUITE(ReferencePrices)

namespace {

    // The clock is stretched so that so many days stand for the maturity.
    Market stretched(Real spot, Volatility volatility, Rate dividend, Rate rate, Time maturity,
                     Integer days) {
        const Real c = maturity * 360.0 / days;
        return oneAsset(spot, volatility * std::sqrt(c), dividend * c, rate * c);
    }

    Amount sampledAverage(Integer end, Integer length, Integer intervals) {
        std::vector<Date> dates;
        for (Integer k = 0; k <= intervals; ++k)
            dates.push_back(day(end - k * length / intervals));
        return geometricAverage(0, dates);
    }

    // No intervals stands for a continuous window.
    Priced resetPrice(const Market& market, Option::Type type, Real strike, Integer reset,
                      Integer length, Integer intervals, Integer expiry) {
        const Amount average = intervals > 0
                                   ? sampledAverage(reset, length, intervals)
                                   : continuousGeometricAverage(0, day(reset - length), day(reset));
        return market.price(averageReset(type, asset(0), strike, {average}, day(expiry)));
    }

}

BOOST_AUTO_TEST_CASE(broadieAndYamamoto2005) {
    const auto market = [](Time maturity, Integer dates) {
        return stretched(100.0, 0.3, 0.0, 0.1, maturity, dates);
    };
    for (const auto& [n, at95, at99, onMaximum] :
         {std::tuple(5, 5.6711051343, 4.4891724312, 14.9413046399),
          std::tuple(25, 5.0814151587, 2.8124392982, 17.6028684623),
          std::tuple(50, 4.9067890354, 2.3363868958, 18.3264598300)}) {
        checkPrice("barrier 95", market(0.2, n).price(downAndOut(95.0, every(n, 1))), at95, 1e-8);
        checkPrice("barrier 99", market(0.2, n).price(downAndOut(99.0, every(n, 1))), at99, 1e-8);
        checkPrice("lookback",
                   market(0.5, n).price(fixedLookback(Option::Call, asset(0), 100.0, every(n, 1))),
                   onMaximum, 1e-8);
    }
    checkPrice("daily barrier", market(1.0, 252).price(downAndOut(95.0, every(252, 1))),
               7.8438846454, 1e-8);
    for (const auto& [level, value] :
         {std::pair(121.0, 2.9102779978), std::pair(129.0, 4.6196180375)})
        checkPrice(
            "up-and-out",
            market(0.2, 50).price(knockOut(Monitoring::up(asset(0), level, every(50, 1)),
                                           european(Option::Call, asset(0), 100.0, day(50)))),
            value, 1e-8);
    for (const auto& [strike, value] :
         {std::pair(90.0, 10.73001013), std::pair(100.0, 4.75727741), std::pair(110.0, 1.73255637)})
        checkNear("Bermudan call",
                  oneAsset(100.0, 0.2, 0.07, 0.03)
                      .price(bermudan(Option::Call, asset(0), strike, every(10, 18)))
                      .value,
                  value, 1e-8);
}

BOOST_AUTO_TEST_CASE(fangAndOosterlee2009) {
    checkPrice(
        "Bermudan put",
        oneAsset(100.0, 0.2, 0.0, 0.1).price(bermudan(Option::Put, asset(0), 110.0, every(10, 36))),
        10.479520123, 1e-8);
}

BOOST_AUTO_TEST_CASE(boyleEvnineAndGibbs1989) {
    const Asset each(100.0, 0.2, 0.0, 0.1);
    const Market market({each, each, each}, 0.5);
    checkNear("maximum",
              market.price(european(Option::Call, bestOf(firstAssets(3)), 100.0, day(360))).value,
              22.672, 5e-4);
    checkNear("minimum",
              market.price(european(Option::Call, worstOf(firstAssets(3)), 100.0, day(360))).value,
              5.249, 5e-4);
}

BOOST_AUTO_TEST_CASE(fangTable31) {
    const Market market = stretched(100.0, 0.3, 0.0, 0.05, 1.0, 100);
    for (const auto& [reset, value] : {std::pair(100, 17.254), std::pair(75, 18.1416),
                                       std::pair(50, 18.226), std::pair(25, 17.847)})
        checkNear("reset call", resetPrice(market, Option::Call, 95.0, reset, 6, 0, 100).value,
                  value, 5e-4);
}

BOOST_AUTO_TEST_CASE(fangTable32) {
    const Market calm = stretched(100.0, 0.08, 0.0, 0.08, 4.0, 12000),
                 wild = stretched(100.0, 0.6, 0.0, 0.1, 4.0, 12000);
    const auto check = [](const Market& market, Option::Type type, Real strike, Integer intervals,
                          Real value) {
        checkNear("reset on " + std::to_string(intervals),
                  resetPrice(market, type, strike, 3000, 3000, intervals, 12000).value, value,
                  5e-5);
    };
    for (const auto& [n, calmCall, wildCall, wildPut] :
         {std::tuple(0, 24.5946, 58.2813, 27.4527), std::tuple(250, 24.5947, 58.2776, 27.4429),
          std::tuple(24, 24.5954, 58.2443, 27.3540), std::tuple(12, 24.5961, 58.2098, 27.2626),
          std::tuple(4, 24.5985, 58.0917, 26.9565)}) {
        check(calm, Option::Call, 250.0, n, calmCall);
        check(calm, Option::Put, 250.0, n, 81.5378);
        check(wild, Option::Call, 100.0, n, wildCall);
        check(wild, Option::Put, 100.0, n, wildPut);
    }
    check(calm, Option::Call, 250.0, 2, 24.6010);
}

BOOST_AUTO_TEST_CASE(fangTable33) {
    // Rate, reset day and window; then the call and the put, each sampled and continuous.
    const Matrix table{{0.01, 1440, 36, 47.2605, 47.2831, 45.1673, 45.2411},
                       {0.01, 1440, 108, 47.8625, 47.9024, 46.8209, 46.9624},
                       {0.01, 1440, 180, 48.2088, 48.2613, 47.7313, 47.9254},
                       {0.01, 1440, 252, 48.4482, 48.5117, 48.3250, 48.5652},
                       {0.01, 1440, 324, 48.6238, 48.6973, 48.7268, 49.0090},
                       {0.1, 360, 36, 59.5782, 59.5823, 32.0651, 32.0823},
                       {0.1, 360, 108, 59.3682, 59.3816, 31.1173, 31.1690},
                       {0.1, 360, 180, 59.1194, 59.1440, 30.1218, 30.2086},
                       {0.1, 360, 252, 58.8181, 58.8569, 29.0596, 29.1834}};
    for (Size i = 0; i < table.rows(); ++i)
        for (Size j = 0; j < 4; ++j)
            checkNear("reset",
                      resetPrice(oneAsset(100.0, 0.6, 0.0, table[i][0]),
                                 j < 2 ? Option::Call : Option::Put, 100.0, Integer(table[i][1]),
                                 Integer(table[i][2]), j % 2 == 0 ? 12 : 0, 1440)
                          .value,
                      table[i][3 + j], 5e-5);
}

BOOST_AUTO_TEST_CASE(oneAssetWithoutChoices) {
    const Market a = referenceMarket(1);
    const Underlying s = asset(0);
    std::vector<Date> weekdays, fromToday = every(252, 1);
    for (Integer d = 1; d <= 362; ++d)
        if (d % 7 >= 1 && d % 7 <= 5)
            weekdays.push_back(day(d));
    fromToday.push_back(day(0));
    checkPrice("knock-out 252", a.price(downAndOut(90.0, every(252, 1))), 7.6691436377, 1e-8);
    checkPrice("on weekdays", a.price(downAndOut(90.0, weekdays)), 8.6351383739, 1e-8);
    checkPrice("double knock-out",
               a.price(knockOut(Monitoring::outside(s, 85.0, 125.0, every(52, 7)),
                                european(Option::Call, s, 100.0, day(364)))),
               1.2413857143, 1e-8);
    checkPrice("lookback 252", a.price(fixedLookback(Option::Call, s, 105.0, every(252, 1))),
               13.4350076123, 1e-8, 1e-10);
    checkPrice("floating lookback", a.price(floatingLookback(Option::Put, s, fromToday)),
               15.6332409239, 1e-8);
    checkPrice("shout 3", a.price(shout(Option::Call, s, 100.0, every(3, 120))), 14.7202947284,
               1e-8);
    checkPrice("shout 12", a.price(shout(Option::Call, s, 100.0, every(12, 30))), 18.1148035116,
               1e-8);
    checkPrice("ladder",
               a.price(ladderReset(Option::Call, s, 100.0, {{95.0, 92.0}, {88.0, 85.0}},
                                   every(3, 30), day(360))),
               13.2436630367, 1e-8);
    checkPrice("target 4", a.price(targetRedemption(Option::Call, s, 100.0, 5.0, 2, every(4, 360))),
               5.9788850951, 1e-8);
    checkPrice("target 36",
               a.price(targetRedemption(Option::Call, s, 100.0, 1.0, 10, every(36, 30))),
               7.3572327593, 1e-8);
    const std::vector<Amount> windows{sampledAverage(90, 20, 4), sampledAverage(180, 20, 4),
                                      sampledAverage(270, 20, 4)};
    checkNear("three resets",
              a.price(averageReset(Option::Call, s, 100.0, windows, day(360))).value, 14.37665,
              3.0 * 2e-5);
}

BOOST_AUTO_TEST_CASE(oneAssetWithChoices) {
    const Market a = referenceMarket(1);
    const Underlying s = asset(0);
    checkPrice("Bermudan 52", a.price(bermudan(Option::Put, s, 105.0, every(52, 7))), 11.3909963595,
               1e-8);
    checkPrice(
        "negative rates",
        oneAsset(68.0, 0.04, -0.04, -0.025).price(bermudan(Option::Put, s, 100.0, every(12, 90))),
        31.9435487502, 1e-8);
    checkPrice("extendable call", a.price(extendableLadder(Option::Call, every(4, 90), 2.0, 1.0)),
               7.0428179889, 1e-8);
    checkPrice("extendable put", a.price(extendableLadder(Option::Put, every(4, 90), -2.0, 0.5)),
               6.0587237127, 1e-8);
    checkPrice("extendable 24", a.price(extendableLadder(Option::Call, every(24, 30), 1.0, 0.25)),
               6.4333129810, 1e-8);
    const Contract put =
        compound(Option::Put, european(Option::Call, s, 100.0, day(360)), 10.0, day(240));
    checkPrice("threefold compound", a.price(compound(Option::Call, put, 2.0, day(120))),
               2.4263646234, 1e-8);
    checkPrice(
        "chooser",
        oneAsset(50.0, 0.35, 0.05, 0.1).price(chooser(s, day(90), 55.0, day(270), 48.0, day(300))),
        7.1016818021, 1e-8);
}

BOOST_AUTO_TEST_CASE(twoAndThreeAssets) {
    const Market b = referenceMarket(3);
    checkPrice("barrier-max 3x12", b.price(barrierMax(3, every(12, 30))), 15.1640159630, 1e-6);
    DiscreteBarrierMaxOption paper(referenceBarriers(3), every(11, 30), plain(Option::Call, 100.0),
                                   expiring(360));
    paper.setPricingEngine(ext::make_shared<DiscreteBarrierMaxEngine>(b.array()));
    checkPrice("the paper's form", priced(paper), 15.5883937576, 1e-6);
    checkPrice("barrier-max 2x52", b.price(barrierMax(2, every(52, 7))), 12.7552921065, 1e-6);
    checkPrice("autocallable 3x12", b.price(autocallable(worstPerformance(3), referenceAutocall())),
               86.8221322, 1e-6, 1e-7);

    Market curved({Asset(100.0, 0.3, 0.02, 0.05), Asset(100.0, 0.3, 0.02, 0.05)}, 0.9);
    const Process flat = curved.processes[1];
    curved.processes[1] = ext::make_shared<BlackScholesMertonProcess>(
        flat->stateVariable(), flat->dividendYield(), flat->riskFreeRate(),
        Handle<BlackVolTermStructure>(ext::make_shared<BlackVarianceCurve>(
            day(0), every(2, 180), std::vector{0.2, 0.3}, Actual360())));
    checkPrice("variance curve",
               curved.price(european(Option::Call, bestOf(firstAssets(2)), 100.0, day(360))),
               16.7065654575, 1e-8);
}

BOOST_AUTO_TEST_CASE(fiveAssets) {
    const Market c = referenceMarket(5);
    for (const auto& [k, value] :
         {std::pair(1, 29.6759635178), std::pair(2, 15.5739649328), std::pair(5, 1.0816024702)})
        checkPrice("k-th best",
                   c.price(european(Option::Call, kthBestOf(k, firstAssets(5)), 100.0, day(360))),
                   value, 1e-6);
    const Priced barrier = c.price(barrierMax(5, every(12, 30))),
                 note = c.price(autocallable(worstPerformance(5), referenceAutocall()));
    checkPrice("barrier-max 5x12", barrier, 14.8044, 0.01, 3.0 * 0.0017);
    checkPrice("autocallable 5x12", note, 75.2919, 0.02, 3.0 * 0.0039);
}

BOOST_AUTO_TEST_CASE(greeksOfTheBarrierCallOnTheMaximum) {
    const MBinaryOption option = referenceMarket(3).option(barrierMax(3, every(12, 30)));
    checkNear("delta", option.deltas()[0], 0.366056, 1e-6);
    checkNear("cross gamma", option.gammas()[0][1], 0.00865318, 1e-8);
    checkNear("vega", option.vegas()[1], 1.17989, 1e-5);
    checkNear("rho", option.rho(), 75.0451, 1e-4);
    checkNear("correlation", option.correlationSensitivities()[0][1], 2.44686, 1e-5);
}

BOOST_AUTO_TEST_SUITE_END()
