#include "checks.hpp"
#include "fixtures/localmarkets.hpp"
#include "fixtures/quadrature.hpp"
#include "fixtures/smiles.hpp"
#include <ql_mbinary/instruments/traderecord.hpp>
#include <ql_mbinary/models/blackscholes/blackscholesmodel.hpp>
#include <ql_mbinary/models/pathdiscretization.hpp>
#include <ql_mbinary/models/readmarket.hpp>
#include <ql_mbinary/risk/pricedtrade.hpp>
#include <ql_mbinary/pricingengines/mcmbinaryengine.hpp>
#include <ql/experimental/asian/analytic_discr_geom_av_price_heston.hpp>
#include <ql/math/integrals/gaussianquadratures.hpp>
#include <ql/pricingengines/asian/mc_discr_arith_av_price.hpp>
#include <ql/pricingengines/lookback/analyticcontinuousfloatinglookback.hpp>
#include <ql/pricingengines/vanilla/analytichestonengine.hpp>
#include <ql/pricingengines/vanilla/batesengine.hpp>
#include <ql/pricingengines/vanilla/fdblackscholesvanillaengine.hpp>
#include <ql/processes/merton76process.hpp>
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

BOOST_AUTO_TEST_CASE(aBatesProcessKeepsItsJumps) {
    const Process& p = stock().process;
    for (auto scheme :
         {HestonProcess::FullTruncation, HestonProcess::QuadraticExponentialMartingale}) {
        const auto process = ext::make_shared<BatesProcess>(p->riskFreeRate(), p->dividendYield(),
                                                            p->stateVariable(), 0.04, 2.0, 0.04,
                                                            0.3, -0.5, 0.8, -0.2, 0.15, scheme);
        const VanillaOption put(plain(Option::Put, 110.0), expiring(360));
        const Real withJumps = with<BatesEngine>(put, ext::make_shared<BatesModel>(process)).NPV(),
                   without = with<AnalyticHestonEngine>(put, ext::make_shared<HestonModel>(process))
                                 .NPV();
        const Estimate found =
            estimateOf(simulated(european(Option::Put, asset(0), 110.0, day(360)),
                                 controlled(process, 45000)
                                     .withAntitheticVariate()
                                     .withControlVariate(scheme == HestonProcess::FullTruncation)));
        checkSimulated("put", withJumps, found);
        BOOST_CHECK_GT(withJumps - without, 20.0 * found.error);
    }
    checkRefused("process 0 must be a HestonProcess or", [&] {
        simulated(european(Option::Put, asset(0), 85.0, day(360)),
                  controlled(ext::make_shared<Merton76Process>(
                      p->stateVariable(), p->dividendYield(), p->riskFreeRate(),
                      p->blackVolatility(), quoteOf(0.8), quoteOf(-0.2), quoteOf(0.15))));
    });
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

BOOST_AUTO_TEST_CASE(underBlackScholesTheProxyIsTheProcess) {
    const Market market = referenceMarket(3);
    const MBinaryOption barrier =
        simulated(barrierMax(3, every(12, 30)), controlled(market.array(), 2000));
    checkNear("the proxy's price", barrier.result<Real>("controlValue"), 15.1640159630, 1e-6);
    checkNear("the proxy's paths are the process's", barrier.errorEstimate(), 0.0, 1e-6);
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

BOOST_AUTO_TEST_CASE(theMarketsWarningsAreGiven) {
    const auto warningsOf = [](Make engine) {
        return simulated(european(Option::Call, asset(0), 100.0, day(30)),
                         engine.withSteps(2).withSamples(64))
            .warnings();
    };
    const auto checkOnly = [&](const Make& engine, const std::string& words) {
        const std::vector<std::string> found = warningsOf(engine);
        BOOST_REQUIRE_EQUAL(found.size(), 1U);
        BOOST_CHECK_MESSAGE(found[0].find(words) != std::string::npos, found[0]);
    };
    const Asset rateInPercent(100.0, 0.25, 0.01, 4.0), volatilityInPercent(100.0, 5.0, 0.01, 0.04);
    checkOnly(Make(BlackScholesMarket(rateInPercent.process)), "for 4%, write 0.04");
    checkOnly(Make(rateInPercent.process), "for 4%, write 0.04");
    checkOnly(Make(hestonOn(rateInPercent)), "for 4%, write 0.04");
    checkOnly(Make(volatilityInPercent.process), "for 5%, write 0.05");
    checkOnly(Make(BlackScholesMarket(skewed(stock()))), "of asset 0 is not used");
    for (const Make& engine : {Make(stock().process), Make(skewed(stock())),
                               Make(hestonOn(stock())), Make(BlackScholesMarket(stock().process))})
        BOOST_CHECK(warningsOf(engine).empty());
}

BOOST_AUTO_TEST_CASE(aMarketsOtherAssetsAreNotRead) {
    const Process& p = stock().process;
    const Process unquoted = ext::make_shared<BlackScholesMertonProcess>(
        Handle<Quote>(), Handle<YieldTermStructure>(), Handle<YieldTermStructure>(),
        Handle<BlackVolTermStructure>());
    const BlackScholesMarket market =
        BlackScholesMarket({unquoted, p, unquoted},
                           {{1.0, 0.5, 0.2}, {0.5, 1.0, 0.3}, {0.2, 0.3, 1.0}})
            .withDiscountCurve(p->riskFreeRate());
    const Real exact =
        std::exp(-0.04) * Real(black(Option::Call, 100.0 * std::exp(0.03), 100.0, 0.25));
    for (const BlackScholesMarket& own : {market, market.withLocalVolatility()})
        checkSimulated("call", exact,
                       estimateOf(simulated(european(Option::Call, asset(1), 100.0, day(360)),
                                            Make(own).withSteps(7).withSamples(250000))));
    checkRefused("asset 3 has no process", [&] {
        simulated(european(Option::Call, asset(3), 100.0, day(360)),
                  Make(market).withSteps(1).withSamples(64))
            .NPV();
    });
}

namespace {

    using namespace QLMBinary::detail;

    // Black-Scholes in which two independent factors share each move, beside a state that no price
    // reads. It offers paths and nothing else, as a model with a stochastic volatility might.
    class TwoFactorScheme final : public ModelScheme {
      public:
        explicit TwoFactorScheme(std::vector<StepLaw> laws)
        : ModelScheme(1, 2, 3, std::move(laws)) {}

        void start(const Real* spots, Real* state) const override {
            std::fill_n(state, 3 * blockSize, std::log(spots[0]));
        }
        void advance(Size step, const Real* moves, const Real* before, Real* after) const override {
            std::fill_n(after, 2 * blockSize, std::nan(""));
            law(step).advanceProxy(moves, before + 2 * blockSize, after + 2 * blockSize);
        }
        void logPrices(Size, const Real* state, Real* result) const override {
            std::copy_n(state + 2 * blockSize, blockSize, result);
        }
        void bridgeVariances(Size step, Size, Reading, const PathBlock&, Real* row) const override {
            std::fill_n(row, blockSize, law(step).covariance[0][0]);
        }
    };

    struct TwoFactorPaths final : PathDiscretization {
        Traits traits() const override { return plain->traits(); }
        StepEnds stepsThrough(const StepEnds& dates, Monitoring monitoring,
                              Size density) const override {
            return plain->stepsThrough(dates, monitoring, density);
        }
        StepEnds halved(const StepEnds& ends) const override { return plain->halved(ends); }
        std::unique_ptr<ModelScheme> schemeOn(const StepEnds& ends,
                                              Fineness fineness) const override {
            const auto one = plain->schemeOn(ends, fineness);
            std::vector<StepLaw> laws;
            for (Size k = 0; k < one->steps(); ++k) {
                const Real variance = one->law(k).covariance[0][0];
                laws.push_back(
                    {{{variance, 0.0}, {0.0, variance}}, {{0, 0.8}, {0, 0.6}}, one->law(k).drifts});
            }
            return std::make_unique<TwoFactorScheme>(std::move(laws));
        }

        std::unique_ptr<PathDiscretization> plain;
    };

    struct PathsOnlyModel final : Model {
        PathsOnlyModel(const MarketSnapshot& market, const Timeline& timeline, Size factors)
        : Model(market, timeline), plain(market, timeline), factors(factors) {}

        bool offers(Capability capability) const override {
            return capability == Capability::PathScheme;
        }
        std::unique_ptr<GaussianSteps> steps(const SmallVector<Size>&) const override {
            return nullptr;
        }
        std::unique_ptr<PathDiscretization> paths(const std::vector<Size>& assets) const override {
            if (factors == 1)
                return plain.paths(assets);
            auto result = std::make_unique<TwoFactorPaths>();
            result->plain = plain.paths(assets);
            return result;
        }
        std::optional<Shift> shift(const RiskFactor& factor) const override {
            return plain.shift(factor);
        }

        BlackScholesModel plain;
        Size factors;
    };

    struct PathsOnlyData final : ModelData {
        explicit PathsOnlyData(Size factors) : factors(factors) {}
        std::unique_ptr<Model> modelOn(const MarketSnapshot& market,
                                       const Timeline& timeline) const override {
            return std::make_unique<PathsOnlyModel>(market, timeline, factors);
        }

        Size factors;
    };

    Estimate onPathsOnly(const Contract& contract, Size factors) {
        const MarketReader reader{BlackScholesMarket(stock().process)};
        const auto trade =
            std::make_shared<Trade>(contract, nullptr, currentAsOf(), reader.curves());
        MarketSnapshot market = readMarket(reader, trade->lowered.timeline, {});
        market.modelData = std::make_shared<PathsOnlyData>(factors);
        const PricedTrade priced(trade, market, Tolerance::absolute(0.02),
                                 Request::Greeks::NotWanted);
        BOOST_CHECK_EQUAL(priced.method(), "path integration");
        return priced.estimate();
    }

}

BOOST_AUTO_TEST_CASE(aModelThatOffersOnlyPathsIsPriced) {
    const Real call =
        std::exp(-0.04) * Real(black(Option::Call, 100.0 * std::exp(0.03), 100.0, 0.25));
    const Real lookback =
        with<AnalyticContinuousFloatingLookbackEngine>(
            ContinuousFloatingLookbackOption(
                100.0, ext::make_shared<FloatingTypePayoff>(Option::Put), expiring(360)),
            stock().process)
            .NPV();
    for (Size factors : {1, 2})
        for (const auto& [contract, exact] :
             {std::pair(european(Option::Call, asset(0), 100.0, day(360)), call),
              std::pair(pay(continuousMaximum(0, day(0), day(360)) - fixing(0, day(360)), day(360)),
                        lookback)}) {
            const Estimate found = onPathsOnly(contract, factors);
            checkNear("on paths", found.value, exact, found.error);
        }
}

// A dividend of next to nothing sends it to stepped paths, and its value is in proportion to the
// spot. Missing the first step is a bias that takes far more work than this to remove.
BOOST_AUTO_TEST_CASE(anExtremeIsMonitoredFromTheFirstTimeStep) {
    const Real exact =
        with<AnalyticContinuousFloatingLookbackEngine>(
            ContinuousFloatingLookbackOption(
                100.0, ext::make_shared<FloatingTypePayoff>(Option::Put), expiring(180)),
            stock().process)
            .NPV();
    const MBinaryOption option =
        optionOn(BlackScholesMarket(stock().process).withDividends(0, cashDividends({{90, 1e-9}})),
                 pay(continuousMaximum(0, day(0), day(180)) - fixing(0, day(180)), day(180)),
                 Tolerance::absolute(0.03).withWorkLimit(1.0));
    BOOST_CHECK_EQUAL(option.result<std::string>("method"), "path integration");
    checkNear("lookback", option.NPV(), exact, option.errorEstimate());
    checkNear("delta", option.deltas()[0], exact / 100.0, 1e-3);
}

// The highest price is the spot plus a one-touch at every level above it, and those need no paths.
BOOST_AUTO_TEST_CASE(aLookbacksGreeksFollowTheSkew) {
    const BlackScholesMarket market = cev(Market({stock()}));
    const Amount highest = continuousMaximum(0, day(0), day(180));
    Real value = 100.0 * (std::exp(-0.02) - std::exp(-0.005)), delta = -std::exp(-0.005),
         vega = 0.0;
    GaussLegendreIntegration rule(12);
    for (Size i = 0; i < rule.order(); ++i) {
        const MBinaryOption touch =
            optionOn(market, pay(indicator(highest > 155.0 + 55.0 * rule.x()[i]), day(180)),
                     Tolerance::absolute(1e-6));
        BOOST_REQUIRE_NE(touch.result<std::string>("method"), "path integration");
        value += 55.0 * rule.weights()[i] * touch.NPV();
        delta += 55.0 * rule.weights()[i] * touch.deltas()[0];
        vega += 55.0 * rule.weights()[i] * touch.vegas()[0];
    }
    const MBinaryOption option =
        optionOn(market, pay(highest - fixing(0, day(180)), day(180)), Tolerance::absolute(0.03));
    checkNear("value", option.NPV(), value, option.errorEstimate());
    checkNear("delta", option.deltas()[0], delta, std::min(option.greekErrors().deltas[0], 2e-3));
    checkNear("vega", option.vegas()[0], vega, option.greekErrors().vegas[0]);
}

BOOST_AUTO_TEST_CASE(samplingSaysWhatWorkAToleranceNeeds) {
    const Contract asian =
        pay(max(arithmeticAverage(0, every(12, 30)) - fixing(1, day(360)), 0.0) *
                indicator(fixing(1, day(180)) > arithmeticAverage(0, every(3, 30))),
            day(360));
    const Market market = referenceMarket(2);
    for (const BlackScholesMarket& own : {market.market(), cev(market)})
        checkRefused("no path integration: the contract would need a work limit of",
                     [&] { optionOn(own, asian, Tolerance::absolute(5e-5)).NPV(); });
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
