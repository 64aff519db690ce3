// Dividends on dates, and the spot lag.
#include "checks.hpp"
#include "fixtures/cranknicolson.hpp"
#include "fixtures/desknotes.hpp"
#include "fixtures/localmarkets.hpp"
#include "fixtures/quadrature.hpp"
#include <ql_mbinary/qlmbinary.hpp>
#include <ql/pricingengines/barrier/fdblackscholesbarrierengine.hpp>
#include <ql/pricingengines/vanilla/fdblackscholesvanillaengine.hpp>
#include <ql/time/calendars/weekendsonly.hpp>
#include <ql/time/daycounters/actual360.hpp>

BOOST_AUTO_TEST_SUITE(Dividends)

namespace {

    VanillaOption american(Option::Type type, Real strike, Integer days) {
        return {plain(type, strike), ext::make_shared<AmericanExercise>(day(0), day(days))};
    }

    BlackScholesMarket paying(const DividendSchedule& schedule, Volatility volatility = 0.25,
                              Rate rate = 0.04) {
        return oneAsset(100.0, volatility, 0.0, rate).market().withDividends(0, schedule);
    }

    DividendSchedule quarterly() {
        return cashDividends({{60, 2.0}, {150, 2.0}, {240, 2.0}, {330, 2.0}});
    }

    Contract callOn(Integer days, Real strike = 100.0) {
        return pay(max(fixing(0, day(days)) - strike, 0.0), day(days));
    }

}

BOOST_AUTO_TEST_CASE(vanillasMatchTheirTable) {
    checkPrice("European",
               priced(with<MBinaryVanillaEngine>(
                   VanillaOption(plain(Option::Call, 90.0), expiring(360)), paying(quarterly()))),
               12.4274671442, 1e-6);
    checkPrice(
        "American",
        priced(with<MBinaryVanillaEngine>(american(Option::Call, 90.0, 360), paying(quarterly()))),
        13.7173503609, 1e-6);
    // Haug, Haug and Lewis's contract.
    const BlackScholesMarket market = paying(cashDividends({{180, 7.0}}), 0.3, 0.06);
    checkPrice("one dividend", priced(optionOn(market, callOn(360))), 11.1062425, 1e-6, 1e-7);
    checkPrice("American",
               priced(with<MBinaryVanillaEngine>(american(Option::Call, 100.0, 360), market)),
               11.65645, 1e-5, 5e-6);
}

BOOST_AUTO_TEST_CASE(aNoteMatchesItsTable) {
    const DeskNote note{
        "",  3,  0.85, 8, 90, 2, AutocallTerms::Caller::Level, DeskNote::KnockIn::AtMaturity,
        0.0, 0.0};
    const Market flat = note.market();
    for (const Asset& asset : flat.assets)
        asset.dividend->setValue(0.0);
    const BlackScholesMarket market =
        flat.market()
            .withDividends(0, cashDividends({{135, 2.0}, {495, 2.0}}))
            .withDividends(1, cashDividends({{45, 1.0}, {225, 1.0}, {405, 1.0}, {585, 1.0}}))
            .withDividends(2, cashDividends({{315, 4.0}}));
    checkPrice("note", priced(optionOn(market, note.contract(), Tolerance::absolute(1e-4))),
               99.70926, 1e-4, 2e-5);
}

BOOST_AUTO_TEST_CASE(anAmericanPutMatchesAPlainSolver) {
    const Priced found =
        priced(with<MBinaryVanillaEngine>(american(Option::Put, 100.0, 360), paying(quarterly())));
    const Estimate exact = CrankNicolson({100.0,
                                          0.04,
                                          0.0,
                                          [](Time, Real) { return 0.25; },
                                          {{60, 2.0}, {150, 2.0}, {240, 2.0}, {330, 2.0}}},
                                         PlainTrade::american(Option::Put, 100.0, 360))
                               .solve(1e-6)
                               .value;
    checkPrice("put", found, exact.value, 1e-5, exact.error);
    BOOST_CHECK_LT(found.error, 1e-5);
}

BOOST_AUTO_TEST_CASE(dropInsMatchFiniteDifferences) {
    const Process process = oneAsset(100.0, 0.25, 0.0, 0.04).processes[0];
    const VanillaOption put = american(Option::Put, 100.0, 360);
    const BarrierOption barrier(Barrier::DownOut, 80.0, 0.0, plain(Option::Call, 100.0),
                                expiring(360));
#if QL_HEX_VERSION >= 0x013000f0
    const Real theirPut =
                   with<FdBlackScholesVanillaEngine>(put, process, quarterly(), 3200, 1600).NPV(),
               theirBarrier =
                   with<FdBlackScholesBarrierEngine>(barrier, process, quarterly(), 800, 1600)
                       .NPV();
#else
    const std::vector<Date> exDates{day(60), day(150), day(240), day(330)};
    const std::vector<Real> amounts(4, 2.0);
    const Real theirPut =
                   with<FdBlackScholesVanillaEngine>(
                       DividendVanillaOption(plain(Option::Put, 100.0),
                                             ext::make_shared<AmericanExercise>(day(0), day(360)),
                                             exDates, amounts),
                       process, 3200, 1600)
                       .NPV(),
               theirBarrier = with<FdBlackScholesBarrierEngine>(
                                  DividendBarrierOption(Barrier::DownOut, 80.0, 0.0,
                                                        plain(Option::Call, 100.0), expiring(360),
                                                        exDates, amounts),
                                  process, 800, 1600)
                                  .NPV();
#endif
    // The allowances are for QuantLib's meshes.
    checkNear("American put", with<MBinaryVanillaEngine>(put, paying(quarterly())).NPV(), theirPut,
              3e-4);
    checkNear("barrier", with<MBinaryBarrierEngine>(barrier, paying(quarterly())).NPV(),
              theirBarrier, 3e-3);
}

BOOST_AUTO_TEST_CASE(theSpotDropsBeforeTheFixingAndNeverBelowZero) {
    const Long forward = 100.0L * std::exp(0.04L), discount = std::exp(-0.04L);
    const auto callAt = [&](Long strike) {
        return Real(discount * black(Option::Call, forward, strike, 0.25L));
    };
    checkPrice("on the expiry", priced(optionOn(paying(cashDividends({{360, 3.0}})), callOn(360))),
               callAt(103.0L), 1e-6);
    checkPrice("two on a date, and others out of the life",
               priced(optionOn(paying(cashDividends(
                                   {{360, 1.0}, {0, 5.0}, {-10, 5.0}, {361, 5.0}, {360, 2.0}})),
                               callOn(360))),
               callAt(103.0L), 1e-6);
    checkPrice(
        "larger than many prices",
        priced(optionOn(paying(cashDividends({{360, 90.0}})), pay(fixing(0, day(360)), day(360)))),
        callAt(90.0L), 1e-6);
    checkPrice("exercise just before",
               priced(with<MBinaryVanillaEngine>(american(Option::Call, 100.0, 360),
                                                 paying(cashDividends({{360, 3.0}})))),
               callAt(100.0L), 1e-6);
}

BOOST_AUTO_TEST_CASE(aFractionScalesThePrice) {
    const DividendSchedule fraction{ext::make_shared<FractionalDividend>(0.03, day(100))};
    const MBinaryOption exact = oneAsset(97.0, 0.25, 0.0, 0.04).option(callOn(360));
    DividendSchedule mixed = cashDividends({{200, 0.0}});
    mixed.push_back(fraction[0]);
    for (const DividendSchedule& schedule : {fraction, mixed}) {
        const MBinaryOption option = optionOn(paying(schedule), callOn(360));
        checkPrice("call", priced(option), exact.NPV(), 1e-6);
        checkNear("its sensitivity", option.dividendSensitivities(0).back(),
                  -100.0 * exact.deltas()[0], 1e-5);
    }
    checkNear("the discount",
              with<MBinaryVanillaEngine>(VanillaOption(plain(Option::Call, 100.0), expiring(360)),
                                         paying(fraction))
                  .result<Real>("riskFreeDiscount"),
              std::exp(-0.04), 1e-12);
    // A continuous barrier feels the drop when it comes, as one that is raised from then on.
    const auto alive = [](Real later) {
        return continuousMinimum(0, day(0), day(100)) > 85.0 &&
               continuousMinimum(0, day(100), day(360)) > later;
    };
    checkPrice(
        "barrier",
        priced(optionOn(paying(fraction),
                        when(continuousMinimum(0, day(0), day(360)) > 85.0, pay(1.0, day(360))))),
        oneAsset(100.0, 0.25, 0.0, 0.04).price(when(alive(85.0 / 0.97), pay(1.0, day(360)))).value,
        1e-7);
}

BOOST_AUTO_TEST_CASE(badDividendsAndLagsAreRefused) {
    const BlackScholesMarket market = referenceMarket(1).market();
    checkRefused("not negative: -1", [&] { market.withDividends(0, cashDividends({{10, -1.0}})); });
    checkRefused("a null pointer", [&] { market.withDividends(0, {nullptr}); });
    checkRefused("below 1", [&] {
        market.withDividends(0, {ext::make_shared<FractionalDividend>(1.0, day(5))});
    });
    checkRefused("asset 1 has no process", [&] { market.withDividends(1, quarterly()); });
    checkRefused("businessDays must be from 0", [&] { market.withSpotLag(0, -1, WeekendsOnly()); });
    checkRefused("must pay at expiry", [&] {
        with<MBinaryVanillaEngine>(
            VanillaOption(ext::make_shared<AssetOrNothingPayoff>(Option::Put, 95.0),
                          ext::make_shared<AmericanExercise>(day(0), day(90))),
            paying(quarterly()))
            .NPV();
    });
    checkRefused("calendar", [&] { market.withSpotLag(0, 2, Calendar()); });
}

BOOST_AUTO_TEST_CASE(aPaymentOnDeliveryEarnsInterestByTheDay) {
    const BlackScholesMarket market = referenceMarket(1).market().withSpotLag(0, 2, WeekendsOnly());
    const VanillaOption sure = with<MBinaryVanillaEngine>(
        VanillaOption(ext::make_shared<CashOrNothingPayoff>(Option::Call, 1.0, 100.0), expiring(8)),
        market);
    checkNear("theta", sure.theta(), 0.04 * sure.NPV(), 1e-9);
}

BOOST_AUTO_TEST_CASE(carryRunsBetweenDeliveries) {
    // From a Wednesday to a Thursday: delivery runs from Friday to Monday, ten days on.
    const Market flat = oneAsset(100.0, 0.1, 0.01, 0.3);
    const Real undiscounted = Real(black(Option::Call, 100.0L * std::exp(0.29L * 10.0L / 360.0L),
                                         100.0L, 0.1L * std::sqrt(8.0L / 360.0L)));
    for (const BlackScholesMarket& plainMarket :
         {flat.market(), flat.market().withLocalVolatility()}) {
        const BlackScholesMarket market = plainMarket.withSpotLag(0, 2, WeekendsOnly());
        checkPrice("paid on its date", priced(optionOn(market, callOn(8))),
                   undiscounted * std::exp(-0.3 * 8.0 / 360.0), 1e-7);
        const VanillaOption option = with<MBinaryVanillaEngine>(
            VanillaOption(plain(Option::Call, 100.0), expiring(8)), market);
        checkPrice("paid on delivery", priced(option), undiscounted * std::exp(-0.3 * 12.0 / 360.0),
                   1e-7);
        const Real rho = option.rho();
        flat.assets[0].rate->setValue(0.301);
        const Real up = option.NPV();
        flat.assets[0].rate->setValue(0.299);
        checkNear("rho", rho, (up - option.NPV()) / 0.002, 1e-4);
        flat.assets[0].rate->setValue(0.3);
    }
}

BOOST_AUTO_TEST_SUITE_END()
