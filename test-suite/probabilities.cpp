#include "checks.hpp"
#include "fixtures/quadrature.hpp"
#include <ql_mbinary/math/normal/genz.hpp>
#include <ql_mbinary/math/normal/markovbox.hpp>
#include <ql_mbinary/math/multivariatenormal.hpp>
#include <ql_mbinary/math/normal/onefactor.hpp>
#include <ql_mbinary/math/normal/plackett.hpp>
#include <hwy/targets.h>

BOOST_AUTO_TEST_SUITE(Probabilities)

namespace {

    constexpr Real inf = std::numeric_limits<Real>::infinity();

    Matrix tabulate(Size n, const std::function<Real(Real, Real)>& entry) {
        Matrix result(n, n);
        for (Size i = 0; i < n; ++i)
            for (Size j = 0; j < n; ++j)
                result[i][j] = entry(Real(i + 1), Real(j + 1));
        return result;
    }

    Matrix common(Size n, Real correlation) {
        return tabulate(n, [=](Real i, Real j) { return i == j ? 1.0 : correlation; });
    }

    Estimate orthant(const Matrix& covariance, const Tolerance& tolerance = {}) {
        return multivariateNormalProbability(Array(covariance.rows(), 0.0),
                                             Array(covariance.rows(), inf), covariance, tolerance);
    }

    Estimate below(Real a, Real b, Real correlation) {
        return multivariateNormalProbability({-inf, -inf}, {a, b}, common(2, correlation));
    }

    void checkEstimate(const std::string& what, const Estimate& found, Real expected,
                       Real largestError) {
        checkNear(what, found.value, expected, found.error);
        checkNear(what + ", its error", found.error, 0.0, largestError);
    }

    void checkOneProblemOfEachMethod() {
        checkEstimate("reduction", orthant(common(5, 0.5)), 1.0 / 6.0, 1e-9);
        checkEstimate("one factor", orthant(common(9, 0.5)), 0.1, 1e-9);
        Random random(3);
        const FactorBox box = randomFactorBox(random, 8, 2, 0.8);
        checkEstimate("general", box.estimate(Tolerance::absolute(1e-5)), box.exact(), 1e-5);
        checkPrice("line sweep", referenceMarket(1).price(downAndOut(90.0, every(252, 1))),
                   7.6691436377, 1e-8);
        const MBinaryOption swept =
            referenceMarket(3).option(barrierMax(3, every(12, 30)), Tolerance::absolute(1e-4));
        checkPrice("tensor sweep", priced(swept), 15.1640159630, 1e-4);
        checkNear("its delta", swept.deltas()[0], 0.366056, 1e-5);
        checkPrice(
            "paths",
            referenceMarket(5).price(barrierMax(5, every(12, 30)), Tolerance::absolute(0.02)),
            14.8044, 0.03, 3.0 * 0.0017);
    }

}

BOOST_AUTO_TEST_CASE(equicorrelatedOrthants) {
    for (Size m : {1, 2, 3, 4, 5, 6, 50, 1000})
        checkEstimate("dimension " + std::to_string(m), orthant(common(m, 0.5)), 1.0 / Real(m + 1),
                      m <= 3 ? 1e-14 : 1e-9);
}

BOOST_AUTO_TEST_CASE(randomWalkOrthants) {
    Real expected = 1.0;
    for (Size m = 1; m <= 1000; ++m) {
        expected *= 1.0 - 0.5 / Real(m);
        if (m <= 7 || m == 100 || m == 1000)
            checkEstimate("dimension " + std::to_string(m),
                          orthant(tabulate(m, [](Real i, Real j) { return std::min(i, j); })),
                          expected, 1e-9);
    }
}

BOOST_AUTO_TEST_CASE(orderingsOfIndependentVariables) {
    Real expected = 1.0;
    for (Size m = 1; m <= 14; ++m) {
        expected /= Real(m + 1);
        const Matrix neighbours = tabulate(m, [](Real i, Real j) {
            return i == j ? 1.0 : std::fabs(i - j) == 1.0 ? -0.5 : 0.0;
        });
        checkEstimate("dimension " + std::to_string(m),
                      orthant(neighbours, Tolerance::relative(1e-3)), expected, 1.01e-3 * expected);
    }
}

BOOST_AUTO_TEST_CASE(twoAndThreeFactors) {
    Random random(1);
    for (const auto& [size, factors] : {std::pair(3, 2), std::pair(4, 3), std::pair(5, 2),
                                        std::pair(7, 3), std::pair(20, 2), std::pair(1000, 2)}) {
        const FactorBox box = randomFactorBox(random, size, factors, 0.8);
        const Real error = size <= 5 ? 1e-9 : size < 100 ? 1e-5 : 1e-3;
        checkEstimate("dimension " + std::to_string(size), box.estimate(Tolerance::absolute(error)),
                      box.exact(), error);
    }
}

BOOST_AUTO_TEST_CASE(inputsThatHaveBrokenOtherLibraries) {
    const Matrix covariance =
        tabulate(10, [](Real i, Real j) { return 2.0 * ((i == j ? 1.0 : 0.0) - 1.0 / 11.0); });
    const Estimate narrow = multivariateNormalProbability(Array(10, 0.5), Array(10, 1.0),
                                                          covariance, Tolerance::relative(1e-5));
    checkEstimate("narrow box", narrow, 8.562489677e-15, 1e-19);
    checkNear("independent", below(0.25, 1.0, 0.0).value, 0.503718421551330, 1e-15);
    checkNear("independent tail",
              multivariateNormalProbability({-1.281552, 7.089083, 0.5193308}, {-1.200552, inf, inf},
                                            common(3, 0.0))
                  .value,
              3.04783119675e-15, 1e-26);
    checkNear("opposed tails", below(-5.0, -5.0, -0.5).value, 3.43257348e-25, 1e-33);
    checkNear("twins", below(0.24, 0.24, 1.0).value, 0.594834871697796, 1e-15);
    BOOST_CHECK_EQUAL(multivariateNormalProbability({-2.0, 0.0}, {-1.0, 1.0}, common(2, 1.0)).value,
                      0.0);
    for (Size n : {1, 2, 3, 8}) {
        Array lower(n, -1.0);
        lower[n - 1] = 2.0;
        BOOST_CHECK_EQUAL(multivariateNormalProbability(lower, Array(n, 1.0), common(n, 0.3)).value,
                          0.0);
    }
    for (Integer k = 0; k < 200; ++k)
        BOOST_CHECK_LE(below(-6.9, 6.9 + 1e-8 * k, -0.999).value,
                       below(-6.9, 6.9 + 1e-8 * (k + 1), -0.999).value);
}

// Half-planes through the origin leave a wedge, whose probability is its angle's share.
BOOST_AUTO_TEST_CASE(singularMatrices) {
    for (Size n : {3, 5, 12}) {
        const Real fan = 2.0, step = fan / Real(n - 1);
        const Estimate wedge =
            orthant(tabulate(n, [=](Real i, Real j) { return std::cos(step * (i - j)); }));
        checkEstimate("wedge of " + std::to_string(n), wedge, (M_PI - fan) / (2.0 * M_PI), 1e-5);
    }
}

BOOST_AUTO_TEST_CASE(methodsAgreeWhereSeveralApply) {
    using namespace QLMBinary::detail;
    // A chain of three is also a star around its middle.
    Box box(3);
    box[0] = {-0.5, 1.0};
    box[1] = {-inf, 0.7};
    box[2] = {-1.2, inf};
    box.correlate(0, 1, 0.8);
    box.correlate(1, 2, -0.6);
    box.correlate(0, 2, -0.48);
    const Real reduced = plackettProbability(box, 2e-15).value;
    checkNear("one factor", oneFactorProbability(box).value().value, reduced, 1e-13);
    checkNear("Markov", markovProbability(box).value().value, reduced, 1e-12);
    checkEstimate("Genz", converge(*genzIntegral(box, 0), Tolerance::absolute(1e-6), {}), reduced,
                  1e-6);
}

BOOST_AUTO_TEST_CASE(everyInstructionSetOfThisMachine) {
    for (const auto target : hwy::SupportedAndGeneratedTargets()) {
        hwy::SetSupportedTargetsForTest(target);
        BOOST_TEST_CONTEXT(hwy::TargetName(target)) {
            checkOneProblemOfEachMethod();
        }
    }
    hwy::SetSupportedTargetsForTest(0);
}

BOOST_AUTO_TEST_CASE(badInput) {
    checkRefused("2 and 1 given", [] {
        multivariateNormalProbability({0.0, 0.0}, Array(1, 1.0), common(2, 0.0));
    });
    checkRefused("must be 2 by 2", [] {
        multivariateNormalProbability({0.0, 0.0}, {1.0, 1.0}, common(3, 0.0));
    });
    checkRefused("upper[1] must be a number", [] { below(0.0, std::nan(""), 0.0); });
    checkRefused("covariance[1][0] must lie between", [] { below(0.0, 0.0, 1.5); });
    checkRefused("positive semi-definite", [] { orthant(common(4, -0.5)); });
    checkRefused("symmetric", [] { orthant({{1.0, 0.2}, {0.3, 1.0}}); });
    checkRefused("at most 2000 dimensions", [] { orthant(common(2001, 0.0)); });
    checkRefused("must be positive and finite: -1", [] { Tolerance::absolute(-1.0); });
    Random random(2);
    checkRefused("cannot be met within the work limit of 30: reached",
                 [&] { randomFactorBox(random, 20, 3, 0.8).estimate(Tolerance::absolute(1e-13)); });
}

BOOST_AUTO_TEST_SUITE_END()
