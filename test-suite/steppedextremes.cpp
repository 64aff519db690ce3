// The Greeks of continuous extremes on stepped paths, against differences of formulas.

#include "checks.hpp"

#include "fixtures/localmarkets.hpp"
#include "fixtures/paths.hpp"
#include "fixtures/trades.hpp"
#include <ql_mbinary/qlmbinary.hpp>
#include <ql/pricingengines/barrier/analyticbarrierengine.hpp>
#include <ql/pricingengines/lookback/analyticcontinuousfloatinglookback.hpp>
#include <array>
#include <cmath>
#include <functional>

BOOST_AUTO_TEST_SUITE(SteppedExtremes)

namespace {

    constexpr Integer life = 182;

    Asset shareAt(Real spot) {
        return {spot, 0.25, 0.0, 0.03};
    }

    struct SpotGreeks {
        Estimate delta, gamma, theta;
    };

    SpotGreeks spotGreeksOf(const MBinaryOption& option) {
        const GreekErrors errors = option.greekErrors();
        return {{option.deltas()[0], errors.deltas[0]},
                {option.gammas()[0][0], errors.gammas[0][0]},
                {option.theta(), errors.theta}};
    }

    SpotGreeks spotGreeksOf(const WithGreeks& found) {
        return {found.greeks[Delta], found.greeks[Gamma], found.greeks[Theta]};
    }

    //! Of the first spot, and of the days to expiry.
    using Formula = std::function<Real(Real, Integer)>;

    //! Each Greek is within its bound, and each bound is within its limit.
    void checkSpotGreeks(const SpotGreeks& found, const Formula& exact,
                         const std::array<Real, 3>& limits) {
        const Real h = 0.005, up = exact(100.0 + h, life), down = exact(100.0 - h, life);
        const auto check = [](const char* name, const Estimate& greek, Real expected, Real limit) {
            checkNear(name, greek.value, expected, greek.error);
            BOOST_CHECK_LT(greek.error, limit);
        };
        check("delta", found.delta, (up - down) / (2.0 * h), limits[0]);
        check("gamma", found.gamma, (up - 2.0 * exact(100.0, life) + down) / (h * h), limits[1]);
        check("theta", found.theta, 180.0 * (exact(100.0, life - 1) - exact(100.0, life + 1)),
              limits[2]);
    }

    Real floatingPut(Real spot, Real highest, Integer days) {
        return with<AnalyticContinuousFloatingLookbackEngine>(
                   ContinuousFloatingLookbackOption(
                       highest, ext::make_shared<FloatingTypePayoff>(Option::Put), expiring(days)),
                   shareAt(spot).process)
            .NPV();
    }

    //! A trace of cash makes the market one that needs time steps.
    MBinaryOption floatingPutFrom(Integer start) {
        return optionOn(
            BlackScholesMarket(shareAt(100.0).process)
                .withDividends(0, cashDividends({{90, 1e-9}})),
            pay(continuousMaximum(0, day(start), day(life)) - fixing(0, day(life)), day(life)),
            Tolerance::absolute(5e-3));
    }

}

// Its highest price follows the spot but not the date, so it has a theta and no gamma.
BOOST_AUTO_TEST_CASE(aFreshLookbackDecays) {
    checkSpotGreeks(spotGreeksOf(floatingPutFrom(0)),
                    [](Real spot, Integer days) { return floatingPut(spot, spot, days); },
                    {0.02, 0.006, 2.0});
}

// A bump of the spot is many deviations of the first step. With no growth, the highest price is
// that of the lognormal part plus the shift.
BOOST_AUTO_TEST_CASE(aLookbackOnASmileHasItsSpotGreeks) {
    const Real shift = 15.0;
    const Asset share(100.0, 0.54, 0.0, 0.0);
    const Amount gain = continuousMaximum(0, day(0), day(life)) - fixing(0, day(life));
    const auto exact = [=](Real spot, Integer days) {
        return with<AnalyticContinuousFloatingLookbackEngine>(
                   ContinuousFloatingLookbackOption(
                       spot - shift, ext::make_shared<FloatingTypePayoff>(Option::Put),
                       expiring(days)),
                   Asset(spot - shift, 0.54, 0.0, 1e-5).process)
            .NPV();
    };
    checkSpotGreeks(spotGreeksOf(optionOn(
                        BlackScholesMarket(shiftedLognormal(share, shift)).withLocalVolatility(),
                        pay(gain, day(life)), Tolerance::absolute(2e-2))),
                    exact, {0.02, 0.006, 4.0});
}

BOOST_AUTO_TEST_CASE(aRunningLookbackKeepsItsHigh) {
    for (Real highest : {100.01, 100.5, 110.0})
        BOOST_TEST_CONTEXT("a high of " << highest) {
            MBinaryOption option = floatingPutFrom(-30);
            option.recordExtremes(0, day(-30), day(0), 95.0, highest);
            checkSpotGreeks(
                spotGreeksOf(option),
                [=](Real spot, Integer days) { return floatingPut(spot, highest, days); },
                {0.02, 0.006, 2.0});
        }
}

// Today's fixing is no input of the adjoint, so the spot is bumped, and must not pass the high.
BOOST_AUTO_TEST_CASE(aLookbackMayReadTodaysFixing) {
    const Amount gain = max(continuousMaximum(0, day(0), day(life)), 100.05) -
                        fixing(0, day(life)) * fixing(0, day(0)) / 100.0;
    const auto exact = [](Real spot, Integer days) {
        return floatingPut(spot, 100.05, days) + spot * (1.0 - spot / 100.0);
    };
    checkSpotGreeks(spotGreeksOf(valueBy(By::SteppedPaths, Market({shareAt(100.0)}),
                                         pay(gain, day(life)), Tolerance::absolute(2e-2))),
                    exact, {0.05, 0.04, 2.0});
}

BOOST_AUTO_TEST_CASE(aBarrierMayLieBesideTheSpot) {
    for (Real barrier : {99.9, 97.0})
        BOOST_TEST_CONTEXT("a barrier of " << barrier) {
            const Contract call = when(continuousMinimum(0, day(0), day(life)) > barrier,
                                       pay(max(fixing(0, day(life)) - 90.0, 0.0), day(life)));
            const auto exact = [=](Real spot, Integer days) {
                return with<AnalyticBarrierEngine>(BarrierOption(Barrier::DownOut, barrier, 0.0,
                                                                 plain(Option::Call, 90.0),
                                                                 expiring(days)),
                                                   shareAt(spot).process)
                    .NPV();
            };
            checkSpotGreeks(spotGreeksOf(valueBy(By::SteppedPaths, Market({shareAt(100.0)}), call,
                                                 Tolerance::absolute(3e-2))),
                            exact, {0.3, 0.3, 100.0});
        }
}

// The assets are independent, so the mean of the product is the product of the means.
BOOST_AUTO_TEST_CASE(twoAssetsMayEachHaveAnExtreme) {
    const Amount gain = max(continuousMaximum(0, day(0), day(life)), 100.5) - fixing(0, day(life)),
                 factor = continuousMaximum(1, day(0), day(life)) / 100.0;
    const auto exact = [](Real spot, Integer days) {
        return floatingPut(spot, 100.5, days) * (1.0 + floatingPut(100.0, 100.0, days) / 100.0) *
               std::exp(0.03 * days / 360.0);
    };
    checkSpotGreeks(spotGreeksOf(valueBy(By::SteppedPaths, Market({shareAt(100.0), shareAt(100.0)}),
                                         pay(gain * factor, day(life)), Tolerance::absolute(3e-2))),
                    exact, {0.04, 0.03, 12.0});
}

BOOST_AUTO_TEST_SUITE_END()
