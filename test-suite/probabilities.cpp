#include "checks.hpp"
#include "fixtures/quadrature.hpp"
#include <ql_mbinary/math/normal/genz.hpp>
#include <ql_mbinary/math/normal/markovbox.hpp>
#include <ql_mbinary/math/multivariatenormal.hpp>
#include <ql_mbinary/math/normal/onefactor.hpp>
#include <ql_mbinary/math/normal/plackett.hpp>
#include <hwy/targets.h>
#include <algorithm>
#include <cmath>
#include <complex>
#include <functional>
#include <limits>
#include <string>
#include <utility>
#include <vector>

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
        checkPrice("grid sweep", priced(swept), 15.1640159630, 1e-4);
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

// With the tightest variable first, this work limit is too low.
BOOST_AUTO_TEST_CASE(aCommonFactorSavesWork) {
    Random random(2);
    for (Real shift : {-1.5, 0.0}) {
        FactorBox box = randomFactorBox(random, 30, 2, 0.9);
        for (Size i = 0; i < box.upper.size(); ++i) {
            box.loadings[i][0] = 0.7;
            box.loadings[i][1] *= 0.15;
            box.upper[i] += shift;
        }
        checkEstimate("shift " + std::to_string(shift),
                      box.estimate(Tolerance::absolute(5e-6).withWorkLimit(0.03)), box.exact(),
                      5e-6);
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

// Botev (2017), and the same box by an integral over the sum of its variables.
BOOST_AUTO_TEST_CASE(farTailsInManyDimensions) {
    for (Size n : {20, 30, 50, 65}) {
        const Matrix covariance = tabulate(
            n, [n](Real i, Real j) { return 2.0 * ((i == j ? 1.0 : 0.0) - 1.0 / Real(n + 1)); });
        const Estimate found =
            multivariateNormalProbability(Array(n, 0.5), Array(n, 1.0), covariance,
                                          Tolerance::relative(1e-4).withWorkLimit(0.05));
        // exp(-s^2 / 4) is the mean of exp(i s u / root 2) over a normal u, here on a line through
        // the saddle point.
        using Complex = std::complex<Long>;
        const auto integrand = [n](Long t) {
            const Complex u(t, (0.5L * n + 1.5L) / std::sqrt(2.0L)),
                rate = Complex(0.0L, 1.0L) * u / std::sqrt(2.0L);
            const auto each = [&](Long x) { return std::exp(rate * x - 0.25L * x * x); };
            const Complex one(integral([&](Long x) { return each(x).real(); }, 0.5L, 1.0L, 0.25L),
                              integral([&](Long x) { return each(x).imag(); }, 0.5L, 1.0L, 0.25L));
            return (std::pow(one / std::sqrt(4.0L * M_PI), Long(n)) * std::exp(-0.5L * u * u))
                .real();
        };
        const auto exact =
            Real(integral(integrand, -9.0L, 9.0L, 1.0L) * std::sqrt((n + 1.0L) / (2.0L * M_PI)));
        checkEstimate("dimension " + std::to_string(n), found, exact, 1.001e-4 * exact);
        if (n == 50)
            checkNear("as published", exact, 2.137e-153, 1e-156);
    }
}

BOOST_AUTO_TEST_CASE(thinIntervalsKeepTheirDigits) {
    const Tolerance fine = Tolerance::relative(1e-10);
    const auto density = [](Real x) { return std::exp(-0.5 * x * x) / std::sqrt(2.0 * M_PI); };
    for (Real lower : {0.0, -3.0, 1.0})
        for (Real width : {1e-18, 1e-12, 1e-7, 1e-5, 1e-3}) {
            const Real upper = lower + width;
            const auto exact = [&](const std::function<Long(Long)>& given) {
                return Real((upper - lower) * integral(
                                                  [&](Long u) {
                                                      const Long x = lower + u * (upper - lower);
                                                      return density(Real(x)) * given(x);
                                                  },
                                                  0.0L, 1.0L, 1.0L));
            };
            const Real alone = exact([](Long) { return 1.0L; }),
                       paired = exact([](Long x) {
                           return normalBetween(-HUGE_VALL, (0.3L - 0.5L * x) / std::sqrt(0.75L));
                       });
            checkNear("alone",
                      multivariateNormalProbability(Array(1, lower), Array(1, upper),
                                                    common(1, 0.0), Tolerance::relative(1e-9))
                          .value,
                      alone, 1e-12 * alone);
            checkNear(
                "paired",
                multivariateNormalProbability({lower, -inf}, {upper, 0.3}, common(2, 0.5), fine)
                    .value,
                paired, 1e-10 * paired);
        }
    // The density at the origin, times the volume.
    const Matrix dense{{1.0, 0.3, -0.2}, {0.3, 2.0, 0.5}, {-0.2, 0.5, 1.5}};
    checkNear("a speck",
              multivariateNormalProbability(Array(3, 0.0), Array(3, 1e-20), dense, fine).value *
                  1e60,
              std::pow(density(0.0), 3) / std::sqrt(determinant(dense)), 1e-13);
}

BOOST_AUTO_TEST_CASE(nearOneTheComplementIsIntegrated) {
    FactorBox box{
        Array(7, -inf),
        Array(7, 5.5),
        {{0.7, 0.2}, {0.6, -0.4}, {0.5, 0.5}, {0.8, -0.1}, {0.4, 0.6}, {-0.5, 0.7}, {0.1, -0.9}}};
    for (const Tolerance& tolerance :
         {Tolerance(), Tolerance::absolute(1e-10), Tolerance::absolute(1e-13)})
        checkNear("all below 5.5", 1.0 - box.estimate(tolerance).value, 1.3281636e-7, 1e-12);
    box.upper[0] = 0.5;
    box.lower[3] = -5.0;
    checkEstimate("beside an ordinary limit", box.estimate(Tolerance::absolute(1e-10)), box.exact(),
                  1e-10);
}

BOOST_AUTO_TEST_CASE(aBarrierThatIsRarelyHit) {
    const Market market = referenceMarket(5);
    const FactorBox last{Array{std::log(0.3) + 0.00125, std::log(30.0 / 95.0) + 0.025,
                               std::log(30.0 / 105.0) - 0.02, std::log(15.0 / 98.0) + 0.05125,
                               std::log(30.0 / 102.0) - 0.0008} /
                             Array{0.25, 0.3, 0.2, 0.35, 0.22},
                         Array(5, inf),
                         {{0.7, 0.2}, {0.6, -0.4}, {0.5, 0.5}, {0.8, -0.1}, {0.4, 0.6}}};
    std::vector<Condition> hits;
    for (const Date& date : {day(20), day(40), day(60), day(360)})
        for (Size i = 0; i < 5; ++i)
            hits.push_back(fixing(i, date) <= (i == 3 ? 15.0 : 30.0));
    // The early dates are more than nine deviations away.
    const Real exact = 1.0 - last.exact();
    checkPrice(
        "one-touch",
        market.price(when(anyOf(hits), pay(std::exp(0.04), day(360))), Tolerance::absolute(1e-10)),
        exact, 1e-10, 1e-15);

    // On all dates alike, against the same in two halves of the assets that are independent.
    Market split = market;
    for (Size i = 0; i < 2; ++i)
        for (Size j = 2; j < 5; ++j)
            split.correlation[i][j] = split.correlation[j][i] = 0.0;
    const auto touch = [](Size from, Size to) {
        std::vector<Condition> any;
        for (const Date& date : every(4, 90))
            for (Size i = from; i < to; ++i)
                any.push_back(fixing(i, date) <= 20.0);
        return when(anyOf(any), pay(std::exp(0.04), day(360)));
    };
    const Real first = split.price(touch(0, 2), Tolerance::absolute(1e-11)).value,
               second = split.price(touch(2, 5), Tolerance::absolute(1e-9)).value;
    checkPrice("on four dates", split.price(touch(0, 5), Tolerance::absolute(1e-9)),
               first + second - first * second, 2e-9, 1e-9);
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

BOOST_AUTO_TEST_CASE(remoteEventsInEverySpelling) {
    const Market market = referenceMarket(1);
    const Amount last = fixing(0, day(360));
    const Real put = std::exp(-0.04) * Real(black(Option::Put, 100.0 * std::exp(0.03), 10.0, 0.25));
    for (const Amount& amount :
         {max(10.0 - last, 0.0), max(last, 10.0) - last, 10.0 - min(last, 10.0)})
        checkNear("put", market.price(pay(amount, day(360)), Tolerance::relative(1e-6)).value / put,
                  1.0, 1e-6);

    // The first dates are over twelve deviations away, where the last is seven.
    std::vector<Condition> hits;
    for (Integer n : {20, 40, 60, 80, 100, 120, 360})
        hits.push_back(fixing(0, day(n)) <= 17.0);
    const Real touch = Real(normalBetween(-HUGE_VALL, (std::log(0.17L) + 0.00125L) / 0.25L));
    checkNear(
        "touch",
        market.price(when(anyOf(hits), pay(std::exp(0.04), day(360))), Tolerance::relative(1e-6))
                .value /
            touch,
        1.0, 1e-6);
}

BOOST_AUTO_TEST_SUITE_END()
