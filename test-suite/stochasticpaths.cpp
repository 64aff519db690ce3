// Paths under stochastic variances: against QuantLib's analytic engines, and against the sweep.

#include "checks.hpp"
#include "fixtures/chains.hpp"
#include "fixtures/heston.hpp"
#include <ql_mbinary/qlmbinary.hpp>
#include <ql/experimental/asian/analytic_discr_geom_av_price_heston.hpp>
#include <ql/experimental/forward/analytichestonforwardeuropeanengine.hpp>
#include <ql/time/daycounters/actual360.hpp>

BOOST_AUTO_TEST_SUITE(StochasticPaths)

namespace {

    const Tolerance loose = Tolerance::absolute(0.05);

    Contract call(Size which = 0) {
        return european(Option::Call, asset(which), 100.0, day(360));
    }

    BlackScholesMarket pairOf(Real correlation) {
        return allStochastic(
            Market({Asset(100.0, 0.2, 0.02, 0.04), Asset(100.0, 0.2, 0.02, 0.04)}, correlation)
                .market());
    }

    void checkAgainstSweep(const BlackScholesMarket& market, const Contract& contract) {
        std::vector<Estimate> onPaths, swept;
        const WithGreeks found = valueBy(By::SteppedPaths, market, contract, loose, &onPaths),
                         exact = valueBy(By::AnyMethod, market, contract, {}, &swept);
        checkPrice("price", found.priced, exact.priced.value, 0.05, exact.priced.error);
        onPaths.insert(onPaths.end(), found.greeks.begin(), found.greeks.end());
        swept.insert(swept.end(), exact.greeks.begin(), exact.greeks.end());
        for (Size i = 0; i < swept.size(); ++i)
            checkNear("Greek " + std::to_string(i), onPaths[i].value, swept[i].value,
                      onPaths[i].error + swept[i].error);
        // Bounds that say nothing would pass too.
        for (const Greek greek : {Delta, Vega, Rho})
            BOOST_TEST(found.greeks[greek].error < 0.5 * std::fabs(exact.greeks[greek].value));
    }

}

BOOST_AUTO_TEST_CASE(aForwardStart) {
    // QuantLib's integral over the variance needs Feller's condition.
    const HestonAsset heston{{0.04, 2.0, 0.05, 0.35, -0.7}};
    const auto exact = with<AnalyticHestonForwardEuropeanEngine>(
        ForwardVanillaOption(1.05, day(180), plain(Option::Call, 0.0), expiring(360)),
        heston.process());
    checkPrice(
        "call",
        priced(optionOn(heston.market(),
                        european(Option::Call, asset(0), 1.05 * fixing(0, day(180)), day(360)),
                        Tolerance::absolute(0.02))),
        exact.NPV(), 0.02, 1e-4);
}

BOOST_AUTO_TEST_CASE(aGeometricAsian) {
    const HestonAsset heston{wildHeston};
    const auto exact = with<AnalyticDiscreteGeometricAveragePriceAsianHestonEngine>(
        DiscreteAveragingAsianOption(Average::Geometric, 1.0, 0, every(6, 60),
                                     plain(Option::Call, 100.0), expiring(360)),
        heston.process(), 400.0);
    checkPrice("call",
               priced(optionOn(heston.market(),
                               geometricAveragePrice(Option::Call, 0, 100.0, every(6, 60)),
                               Tolerance::absolute(0.02))),
               exact.NPV(), 0.02, 1e-4);
}

BOOST_AUTO_TEST_CASE(aQuantosBarrierOnCashDividends) {
    checkAgainstSweep(HestonAsset{wildHeston}
                          .market()
                          .withDividends(0, cashDividends({{100, 3.0}}))
                          .withDiscountCurve(flatRate(0.02, Actual360()))
                          .withQuanto(0, flatVolatility(0.3, Actual360()), quoteOf(-0.7)),
                      when(continuousMinimum(0, day(0), day(360)) > 85.0, call()));
}

BOOST_AUTO_TEST_CASE(aKnockOutUnderALeverage) {
    checkAgainstSweep(allStochastic(cev(oneAsset(100.0, 0.22, 0.02, 0.04))),
                      downAndOut(85.0, every(4, 90)));
}

// These volatilities take some paths to a price of zero.
BOOST_AUTO_TEST_CASE(pricesThatReachZero) {
    for (Real power : {0.8, 1.2}) {
        const BlackScholesMarket local = cev(oneAsset(100.0, 0.35, 0.02, 0.04), power),
                                 both = local.withStochasticVolatility(
                                     0, {0.04, 1.5, 0.04, 0.3, -0.7});
        for (Option::Type type : {Option::Call, Option::Put}) {
            const Contract option = european(type, asset(0), 100.0, day(1080));
            checkPrice("vanilla", priceBy(By::SteppedPaths, both, option, {}),
                       optionOn(local, option).NPV(), 0.5);
        }
    }
}

// Steps are far longer than such a variance stays put, and the two levels err alike.
BOOST_AUTO_TEST_CASE(whatPathsMissOfTheVanillasIsInTheirError) {
    const BlackScholesMarket local =
        oneAsset(100.0, 0.3, 0.02, 0.04).market().withLocalVolatility();
    for (const auto& [terms, strike, days] :
         {std::tuple(Heston{0.04, 6.4, 0.097, 5.4, -0.55}, 113.0, 41),
          {{0.04, 3.0, 0.05, 2.0, -0.7}, 133.0, 720}}) {
        const Contract put = european(Option::Put, asset(0), strike, day(days));
        checkPrice("put",
                   priceBy(By::SteppedPaths, local.withStochasticVolatility(0, terms), put, {}),
                   optionOn(local, put).NPV(), 1.5);
    }
}

// Alike in all, and with all their noise in common, two assets are one.
BOOST_AUTO_TEST_CASE(theVariancesFollowTheCorrelationUnlessGivenTheirOwn) {
    const Contract best = european(Option::Call, bestOf(firstAssets(2)), 100.0, day(360));
    const Real alone = HestonAsset{wildHeston}.european(Option::Call, 100.0, 360);
    checkPrice("together", priced(optionOn(pairOf(1.0), best, loose)), alone, 0.05);
    BOOST_TEST(
        optionOn(pairOf(1.0).withVarianceCorrelation({{1.0, 0.0}, {0.0, 1.0}}), best, loose).NPV() >
        alone + 0.5);
}

// The best and the worst are the two assets, whatever joins them. One of these has no stochastic
// variance.
BOOST_AUTO_TEST_CASE(eachAssetKeepsItsOwnLaw) {
    const Market flat({Asset(100.0, 0.3, 0.02, 0.04), Asset(100.0, 0.2, 0.02, 0.04)}, 0.6);
    const Contract both = european(Option::Call, bestOf(firstAssets(2)), 100.0, day(360)) +
                          european(Option::Call, worstOf(firstAssets(2)), 100.0, day(360));
    const BlackScholesMarket market = flat.market().withStochasticVolatility(1, wildHeston);
    const Real exact =
        flat.price(call()).value + HestonAsset{wildHeston}.european(Option::Call, 100.0, 360);
    checkPrice("on paths", priceBy(By::SteppedPaths, market, both, loose), exact, 0.05);
    const MBinaryOption apart = optionOn(market, call(0) + call(1));
    checkPrice("swept", priced(apart), exact, 2e-3);
    checkNear("theta", apart.theta(),
              flat.option(call()).theta() +
                  HestonAsset{wildHeston}.greeks(Option::Call, 100.0, 360)[Theta].value,
              1e-2);
}

BOOST_AUTO_TEST_CASE(theCorrelationsSlopeIsThatOfThePrice) {
    const Contract swap = exchange(asset(0), asset(1), day(360));
    const MBinaryOption option = optionOn(pairOf(0.4), swap, loose);
    const Real difference =
        (optionOn(pairOf(0.5), swap, loose).NPV() - optionOn(pairOf(0.3), swap, loose).NPV()) / 0.2;
    checkNear("slope", option.correlationSensitivities()[0][1], difference, 0.5);
}

// The second asset is never the worst, but it sends the option to paths. With no other method to
// ask, they have no control.
BOOST_AUTO_TEST_CASE(theLocalVolatilitysPriceIsAControl) {
    const BlackScholesMarket market =
        Market({Asset(100.0, 0.2, 0.02, 0.04), Asset(100.0, 0.1, 0.0, 0.04)}, 0.3)
            .market()
            .withStochasticVolatility(0, {0.04, 1.5, 0.05, 0.01, -0.7});
    const auto upAndOut = [](const Underlying& level) {
        std::vector<Condition> alive;
        for (const Date& date : every(12, 30))
            alive.push_back(level(date) < 125.0);
        return when(allOf(alive), european(Option::Call, level, 100.0, day(360)));
    };
    const Contract onBoth = upAndOut(worstOf({asset(0), performance(1, 1e-4)}));
    const Priced exact = priced(optionOn(market, upAndOut(asset(0)))),
                 found = priced(optionOn(market, onBoth));
    checkPrice("call", found, exact.value, 0.02, exact.error);
    BOOST_TEST(found.error < 0.6 * priceBy(By::SteppedPaths, market, onBoth, {}).error);
}

// The second asset is never the worst, but it leaves the choice to a regression, which must know
// the variance.
BOOST_AUTO_TEST_CASE(aRegressedChoiceKnowsTheVariance) {
    const Underlying worst = worstOf({asset(0), performance(1, 1e-4)});
    const Priced exact = priced(optionOn(HestonAsset{wildHeston, 100.0, 0.08, 0.0}.market(),
                                         bermudan(Option::Put, asset(0), 105.0, every(4, 90))));
    const BlackScholesMarket market =
        Market({Asset(100.0, 0.2, 0.0, 0.08), Asset(100.0, 0.1, 0.0, 0.08)}, 0.3)
            .market()
            .withStochasticVolatility(0, wildHeston);
    const Priced found = priced(optionOn(market, bermudan(Option::Put, worst, 105.0, every(4, 90)),
                                         Tolerance::absolute(0.04)));
    BOOST_TEST(found.method.find("regression") != std::string::npos);
    checkPrice("put", found, exact.value, 0.04, exact.error);
}

// A discounted value is a martingale.
BOOST_AUTO_TEST_CASE(anExposureStartsItsInnerPathsFromTheVariance) {
    const HestonAsset heston{wildHeston};
    const ExposurePoint point =
        exposure({MBinaryOption(call())}, heston.market(), {day(180)}).at(0);
    checkPrice("mean", {point.mean.value, point.mean.error, ""},
               std::exp(0.02) * heston.european(Option::Call, 100.0, 360), 0.3);
}

BOOST_AUTO_TEST_CASE(theMonteCarloEngineTakesSuchAMarket) {
    const HestonAsset heston{wildHeston};
    MBinaryOption option(call());
    option.setPricingEngine(MakeMCMBinaryEngine<PseudoRandom>(heston.market())
                                .withStepsPerYear(48)
                                .withSamples(100000)
                                .withControlVariate());
    checkSimulated("call", heston.european(Option::Call, 100.0, 360),
                   {option.NPV(), option.errorEstimate()});
}

BOOST_AUTO_TEST_SUITE_END()
