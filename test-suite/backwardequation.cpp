// The backward equation on one asset: steep skews, many dividends, and the corners of its bound.
#include "checks.hpp"
#include "fixtures/chains.hpp"
#include "fixtures/cranknicolson.hpp"
#include "fixtures/localmarkets.hpp"
#include <ql_mbinary/qlmbinary.hpp>
#include <ql/instruments/vanillaoption.hpp>
#include <ql/pricingengines/blackcalculator.hpp>
#include <algorithm>

BOOST_AUTO_TEST_SUITE(BackwardEquation)

namespace {

    using Dividends = std::vector<std::pair<Integer, Real>>;

    constexpr Rate rate = 0.03, yield = 0.01;
    constexpr Time oneDay = 1.0 / 360.0;

    Contract vanillaOf(Option::Type type, Real strike, Integer days) {
        return european(type, asset(0), strike, day(days));
    }

    //! SSVI with the exponent 1/2, whose smile narrows as the root of time.
    Volatility sharpSkew(Time t, Real strike) {
        return ssvi(0.2, -0.7, 1.0)(std::max(t, 1e-12), std::log(strike / 100.0));
    }

    BlackScholesMarket marketOn(const VolatilityFunction& implied) {
        return BlackScholesMarket(
                   withImpliedVolatility(Asset(100.0, 0.2, yield, rate).process, implied))
            .withLocalVolatility();
    }

    //! Dupire's formula by differences, with the first day's smile held before it.
    Volatility localOfSharpSkew(Time t, Real price) {
        const auto total = [](Time s, Real x) {
            return s * std::pow(sharpSkew(std::max(s, oneDay), std::exp(x)), 2);
        };
        const Real x = std::log(price), k = x - std::log(100.0) - (rate - yield) * t,
                   h = 1e-3 * std::sqrt(total(std::max(t, oneDay), x)), w = total(t, x),
                   up = total(t, x + h), down = total(t, x - h), slope = 0.5 * (up - down) / h,
                   inTime = (total(t * 1.0001, x) - total(t * 0.9999, x)) / (0.0002 * t);
        return std::sqrt((inTime + (rate - yield) * slope) /
                         (std::pow(1.0 - 0.5 * k * slope / w, 2) -
                          0.25 * slope * slope * (1.0 / w + 0.25) +
                          0.5 * (up - 2.0 * w + down) / (h * h)));
    }

    //! The solver needs straight lines in time, so each goes through Gauss's two points.
    PlainAsset plainSharpSkew(Integer days) {
        std::vector<Real> knots{0.0, 1.0 / 64.0, 0.125, 0.25, 0.5, 0.75, 1.0};
        while (knots.back() < days)
            knots.push_back(std::min<Real>(1.3 * knots.back(), days));
        const auto volatility = [knots](Time t, Real price) {
            const auto end = std::upper_bound(knots.begin() + 1, knots.end() - 1, t / oneDay);
            const Time middle = 0.5 * (end[-1] + end[0]) * oneDay,
                       half = (end[0] - end[-1]) * oneDay / std::sqrt(12.0);
            const Volatility early = localOfSharpSkew(middle - half, price),
                             late = localOfSharpSkew(middle + half, price);
            return 0.5 * (early + late + (late - early) * (t - middle) / half);
        };
        return {100.0, rate, yield, volatility, {}, knots};
    }

    void checkGreek(const std::string& what, const Estimate& found, const Estimate& expected) {
        checkNear(what, found.value, expected.value, found.error + expected.error);
        BOOST_TEST(found.error < 0.01 * std::fabs(expected.value),
                   what << " is bounded by " << found.error);
    }

}

BOOST_AUTO_TEST_CASE(testGammaAndThetaUnderASkewThatSharpensWithoutEnd) {
    const CrankNicolson::Solution exact =
        CrankNicolson(plainSharpSkew(90), PlainTrade::bermudan(Option::Put, 100.0, {90}))
            .solve(1e-6);
    // The straight lines in time, which the solver's own error leaves out.
    const auto withLines = [](Estimate greek) {
        return Estimate{greek.value, greek.error + 2e-5 * std::fabs(greek.value)};
    };
    for (const Tolerance& tolerance : {Tolerance(), Tolerance::absolute(1e-2)}) {
        const MBinaryOption put =
            optionOn(marketOn(sharpSkew), vanillaOf(Option::Put, 100.0, 90), tolerance);
        const GreekErrors errors = put.greekErrors();
        checkGreek("delta", {put.deltas()[0], errors.deltas[0]}, withLines(exact.delta));
        checkGreek("gamma", {put.gammas()[0][0], errors.gammas[0][0]}, withLines(exact.gamma));
        checkGreek("theta", {put.theta(), errors.theta}, withLines(exact.theta));
    }
}

BOOST_AUTO_TEST_CASE(testStickyStrikeGammaUnderThatSkewIsBlacks) {
    const MBinaryOption put =
        optionOn(marketOn(sharpSkew).withSmileDynamics(SmileDynamics::StickyStrike),
                 vanillaOf(Option::Put, 95.0, 360), Tolerance::absolute(1e-4));
    const BlackCalculator black(Option::Put, 95.0, 100.0 * std::exp(rate - yield),
                                sharpSkew(1.0, 95.0), std::exp(-rate));
    checkPrice("put", priced(put), black.value(), 1e-4);
    checkGreek("gamma", {put.gammas()[0][0], put.greekErrors().gammas[0][0]},
               {black.gamma(100.0), 0.0});
}

BOOST_AUTO_TEST_CASE(testFitOfASteepSkewAtEachTolerance) {
    const MadeUpChain chain;
    const FittedSmile smile = fitSmile(chain.quotes(), chain.termsWithCurves());
    PlainAsset plainAsset{100.0,
                          chain.rate,
                          chain.yield,
                          [local = smile.process()->localVolatility()](Time t, Real price) {
                              return local->localVol(t, price, true);
                          },
                          {},
                          {},
                          365.0};
    plainAsset.knots = jumpsOf(plainAsset, 91);
    const CrankNicolson::Solution exact =
        CrankNicolson(plainAsset, PlainTrade::bermudan(Option::Put, 95.0, {91})).solve(1e-6);
    for (Real tolerance : {1e-2, 1e-3, 1e-4}) {
        const MBinaryOption put =
            optionOn(BlackScholesMarket(smile).withLocalVolatility(),
                     vanillaOf(Option::Put, 95.0, 91), Tolerance::absolute(tolerance));
        checkPrice("put", priced(put), exact.value.value, tolerance, exact.value.error);
        checkGreek("gamma", {put.gammas()[0][0], put.greekErrors().gammas[0][0]}, exact.gamma);
        checkGreek("theta", {put.theta(), put.greekErrors().theta}, exact.theta);
    }
}

// The days over which the later ones are spread overlap, all the way to the last.
BOOST_AUTO_TEST_CASE(testCallKeepsItsQuoteAcrossMonthlyDividends) {
    const VolatilityFunction implied = marketLike(0.2, 0.4);
    Dividends dividends;
    for (Integer exDay = 37; exDay < 1800; exDay += 30)
        dividends.emplace_back(exDay, 0.35);
    const auto quote = [&](Real volatilityShift, Rate rateShift) {
        const Rate growth = rate + rateShift - yield;
        Real forward = 100.0 * std::exp(5.0 * growth);
        for (const auto& [exDay, cash] : dividends)
            forward -= cash * std::exp(growth * (1800 - exDay) * oneDay);
        return BlackCalculator(Option::Call, 100.0, forward,
                               (implied(5.0, 100.0) + volatilityShift) * std::sqrt(5.0),
                               std::exp(-5.0 * (rate + rateShift)))
            .value();
    };
    const MBinaryOption call =
        optionOn(marketOn(implied).withDividends(0, cashDividends(dividends)),
                 vanillaOf(Option::Call, 100.0, 1800), Tolerance::absolute(1e-3));
    checkPrice("call", priced(call), quote(0.0, 0.0), 1e-3);
    checkNear("vega", call.vegas()[0], (quote(1e-5, 0.0) - quote(-1e-5, 0.0)) / 2e-5, 2e-3);
    checkNear("rho", call.rho(), (quote(0.0, 1e-5) - quote(0.0, -1e-5)) / 2e-5, 2e-3);
}

BOOST_AUTO_TEST_CASE(testGammaAndThetaTakeTheVarianceAtTheSpotNow) {
    // It has a kink at the spot, and doubles within the month.
    const VolatilityFunction local = [](Time t, Real price) {
        return (0.2 + 2.4 * t) * (1.0 + 0.01 * std::clamp(100.0 - price, 0.0, 50.0));
    };
    const CrankNicolson::Solution exact =
        CrankNicolson({100.0, rate, yield, local}, PlainTrade::bermudan(Option::Put, 98.0, {30}))
            .solve(1e-7);
    const MBinaryOption put = optionOn(
        BlackScholesMarket(withLocalVolatility(Asset(100.0, 0.2, yield, rate).process, local))
            .withLocalVolatility(),
        vanillaOf(Option::Put, 98.0, 30), Tolerance::absolute(1e-4));
    checkGreek("gamma", {put.gammas()[0][0], put.greekErrors().gammas[0][0]}, exact.gamma);
    checkGreek("theta", {put.theta(), put.greekErrors().theta}, exact.theta);
}

// The variance vanishes on a line that moves through the table's cells.
BOOST_AUTO_TEST_CASE(testGrowingShiftMeetsAFineTolerance) {
    const Real shift = 38.0, growth = rate - yield;
    const MBinaryOption put =
        optionOn(BlackScholesMarket(shiftedLognormal(Asset(100.0, 0.5, yield, rate), shift))
                     .withLocalVolatility(),
                 vanillaOf(Option::Put, 100.0, 1800), Tolerance::absolute(1e-5));
    const Real grown = std::exp(5.0 * growth);
    checkPrice("put", priced(put),
               BlackCalculator(Option::Put, 100.0 - shift * grown, (100.0 - shift) * grown,
                               0.5 * std::sqrt(5.0), std::exp(-5.0 * rate))
                   .value(),
               1e-5);
}

// With one dividend, the call is the better of exercise and Black's price, integrated over a day.
BOOST_AUTO_TEST_CASE(testAmericanCallWithAnExDateTomorrow) {
    const Volatility sigma = 0.54;
    const Real cash = 9.0, deviation = sigma * std::sqrt(oneDay);
    const Time left = 643 * oneDay;
    for (Real strike : {38.0, 42.0, 46.0, 50.0, 54.0, 58.0}) {
        Real exact = 0.0;
        constexpr Real step = 5e-4;
        for (Integer n = -16000; n <= 16000; ++n) {
            const Real z = n * step,
                       price = 100.0 * std::exp(rate * oneDay + deviation * (z - 0.5 * deviation));
            const Real held =
                BlackCalculator(Option::Call, strike, (price - cash) * std::exp(rate * left),
                                sigma * std::sqrt(left), std::exp(-rate * left))
                    .value();
            exact += step * std::exp(-0.5 * z * z - rate * oneDay) / std::sqrt(2.0 * M_PI) *
                     std::max(held, price - strike);
        }
        const VanillaOption call = with<MBinaryVanillaEngine>(
            VanillaOption(plain(Option::Call, strike),
                          ext::make_shared<AmericanExercise>(day(0), day(644))),
            BlackScholesMarket(Asset(100.0, sigma, 0.0, rate).process)
                .withDividends(0, cashDividends({{1, cash}})),
            Tolerance::absolute(1e-4));
        checkPrice("call", priced(call), exact, 1e-4, 1e-8);
    }
}

// On few dates, the higher terms of these Bermudans' bias cancel.
BOOST_AUTO_TEST_CASE(testShortAmericanPutsKeepTheirBounds) {
    const auto check = [](const PlainAsset& plainAsset, const BlackScholesMarket& market,
                          Real strike, Integer days) {
        const Estimate exact =
            CrankNicolson(plainAsset, PlainTrade::american(Option::Put, strike, days))
                .solve(1e-7)
                .value;
        const VanillaOption put(plain(Option::Put, strike),
                                ext::make_shared<AmericanExercise>(day(0), day(days)));
        checkPrice("put",
                   priced(with<MBinaryVanillaEngine>(put, market, Tolerance::absolute(1e-4))),
                   exact.value, 1e-4, exact.error);
    };
    const Dividends dividends{{17, 13.9}};
    check({71.4, 0.0535, 0.002, [](Time, Real) { return 0.556; }, dividends},
          BlackScholesMarket(Asset(71.4, 0.556, 0.002, 0.0535).process)
              .withDividends(0, cashDividends(dividends)),
          74.0, 56);

    const auto withLump = [](Time t, Real) {
        return std::sqrt(0.09 + (std::ceil(t / oneDay) == 9.0 ? 0.0121 / oneDay : 0.0));
    };
    check({108.3, 0.0264, 0.0196, withLump, {}, {8.0, 9.0}},
          BlackScholesMarket(withVolatility(Asset(108.3, 0.3, 0.0196, 0.0264).process,
                                            withEarnings(0.3, 0.11, 9, 30)))
              .withLocalVolatility(),
          122.3, 30);
}

// Exercise pays only within a cent or two of zero, where the dividends bring many paths.
BOOST_AUTO_TEST_CASE(testRhoOfAPutOnACrashedShareAtALowRate) {
    const Dividends dividends{{59, 1.5}, {150, 1.26}, {241, 1.5}, {332, 1.37}};
    const Estimate exact =
        CrankNicolson({7.7, 0.0007, 0.004, [](Time, Real) { return 0.56; }, dividends},
                      PlainTrade::bermudan(Option::Put, 97.0, {78, 156, 234, 312, 390}))
            .rho();
    const MBinaryOption put = optionOn(BlackScholesMarket(Asset(7.7, 0.56, 0.004, 0.0007).process)
                                           .withDividends(0, cashDividends(dividends)),
                                       bermudan(Option::Put, asset(0), 97.0, every(5, 78)));
    checkGreek("rho", {put.rho(), put.greekErrors().rho}, exact);
}

// The price is all but known, so the call is worth its forward's gain.
BOOST_AUTO_TEST_CASE(testDriftThatDwarfsTheVolatility) {
    for (Volatility volatility : {1e-4, 5e-5})
        checkPrice("call",
                   priced(optionOn(BlackScholesMarket(Asset(100.0, volatility, 0.0, 0.04).process)
                                       .withDividends(0, cashDividends({{180, 2.0}})),
                                   vanillaOf(Option::Call, 95.0, 360))),
                   100.0 - 2.0 * std::exp(-0.02) - 95.0 * std::exp(-0.04), 1e-3);
}

BOOST_AUTO_TEST_CASE(testVegaOfATinyLocalVolatility) {
    const Process process =
        withLocalVolatility(Asset(100.0, 5e-4, 0.0, 0.0).process, [](Time, Real) { return 5e-4; });
    const MBinaryOption call = optionOn(BlackScholesMarket(process).withLocalVolatility(),
                                        vanillaOf(Option::Call, 100.0, 360));
    checkGreek("vega", {call.vegas()[0], call.greekErrors().vegas[0]},
               {BlackCalculator(Option::Call, 100.0, 100.0, 5e-4).vega(1.0), 0.0});
}

BOOST_AUTO_TEST_SUITE_END()
