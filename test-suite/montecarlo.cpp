#include "checks.hpp"
#include "fixtures/quadrature.hpp"
#include "fixtures/smiles.hpp"
#include <ql_mbinary/pricingengines/mcmbinaryengine.hpp>
#include <ql/experimental/asian/analytic_discr_geom_av_price_heston.hpp>
#include <ql/pricingengines/asian/mc_discr_arith_av_price.hpp>
#include <ql/pricingengines/vanilla/analytichestonengine.hpp>
#include <ql/pricingengines/vanilla/fdblackscholesvanillaengine.hpp>
#include <ql/processes/ornsteinuhlenbeckprocess.hpp>
#include <ql/processes/stochasticprocessarray.hpp>
#include <cmath>
#include <utility>
#include <vector>

BOOST_AUTO_TEST_SUITE(MonteCarlo)

namespace {

    using Make = MakeMCMBinaryEngine<PseudoRandom>;

    MBinaryOption simulated(const Contract& contract,
                            const ext::shared_ptr<PricingEngine>& engine) {
        MBinaryOption option(contract);
        option.setPricingEngine(engine);
        return option;
    }

    Estimate estimateOf(const Instrument& option) {
        return {option.NPV(), option.errorEstimate()};
    }

    Make controlled(const ext::shared_ptr<StochasticProcess>& process, Size samples = 20000) {
        return Make(process).withStepsPerYear(48).withSamples(samples).withControlVariate();
    }

    const Asset& stock() {
        static const Asset one(100.0, 0.25, 0.01, 0.04);
        return one;
    }

}

BOOST_AUTO_TEST_CASE(todaysSpotTiesWithItself) {
    for (Real spot : {0.87, 0.88, 0.9, 0.91, 0.97, 1.0, 103.0}) {
        const Amount performance = fixing(0, day(0)) / spot;
        const auto engine = Make(Asset(spot, 0.25, 0.0, 0.0).process).withSteps(1).withSamples(64);
        checkNear("tie",
                  simulated(pay(indicator(performance > 1.0) + 2.0 * indicator(performance >= 1.0),
                                day(360)),
                            engine)
                      .NPV(),
                  2.0, 1e-14);
    }
}

BOOST_AUTO_TEST_CASE(hestonVanillas) {
    for (auto scheme :
         {HestonProcess::QuadraticExponentialMartingale, HestonProcess::FullTruncation})
        for (const auto& [type, strike] :
             {std::pair(Option::Put, 85.0), std::pair(Option::Call, 100.0),
              std::pair(Option::Call, 120.0)}) {
            const auto process = hestonOn(stock(), scheme);
            VanillaOption exact(plain(type, strike), expiring(360));
            exact.setPricingEngine(
                ext::make_shared<AnalyticHestonEngine>(ext::make_shared<HestonModel>(process)));
            checkSimulated(
                "vanilla", exact.NPV(),
                estimateOf(simulated(european(type, asset(0), strike, day(360)),
                                     controlled(process, strike == 100.0 ? 20000 : 100000))));
        }
}

BOOST_AUTO_TEST_CASE(hestonAtTheEndsOfItsRanges) {
    const Process& p = stock().process;
    const auto heston = [&](Real kappa, Real theta, Real sigma) {
        return ext::make_shared<HestonProcess>(p->riskFreeRate(), p->dividendYield(),
                                               p->stateVariable(), 0.09, kappa, theta, sigma, -0.5);
    };
    const Contract call = european(Option::Call, asset(0), 100.0, day(360));
    for (Real kappa : {2.0, 0.0}) {
        const Real variance = kappa == 0.0 ? 0.09 : 0.04 + 0.025 * (1.0 - std::exp(-2.0));
        const Real exact = std::exp(-0.04) * Real(black(Option::Call, 100.0 * std::exp(0.03), 100.0,
                                                        std::sqrt(variance)));
        checkNear("a certain variance",
                  simulated(call, MakeMCMBinaryEngine<LowDiscrepancy>(heston(kappa, 0.04, 0.0))
                                      .withSteps(4)
                                      .withSamples(32767))
                      .NPV(),
                  exact, 0.01);
        checkNear("controlled", simulated(call, controlled(heston(kappa, 0.04, 0.0), 1000)).NPV(),
                  exact, 1e-9);
    }
    for (const auto& [kappa, theta] : {std::pair(0.0, 0.04), std::pair(2.0, 0.0)}) {
        const auto nearby = ext::make_shared<HestonModel>(heston(kappa + 1e-6, theta + 1e-8, 0.3));
        checkSimulated("no reversion, or none but to zero",
                       with<AnalyticHestonEngine>(
                           VanillaOption(plain(Option::Call, 100.0), expiring(360)), nearby)
                           .NPV(),
                       estimateOf(simulated(call, controlled(heston(kappa, theta, 0.3)))));
    }
}

BOOST_AUTO_TEST_CASE(hestonGeometricAsian) {
    const auto process = hestonOn(stock());
    DiscreteAveragingAsianOption exact(Average::Geometric, 1.0, 0, every(4, 90),
                                       plain(Option::Call, 100.0), expiring(360));
    exact.setPricingEngine(
        ext::make_shared<AnalyticDiscreteGeometricAveragePriceAsianHestonEngine>(process));
    const Contract asian = geometricAveragePrice(Option::Call, 0, 100.0, every(4, 90));
    checkSimulated("controlled", exact.NPV(), estimateOf(simulated(asian, controlled(process))));
    checkSimulated(
        "antithetic", exact.NPV(),
        estimateOf(simulated(asian, controlled(process, 10000).withAntitheticVariate())));
    checkSimulated(
        "plain", exact.NPV(),
        estimateOf(simulated(asian, controlled(process, 150000).withControlVariate(false))));
    checkNear("Sobol",
              simulated(asian, MakeMCMBinaryEngine<LowDiscrepancy>(process)
                                   .withSteps(48)
                                   .withSamples(16383)
                                   .withControlVariate())
                  .NPV(),
              exact.NPV(), 0.02);
    const MBinaryOption toTolerance = simulated(
        asian, Make(process).withSteps(48).withAbsoluteTolerance(0.02).withControlVariate());
    BOOST_CHECK_LE(toTolerance.errorEstimate(), 0.02);
    checkSimulated("to a tolerance", exact.NPV(), estimateOf(toTolerance));
}

BOOST_AUTO_TEST_CASE(theControlCutsTheVarianceFivefold) {
    for (const Contract& contract :
         {european(Option::Call, asset(0), 100.0, day(360)), downAndOut(90.0, every(12, 30)),
          fixedLookback(Option::Call, asset(0), 100.0, every(12, 30))}) {
        const MBinaryOption with = simulated(contract, controlled(hestonOn(stock()))),
                            without = simulated(
                                contract, controlled(hestonOn(stock())).withControlVariate(false));
        const Real cut = std::pow(without.errorEstimate() / with.errorEstimate(), 2);
        BOOST_CHECK_GT(cut, 5.0);
        checkNear("as reported", with.result<Real>("varianceReduction"), cut, 0.05 * cut);
        checkNear("coefficient", with.result<Real>("controlCoefficient"), 0.9, 0.2);
    }
}

BOOST_AUTO_TEST_CASE(underBlackScholesTheTwinIsTheProcess) {
    const Market market = referenceMarket(3);
    const MBinaryOption barrier =
        simulated(barrierMax(3, every(12, 30)), controlled(market.array(), 2000));
    checkNear("the twin's price", barrier.result<Real>("controlValue"), 15.1640159630, 1e-6);
    checkNear("the twin's paths are the process's", barrier.errorEstimate(), 0.0, 1e-6);
    checkNear(
        "and those are right",
        simulated(
            barrierMax(3, every(12, 30)),
            MakeMCMBinaryEngine<LowDiscrepancy>(market.array()).withSteps(1).withSamples(65535))
            .NPV(),
        15.1640159630, 0.06);
    const Contract reset =
        averageReset(Option::Call, asset(0), 100.0,
                     {continuousGeometricAverage(0, day(90), day(180))}, day(360));
    checkNear("continuous average", simulated(reset, controlled(market.processes[0], 2000)).NPV(),
              market.price(reset).value, 2e-3);
    checkSimulated("uncontrolled", market.price(reset).value,
                   estimateOf(simulated(
                       reset, controlled(market.processes[0], 200000).withControlVariate(false))));
}

BOOST_AUTO_TEST_CASE(arithmeticAsians) {
    const std::vector<Date> dates = every(12, 30);
    DiscreteAveragingAsianOption theirs(Average::Arithmetic, 0.0, 0, dates,
                                        plain(Option::Call, 100.0), expiring(360));
    theirs.setPricingEngine(MakeMCDiscreteArithmeticAPEngine<PseudoRandom>(stock().process)
                                .withSamples(50000)
                                .withControlVariate()
                                .withSeed(3));
    const Contract asian = pay(max(arithmeticAverage(0, dates) - 100.0, 0.0), day(360));
    const MBinaryOption byGeometric = simulated(
        asian, controlled(stock().process)
                   .withControlVariate(geometricAveragePrice(Option::Call, 0, 100.0, dates)));
    BOOST_CHECK_GT(byGeometric.result<Real>("varianceReduction"), 100.0);
    for (const MBinaryOption& ours : {byGeometric, simulated(asian, controlled(stock().process))})
        checkSimulated("arithmetic", theirs.NPV(),
                       {ours.NPV(), std::hypot(ours.errorEstimate(), theirs.errorEstimate())});
}

// Gains up to a target of 20, the last one cut to fit, sum to the capped total when rates are zero.
BOOST_AUTO_TEST_CASE(aTargetOnTheSumOfPayoffs) {
    const Process process = Asset(100.0, 0.25, 0.0, 0.0).process;
    Contract strip;
    Amount total = 0.0;
    for (const Date& date : every(6, 60)) {
        const Amount gain = max(fixing(0, date) - 100.0, 0.0);
        strip += when(total < 20.0, pay(min(gain, 20.0 - total), date));
        total += gain;
    }
    const Make engine = Make(process).withSteps(1).withSamples(100000);
    checkNear("same paths", simulated(strip, engine).NPV(),
              simulated(pay(min(total, 20.0), day(360)), engine).NPV(), 1e-10);
    checkSimulated("controlled", simulated(strip, Make(engine).withControlVariate()).NPV(),
                   estimateOf(simulated(strip, engine)));
}

BOOST_AUTO_TEST_CASE(localVolatility) {
    const Process process = skewed(stock());
    for (Real strike : {80.0, 100.0}) {
        VanillaOption grid(plain(Option::Put, strike), expiring(360));
        grid.setPricingEngine(ext::make_shared<FdBlackScholesVanillaEngine>(
            process, 200, 400, 0, FdmSchemeDesc::Douglas(), true));
        checkSimulated("put", grid.NPV(),
                       estimateOf(simulated(european(Option::Put, asset(0), strike, day(360)),
                                            controlled(process, 10000).withStepsPerYear(100))));
    }
}

BOOST_AUTO_TEST_CASE(fangTheorems342And343) {
    const Market market = oneAsset(100.0, 0.6, 0.0, 0.05);
    const std::vector<Date> window = every(12, 20);
    for (Option::Type type : {Option::Call, Option::Put}) {
        const Contract geometric =
            averageReset(type, asset(0), 100.0, {geometricAverage(0, window)}, day(360));
        const MBinaryOption arithmetic =
            simulated(averageReset(type, asset(0), 100.0, {arithmeticAverage(0, window)}, day(360)),
                      controlled(market.processes[0]).withControlVariate(geometric));
        BOOST_CHECK_GT(Real(type) * (market.price(geometric).value - arithmetic.NPV()),
                       4.0 * arithmetic.errorEstimate());
    }
}

BOOST_AUTO_TEST_CASE(theStandardErrorMatchesTheScatter) {
    Statistics values, errors;
    for (BigNatural seed = 1; seed <= 200; ++seed) {
        const MBinaryOption option =
            simulated(downAndOut(90.0, every(6, 60)), Make(hestonOn(stock()))
                                                          .withSteps(12)
                                                          .withSamples(1000)
                                                          .withSeed(seed)
                                                          .withControlVariate());
        values.add(option.NPV());
        errors.add(option.errorEstimate());
    }
    checkNear("scatter over error", values.standardDeviation() / errors.mean(), 1.0, 0.15);
    const MBinaryOption unbiased = simulated(
        downAndOut(90.0, every(6, 60)), Make(hestonOn(stock())).withSteps(12).withSamples(400000));
    checkSimulated("no bias", values.mean(),
                   {unbiased.NPV(), std::hypot(unbiased.errorEstimate(), values.errorEstimate())});
}

BOOST_AUTO_TEST_CASE(pastFixings) {
    MBinaryOption option = simulated(
        fixedLookback(Option::Call, asset(0), 100.0, {day(-10), day(0), day(90)}, day(180)),
        MakeMCMBinaryEngine<LowDiscrepancy>(stock().process).withSteps(1).withSamples(16383));
    checkRefused("missing past fixing of asset 0", [&] { option.NPV(); });
    option.recordFixing(0, day(-10), 110.0);
    const Real expected =
        std::exp(-0.02) *
        (10.0 + Real(black(Option::Call, 100.0 * std::exp(0.0075), 110.0, 0.125)));
    checkNear("seasoned", option.NPV(), expected, 0.005);
    BOOST_CHECK(option.valuationDate() == day(0));
    option.recordFixing(0, day(0), 90.0);
    option.recordFixing(0, day(90), 115.0);
    setToday(90);
    checkNear("all fixed", option.NPV(), 15.0 * std::exp(-0.01), 1e-11);
}

BOOST_AUTO_TEST_CASE(refusals) {
    const Contract call = european(Option::Call, asset(0), 100.0, day(90));
    checkRefused("must leave its holder no choice", [] {
        simulated(bermudan(Option::Put, asset(0), 100.0, every(2, 90)), controlled(stock().process))
            .NPV();
    });
    checkRefused("process 0 must be a HestonProcess or", [&] {
        simulated(call, controlled(ext::make_shared<OrnsteinUhlenbeckProcess>(1.0, 0.2)));
    });
    checkRefused("steps and stepsPerYear must be set: neither",
                 [&] { simulated(call, Make(stock().process).withSamples(10)); });
    checkRefused("samples and the tolerance must be set: both",
                 [&] { simulated(call, controlled(stock().process).withAbsoluteTolerance(0.1)); });
    checkRefused("max number of samples (2000) reached", [&] {
        simulated(
            call,
            Make(stock().process).withSteps(1).withAbsoluteTolerance(1e-3).withMaxSamples(2000))
            .NPV();
    });
    checkRefused("steps times assets may be at most 200000", [&] {
        simulated(call, Make(stock().process).withSteps(200001).withSamples(10)).NPV();
    });
    checkRefused("low-discrepancy ones given", [&] {
        MakeMCMBinaryEngine<LowDiscrepancy>(stock().process).withAbsoluteTolerance(0.1);
    });
    checkRefused("asset 1 has no process",
                 [] { simulated(barrierMax(2, every(2, 90)), controlled(stock().process)).NPV(); });
    checkRefused("need an MBinaryEngine",
                 [&] { simulated(call, controlled(stock().process, 100)).deltas(); });
}

BOOST_AUTO_TEST_SUITE_END()
