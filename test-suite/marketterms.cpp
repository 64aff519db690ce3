#include "checks.hpp"
#include "fixtures/localmarkets.hpp"
#include <ql_mbinary/qlmbinary.hpp>
#include <ql/experimental/processes/vegastressedblackscholesprocess.hpp>
#include <ql/instruments/vanillaoption.hpp>
#include <ql/pricingengines/blackformula.hpp>
#include <ql/quotes/simplequote.hpp>
#include <ql/time/calendars/target.hpp>
#include <ql/time/daycounters/actual360.hpp>
#include <ql/time/daycounters/business252.hpp>

namespace {

    Contract yearsPut() {
        return pay(max(100.0 - fixing(0, day(360)), 0.0), day(360));
    }

    //! Of a spot of 100, at a rate of 3% and a yield of 1%.
    Real blackPut(Real forward, Volatility volatility) {
        return blackFormula(Option::Put, 100.0, forward, volatility, std::exp(-0.03));
    }

    struct Subclass : BlackScholesMertonProcess {
        explicit Subclass(const Process& terms)
        : BlackScholesMertonProcess(terms->stateVariable(), terms->dividendYield(),
                                    terms->riskFreeRate(), terms->blackVolatility()) {}
    };

    std::string warningsOn(const BlackScholesMarket& market) {
        std::string all;
        for (const std::string& warning : optionOn(market, pay(1.0, day(30))).warnings())
            all += warning + "\n";
        return all;
    }

}

BOOST_AUTO_TEST_SUITE(MarketTerms)

BOOST_AUTO_TEST_CASE(aFractionalDividendWithANominalPaysCash) {
    const Asset asset(100.0, 0.2, 0.01, 0.03);
    const BlackScholesMarket market =
        BlackScholesMarket(asset.process)
            .withDividends(0, {ext::make_shared<FractionalDividend>(0.05, 60.0, day(180))});
    // Black's put after the dividend of 3, over the lognormal price before it.
    const Real deviation = 0.2 * std::sqrt(0.5), step = 0.01;
    Real expected = 0.0;
    for (int i = -800; i <= 800; ++i) {
        const Real z = step * i,
                   before = 100.0 * std::exp(0.01 + deviation * (z - 0.5 * deviation));
        expected +=
            step * NormalDistribution()(z) * blackPut((before - 3.0) * std::exp(0.01), deviation);
    }
    MBinaryOption option = optionOn(market, yearsPut(), Tolerance::absolute(1e-5));
    checkNear("put", option.NPV(), expected, 1e-5);
    // Its sensitivity is per unit of cash.
    checkNear("forward",
              optionOn(market, pay(fixing(0, day(360)), day(360))).dividendSensitivities(0)[0],
              -std::exp(0.01 - 0.03), 1e-4);
}

BOOST_AUTO_TEST_CASE(aProcessThatOverridesItsDynamicsIsRefused) {
    const Process plain = Asset(100.0, 0.2, 0.01, 0.03).process;
    const auto value = [](const Process& process) {
        return optionOn(BlackScholesMarket(process), yearsPut()).NPV();
    };
    const Real expected = blackPut(100.0 * std::exp(0.02), 0.2);
    checkNear("a subclass", value(ext::make_shared<Subclass>(plain)), expected, 1e-12);

    struct Skewed : Subclass {
        using Subclass::Subclass;
        Real diffusion(Time t, Real x) const override {
            return Subclass::diffusion(t, x) + (x < 80.0 ? 0.01 : 0.0);
        }
    };
    struct Drifting : Subclass {
        using Subclass::Subclass;
        Real drift(Time t, Real x) const override { return Subclass::drift(t, x) - 0.001; }
    };
    checkRefused("the process of asset 0 must not override diffusion()",
                 [&] { value(ext::make_shared<Skewed>(plain)); });
    checkRefused("must not override drift()", [&] { value(ext::make_shared<Drifting>(plain)); });
    checkRefused("must not override drift()",
                 [&] { toJson(BlackScholesMarket(ext::make_shared<Drifting>(plain))); });

    const auto stressed = ext::make_shared<VegaStressedBlackScholesProcess>(
        plain->stateVariable(), plain->dividendYield(), plain->riskFreeRate(),
        plain->blackVolatility(), 0.49, 0.51, 99.0, 101.0);
    MBinaryOption option = optionOn(BlackScholesMarket(stressed), yearsPut());
    checkNear("no stress", option.NPV(), expected, 1e-12);
    stressed->setStressLevel(0.05);
    checkRefused("a vega stress of 0.05 given", [&] { option.NPV(); });
    stressed->setStressLevel(0.0);
    checkNear("no stress again", option.NPV(), expected, 1e-12);
}

BOOST_AUTO_TEST_CASE(aWeekendsDriftIsNoArbitrageOnBusinessDays) {
    const std::vector<Real> strikes{50.0, 80.0, 90.0, 100.0, 110.0, 120.0, 200.0};
    Matrix volatilities(strikes.size(), 2);
    for (Size i = 0; i < strikes.size(); ++i)
        volatilities[i][0] = volatilities[i][1] =
            0.25 - 0.06 * std::tanh(2.0 * std::log(strikes[i] / 100.0));
    const Handle<BlackVolTermStructure> bilinear(ext::make_shared<BlackVarianceSurface>(
        day(0), TARGET(), std::vector<Date>{day(182), day(365)}, strikes, volatilities,
        Business252(TARGET())));
    const BlackScholesMarket market(withVolatility(Asset(100.0, 0.2, 0.0, 0.06).process, bilinear));
    for (Real cash : {0.0, 2.0}) {
        const MBinaryOption put =
            optionOn(market.withLocalVolatility().withDividends(0, cashDividends({{120, cash}})),
                     yearsPut());
        checkNear("put", put.NPV(),
                  blackFormula(Option::Put, 100.0, 100.0 * std::exp(0.06) - cash * std::exp(0.04),
                               std::sqrt(bilinear->blackVariance(day(360), 100.0)),
                               std::exp(-0.06)),
                  put.errorEstimate());
    }
}

BOOST_AUTO_TEST_CASE(aPercentageIsWarnedOfWhereverItStands) {
    const Process plain = Asset(100.0, 0.2, 0.01, 0.03).process;
    const auto percent = [](Time, Real) { return 25.0; };
    const BlackScholesMarket market(plain),
        quanto = market.withDiscountCurve(plain->riskFreeRate())
                     .withQuanto(0, flatVolatility(10.0, Actual360()), quoteOf(0.3));
    const auto check = [](const BlackScholesMarket& doubtful, const char* message) {
        BOOST_TEST(warningsOn(doubtful).find(message) != std::string::npos, message);
    };
    for (const Process& process : {Asset(100.0, 25.0, 0.01, 0.03).process,
                                   withVolatility(plain, volatilityCurve({180, 720}, {25.0, 25.0})),
                                   withImpliedVolatility(plain, percent)}) {
        check(BlackScholesMarket(process), "for 25%, write 0.25");
        check(BlackScholesMarket(process).withLocalVolatility(), "for 25%, write 0.25");
    }
    check(BlackScholesMarket(withLocalVolatility(plain, percent)).withLocalVolatility(),
          "the volatility of asset 0 is 2500%");
    check(quanto, "the exchange-rate volatility of asset 0 is 1000%: for 10%, write 0.1");
    check(oneAsset(100.0, 0.2, 0.01, -1.5).market(), "for -1.5%, write -0.015");
    check(oneAsset(100.0, 0.2, 2.0, 0.03).market(), "the dividend curve of asset 0 is 200%");
    BOOST_TEST(warningsOn(market) == "");
}

BOOST_AUTO_TEST_CASE(aDropInsWarningsFollowItsCurves) {
    const Asset asset(100.0, 0.2, 0.01, 0.03);
    const VanillaOption option = with<MBinaryVanillaEngine>(
        VanillaOption(ext::make_shared<PlainVanillaPayoff>(Option::Put, 100.0),
                      ext::make_shared<EuropeanExercise>(day(360))),
        asset.process);
    for (const auto& [quote, factor] :
         {std::pair(asset.volatility, 100.0), std::pair(asset.rate, -50.0),
          std::pair(asset.dividend, 100.0)})
        for (const Real level : {factor * quote->value(), quote->value()}) {
            quote->setValue(level);
            for (Real spot : {99.0, 101.0}) {
                asset.spot->setValue(spot);
                option.NPV();
                BOOST_TEST(option.additionalResults().count("warnings") ==
                           (std::fabs(level) >= 1.0 ? 1U : 0U));
            }
        }
}

BOOST_AUTO_TEST_SUITE_END()
