// Heston's model, alone and under a leverage, on one asset.

#include "checks.hpp"
#include "fixtures/chains.hpp"
#include "fixtures/heston.hpp"
#include "fixtures/listedmarket.hpp"
#include <ql_mbinary/qlmbinary.hpp>
#include <ql/models/equity/batesmodel.hpp>
#include <ql/pricingengines/blackformula.hpp>
#include <ql/pricingengines/vanilla/fdhestonvanillaengine.hpp>
#include <ql/time/daycounters/actual360.hpp>

BOOST_AUTO_TEST_SUITE(StochasticVolatility)

namespace {

    Tolerance within(Real error) {
        return Tolerance::absolute(error);
    }

    Contract call(Real strike, Integer days) {
        return european(Option::Call, asset(0), strike, day(days));
    }

    void checkGreek(const std::string& what, const Estimate& found, const Estimate& expected,
                    Real tolerance) {
        checkPrice(what, {found.value, found.error, ""}, expected.value, tolerance, expected.error);
    }

}

BOOST_AUTO_TEST_CASE(publishedEuropeans) {
    const HestonAsset lewis{{0.04, 4.0, 0.25, 1.0, -0.5}, 100.0, 0.01, 0.02},
        andersen{{0.04, 0.5, 0.04, 1.0, -0.9}, 100.0, 0.0, 0.0};
    for (const auto& [strike, value] :
         {std::pair(80.0, 26.774758743999), {100.0, 16.070154917029}, {120.0, 9.024913483458}})
        checkPrice("Lewis",
                   priced(with<MBinaryEngine>(MBinaryOption(call(strike, 360)), lewis.process(),
                                              within(1e-5))),
                   value, 1e-5);
    for (const auto& [strike, value] :
         {std::pair(70.0, 35.84976970), {100.0, 13.08467014}, {140.0, 0.29577444}})
        checkPrice("Andersen",
                   priced(optionOn(andersen.market(), call(strike, 3600), within(2e-3))), value,
                   2e-3, 1e-8);
}

// The first two keep their variance far from zero, and the last is struck where paths have little.
BOOST_AUTO_TEST_CASE(europeansAtTheEndsOfTheVariancesAxis) {
    for (const auto& [terms, strike, days, tolerance] :
         {std::tuple(Heston{0.011, 4.74, 0.087, 0.24, -0.51}, 105.0, 35, 1e-5),
          {{0.199, 2.53, 0.069, 0.25, -0.64}, 107.0, 147, 2e-5},
          {{0.052, 2.03, 0.048, 0.88, -0.93}, 146.0, 782, 3e-3}}) {
        const HestonAsset heston{terms, 100.0, 0.0, 0.04};
        checkPrice("call", priced(optionOn(heston.market(), call(strike, days), within(tolerance))),
                   heston.european(Option::Call, strike, days), tolerance);
    }
}

// It falls from the top of its axis to the bottom with hardly any noise.
BOOST_AUTO_TEST_CASE(aVarianceThatOnlyReverts) {
    const HestonAsset heston{{0.293, 0.438, 0.0126, 0.0203, 0.58}, 100.0, 0.03, 0.02};
    for (Real strike : {25.69, 60.0})
        checkPrice("call", priced(optionOn(heston.market(), call(strike, 1558))),
                   heston.byLewis(Option::Call, strike, 1558), 1e-4, 1e-8);
}

// Fang and Oosterlee (2011), whose values are good to 1e-5.
BOOST_AUTO_TEST_CASE(publishedAmericans) {
    for (const auto& [spot, value] :
         {std::pair(9.0, 1.107621), {10.0, 0.520030}, {11.0, 0.213677}}) {
        const HestonAsset heston{{0.0625, 5.0, 0.16, 0.9, 0.1}, spot, 0.1, 0.0};
        checkPrice(
            "put",
            priced(optionOn(heston.market(), american(Option::Put, asset(0), 10.0, day(0), day(90)),
                            within(2e-5))),
            value, 3e-5, 1e-5);
    }
}

// From finite differences on graded meshes, doubled three times.
BOOST_AUTO_TEST_CASE(theBarrierDropInTakesAProcess) {
    const HestonAsset heston{{0.04, 2.5, 0.04, 0.66, -0.8}, 100.0, 0.05, 0.0};
    const BarrierOption option(Barrier::UpOut, 135.0, 0.0, plain(Option::Call, 100.0),
                               expiring(360));
    checkPrice("up and out",
               priced(with<MBinaryBarrierEngine>(option, heston.process(), within(1e-4))), 9.15495,
               2e-4, 1e-4);
}

// With no drift and no correlation, each path of the variance is a change of clock. So a
// down-and-in call is worth some puts at the mirrored strike (Carr, Ellis and Gupta, 1998).
BOOST_AUTO_TEST_CASE(putCallSymmetryHoldsWithNoCorrelation) {
    const HestonAsset heston{{0.04, 1.5, 0.04, 0.7, 0.0}, 100.0, 0.03, 0.03};
    const BarrierOption option(Barrier::DownIn, 90.0, 0.0, plain(Option::Call, 100.0),
                               expiring(360));
    checkPrice("down and in",
               priced(with<MBinaryBarrierEngine>(option, heston.process(), within(1e-4))),
               heston.european(Option::Put, 81.0, 360) / 0.9, 1e-4);
}

BOOST_AUTO_TEST_CASE(greeksAreThoseOfTheAnalyticPrice) {
    const HestonAsset heston{wildHeston};
    std::vector<Estimate> byParameter;
    const WithGreeks found =
        valueBy(By::AnyMethod, heston.market(), call(105.0, 360), within(1e-4), &byParameter);
    const std::vector<Estimate> exact = heston.greeks(Option::Call, 105.0, 360);
    for (const Greek greek : {Delta, Gamma, Vega, DividendRho, Rho, Theta})
        checkGreek("Greek " + std::to_string(greek), found.greeks[greek], exact[greek],
                   5e-3 * std::fabs(exact[greek].value));
    for (Size i = 0; i < 5; ++i)
        checkGreek("parameter " + std::to_string(i), byParameter.at(i), exact[GreekCount + i],
                   5e-3 * std::fabs(exact[GreekCount + i].value));
    const auto dropIn = with<MBinaryVanillaEngine>(
        VanillaOption(plain(Option::Call, 105.0), expiring(360)), heston.process());
    checkNear("the drop-in's gamma", dropIn.gamma(), exact[Gamma].value, 1e-4);
}

// As sigma vanishes, so does its effect, on the sweep of two axes too.
BOOST_AUTO_TEST_CASE(noVolatilityOfVarianceGivesTheOldPrices) {
    const Contract note = quarterlyNote({100.0}, 4) +
                          when(continuousMinimum(0, day(0), day(360)) > 85.0, call(100.0, 360));
    const BlackScholesMarket flat = oneAsset(100.0, 0.2, 0.02, 0.04).market(),
                             local = cev(oneAsset(100.0, 0.2, 0.02, 0.04))
                                         .withDividends(0, cashDividends({{100, 2.0}}));
    for (const BlackScholesMarket& market : {flat, local}) {
        const Priced before = priced(optionOn(market, note));
        checkPrice("no mixing",
                   priced(optionOn(market.withStochasticVolatility(0, wildHeston, 0.0), note)),
                   before.value, 1e-6, before.error);
        checkPrice("nearly none",
                   priced(optionOn(market.withStochasticVolatility(0, wildHeston, 1e-8), note,
                                   within(1e-3))),
                   before.value, 1e-3, before.error);
    }
    // The variance still reverts.
    const Real total = 0.04 + 0.05 * (1.0 - std::exp(-2.0)) / 2.0;
    checkPrice("sloped",
               priced(optionOn(flat.withStochasticVolatility(0, {0.09, 2.0, 0.04, 0.0, -0.5}),
                               call(100.0, 360))),
               blackFormula(Option::Call, 100.0, 100.0 * std::exp(0.02), std::sqrt(total),
                            std::exp(-0.04)),
               1e-10);
}

BOOST_AUTO_TEST_CASE(interestOnARebateAndAQuantosDriftSurviveTheSecondAxis) {
    const BlackScholesMarket market =
        oneAsset(100.0, 0.2, 0.02, 0.08)
            .market()
            .withDiscountCurve(flatRate(0.06, Actual360()))
            .withQuanto(0, flatVolatility(0.15, Actual360()), quoteOf(0.6));
    const BarrierOption option(Barrier::DownOut, 90.0, 10.0, plain(Option::Call, 100.0),
                               expiring(360));
    const auto exact = with<MBinaryBarrierEngine>(option, market),
               found = with<MBinaryBarrierEngine>(
                   option, market.withStochasticVolatility(0, wildHeston, 1e-8), within(1e-4));
    checkPrice("price", priced(found), exact.NPV(), 1e-4);
    checkNear("rho", found.rho(), exact.rho(), 1e-2);
    checkNear("theta", found.theta(), exact.theta(), 1e-2);
    checkNear("vega", found.vega(), exact.vega(), 1e-2);
}

BOOST_AUTO_TEST_CASE(anAmericanCallOnCashDividends) {
    const HestonAsset heston{{0.04, 2.0, 0.05, 0.4, -0.6}, 100.0, 0.04, 0.0};
    const auto exercise = ext::make_shared<AmericanExercise>(day(0), day(360));
    const DividendSchedule dividends = cashDividends({{120, 3.0}, {300, 3.0}});
    // QuantLib's own, on a mesh on which it is good to about 3e-3.
#if QL_HEX_VERSION < 0x01300000
    const auto peer =
        with<FdHestonVanillaEngine>(DividendVanillaOption(plain(Option::Call, 95.0), exercise,
                                                          {day(120), day(300)}, {3.0, 3.0}),
                                    heston.model(), 200, 200, 50);
#else
    const auto peer =
        with<FdHestonVanillaEngine>(VanillaOption(plain(Option::Call, 95.0), exercise),
                                    heston.model(), dividends, 200, 200, 50);
#endif
    checkPrice(
        "call",
        priced(optionOn(heston.market().withDividends(0, dividends),
                        american(Option::Call, asset(0), 95.0, day(0), day(360)), within(1e-3))),
        peer.NPV(), 5e-3, 5e-3);
}

BOOST_AUTO_TEST_CASE(aLeverageKeepsTheVanillasOfAFittedSmile) {
    MadeUpChain chain;
    chain.dividends = {{60, 1.0}, {240, 1.0}};
    const FittedSmile smile = fitSmile(chain.quotes(), chain.termsWithCurves());
    for (const Heston& terms : {wildHeston, Heston{0.02, 3.0, 0.06, 1.0, -0.9}}) {
        const BlackScholesMarket market =
            BlackScholesMarket(smile).withLocalVolatility().withStochasticVolatility(0, terms);
        for (Integer days : {30, 182, 730})
            for (Real score : {-2.0, 0.0, 1.5}) {
                const Real years = days / 365.0, forward = smile.forward(day(days)),
                           strike = forward * std::exp(0.2 * score * std::sqrt(years));
                const Option::Type type = score < 0.0 ? Option::Put : Option::Call;
                const Real price =
                    optionOn(market, european(type, asset(0), strike, day(days))).NPV();
                checkNear("implied volatility",
                          blackFormulaImpliedStdDev(type, strike, forward, price,
                                                    smile.discount(day(days)), 0.0, Null<Real>(),
                                                    1e-10) /
                              std::sqrt(years),
                          smile.volatility(day(days), strike), 2e-4);
            }
    }
}

BOOST_AUTO_TEST_CASE(aLeverageFollowsASmileFromExpiryToExpiry) {
    const BlackScholesMarket local = BlackScholesMarket(weeklySmile(1)).withLocalVolatility(),
                             both = allStochastic(local);
    for (const auto& [strike, days] :
         {std::pair(110.0, 91), {112.0, 182}, {115.0, 365}, {90.0, 365}})
        checkPrice("call", priced(optionOn(both, call(strike, days), within(1e-2))),
                   optionOn(local, call(strike, days)).NPV(), 1e-2);
}

// The mean of 1 / S is the solution of a Riccati equation.
BOOST_AUTO_TEST_CASE(powersOfThePriceArePricedUntilTheirVarianceExplodes) {
    const auto [v0, kappa, theta, sigma, rho] = wildHeston;
    const BlackScholesMarket market = HestonAsset{wildHeston, 100.0, 0.0, 0.0}.market();
    const auto inverse = [](Integer days) { return pay(1e4 / fixing(0, day(days)), day(days)); };
    const Real b = kappa + rho * sigma, w = 0.5 * std::sqrt(2.0 * sigma * sigma - b * b),
               years = 2.0, u = std::cos(w * years) + 0.5 * b / w * std::sin(w * years),
               exact = 100.0 *
                       std::exp(v0 * std::sin(w * years) / (w * u) +
                                kappa * theta / (sigma * sigma) * (b * years - 2.0 * std::log(u)));
    checkPrice("inverse", priced(optionOn(market, inverse(720), within(1e-3))), exact, 1e-3);
    checkRefused("must end within 2.15 years", [&] { optionOn(market, inverse(1800)).NPV(); });

    const BlackScholesMarket pair =
        allStochastic(referenceMarket(2).market(), {0.04, 1.0, 0.04, 0.8, 0.3});
    const Amount gain = max(fixing(0, day(720)) + fixing(1, day(720)) - 200.0, 0.0);
    checkRefused("the power 2 of a price",
                 [&] { optionOn(pair, pay(gain * gain, day(720))).NPV(); });
}

BOOST_AUTO_TEST_CASE(anImpliedVolatilityTakesThePlaceOfHestons) {
    const Real price =
        blackFormula(Option::Call, 100.0, 100.0 * std::exp(0.02), 0.3, std::exp(-0.04));
    checkNear("implied",
              impliedVolatility(call(100.0, 360), HestonAsset{wildHeston}.market(), price).value,
              0.3, 1e-7);
}

// A variance that hardly spreads, and travels far: its mean at a price then bends with the smile
// alone.
BOOST_AUTO_TEST_CASE(aLeverageKeepsAVanillaWhenTheVarianceIsNearlyCertain) {
    const BlackScholesMarket local = listedMarket(1);
    const Contract put = european(Option::Put, asset(0), 90.0, day(600));
    const Priced exact = priced(optionOn(local, put, within(1e-4)));
    for (const Heston& terms :
         {Heston{0.138, 0.6, 0.053, 0.15, -0.71}, Heston{0.138, 0.6, 0.053, 2e-3, -0.7},
          Heston{0.2, 3.0, 0.02, 3e-3, -0.7}})
        checkPrice("put",
                   priced(optionOn(local.withStochasticVolatility(0, terms), put, within(5e-3))),
                   exact.value, 5e-3, exact.error);
}

// The variance all but vanishes, so the fit converges slowly, if at all.
BOOST_AUTO_TEST_CASE(whatALeverageMissesOfAVanillaIsInItsError) {
    const BlackScholesMarket local = listedMarket(1);
    const Contract put = european(Option::Put, asset(0), 95.0, day(360));
    const Priced exact = priced(optionOn(local, put)),
                 found = priced(optionOn(
                     local.withStochasticVolatility(0, {0.04, 0.4, 0.03, 1.1, -0.9}), put));
    checkPrice("put", found, exact.value, 0.5, exact.error);
    BOOST_TEST(found.error < 1.0);
}

// The surface has a kink at the spot, which the mesh blurs.
BOOST_AUTO_TEST_CASE(gammaReadsTheVarianceAtTheSpot) {
    const BlackScholesMarket local = listedMarket(1);
    const Contract put = european(Option::Put, asset(0), 95.0, day(120));
    const Real exact = optionOn(local, put).gammas()[0][0];
    checkNear("gamma", optionOn(allStochastic(local), put, within(1e-4)).gammas()[0][0], exact,
              0.01 * exact);
}

// Whatever moves, the leverage is fitted again.
BOOST_AUTO_TEST_CASE(aVanillasGreeksAreThoseOfTheLocalVolatility) {
    const MadeUpChain chain;
    const FittedSmile smile = fitSmile(chain.quotes(), chain.termsWithCurves());
    for (SmileDynamics dynamics : {SmileDynamics::Local, SmileDynamics::StickyStrike}) {
        const BlackScholesMarket local =
            BlackScholesMarket(smile).withLocalVolatility().withSmileDynamics(dynamics);
        const MBinaryOption exact = optionOn(local, call(100.0, 365)),
                            found = optionOn(local.withStochasticVolatility(0, wildHeston),
                                             call(100.0, 365), within(1e-3));
        checkNear("delta", found.deltas()[0], exact.deltas()[0], 2e-3);
        checkNear("gamma", found.gammas()[0][0], exact.gammas()[0][0], 5e-4);
        checkNear("vega", found.vegas()[0], exact.vegas()[0], 0.1);
        const Array byQuote = found.quoteVegas(0), quoteErrors = found.quoteVegaErrors(0),
                    exactByQuote = exact.quoteVegas(0);
        for (Size i = 0; i < byQuote.size(); ++i)
            checkNear("a quote's vega", byQuote[i], exactByQuote[i],
                      quoteErrors[i] + exact.quoteVegaErrors(0)[i]);
        checkNear("quote vegas", Norm2(byQuote - exactByQuote), 0.0, 0.05 * Norm2(exactByQuote));
        const Array slopes = found.parameterVegas(0), errors = found.parameterVegaErrors(0);
        for (Size i = 0; i < slopes.size(); ++i)
            checkGreek("parameter " + std::to_string(i), {slopes[i], errors[i]}, {}, 2.0);
    }
}

// Where the smile is Heston's own, the leverage is one.
BOOST_AUTO_TEST_CASE(hestonsOwnSmileGivesHestonsExotics) {
    const HestonAsset heston{{0.04, 1.5, 0.05, 0.5, -0.6}};
    std::vector<OptionQuote> quotes;
    for (Integer days : {7, 15, 30, 60, 90, 135, 180, 270, 360})
        for (Integer i = -12; i <= 8; ++i) {
            const Real strike = 100.0 * std::exp(0.06 * i * std::sqrt(days / 360.0));
            const Option::Type type = i < 0 ? Option::Put : Option::Call;
            const Real price = heston.european(type, strike, days);
            quotes.push_back({day(days), strike, type, 0.999 * price, 1.001 * price});
        }
    SmileTerms terms{100.0};
    terms.riskFreeRate = heston.process()->riskFreeRate();
    terms.dividendYield = heston.process()->dividendYield();
    const BlackScholesMarket local =
        BlackScholesMarket(fitSmile(quotes, terms)).withLocalVolatility();
    const Contract barrier = when(continuousMaximum(0, day(0), day(360)) < 125.0, call(100.0, 360));
    const Real exact = optionOn(heston.market(), barrier).NPV();
    checkNear("both", optionOn(local.withStochasticVolatility(0, heston.terms), barrier).NPV(),
              exact, 0.03);
    BOOST_TEST(std::fabs(optionOn(local, barrier).NPV() - exact) > 0.3);
}

BOOST_AUTO_TEST_CASE(pricesFollowAModelThatIsCalibratedAgain) {
    HestonAsset heston{wildHeston};
    const ext::shared_ptr<HestonModel> model = heston.model();
    const MBinaryOption option =
        optionOn(oneAsset(100.0, 0.3, 0.02, 0.04).market().withStochasticVolatility(0, model),
                 call(100.0, 360));
    checkPrice("before", priced(option), heston.european(Option::Call, 100.0, 360), 1e-3);
    heston.terms = {0.09, 1.0, 0.06, 0.5, -0.3};
    model->setParams(heston.model()->params());
    checkPrice("after", priced(option), heston.european(Option::Call, 100.0, 360), 1e-3);
}

BOOST_AUTO_TEST_CASE(scenariosShiftTheRootsOfBothVariances) {
    const HestonAsset heston{wildHeston};
    const MBinaryOption option(call(100.0, 360));
    const ScenarioRun run = scenarios({option}, heston.market(), {"spot", "volatility", "days"},
                                      {{0.9, 0.05, 0.0}, {1.1, 0.0, 30.0}}, within(1e-3));
    checkNear(
        "first", run.values[0][0],
        HestonAsset{{0.0625, 1.5, 0.0625, 0.7, -0.8}, 90.0}.european(Option::Call, 100.0, 360),
        1e-3);
    checkNear("second", run.values[1][0],
              HestonAsset{wildHeston, 110.0}.european(Option::Call, 100.0, 330), 1e-3);
}

BOOST_AUTO_TEST_CASE(aStoredMarketKeepsItsVariances) {
    const BlackScholesMarket market = referenceMarket(2)
                                          .market()
                                          .withStochasticVolatility(1, wildHeston, 0.5)
                                          .withVarianceCorrelation({{1.0, 0.2}, {0.2, 1.0}});
    const std::string text = toJson(market);
    BOOST_TEST(text.find("varianceCorrelation") != std::string::npos);
    BOOST_TEST(toJson(marketFromJson(text)) == text);
    const HestonAsset heston{wildHeston};
    checkPrice("call", priced(optionOn(marketFromJson(toJson(heston.market())), call(100.0, 360))),
               heston.european(Option::Call, 100.0, 360), 1e-3);
}

BOOST_AUTO_TEST_CASE(doubtfulTermsAreWarnedOf) {
    const auto warns = [](const BlackScholesMarket& market, const std::string& text) {
        const std::vector<std::string> all = optionOn(market, call(100.0, 30)).warnings();
        return all.size() == 1 && all[0].find(text) != std::string::npos;
    };
    const Market flat = oneAsset(100.0, 0.2, 0.02, 0.04);
    BOOST_TEST(warns(HestonAsset{{4.0, 1.5, 4.0, 0.7, -0.8}}.market(), "write 0.04"));
    BOOST_TEST(warns(cev(flat).withStochasticVolatility(0, {0.04, 0.5, 0.04, 1.0, -0.9}),
                     "Use a smaller mixing"));
    BOOST_TEST(
        warns(BlackScholesMarket(cev(flat.assets[0], 0.5)).withStochasticVolatility(0, wildHeston),
              "Heston's model alone prices it"));
    BOOST_TEST(optionOn(allStochastic(cev(flat)), call(100.0, 30)).warnings().empty());
}

BOOST_AUTO_TEST_CASE(refusals) {
    const BlackScholesMarket flat = oneAsset(100.0, 0.2, 0.0, 0.0).market(),
                             market = flat.withStochasticVolatility(0, wildHeston);
    checkRefused("rho of the stochastic volatility of asset 0 must be from -1 to 1: -1.2", [&] {
        flat.withStochasticVolatility(0, {0.04, 1.0, 0.04, 0.5, -1.2});
    });
    checkRefused("the mixing of the stochastic volatility",
                 [&] { flat.withStochasticVolatility(0, wildHeston, std::nan("")); });
    checkRefused("stays at zero", [&] {
        flat.withStochasticVolatility(0, {0.0, 0.0, 0.04, 0.5, 0.0});
    });
    checkRefused("no volatility strike", [&] { market.withVolatilityStrike(0, 90.0); });
    checkRefused("the variance correlation",
                 [&] { market.withVarianceCorrelation(Matrix(2, 2, 1.0)); });
    const ext::shared_ptr<HestonProcess> plainProcess = HestonAsset{wildHeston}.process();
    const auto bates = ext::make_shared<BatesProcess>(
        plainProcess->riskFreeRate(), plainProcess->dividendYield(), plainProcess->s0(), 0.04, 1.0,
        0.04, 0.5, -0.5, 0.1, -0.1, 0.1);
    checkRefused("must be a plain HestonProcess",
                 [&] { const MBinaryVanillaEngine engine(bates); });
    checkRefused("must be a plain HestonModel",
                 [&] { flat.withStochasticVolatility(0, ext::make_shared<BatesModel>(bates)); });

    const MBinaryOption option =
        optionOn(market, bermudan(Option::Put, asset(0), 100.0, every(2, 90)));
    checkRefused("stochastic variance", [&] { option.criticalPrices(); });
    checkRefused("use parameterVegas", [&] { option.vegaBuckets(0, every(2, 90), {100.0}); });
    checkRefused("parameter vegas need",
                 [&] { optionOn(flat, call(100.0, 90)).parameterVegas(0); });
}

BOOST_AUTO_TEST_SUITE_END()
