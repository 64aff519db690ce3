#include "checks.hpp"
#include "fixtures/quadrature.hpp"
#include <cmath>
#include <tuple>
#include <vector>

BOOST_AUTO_TEST_SUITE(RunningTrades)

namespace {

    Real call(Real spot, Real strike, Integer days) {
        const Real t = days / 360.0;
        return std::exp(-0.04 * t) *
               Real(black(Option::Call, spot * std::exp(0.03 * t), strike, 0.25 * std::sqrt(t)));
    }

}

BOOST_AUTO_TEST_CASE(oneInstrumentThroughItsWholeLife) {
    const Market market = referenceMarket(1);
    const Monitoring watch = Monitoring::down(asset(0), 90.0, every(3, 90));
    const Contract option = pay(max(fixing(0, day(360)) - 100.0, 0.0), day(370));
    MBinaryOption out = market.option(knockOut(watch, option)),
                  in = market.option(knockIn(watch, option));
    const auto record = [&](Integer n, Real price) {
        out.recordFixing(0, day(n), price);
        in.recordFixing(0, day(n), price);
    };
    const Real delay = std::exp(-0.04 / 36.0);

    setToday(100);
    checkRefused("missing past fixing of asset 0 on 2025-04-15", [&] { out.NPV(); });
    record(90, 95.0);
    checkNear("alive", out.NPV(),
              delay * market
                          .price(knockOut(Monitoring::down(asset(0), 90.0, {day(180), day(270)}),
                                          european(Option::Call, asset(0), 100.0, day(360))))
                          .value,
              1e-12);

    setToday(180);
    market.assets[0].spot->setValue(90.0);
    BOOST_CHECK_EQUAL(out.NPV(), 0.0); // the spot stands in for today's fixing, and touches
    checkNear("knocked in today", in.NPV(), delay * call(90.0, 100.0, 180), 1e-12);
    record(180, 91.0);
    BOOST_CHECK_GT(out.NPV(), 0.0);

    record(180, 90.0);
    setToday(300); // the third fixing no longer matters
    BOOST_CHECK_EQUAL(out.NPV(), 0.0);
    checkNear("knocked in", in.NPV(), delay * call(90.0, 100.0, 60), 1e-12);

    setToday(365);
    record(360, 112.0);
    checkNear("awaiting payment", in.NPV(), 12.0 * std::exp(-0.04 * 5.0 / 360.0), 1e-13);
    checkNear("its theta", in.theta(), 0.04 * in.NPV(), 1e-10);
    BOOST_CHECK_EQUAL(in.deltas()[0], 0.0);

    setToday(370);
    BOOST_CHECK(in.isExpired() && in.NPV() == 0.0 && in.gammas()[0][0] == 0.0 &&
                in.replication().empty());
    setToday(0);
    market.assets[0].spot->setValue(100.0);
    checkNear("back at the start", in.NPV() + out.NPV(), delay * call(100.0, 100.0, 360),
              in.errorEstimate() + out.errorEstimate());
}

BOOST_AUTO_TEST_CASE(partlyAveraged) {
    TimeSeries<Real> past;
    past[day(-30)] = 81.0;
    past[day(500)] = 1.0; // ignored
    const Market market = referenceMarket(1);
    MBinaryOption option(geometricAveragePrice(Option::Call, 0, 90.0, {day(-30), day(360)}),
                         {past});
    option.setPricingEngine(market.engine());
    checkNear("discrete", option.NPV(),
              std::exp(-0.04) *
                  Real(black(Option::Call, 90.0 * std::exp(0.015 - 0.0625 / 8.0), 90.0, 0.125)),
              1e-12);

    MBinaryOption running = market.option(
        pay(max(continuousGeometricAverage(0, day(-360), day(360)) - 90.0, 0.0), day(360)));
    checkRefused("missing past average of asset 0 from 2024-01-21 to 2025-01-15",
                 [&] { running.NPV(); });
    running.recordAverage(0, day(-360), day(0), 81.0);
    const Real variance = 0.0625 / 12.0,
               forward = 90.0 * std::exp((0.03 - 0.03125) / 4.0 + 0.5 * variance);
    checkNear("continuous", running.NPV(),
              std::exp(-0.04) * Real(black(Option::Call, forward, 90.0, std::sqrt(variance))),
              1e-11);
    Real replicated = 0.0;
    for (const Holding& holding : running.replication())
        replicated += holding.weight * market.price(holding.binary).value;
    checkNear("replicated", replicated, running.NPV(), 1e-10);
}

BOOST_AUTO_TEST_CASE(pastChoices) {
    const Market market = referenceMarket(1);
    MBinaryOption option = market.option(
        compound(Option::Call, european(Option::Call, asset(0), 100.0, day(360)), 5.0, day(90)));
    setToday(90);
    checkNear("choosing today", option.NPV(), call(100.0, 100.0, 270) - 5.0, 1e-11);
    setToday(91);
    checkRefused("missing past choice on 2025-04-15", [&] { option.NPV(); });
    option.recordChoice(day(90), 1);
    checkNear("exercised", option.NPV(), call(100.0, 100.0, 269), 1e-12);
    option.recordChoice(day(90), 0);
    BOOST_CHECK_EQUAL(option.NPV(), 0.0);
    option.recordChoice(day(90), 2);
    checkRefused("must be below 2: 2 given", [&] { option.NPV(); });
}

BOOST_AUTO_TEST_CASE(aLastChoiceKeepsTheTradeAliveUntilItIsMade) {
    MBinaryOption option = referenceMarket(1).option(
        choose(day(0), {pay(8.0, day(0)), pay(fixing(0, day(0)) - 85.0, day(0))}));
    checkNear("open", option.NPV(), 15.0, 1e-12);
    option.recordChoice(day(0), 1);
    BOOST_CHECK(option.isExpired());
}

BOOST_AUTO_TEST_CASE(aCalledNoteNeedsNoMoreFixings) {
    AutocallTerms terms = referenceAutocall();
    terms.observations[1].payment = day(190);
    MBinaryOption note = referenceMarket(2).option(autocallable(worstPerformance(2), terms));
    for (const auto& [n, first, second] :
         {std::tuple(90, 120.0, 94.0), std::tuple(180, 100.0, 95.0)}) {
        note.recordFixing(0, day(n), first);
        note.recordFixing(1, day(n), second);
    }
    setToday(181);
    checkNear("called on a tie", note.NPV(), 104.0 * std::exp(-0.001), 1e-12);
    BOOST_CHECK_EQUAL(note.probability(calledOn(1, worstPerformance(2), terms)).value, 1.0);
    setToday(700);
    BOOST_CHECK_EQUAL(note.NPV(), 0.0);
    checkRefused("the fixing of asset 1 on 2025-04-15 must be positive and finite: 0",
                 [&] { note.recordFixing(1, day(90), 0.0); });
}

BOOST_AUTO_TEST_CASE(tiesPayOnce) {
    const Asset twin(100.0, 0.25, 0.01, 0.04);
    const Market twins({twin, twin, twin}, 1.0);
    const auto three = firstAssets(3);
    Contract winners;
    for (Size i = 0; i < 3; ++i) {
        checkNear(
            "k-th of twins",
            twins.price(european(Option::Call, kthBestOf(i + 1, three), 100.0, day(360))).value,
            call(100.0, 100.0, 360), 1e-11);
        winners += qualityBinary(Option::Call, three, i, 0.0, day(360));
    }
    checkNear("one winner", twins.price(winners).value, 100.0 * std::exp(-0.01), 1e-11);
    checkNear("no volatility",
              oneAsset(100.0, 0.0, 0.02, 0.02)
                  .price(fixedLookback(Option::Call, asset(0), 90.0, every(12, 30)))
                  .value,
              10.0 * std::exp(-0.02), 1e-11);
}

// Today's price is the mean of tomorrow's, when tomorrow's spot becomes a fixing.
BOOST_AUTO_TEST_CASE(pricesAreConsistentAcrossAFixingDate) {
    const std::vector<Date> dates = every(8, 45);
    const Underlying x = asset(0);
    for (const Contract& contract :
         {downAndOut(95.0, dates), fixedLookback(Option::Call, x, 95.0, dates),
          floatingLookback(Option::Call, x, dates),
          geometricAverageStrike(Option::Put, 0, dates, day(360)),
          targetRedemption(Option::Put, x, 95.0, 1.0, 3, dates),
          ladderReset(Option::Call, x, 100.0, {{95.0, 90.0}}, dates, day(360))}) {
        const Market market = referenceMarket(1);
        const MBinaryOption option = market.option(contract);
        setToday(0);
        const Real before = option.NPV(), deviation = 0.25 * std::sqrt(0.125),
                   median = 100.0 * std::exp(-0.00125 * 0.125);
        setToday(45);
        Settings::instance().includeReferenceDateEvents() = true;
        const auto weighted = [&](Long z) {
            market.assets[0].spot->setValue(median * std::exp(deviation * Real(z)));
            return option.NPV() * std::exp(-0.5L * z * z - 0.005L) / std::sqrt(2.0L * M_PI);
        };
        const Long jump = std::log(95.0 / median) / deviation;
        checkNear(
            "across day 45", before,
            Real(integral(weighted, -8.0L, jump, 3.0L) + integral(weighted, jump, 8.0L, 3.0L)),
            1e-8);
    }
}

BOOST_AUTO_TEST_CASE(oneObjectCountsAsTwoEqualOnes) {
    const Market market = referenceMarket(1);
    const Contract five = pay(5.0, day(0));
    checkNear("paid, and still to choose",
              market.price(five + choose(day(0), {five, Contract()}) + pay(0.0, day(360))).value,
              5.0, 0.0);
    const auto unknown = [] { return pay(2.0 * fixing(0, day(-1)), day(360)); };
    checkNear("a gap that cancels", market.price(unknown() - unknown()).value, 0.0, 0.0);
}

BOOST_AUTO_TEST_CASE(twoChoicesOnOneDate) {
    const auto right = [](Real amount) {
        return choose(day(-1), {Contract(), pay(amount, day(360))});
    };
    MBinaryOption option = referenceMarket(1).option(
        right(1.0) + choose(day(-1), {right(10.0), right(100.0)}) + right(1.0));
    const auto paid = [&](const std::vector<Size>& alternatives) {
        option.recordChoices(day(-1), alternatives);
        return option.NPV() * std::exp(0.04);
    };
    checkNear("the first", paid({1, 0, 0, 1}), 2.0, 1e-13);
    checkNear("the second", paid({0, 0, 1, 0}), 10.0, 1e-13);
    checkNear("the third", paid({0, 1, 0, 1}), 100.0, 1e-13);
    checkRefused("an entry for each of the 4 different choices on 2025-01-14: 2 given", [&] {
        paid({0, 1});
    });
    checkRefused("must be below 2: 5 given", [&] { paid({5, 0, 0, 0}); });
    checkRefused("none given", [&] { paid({}); });
    option.recordChoice(day(-1), 1);
    checkNear("all alike", option.NPV() * std::exp(0.04), 102.0, 1e-13);
}

BOOST_AUTO_TEST_CASE(aFrozenOptionKeepsItsMarket) {
    const Market market = referenceMarket(2);
    MBinaryOption option = market.option(european(Option::Call, asset(0), 100.0, day(360)));
    const Condition up = fixing(0, day(360)) > 100.0, other = fixing(1, day(90)) > 95.0;
    option.NPV();
    option.freeze();
    market.assets[0].spot->setValue(120.0);
    market.assets[1].spot->setValue(120.0);
    option.recordFixing(0, day(0), 50.0);
    checkNear("its own date", option.probability(up).value, 0.498005296909, 1e-12);
    checkNear("another asset and date", option.probability(other).value,
              Real(normalBetween(0.00625 / 0.15, HUGE_VALL)), 1e-14);
    checkNear("its history", option.probability(fixing(0, day(0)) > 99.0).value, 1.0, 0.0);
    market.assets[0].volatility->setValue(0.5);
    checkNear("after a curve moves", option.probability(up).value, 0.498005296909, 1e-12);
    checkRefused("unfreeze or recalculate", [&] { option.probability(other); });
    option.unfreeze();
    checkNear("thawed", option.probability(up).value,
              Real(normalBetween((0.095 - std::log(1.2)) / 0.5, HUGE_VALL)), 1e-14);
}

BOOST_AUTO_TEST_CASE(aFrozenAverageOutlivesItsEngine) {
    const Market market = referenceMarket(1);
    const Amount average = continuousGeometricAverage(0, day(0), day(360));
    MBinaryOption option = market.option(pay(average, day(360)));
    option.NPV();
    option.freeze();
    option.setPricingEngine(oneAsset(120.0, 0.5, 0.0, 0.0).engine());
    checkNear("average", option.probability(average > 100.0).value,
              Real(normalBetween(0.000625 * std::sqrt(3.0) / 0.25, HUGE_VALL)), 1e-12);
}

BOOST_AUTO_TEST_SUITE_END()
