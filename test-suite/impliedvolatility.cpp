// Implied volatilities, against prices that QuantLib's formulas make at a known one.

#include "checks.hpp"
#include "fixtures/localmarkets.hpp"
#include <ql/exercise.hpp>
#include <ql/instruments/vanillaoption.hpp>
#include <ql/pricingengines/blackformula.hpp>

BOOST_AUTO_TEST_SUITE(ImpliedVolatility)

namespace {

    void checkRoot(const Estimate& found, Volatility expected, Real most) {
        checkNear("the volatility", found.value, expected, found.error);
        BOOST_TEST(found.error <= most);
    }

}

BOOST_AUTO_TEST_CASE(aContractHasThatOfItsOwnAsset) {
    const BlackScholesMarket market =
        Market({Asset(50.0, 0.4, 0.0, 0.04), Asset(100.0, 0.15, 0.01, 0.04)}, 0.5)
            .market()
            .withNames({"ABC", "XYZ"});
    const Real price =
        blackFormula(Option::Put, 90.0, 100.0 * std::exp(0.03), 0.27, std::exp(-0.04));
    const Contract put = european(Option::Put, asset("XYZ"), 90.0, day(360));
    checkRoot(impliedVolatility(put, market, price, "XYZ"), 0.27, 1e-9);
    checkRefused("which run from", [&] { impliedVolatility(put, market, price, "ABC"); });
    checkRefused("which run from", [&] { impliedVolatility(put, market, 95.0, "XYZ"); });
    checkRefused("'IDX'", [&] { impliedVolatility(put, market, price, "IDX"); });
    checkRefused("0.2 is 20%", [&] { impliedVolatility(put, market, price, 1, {5.0, 50.0}); });
}

BOOST_AUTO_TEST_CASE(twoRootsAreNamed) {
    // A digital above the forward is worth most at the volatility of the root of 2 log(K / F).
    const BlackScholesMarket market = oneAsset(100.0, 0.2, 0.0, 0.0).market();
    const Contract digital = when(fixing(0, day(360)) > 120.0, pay(1.0, day(360)));
    for (const Volatility low : {0.3, 0.595}) {
        const Volatility high = 2.0 * std::log(1.2) / low;
        const Real price = blackFormulaCashItmProbability(Option::Call, 120.0, 100.0, low);
        checkRefused("narrow the range", [&] { impliedVolatility(digital, market, price); });
        checkRoot(impliedVolatility(digital, market, price, 0, {0.01, std::sqrt(low * high)}), low,
                  1e-8);
        checkRoot(impliedVolatility(digital, market, price, 0, {std::sqrt(low * high), 2.0}), high,
                  1e-8);
    }
}

BOOST_AUTO_TEST_CASE(aDropInSeesItsDividends) {
    const auto marketAt = [](Volatility volatility) {
        return oneAsset(100.0, volatility, 0.0, 0.04)
            .market()
            .withDividends(0, cashDividends({{90, 4.0}}));
    };
    const EngineMaker engineOn = [](const BlackScholesMarket& market) {
        return ext::make_shared<MBinaryVanillaEngine>(market, Tolerance::absolute(1e-4));
    };
    const VanillaOption call =
        withEngine(VanillaOption(ext::make_shared<PlainVanillaPayoff>(Option::Call, 100.0),
                                 ext::make_shared<AmericanExercise>(day(0), day(180))),
                   engineOn(marketAt(0.2)));
    checkRoot(impliedVolatility(call, engineOn, marketAt(0.5), call.NPV(), 0, {0.05, 1.0}), 0.2,
              1e-4);
}

BOOST_AUTO_TEST_SUITE_END()
