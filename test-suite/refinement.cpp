// The refinement driver, on a scheme whose error and work are known.
#include "checks.hpp"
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

BOOST_AUTO_TEST_SUITE_END()
