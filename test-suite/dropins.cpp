// The drop-ins against QuantLib's analytic engines, and where those are wrong.
#include "checks.hpp"
#include "fixtures/pairings.hpp"
#include "fixtures/quadrature.hpp"
#include "fixtures/simulation.hpp"
#include <ql_mbinary/pricingengines/asianengines.hpp>
#include <ql_mbinary/pricingengines/choiceengines.hpp>
#include <ql_mbinary/pricingengines/forwardengines.hpp>
#include <ql_mbinary/pricingengines/rainbowengines.hpp>
#include <ql_mbinary/pricingengines/vanillaengine.hpp>
#include <ql/instruments/quantovanillaoption.hpp>
#include <ql/pricingengines/asian/analytic_discr_geom_av_price.hpp>
#include <ql/pricingengines/forward/forwardengine.hpp>
#include <ql/pricingengines/quanto/quantoengine.hpp>
#include <ql/pricingengines/vanilla/analyticeuropeanengine.hpp>
#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

BOOST_AUTO_TEST_SUITE(DropIns)

namespace {

    using Results = std::map<std::string, Real>;

    // Every result that the instrument's engine has filled.
    Results resultsOf(const Instrument& instrument) {
        Results results{{"value", instrument.NPV()}};
        const auto read = [&results](const char* name, const auto* option, auto greek) {
            try {
                if (option != nullptr)
                    results.emplace(name, (option->*greek)());
            } catch (const Error&) {
                results.erase(name);
            }
        };
        using One = OneAssetOption;
        const auto* one = dynamic_cast<const One*>(&instrument);
        for (const auto& [name, greek] :
             {std::pair("delta", &One::delta), std::pair("gamma", &One::gamma),
              std::pair("vega", &One::vega), std::pair("theta", &One::theta),
              std::pair("rho", &One::rho), std::pair("dividendRho", &One::dividendRho),
              std::pair("deltaForward", &One::deltaForward),
              std::pair("elasticity", &One::elasticity),
              std::pair("thetaPerDay", &One::thetaPerDay),
              std::pair("strikeSensitivity", &One::strikeSensitivity)})
            read(name, one, greek);
        using Two = MargrabeOption;
        for (const auto& [name, greek] :
             {std::pair("delta1", &Two::delta1), std::pair("delta2", &Two::delta2),
              std::pair("gamma1", &Two::gamma1), std::pair("gamma2", &Two::gamma2)})
            read(name, dynamic_cast<const Two*>(&instrument), greek);
        read("theta", dynamic_cast<const MultiAssetOption*>(&instrument), &MultiAssetOption::theta);
        read("rho", dynamic_cast<const MultiAssetOption*>(&instrument), &MultiAssetOption::rho);
        return results;
    }

    // Returns the gap in value.
    Real checkSameResults(const std::string& name, const Instrument& ours, const Instrument& theirs,
                          Real accuracy) {
        Results found = resultsOf(ours);
        for (const auto& [result, expected] : resultsOf(theirs)) {
            // QuantLib calls the elasticity of a negative value infinite.
            if (result == "elasticity" && theirs.NPV() < 0.01)
                continue;
            BOOST_CHECK_MESSAGE(found.count(result) == 1, name << " lacks " << result);
            checkNear(name + ' ' += result, found[result], expected,
                      result == "value" ? accuracy
                                        : 100.0 * accuracy * (1.0 + std::fabs(expected)));
        }
        return std::fabs(ours.NPV() - theirs.NPV());
    }

}

BOOST_AUTO_TEST_CASE(againstAnalyticEnginesOverAGrid) {
    Results worst;
    for (Option::Type type : {Option::Call, Option::Put})
        for (Real strike : {85.0, 100.0, 120.0})
            for (Integer days : {180, 720})
                for (const auto& [rate, dividend] :
                     {std::pair(0.05, 0.0), std::pair(0.02, 0.04), std::pair(-0.01, 0.01)})
                    for (const auto& [volatility, correlation] :
                         {std::pair(0.15, -0.6), std::pair(0.4, 0.7)})
                        for (const Pairing& p : pairings(Asset(100.0, volatility, dividend, rate),
                                                         Asset(95.0, 0.3, 0.02, rate), correlation,
                                                         type, strike, days))
                            BOOST_TEST_CONTEXT(type << ' ' << strike << ' ' << days << ' ' << rate
                                                    << ' ' << volatility) {
                                worst[p.name] = std::max(
                                    worst[p.name],
                                    checkSameResults(p.name, *p.ours, *p.theirs, p.accuracy));
                            }
    for (const auto& [name, gap] : worst)
        BOOST_TEST_MESSAGE(name << " agrees to " << gap);
}

BOOST_AUTO_TEST_CASE(europeansOnSlopedCurves) {
    const Process process = slopedMarket(1).processes[0];
    const VanillaOption call(plain(Option::Call, 103.0), expiring(500));
    const auto ours = with<MBinaryVanillaEngine>(call, process),
               theirs = with<AnalyticEuropeanEngine>(call, process);
    checkSameResults("European", ours, theirs, 1e-11);
    checkNear("probability", ours.itmCashProbability(), theirs.itmCashProbability(), 1e-14);
    for (const auto& entry : theirs.additionalResults())
        checkNear(entry.first, ours.result<Real>(entry.first), theirs.result<Real>(entry.first),
                  1e-12);
}

BOOST_AUTO_TEST_CASE(supersharesAreSpreadsOfBinaries) {
    const Process process = slopedMarket(1).processes[0];
    const auto value = [&](const ext::shared_ptr<StrikedTypePayoff>& payoff) {
        return with<MBinaryVanillaEngine>(VanillaOption(payoff, expiring(360)), process);
    };
    const auto analytic = [&](const ext::shared_ptr<StrikedTypePayoff>& payoff) {
        return with<AnalyticEuropeanEngine>(VanillaOption(payoff, expiring(360)), process);
    };
    const auto cash = [&](Real strike) {
        return analytic(ext::make_shared<CashOrNothingPayoff>(Option::Call, strike, 7.0));
    };
    const auto share = [&](Real strike) {
        return analytic(ext::make_shared<AssetOrNothingPayoff>(Option::Call, strike));
    };
    const auto superShare = value(ext::make_shared<SuperSharePayoff>(90.0, 115.0, 7.0)),
               superFund = value(ext::make_shared<SuperFundPayoff>(90.0, 115.0));
    checkNear("supershare", superShare.NPV(), cash(90.0).NPV() - cash(115.0).NPV(), 1e-13);
    checkNear("its strike", superShare.strikeSensitivity(), cash(90.0).strikeSensitivity(), 1e-13);
    checkNear("superfund", superFund.NPV(), (share(90.0).NPV() - share(115.0).NPV()) / 90.0, 1e-13);
    checkNear("its strike", superFund.strikeSensitivity(),
              (share(90.0).strikeSensitivity() - superFund.NPV()) / 90.0, 1e-13);
}

BOOST_AUTO_TEST_CASE(insideQuantoAndForwardEngines) {
    const Asset stock(100.0, 0.25, 0.01, 0.04), currency(1.0, 0.1, 0.0, 0.02);
    const Handle<Quote> correlation(ext::make_shared<SimpleQuote>(0.3));
    QuantoVanillaOption ours(plain(Option::Put, 105.0), expiring(360)), theirs = ours;
    ours.setPricingEngine(ext::make_shared<QuantoEngine<VanillaOption, MBinaryVanillaEngine>>(
        stock.process, currency.process->riskFreeRate(), currency.process->blackVolatility(),
        correlation));
    theirs.setPricingEngine(ext::make_shared<QuantoEngine<VanillaOption, AnalyticEuropeanEngine>>(
        stock.process, currency.process->riskFreeRate(), currency.process->blackVolatility(),
        correlation));
    checkSameResults("quanto", ours, theirs, 1e-11);
    checkNear("qvega", ours.qvega(), theirs.qvega(), 1e-10);

    DiscreteAveragingAsianOption asian(Average::Geometric, 1.0, 0, every(4, 90),
                                       plain(Option::Put, 102.0), expiring(360));
    asian.setPricingEngine(
        ext::make_shared<
            QuantoEngine<DiscreteAveragingAsianOption, MBinaryAveragePriceAsianEngine>>(
            stock.process, currency.process->riskFreeRate(), currency.process->blackVolatility(),
            correlation));
    checkNear("quanto Asian", asian.NPV(),
              with<AnalyticDiscreteGeometricAveragePriceAsianEngine>(
                  asian, Asset(100.0, 0.25, 0.03 + 0.3 * 0.25 * 0.1, 0.04).process)
                  .NPV(),
              1e-11);

    const Process sloped = slopedMarket(1).processes[0];
    const ForwardVanillaOption forward(1.05, day(100), plain(Option::Call, 0.0), expiring(400));
    const auto expected = with<ForwardVanillaEngine<AnalyticEuropeanEngine>>(forward, sloped);
    checkSameResults("forward", with<ForwardVanillaEngine<MBinaryVanillaEngine>>(forward, sloped),
                     expected, 1e-11);
    checkNear("directly", with<MBinaryForwardVanillaEngine>(forward, sloped).NPV(), expected.NPV(),
              1e-11);

    std::vector<Date> dates = every(52, 7);
    for (Date& date : dates)
        date += 90;
    const ForwardVanillaOption bermudan(1.05, day(90), plain(Option::Put, 0.0),
                                        ext::make_shared<BermudanExercise>(dates));
    checkNear("forward Bermudan",
              with<ForwardVanillaEngine<MBinaryVanillaEngine>>(bermudan, stock.process).NPV(),
              std::exp(-0.0025) * 11.3909963595, 1e-8);
}

BOOST_AUTO_TEST_CASE(seasonedAsians) {
    const Process process = referenceMarket(1).processes[0];
    const DiscreteAveragingAsianOption seasoned(Average::Geometric, 97.0 * 104.0, 2, every(4, 90),
                                                plain(Option::Put, 102.0), expiring(360));
    checkNear("average price", with<MBinaryAveragePriceAsianEngine>(seasoned, process).NPV(),
              with<AnalyticDiscreteGeometricAveragePriceAsianEngine>(seasoned, process).NPV(),
              1e-11);
    const Market sloped = slopedMarket(1);
    const auto mean = [](const Matrix& s) {
        return std::pow(97.0 * 104.0 * s[0][0] * s[0][1] * s[0][2] * s[0][3], 1.0 / 6.0);
    };
    checkSimulated("average price",
                   with<MBinaryAveragePriceAsianEngine>(seasoned, sloped.processes[0]).NPV(),
                   simulate(sloped, every(4, 90), [&](const Matrix& s, Array& paid) {
                       paid[3] = std::max(102.0 - mean(s), 0.0);
                   }));
    checkSimulated("average strike",
                   with<MBinaryAverageStrikeAsianEngine>(seasoned, sloped.processes[0]).NPV(),
                   simulate(sloped, every(4, 90), [&](const Matrix& s, Array& paid) {
                       paid[3] = std::max(mean(s) - s[0][3], 0.0);
                   }));
}

BOOST_AUTO_TEST_CASE(rainbowsAndStripsOnSlopedCurves) {
    const Market two = slopedMarket(2), five = slopedMarket(5);
    const auto check = [](const std::string& name, Instrument&& option,
                          const ext::shared_ptr<PricingEngine>& engine, const Market& market,
                          const PathFunction& payoff) {
        option.setPricingEngine(engine);
        checkSimulated(name, option.NPV(), simulate(market, every(4, 90), payoff));
    };
    check("basket",
          BasketOption(ext::make_shared<MinBasketPayoff>(plain(Option::Put, 95.0)), expiring(360)),
          ext::make_shared<MBinaryBasketEngine>(five.array()), five,
          [](const Matrix& s, Array& paid) {
              paid[3] = std::max(95.0 - *std::min_element(s.column_begin(3), s.column_end(3)), 0.0);
          });
    check("Margrabe", MargrabeOption(3, 2, expiring(360)),
          ext::make_shared<MBinaryMargrabeEngine>(two.array()), two,
          [](const Matrix& s, Array& paid) {
              paid[3] = std::max(3.0 * s[0][3] - 2.0 * s[1][3], 0.0);
          });
    check("two-asset correlation",
          TwoAssetCorrelationOption(Option::Put, 100.0, 98.0, expiring(360)),
          ext::make_shared<MBinaryTwoAssetCorrelationEngine>(two.array()), two,
          [](const Matrix& s, Array& paid) {
              paid[3] = s[0][3] < 100.0 ? std::max(98.0 - s[1][3], 0.0) : 0.0;
          });
    check("Everest", EverestOption(1000.0, 0.1, expiring(360)),
          ext::make_shared<MBinaryEverestEngine>(two.array()), two,
          [](const Matrix& s, Array& paid) {
              paid[3] = 1000.0 * (0.1 + std::min(s[0][3] / 100.0, s[1][3] / 95.0));
          });
    check("writer-extensible",
          WriterExtensibleOption(plain(Option::Put, 100.0), expiring(180),
                                 plain(Option::Put, 105.0), expiring(360)),
          ext::make_shared<MBinaryWriterExtensibleEngine>(two.processes[0]), two,
          [](const Matrix& s, Array& paid) {
              paid[s[0][1] < 100.0 ? 1 : 3] =
                  s[0][1] < 100.0 ? 100.0 - s[0][1] : std::max(105.0 - s[0][3], 0.0);
          });
    check("cliquet",
          CliquetOption(ext::make_shared<PercentageStrikePayoff>(Option::Call, 1.02), expiring(360),
                        every(3, 90)),
          ext::make_shared<MBinaryCliquetEngine>(two.processes[0]), two,
          [](const Matrix& s, Array& paid) {
              for (Size k = 1; k < 4; ++k)
                  paid[k] = std::max(s[0][k] - 1.02 * s[0][k - 1], 0.0);
          });
}

// On the day of the decision, each alternative is a Black-Scholes option on the forward curves.
BOOST_AUTO_TEST_CASE(decisionsOnSlopedCurves) {
    const Market market = slopedMarket(1);
    const Process& p = market.processes[0];
    const auto later = [&](Option::Type type, Real spot, Real strike, Integer expiry) {
        const auto ratio = [&](const Handle<YieldTermStructure>& curve) {
            return curve->discount(day(expiry)) / curve->discount(day(90));
        };
        const Real deviation =
            std::sqrt(p->blackVolatility()->blackForwardVariance(day(90), day(expiry), strike));
        return ratio(p->riskFreeRate()) *
               Real(black(type, spot * ratio(p->dividendYield()) / ratio(p->riskFreeRate()), strike,
                          deviation));
    };
    const auto check = [&](const std::string& name, const Instrument& option,
                           const std::function<Real(Real)>& decided) {
        checkSimulated(name, option.NPV(),
                       simulate(market, {day(90)},
                                [&](const Matrix& s, Array& paid) { paid[0] = decided(s[0][0]); }));
    };
    check("compound",
          with<MBinaryCompoundEngine>(CompoundOption(plain(Option::Put, 12.0), expiring(90),
                                                     plain(Option::Put, 100.0), expiring(720)),
                                      p),
          [&](Real x) { return std::max(12.0 - later(Option::Put, x, 100.0, 720), 0.0); });
    check("simple chooser",
          with<MBinarySimpleChooserEngine>(SimpleChooserOption(day(90), 102.0, expiring(720)), p),
          [&](Real x) {
              return std::max(later(Option::Call, x, 102.0, 720),
                              later(Option::Put, x, 102.0, 720));
          });
    const ext::shared_ptr<Exercise> callExpiry = expiring(450), putExpiry = expiring(720);
    check("complex chooser",
          with<MBinaryComplexChooserEngine>(
              ComplexChooserOption(day(90), 105.0, 98.0, callExpiry, putExpiry), p),
          [&](Real x) {
              return std::max(later(Option::Call, x, 105.0, 450), later(Option::Put, x, 98.0, 720));
          });
    check("holder-extensible",
          with<MBinaryHolderExtensibleEngine>(
              HolderExtensibleOption(Option::Put, 2.0, day(450), 96.0, plain(Option::Put, 100.0),
                                     expiring(90)),
              p),
          [&](Real x) {
              return std::max({0.0, 100.0 - x, later(Option::Put, x, 96.0, 450) - 2.0});
          });
}

BOOST_AUTO_TEST_CASE(whereQuantLibIsWrong) {
    const Process process = Asset(100.0, 0.25, 0.0, 0.08).process;
    for (const auto& [type, premium, value] :
         {std::tuple(Option::Put, 1.0, 7.2042184187), std::tuple(Option::Call, 8.0, 9.0411753344)})
        checkPrice("holder-extensible",
                   priced(with<MBinaryHolderExtensibleEngine>(
                       HolderExtensibleOption(type, premium, day(270), 105.0, plain(type, 100.0),
                                              expiring(180)),
                       process)),
                   value, 1e-8);
    const ext::shared_ptr<Exercise> callExpiry = expiring(270), putExpiry = expiring(300);
    checkPrice("complex chooser",
               priced(with<MBinaryComplexChooserEngine>(
                   ComplexChooserOption(day(90), 55.0, 48.0, callExpiry, putExpiry),
                   Asset(50.0, 0.35, 0.05, 0.1).process)),
               7.1016818021, 1e-8);
    // No price makes a put on 100 worth 150, so there is no critical one.
    checkNear("compound",
              with<MBinaryCompoundEngine>(CompoundOption(plain(Option::Put, 150.0), expiring(180),
                                                         plain(Option::Put, 100.0), expiring(360)),
                                          process)
                  .NPV(),
              150.0 * std::exp(-0.04) -
                  std::exp(-0.08) * Real(black(Option::Put, 100.0 * std::exp(0.08), 100.0, 0.25)),
              1e-9);

    const Market market = referenceMarket(2);
    MargrabeOption exchange(3, 2, expiring(360));
    exchange.setPricingEngine(ext::make_shared<MBinaryMargrabeEngine>(market.array()));
    const Real gamma = exchange.gamma1();
    BOOST_CHECK_EQUAL(exchange.result<Matrix>("gammas")[0][0], gamma);
    market.assets[0].spot->setValue(100.01);
    const Real up = exchange.delta1();
    market.assets[0].spot->setValue(99.99);
    checkNear("gamma with quantities", gamma, (up - exchange.delta1()) / 0.02, 1e-8);
}

BOOST_AUTO_TEST_CASE(refusalsNameAnEngineThatCan) {
    const Market market = referenceMarket(2);
    const Process& p = market.processes[0];
    checkRefused("superfund one given; QuantLib's FdBlackScholesVanillaEngine", [&] {
        with<MBinaryVanillaEngine>(
            VanillaOption(ext::make_shared<GapPayoff>(Option::Put, 100.0, 105.0),
                          ext::make_shared<AmericanExercise>(day(0), day(90))),
            p)
            .NPV();
    });
    const auto asian = [&](Average::Type type, const std::vector<Date>& dates) {
        with<MBinaryAveragePriceAsianEngine>(
            DiscreteAveragingAsianOption(type, type == Average::Geometric ? 1.0 : 0.0, 0, dates,
                                         plain(Option::Put, 100.0), expiring(360)),
            p)
            .NPV();
    };

    checkRefused("pastFixings must count each of the 1 fixing dates that have passed: 0", [&] {
        asian(Average::Geometric, {day(-1), day(90)});
    });

    checkRefused("the strike must be finite", [&] {
        with<MBinaryVanillaEngine>(VanillaOption(plain(Option::Put, std::nan("")), expiring(90)), p)
            .NPV();
    });
    checkRefused("each of the option's 2 assets: 1 given",
                 [&] { with<MBinaryMargrabeEngine>(MargrabeOption(1, 1, expiring(90)), p).NPV(); });
    setToday(100);
    checkRefused("the choosing date must not have passed", [&] {
        with<MBinarySimpleChooserEngine>(SimpleChooserOption(day(90), 100.0, expiring(360)), p)
            .NPV();
    });
    checkRefused("the first expiry must not have passed", [&] {
        with<MBinaryWriterExtensibleEngine>(
            WriterExtensibleOption(plain(Option::Put, 100.0), expiring(90),
                                   plain(Option::Put, 105.0), expiring(360)),
            p)
            .NPV();
    });
}

BOOST_AUTO_TEST_SUITE_END()
