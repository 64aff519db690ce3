// The drop-in engines for QuantLib's arithmetic instruments.
#include "checks.hpp"
#include "fixtures/simulation.hpp"
#include "fixtures/sums.hpp"
#include <ql_mbinary/pricingengines/asianengines.hpp>
#include <ql_mbinary/pricingengines/rainbowengines.hpp>
#include <ql/pricingengines/asian/analytic_cont_geom_av_price.hpp>
#include <ql/pricingengines/asian/mc_discr_arith_av_price.hpp>
#include <ql/pricingengines/asian/mc_discr_arith_av_strike.hpp>
#include <ql/pricingengines/basket/fd2dblackscholesvanillaengine.hpp>
#include <ql/pricingengines/basket/mceuropeanbasketengine.hpp>
#include <algorithm>
#include <cmath>
#include <functional>
#include <tuple>
#include <vector>

BOOST_AUTO_TEST_SUITE(DropInSums)

namespace {

    using Continuous = MBinaryContinuousAsianEngine;

    DiscreteAveragingAsianOption asian(Option::Type type, Real strike,
                                       const std::vector<Date>& dates, Integer expiry,
                                       Real pastSum = 0.0, Size past = 0) {
        return {Average::Arithmetic, pastSum, past, dates, plain(type, strike), expiring(expiry)};
    }

    ContinuousAveragingAsianOption continuous(Average::Type average, Option::Type type, Real strike,
                                              Integer expiry = 360) {
        return {average, plain(type, strike), expiring(expiry)};
    }

    void checkAgainst(const char* what, Real found, const Instrument& simulated) {
        checkSimulated(what, found, {simulated.NPV(), simulated.errorEstimate()});
    }

    Real slopeIn(SimpleQuote& quote, Real step, const std::function<Real()>& value) {
        const Real start = quote.value();
        quote.setValue(start + step);
        const Real above = value();
        quote.setValue(start - step);
        const Real below = value();
        quote.setValue(start);
        return (above - below) / (2.0 * step);
    }

    void checkGreeks(const OneAssetOption& option, const Asset& on) {
        const auto value = [&] { return option.NPV(); };
        checkNear("delta", slopeIn(*on.spot, 0.01, value), option.delta(), 1e-6);
        checkNear("gamma", slopeIn(*on.spot, 0.01, [&] { return option.delta(); }), option.gamma(),
                  1e-6);
        checkNear("vega", slopeIn(*on.volatility, 1e-4, value), option.vega(), 1e-4);
        checkNear("rho", slopeIn(*on.rate, 1e-4, value), option.rho(), 1e-4);
        checkNear("dividend rho", slopeIn(*on.dividend, 1e-4, value), option.dividendRho(), 1e-4);
    }

}

BOOST_AUTO_TEST_CASE(basketsAndSpreads) {
    const std::vector<Real> weights = sevenWeights();
    const BasketOption seven(ext::make_shared<AverageBasketPayoff>(
                                 plain(Option::Call, 100.0), Array(weights.begin(), weights.end())),
                             expiring(360));
    checkPrice("basket of 7", priced(with<MBinaryBasketEngine>(seven, sevenIndices().market())),
               6.2216810, 1e-6, 6e-8);
    const BasketOption spread(ext::make_shared<SpreadBasketPayoff>(plain(Option::Call, 4.0)),
                              expiring(360));
    checkPrice("spread", priced(with<MBinaryBasketEngine>(spread, spreadMarket().market())),
               6.6530651, 1e-7, 6e-8);

    // One engine must tell apart options that differ in their weights alone.
    const Market market = referenceMarket(3);
    const auto engine = ext::make_shared<MBinaryBasketEngine>(market.market());
    for (const Array& mix : {Array{0.5, 0.3, 0.2}, Array{1.5, 0.0, -0.5}})
        for (const auto& payoff : std::vector<ext::shared_ptr<Payoff>>{
                 plain(Option::Put, 110.0),
                 ext::make_shared<CashOrNothingPayoff>(Option::Call, 95.0, 10.0)}) {
            const BasketOption option(ext::make_shared<AverageBasketPayoff>(payoff, mix),
                                      expiring(360));
            if (payoff->name() == "Vanilla")
                checkNear(
                    "against QuantLib's Sobol points", withEngine(option, engine).NPV(),
                    withEngine(option, MakeMCEuropeanBasketEngine<LowDiscrepancy>(market.array())
                                           .withSteps(1)
                                           .withSamples(1U << 16U))
                        .NPV(),
                    5e-3);
            checkSimulated("mix", withEngine(option, engine).NPV(),
                           simulate(market, {day(360)}, [&](const Matrix& s, Array& paid) {
                               paid[0] = (*payoff)(DotProduct(mix, Array(s.begin(), s.end())));
                           }));
        }
    checkRefused("a process for each of the option's 7 assets: 3 given",
                 [&] { withEngine(seven, engine).NPV(); });
    checkRefused("a process for each of the option's 2 assets: 3 given",
                 [&] { withEngine(spread, engine).NPV(); });
}

BOOST_AUTO_TEST_CASE(bermudanBasket) {
    const Market market = referenceMarket(2);
    const BasketOption option(ext::make_shared<AverageBasketPayoff>(plain(Option::Put, 100.0), 2),
                              ext::make_shared<BermudanExercise>(every(4, 90)));
    checkNear("put", with<MBinaryBasketEngine>(option, market.market()).NPV(),
              with<Fd2dBlackScholesVanillaEngine>(option, market.processes[0], market.processes[1],
                                                  0.5, 160, 160, 80)
                  .NPV(),
              3e-3);
}

BOOST_AUTO_TEST_CASE(discreteAsians) {
    const Market market = referenceMarket(1);
    const Process& process = market.processes[0];
    const std::vector<Date> dates = every(12, 30);
    const auto ours = [&](const DiscreteAveragingAsianOption& option) {
        return with<MBinaryAveragePriceAsianEngine>(option, process);
    };
    checkPrice("table", priced(ours(asian(Option::Call, 95.0, dates, 360))), 9.5009202759, 1e-9,
               1e-10);
    checkNear("paid later", ours(asian(Option::Call, 95.0, dates, 450)).NPV(),
              9.5009202759 * std::exp(-0.01), 1e-9);
    checkNear("running", ours(asian(Option::Call, 96.0, dates, 360, 300.0, 3)).NPV(),
              0.8 * 9.5009202759, 1e-9);
    checkNear("all fixed", ours(asian(Option::Put, 104.0, {day(-5)}, 90, 300.0, 3)).NPV(),
              4.0 * std::exp(-0.01), 1e-12);

    for (const Size past : {0, 5}) {
        const auto put = asian(Option::Put, 110.0, dates, 360, 97.0 * Real(past), past);
        checkAgainst("average price", ours(put).NPV(),
                     withEngine(put, MakeMCDiscreteArithmeticAPEngine<PseudoRandom>(process)
                                         .withAntitheticVariate()
                                         .withSamples(20000)
                                         .withSeed(1)));
        checkAgainst("average strike", with<MBinaryAverageStrikeAsianEngine>(put, process).NPV(),
                     withEngine(put, MakeMCDiscreteArithmeticASEngine<PseudoRandom>(process)
                                         .withAntitheticVariate()
                                         .withSamples(80000)
                                         .withSeed(1)));
    }
    checkSimulated("average strike, exercised later",
                   with<MBinaryAverageStrikeAsianEngine>(
                       asian(Option::Call, 0.0, every(3, 90), 360, 95.0, 1), process)
                       .NPV(),
                   simulate(market, every(4, 90), [](const Matrix& s, Array& paid) {
                       paid[3] =
                           std::max(s[0][3] - 0.25 * (95.0 + s[0][0] + s[0][1] + s[0][2]), 0.0);
                   }));

    std::vector<Date> withToday = dates;
    withToday.insert(withToday.begin(), day(0));
    for (const Real strike : {100.0, 10.0}) {
        const auto at = [&](Real level) {
            return ours(asian(Option::Call, level, withToday, 360, 300.0, 3));
        };
        checkGreeks(at(strike), market.assets[0]);
        checkNear("strike sensitivity", at(strike).strikeSensitivity(),
                  (at(strike + 0.01).NPV() - at(strike - 0.01).NPV()) / 0.02, 1e-6);
    }
}

BOOST_AUTO_TEST_CASE(linetsky2004) {
    for (const auto& [rate, volatility, days, value] :
         {std::tuple(0.02, 0.1, 360, 0.0559860415), {0.05, 0.5, 720, 0.3500952190}}) {
        const Process flat = oneAsset(2.0, volatility, 0.0, rate).processes[0];
        for (const Process& process :
             {flat, withVolatility(flat, volatilityCurve({720}, {volatility}))})
            checkPrice("call",
                       priced(with<Continuous>(
                           continuous(Average::Arithmetic, Option::Call, 2.0, days), process)),
                       value, 1e-9, 1e-10);
    }
}

BOOST_AUTO_TEST_CASE(continuousAsians) {
    const Market market = referenceMarket(1);
    const Process& process = market.processes[0];
    const auto geometric = continuous(Average::Geometric, Option::Put, 100.0);
    checkNear("geometric", with<Continuous>(geometric, process).NPV(),
              with<AnalyticContinuousGeometricAveragePriceAsianEngine>(geometric, process).NPV(),
              1e-11);

    const auto call =
        with<Continuous>(continuous(Average::Arithmetic, Option::Call, 100.0), process);
    checkGreeks(call, market.assets[0]);
    checkNear(
        "parity",
        call.NPV() -
            with<Continuous>(continuous(Average::Arithmetic, Option::Put, 100.0), process).NPV(),
        std::exp(-0.04) * 100.0 * (std::expm1(0.03) / 0.03 - 1.0), 1e-9);
    checkNear("no volatility",
              with<Continuous>(continuous(Average::Arithmetic, Option::Call, 100.0),
                               oneAsset(100.0, 0.0, 0.01, 0.04).processes[0])
                  .NPV(),
              std::exp(-0.04) * 100.0 * (std::expm1(0.03) / 0.03 - 1.0), 1e-9);
    checkNear("running",
              with<Continuous>(continuous(Average::Arithmetic, Option::Call, 102.0), process,
                               quoteOf(110.0), day(-90))
                  .NPV(),
              0.8 * call.NPV(), 1e-8);

    // As time passes, the spot joins the average.
    for (const Average::Type average : {Average::Arithmetic, Average::Geometric}) {
        const auto option = with<Continuous>(continuous(average, Option::Call, 100.0), process,
                                             quoteOf(100.0), day(-90));
        const Real theta = option.theta();
        setToday(1);
        const Real later = option.NPV();
        setToday(-1);
        checkNear("theta", theta, 180.0 * (later - option.NPV()), 1e-4);
        setToday(0);
    }

    // Trapezoids on ten days err by about 1e-3.
    const Market sloped = slopedMarket(1);
    Amount mean = -0.5 * (fixing(0, day(60)) + fixing(0, day(360)));
    for (Integer n = 60; n <= 360; n += 10)
        mean += fixing(0, day(n));
    mean /= 30.0;
    const auto forward = [&](const ext::shared_ptr<StrikedTypePayoff>& payoff) {
        return with<Continuous>(
                   ContinuousAveragingAsianOption(Average::Arithmetic, payoff, expiring(360)),
                   sloped.processes[0], Handle<Quote>(), day(60))
            .NPV();
    };
    checkNear("starting later", forward(plain(Option::Put, 100.0)),
              sloped.price(pay(max(100.0 - mean, 0.0), day(360))).value, 3e-3);
    checkNear("supershare", forward(ext::make_shared<SuperSharePayoff>(90.0, 110.0, 2.0)),
              sloped.price(when(mean > 90.0 && mean < 110.0, pay(2.0, day(360)))).value, 1e-3);

    BOOST_CHECK_EQUAL(forward(ext::make_shared<CashOrNothingPayoff>(Option::Call, 100.0, 0.0)),
                      0.0);

    const auto option = continuous(Average::Arithmetic, Option::Call, 100.0);
    checkRefused("currentAverage must be set",
                 [&] { with<Continuous>(option, process, Handle<Quote>(), day(-5)).NPV(); });
    checkRefused("currentAverage must be positive: -1",
                 [&] { with<Continuous>(option, process, quoteOf(-1.0), day(-5)).NPV(); });
    checkRefused("must have a startDate",
                 [&] { with<Continuous>(option, process, quoteOf(100.0)).NPV(); });
    checkRefused("startDate must not be after the expiry",
                 [&] { with<Continuous>(option, process, quoteOf(100.0), day(400)).NPV(); });
    checkRefused("cannot be met",
                 [&] { with<Continuous>(option, process, Tolerance::absolute(1e-15)).NPV(); });
}

#ifdef QL_HIGH_RESOLUTION_DATE
BOOST_AUTO_TEST_CASE(aContinuousAverageWithinOneDay) {
    const auto at = [](Hour hour) {
        return Date(day(0).dayOfMonth(), day(0).month(), day(0).year(), hour, 0, 0);
    };
    const ContinuousAveragingAsianOption option(Average::Arithmetic, plain(Option::Call, 50.0),
                                                ext::make_shared<EuropeanExercise>(at(16)));
    Settings::instance().includeReferenceDateEvents() = true;
    for (const auto& [hour, value] :
         {std::pair(15, (6.0 * 107.0 + 100.0) / 7.0 - 50.0), {16, 57.0}}) {
        Settings::instance().evaluationDate() = at(hour);
        checkNear("from nine to four",
                  with<Continuous>(option, oneAsset(100.0, 0.2, 0.0, 0.0).processes[0],
                                   quoteOf(107.0), at(9))
                      .NPV(),
                  value, 1e-8);
    }
}
#endif

BOOST_AUTO_TEST_SUITE_END()
