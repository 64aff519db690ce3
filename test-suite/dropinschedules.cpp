// The drop-ins for exercise and monitoring on many dates.
#include "checks.hpp"
#include "fixtures/simulation.hpp"
#include <ql_mbinary/pricingengines/barrierengines.hpp>
#include <ql_mbinary/pricingengines/lookbackengines.hpp>
#include <ql_mbinary/pricingengines/vanillaengine.hpp>
#include <ql/pricingengines/barrier/mcbarrierengine.hpp>
#include <ql/pricingengines/lookback/mclookbackengine.hpp>
#include <ql/pricingengines/vanilla/fdblackscholesvanillaengine.hpp>
#include <algorithm>
#include <string>
#include <vector>

BOOST_AUTO_TEST_SUITE(DropInSchedules)

namespace {

    template <class Engine, class Kind>
    Kind watched(Kind option, const Market& market, const std::vector<Date>& dates) {
        option.setPricingEngine(ext::make_shared<Engine>(market.processes[0], dates));
        return option;
    }

    // Sobol sums give no error estimate; these many on a bridge are good to half a percent.
    void checkBySobol(const std::string& what, Real found, Instrument& option,
                      const ext::shared_ptr<PricingEngine>& engine) {
        option.setPricingEngine(engine);
        checkNear(what, found, option.NPV(), 0.005 * option.NPV());
    }

}

BOOST_AUTO_TEST_CASE(bermudansAgainstFiniteDifferences) {
    for (const Market& market :
         {referenceMarket(1), slopedMarket(1), oneAsset(100.0, 0.3, 0.08, 0.02)})
        for (Option::Type type : {Option::Call, Option::Put}) {
            VanillaOption ours(plain(type, 105.0),
                               ext::make_shared<BermudanExercise>(every(8, 45))),
                theirs = ours;
            ours.setPricingEngine(ext::make_shared<MBinaryVanillaEngine>(market.processes[0]));
            theirs.setPricingEngine(
                ext::make_shared<FdBlackScholesVanillaEngine>(market.processes[0], 800, 1600));
            checkNear("value", ours.NPV(), theirs.NPV(), 1e-4);
            checkNear("delta", ours.delta(), theirs.delta(), 1e-5);
            checkNear("gamma", ours.gamma(), theirs.gamma(), 1e-5);
            // QuantLib's is a difference over one day.
            checkNear("theta", ours.theta(), theirs.theta(), 0.02);
        }
}

BOOST_AUTO_TEST_CASE(aBermudanIsNotExercisedYet) {
    const Market market = referenceMarket(1);
    std::vector<Date> dates = every(52, 7);
    dates.insert(dates.end(), {day(0), day(-7), day(14)});
    VanillaOption option(plain(Option::Put, 105.0), ext::make_shared<BermudanExercise>(dates));
    option.setPricingEngine(ext::make_shared<MBinaryVanillaEngine>(market.processes[0]));
    checkPrice("held", priced(option), 11.3909963595, 1e-8);
    market.assets[0].spot->setValue(50.0);
    checkNear("exercised today", option.NPV(), 55.0, 1e-12);
    checkNear("its delta", option.delta(), -1.0, 1e-8);
}

BOOST_AUTO_TEST_CASE(barriersAgainstMonteCarlo) {
    for (const Market& market : {referenceMarket(1), slopedMarket(1)})
        for (Barrier::Type type :
             {Barrier::DownIn, Barrier::DownOut, Barrier::UpIn, Barrier::UpOut}) {
            const Real level = type == Barrier::DownIn || type == Barrier::DownOut ? 90.0 : 120.0;
            BarrierOption option(type, level, 3.0,
                                 plain(type == Barrier::DownIn ? Option::Put : Option::Call, 100.0),
                                 expiring(360));
            checkBySobol("barrier",
                         watched<MBinaryBarrierEngine>(option, market, every(12, 30)).NPV(), option,
                         MakeMCBarrierEngine<LowDiscrepancy>(market.processes[0])
                             .withSteps(12)
                             .withBrownianBridge()
                             .withBias()
                             .withSamples(32767)
                             .withSeed(1));
        }
    const BarrierOption daily(Barrier::DownOut, 90.0, 0.0, plain(Option::Call, 100.0),
                              expiring(252));
    checkPrice("knock-out 252",
               priced(watched<MBinaryBarrierEngine>(daily, referenceMarket(1), every(252, 1))),
               7.6691436377, 1e-8);
}

BOOST_AUTO_TEST_CASE(doubleBarriers) {
    const DoubleBarrierOption weekly(DoubleBarrier::KnockOut, 85.0, 125.0, 0.0,
                                     plain(Option::Call, 100.0), expiring(364));
    checkPrice(
        "double knock-out",
        priced(watched<MBinaryDoubleBarrierEngine>(weekly, referenceMarket(1), every(52, 7))),
        1.2413857143, 1e-8);
    const Market market = slopedMarket(1);
    for (DoubleBarrier::Type type : {DoubleBarrier::KnockIn, DoubleBarrier::KnockOut,
                                     DoubleBarrier::KIKO, DoubleBarrier::KOKI}) {
        const DoubleBarrierOption option(type, 90.0, 115.0, 2.0, plain(Option::Put, 105.0),
                                         expiring(360));
        checkSimulated(
            "double barrier",
            watched<MBinaryDoubleBarrierEngine>(option, market, every(4, 90)).NPV(),
            simulate(market, every(4, 90), [type](const Matrix& s, Array& paid) {
                const Size k =
                    std::find_if(s[0], s[0] + 4, [](Real x) { return x <= 90.0 || x >= 115.0; }) -
                    s[0];
                const bool isAlive = k == 4 ? type == DoubleBarrier::KnockOut
                                            : type == DoubleBarrier::KnockIn ||
                                                  type == (s[0][k] <= 90.0 ? DoubleBarrier::KIKO
                                                                           : DoubleBarrier::KOKI);
                paid[isAlive || k == 4 ? 3 : k] = isAlive ? std::max(105.0 - s[0][3], 0.0) : 2.0;
            }));
    }
}

BOOST_AUTO_TEST_CASE(bermudanBarriers) {
    const auto value = [](Barrier::Type type, Real level) {
        return watched<MBinaryBarrierEngine>(
                   BarrierOption(type, level, 0.0, plain(Option::Put, 105.0),
                                 ext::make_shared<BermudanExercise>(every(52, 7))),
                   referenceMarket(1), every(12, 5))
            .NPV();
    };
    checkNear("never out", value(Barrier::UpOut, 1000.0), 11.3909963595, 1e-8);
    checkNear("surely in", value(Barrier::DownIn, 1000.0), 11.3909963595, 1e-8);
}

BOOST_AUTO_TEST_CASE(lookbacks) {
    const Market flat = referenceMarket(1), sloped = slopedMarket(1);
    const auto floating = [](Option::Type type, Real extreme) {
        return ContinuousFloatingLookbackOption(extreme, ext::make_shared<FloatingTypePayoff>(type),
                                                expiring(252));
    };
    checkPrice("fixed",
               priced(watched<MBinaryFixedLookbackEngine>(
                   ContinuousFixedLookbackOption(100.0, plain(Option::Call, 100.0), expiring(360)),
                   flat, every(12, 30))),
               18.1148035116, 1e-8);
    checkPrice("floating",
               priced(watched<MBinaryFloatingLookbackEngine>(floating(Option::Put, 100.0), flat,
                                                             every(252, 1))),
               15.6332409239, 1e-8);

    ContinuousFixedLookbackOption put(100.0, plain(Option::Put, 98.0), expiring(360));
    checkBySobol(
        "MCLookbackEngine", watched<MBinaryFixedLookbackEngine>(put, sloped, every(12, 30)).NPV(),
        put,
        MakeMCLookbackEngine<ContinuousFixedLookbackOption, LowDiscrepancy>(sloped.processes[0])
            .withSteps(12)
            .withBrownianBridge()
            .withSamples(32767)
            .withSeed(1));
    const auto lowest = [](const Matrix& s) {
        return std::min(88.0, *std::min_element(s[0], s[0] + 6));
    };
    checkSimulated("running minimum",
                   watched<MBinaryFixedLookbackEngine>(
                       ContinuousFixedLookbackOption(88.0, plain(Option::Put, 98.0), expiring(252)),
                       sloped, every(6, 36))
                       .NPV(),
                   simulate(sloped, every(7, 36),
                            [&](const Matrix& s, Array& paid) { paid[6] = 98.0 - lowest(s); }));
    checkSimulated(
        "expiry unwatched",
        watched<MBinaryFloatingLookbackEngine>(floating(Option::Call, 88.0), sloped, every(6, 36))
            .NPV(),
        simulate(sloped, every(7, 36), [&](const Matrix& s, Array& paid) {
            paid[6] = std::max(s[0][6] - lowest(s), 0.0);
        }));
}

BOOST_AUTO_TEST_CASE(refusals) {
    const Market market = referenceMarket(1);
    const BarrierOption option(Barrier::DownOut, 90.0, 0.0, plain(Option::Call, 100.0),
                               expiring(90));
    checkRefused("monitoringDates must hold at least one date",
                 [&] { watched<MBinaryBarrierEngine>(option, market, {}); });
    checkRefused("monitoringDates must not be after the expiry",
                 [&] { watched<MBinaryBarrierEngine>(option, market, every(4, 30)).NPV(); });
    checkRefused("AnalyticBinaryBarrierEngine", [&] {
        watched<MBinaryBarrierEngine>(
            BarrierOption(Barrier::DownOut, 90.0, 0.0,
                          ext::make_shared<CashOrNothingPayoff>(Option::Put, 100.0, 1.0),
                          ext::make_shared<AmericanExercise>(day(0), day(90))),
            market, every(3, 30))
            .NPV();
    });
    checkRefused("the lower barrier must be below the upper: 120 and 80", [&] {
        watched<MBinaryDoubleBarrierEngine>(
            DoubleBarrierOption(DoubleBarrier::KnockOut, 120.0, 80.0, 0.0,
                                plain(Option::Put, 100.0), expiring(90)),
            market, every(3, 30))
            .NPV();
    });
}

BOOST_AUTO_TEST_SUITE_END()
