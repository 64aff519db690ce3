// The refinement driver, on a scheme whose error and work are known, and the PDE's levels.
#include "checks.hpp"
#include "fixtures/cranknicolson.hpp"
#include <ql_mbinary/methods/refinement/driver.hpp>
#include <cmath>
#include <optional>
#include <vector>

BOOST_AUTO_TEST_SUITE(Refinement)

namespace inner = QLMBinary::detail;

namespace {

    // Each level doubles the work. It claims an order of two.
    struct PowerLaw final : inner::Scheme {
        explicit PowerLaw(Real trueOrder = 2.0, Real value = 1.0)
        : trueOrder(trueOrder), value(value) {}

        Real errorOn(Size level) const { return std::exp2(-trueOrder * Real(level)); }

        Size coarserLevels() const override { return 1; }
        Real order() const override { return 2.0; }
        Real prepare(Size level, Real) override { return 1e-3 * std::exp2(Real(level)); }
        void run(Size level) override { levels.push_back(level); }
        inner::Measured estimate() const override {
            return {{value, {}}, {}, errorOn(levels.back())};
        }

        Real trueOrder, value;
        std::vector<Size> levels;
    };

    // Levels 0 to 13 take 16.4 units of work, and the next would pass the limit of 30.
    constexpr Size lastAffordable = 13;

    const inner::DefaultGoal exactly = inner::DefaultGoal::fixed(0.0);

    inner::Request requestFor(const Tolerance& tolerance) {
        static const inner::GaussianWalk walk(1, 1, 1);
        return {walk, walk, true, tolerance};
    }

    inner::Refined refined(PowerLaw scheme, const Tolerance& tolerance) {
        return refine(scheme, inner::Goal::ofPrice(requestFor(tolerance), exactly), 1);
    }

}

BOOST_AUTO_TEST_CASE(aToleranceJustOutOfReachIsGivenUpSoon) {
    for (Real order : {2.0, 1.2}) {
        const PowerLaw scheme(order);
        const Real best = scheme.errorOn(lastAffordable);
        const inner::Refined met = refined(scheme, Tolerance::absolute(1.2 * best));
        BOOST_CHECK(!met.fallsShort);
        BOOST_CHECK_EQUAL(met.level, lastAffordable);

        const Tolerance beyond = Tolerance::absolute(0.8 * best);
        const inner::Refined missed = refined(scheme, beyond);
        BOOST_CHECK(missed.fallsShort);
        BOOST_CHECK_LE(missed.work, inner::defaultWork);
        BOOST_CHECK(!refined(scheme, Tolerance::absolute(missed.reachable)).fallsShort);
        checkRefused("can be priced to about", [&] { missed.requireMet(requestFor(beyond)); });
    }
}

BOOST_AUTO_TEST_CASE(aSchemeMayKnowWhatItCanReach) {
    // Level 0 shows no error. Level 1 takes twenty units, and reaches a hundredth.
    struct OneLongLevel final : inner::Scheme {
        Size coarserLevels() const override { return 0; }
        Real order() const override { return 1.0; }
        Real prepare(Size level, Real) override {
            return level == 0 ? 0.5 : level == 1 ? 20.0 : inner::infinity;
        }
        void run(Size level) override { last = level; }
        inner::Measured estimate() const override {
            return {{1.0, {}}, {}, last == 0 ? inner::infinity : 0.01};
        }
        std::optional<Real> reachableError() const override { return 0.01; }

        Size last = 0;
    };
    const auto towards = [](const Tolerance& tolerance, Real leeway = 1.0) {
        OneLongLevel scheme;
        return refine(scheme,
                      inner::Goal::ofPrice(requestFor(tolerance), exactly).accepting(leeway), 0);
    };
    BOOST_CHECK(!towards(Tolerance::absolute(0.011)).fallsShort);
    for (const Tolerance& beyond : {Tolerance::absolute(0.005), Tolerance::relative(0.005)}) {
        BOOST_CHECK(towards(beyond).fallsShort);
        BOOST_CHECK_EQUAL(towards(beyond).level, 0U);
        BOOST_CHECK(!towards(Tolerance::absolute(towards(beyond).reachable)).fallsShort);
        BOOST_CHECK_LT(towards(beyond).reachable, 0.02);
        BOOST_CHECK(!towards(beyond, 3.0).fallsShort);
    }
    // With no tolerance there must be an estimate, whatever it costs.
    BOOST_CHECK_EQUAL(towards(Tolerance()).result.error(), 0.01);
}

BOOST_AUTO_TEST_CASE(aRelativeToleranceFollowsTheValue) {
    // The errors are powers of a quarter.
    BOOST_CHECK_EQUAL(refined(PowerLaw(2.0, 1.0), Tolerance::relative(1e-3)).level, 5U);
    BOOST_CHECK_EQUAL(refined(PowerLaw(2.0, 1e-3), Tolerance::relative(1e-3)).level, 10U);

    // A part's aim came from a guess that was far too low.
    PowerLaw scheme(2.0, 1.0);
    const inner::Request part = requestFor(Tolerance::relative(1e-6)).aimedAt(1e-12);
    const inner::Refined found = refine(scheme, inner::Goal::ofPart(part, exactly), 1);
    BOOST_CHECK(!found.fallsShort);
    BOOST_CHECK_LE(found.result.error(), 1e-6);
}

BOOST_AUTO_TEST_CASE(withNoToleranceItStopsAtTheDefaultWork) {
    const inner::Refined found = refined(PowerLaw(), Tolerance());
    BOOST_CHECK(!found.fallsShort);
    BOOST_CHECK_EQUAL(found.level, 8U); // 0.511 units
}

BOOST_AUTO_TEST_CASE(aReplayTakesTheLevelOfThePrice) {
    const inner::Method method{"power law", inner::Accuracy::Affordable, 0.0,
                               inner::Method::Fixings::MustVary, nullptr};
    inner::Request request = requestFor(Tolerance::absolute(1e-3));
    inner::Outcome price(request);
    refined(PowerLaw(), request.tolerance).addTo(price, method, 0);
    request.replay = &price.recipe;
    PowerLaw slower(1.0);
    refine(slower, inner::Goal::ofPrice(request, exactly).replaying(request, method, 0), 1);
    BOOST_CHECK(slower.levels == std::vector<Size>({4, 5}));
}

BOOST_AUTO_TEST_CASE(extrapolationRemovesTheTermsThatItKnows) {
    const std::vector<Real> weights = inner::rombergWeights({1.0, 0.25, 0.0625});
    const std::vector<Real> boole{1.0 / 45.0, -20.0 / 45.0, 64.0 / 45.0};
    for (Size i = 0; i < boole.size(); ++i)
        checkNear("Romberg's weights", weights[i], boole[i], 1e-15);
    checkNear("one term",
              inner::richardsonCorrection({7.0 + 9.0, {}}, {7.0 + 1.0, {}}, 3.0, 2.0).value, -1.0,
              1e-15);

    inner::Extrapolation levels;
    for (Size level = 0; level < 6; ++level) {
        const Real h = 1.0 / Real(inner::densityOf(level));
        levels.add({7.0 + 3.0 * h - 2.0 * std::pow(h, 1.5), {}}, {h, std::pow(h, 1.5)});
    }
    checkNear("two terms", levels.limit(0.0).best.value, 7.0, 1e-13);
}

// Few elements lie on either side of the spot, so rounding alone would give two levels the same.
BOOST_AUTO_TEST_CASE(thePdeBoundsAVanillaOnItsCoarsestLevels) {
    for (Volatility sigma : {0.2, 0.3, 0.4})
        for (Integer days : {90, 360, 720})
            for (Real strike : {85.0, 100.0, 115.0}) {
                const MBinaryOption put = optionOn(
                    BlackScholesMarket(shiftedLognormal(Asset(100.0, sigma, 0.05, 0.05), 20.0))
                        .withLocalVolatility(),
                    pay(max(strike - fixing(0, day(days)), 0.0), day(days)),
                    Tolerance::absolute(1e-4));
                const Real discount = std::exp(-0.05 * days / 360.0),
                           deviation = sigma * std::sqrt(days / 360.0),
                           score = std::log(80.0 / (strike - 20.0)) / deviation + 0.5 * deviation;
                const CumulativeNormalDistribution normal;
                const Real value = discount * ((strike - 20.0) * normal(deviation - score) -
                                               80.0 * normal(-score)),
                           gamma = discount * normal.derivative(score) / (80.0 * deviation);
                const GreekErrors errors = put.greekErrors();
                checkPrice("value", priced(put), value, 1e-4);
                checkNear("delta", put.deltas()[0], -discount * normal(-score), errors.deltas[0]);
                checkNear("gamma", put.gammas()[0][0], gamma, errors.gammas[0][0]);
                checkNear("theta", put.theta(), 0.05 * value - 3200.0 * sigma * sigma * gamma,
                          errors.theta);
            }
}

BOOST_AUTO_TEST_CASE(thePdeBoundsANoteOnItsCoarsestLevels) {
    const Real sigma = 0.1851862409, rate = 0.01210492292, power = 0.9277, call = 107.303,
               barrier = 77.774;
    const Amount first = fixing(0, day(72)), last = fixing(0, day(144));
    const Contract note = when(first > barrier, pay(2.0, day(72))) +
                          when(first > call, pay(100.0, day(72)),
                               pay(100.0 - indicator(last < barrier) * (100.0 - last), day(144)));
    const PlainTrade plainNote{
        {72, 144}, [=](Integer d, Real price, Real continuation) -> PlainTrade::Piece {
            if (price <= barrier)
                return {d == 144 ? price : continuation, 0};
            if (d == 144)
                return {100.0, 1};
            return {2.0 + (price > call ? 100.0 : continuation), price > call ? 2 : 1};
        }};
    const auto volatility = [=](Time, Real price) {
        return sigma * std::pow(100.0 / price, power);
    };
    const Estimate exact =
        CrankNicolson({100.0, rate, 0.0, volatility}, plainNote).solve(1e-7).value;
    const BlackScholesMarket market(cev(Asset(100.0, sigma, 0.0, rate), power));
    checkPrice("note",
               priced(optionOn(market.withLocalVolatility(), note, Tolerance::absolute(8e-4))),
               exact.value, 8e-4, exact.error);
}

BOOST_AUTO_TEST_SUITE_END()
