#include "problems.hpp"
#include <ql_mbinary/math/multivariatenormal.hpp>
#include <algorithm>
#include <cmath>
#include <vector>

namespace Fixtures {

    namespace {

        Trial trial(const char* method, const Estimate& found, Real exact) {
            return {{found.value, found.error, method}, exact};
        }

        // Moves the box out along its first factor.
        void pushOut(FactorBox& box, Real distance) {
            for (Size i = 0; i < box.upper.size(); ++i) {
                box.upper[i] = std::min(box.upper[i], 0.5) - distance * box.loadings[i][0];
                box.lower[i] = -HUGE_VAL;
            }
        }

        Trial bivariate(Random& random) {
            FactorBox box = randomFactorBox(random, 2, 1, 0.9);
            if (random.chance(0.6))
                for (Real& loading : box.loadings)
                    loading = std::copysign(
                        1.0 - std::ceil(random.scale(1e-7, 0.1) * 0x1p24) * 0x1p-24, loading);
            if (random.chance(0.3))
                pushOut(box, random.between(2.0, 8.0));
            return trial("two and three dimensions", box.estimate(), box.exact(20.0));
        }

        Trial reduced(Random& random, Size size, const char* method) {
            const bool isTail = random.chance(0.2);
            FactorBox box =
                randomFactorBox(random, size, 2, isTail ? 0.9 : 1.0 - random.scale(1e-3, 0.5));
            if (isTail)
                pushOut(box, random.between(2.0, 6.0));
            return trial(method, box.estimate(), box.exact(isTail ? 14.0 : 9.0));
        }

        Trial oneFactor(Random& random) {
            FactorBox box =
                randomFactorBox(random, random.integer(6, 30), 1, 1.0 - random.scale(1e-5, 0.5));
            if (random.chance(0.4))
                pushOut(box, random.between(2.0, 8.0));
            return trial("one factor", box.estimate(), box.exact(20.0));
        }

        Trial markov(Random& random) {
            const Size n = random.integer(6, 25);
            std::vector<Gate> gates;
            Array lower(n), upper(n);
            Matrix covariance(n, n);
            Real variance = 0.0;
            for (Size k = 0; k < n; ++k) {
                const Real step = std::ceil(random.scale(1.0, 1000.0));
                variance += step;
                upper[k] = std::sqrt(variance) * random.between(0.0, 2.5);
                lower[k] = random.chance(0.3) ? -std::sqrt(variance) * random.between(0.5, 2.5)
                                              : -HUGE_VAL;
                gates.push_back({0.0, std::sqrt(step), lower[k], upper[k]});
                for (Size j = k; j < n; ++j)
                    covariance[k][j] = covariance[j][k] = variance;
            }
            return trial("Markov chain", multivariateNormalProbability(lower, upper, covariance),
                         passingProbability(gates));
        }

        Trial general(Random& random) {
            const bool isTail = random.chance(0.25);
            FactorBox box = randomFactorBox(random, random.integer(6, 20), 2,
                                            isTail ? 0.9 : 1.0 - random.scale(3e-3, 0.5));
            if (isTail)
                pushOut(box, random.between(1.0, 5.0));
            const Tolerance tolerance = isTail ? Tolerance::relative(random.scale(1e-3, 1e-2))
                                               : Tolerance::absolute(random.scale(2e-5, 1e-3));
            return trial("Genz integration", box.estimate(tolerance),
                         box.exact(isTail ? 13.0 : 7.0));
        }

        // As among shares, one factor explains most.
        Trial led(Random& random) {
            FactorBox box = randomFactorBox(random, random.integer(6, 40), 2, 0.9);
            const Real level = random.between(0.4, 0.93), rest = random.scale(0.03, 0.3),
                       shift = random.between(-1.5, 1.5);
            for (Size i = 0; i < box.upper.size(); ++i) {
                box.loadings[i][0] = level + 0.02 * box.loadings[i][0];
                box.loadings[i][1] *= rest;
                box.upper[i] += shift;
            }
            return trial("Genz integration, with a common factor",
                         box.estimate(Tolerance::absolute(random.scale(3e-6, 1e-3))),
                         box.exact(7.0));
        }

        // Limits so far out that the box is seldom left.
        Trial nearOne(Random& random) {
            FactorBox box = randomFactorBox(random, random.integer(6, 14), 2, 0.9);
            const Real distance = random.between(2.5, 5.0);
            for (Size i = random.integer(0, 2); i < box.upper.size(); ++i) {
                box.upper[i] += distance;
                box.lower[i] -= distance;
            }
            return trial("near one", box.estimate(), box.exact());
        }

        // Half-planes in two dimensions: one integral over the angle.
        Trial singular(Random& random) {
            const Size n = random.integer(3, 9);
            const Real size = random.chance(0.5) ? 1.0 : random.scale(0.05, 1.0);
            std::vector<Real> angles(n), corners{0.0, 2.0 * M_PI};
            Array upper(n);
            Matrix covariance(n, n);
            for (Size i = 0; i < n; ++i) {
                angles[i] = random.between(0.0, 2.0 * M_PI);
                upper[i] = size * random.between(0.3, 2.5);
                for (Size j = 0; j <= i; ++j)
                    covariance[i][j] = covariance[j][i] = std::cos(angles[i] - angles[j]);
                for (Size j = 0; j < i; ++j) {
                    const Real crossing =
                        std::atan2(upper[j] * std::cos(angles[i]) - upper[i] * std::cos(angles[j]),
                                   upper[i] * std::sin(angles[j]) - upper[j] * std::sin(angles[i]));
                    corners.insert(
                        corners.end(),
                        {crossing + M_PI, crossing < 0.0 ? crossing + 2.0 * M_PI : crossing});
                }
            }
            std::sort(corners.begin(), corners.end());
            const auto beyond = [&](Long angle) {
                Long reach = 100.0L;
                for (Size i = 0; i < n; ++i)
                    if (const Long along = std::cos(angle - angles[i]); along > 0.0L)
                        reach = std::min(reach, upper[i] / along);
                return std::exp(-0.5L * reach * reach);
            };
            Long outside = 0.0L;
            for (Size c = 1; c < corners.size(); ++c)
                outside += integral(beyond, corners[c - 1], corners[c], 0.01L * size);
            const Estimate found =
                multivariateNormalProbability(Array(n, -HUGE_VAL), upper, covariance,
                                              n <= 5 ? Tolerance() : Tolerance::absolute(1e-4));
            return trial("singular matrices", found, Real(1.0L - outside / (2.0L * M_PI)));
        }

    }

    std::vector<Family> probabilityFamilies() {
        return {{"bivariate", "a plain quadrature", 3, bivariate},
                {"trivariate", "a plain quadrature", 4,
                 [](Random& random) { return reduced(random, 3, "two and three dimensions"); }},
                {"reduction", "a plain quadrature", 6,
                 [](Random& random) {
                     return reduced(random, random.integer(4, 5), "four and five dimensions");
                 }},
                {"factor", "a plain quadrature", 4, oneFactor},
                {"markov", "a plain quadrature", 4, markov},
                {"general", "a plain quadrature", 10, general},
                {"led", "a plain quadrature", 6, led},
                {"certain", "a plain quadrature", 3, nearOne},
                {"singular", "a plain quadrature", 4, singular}};
    }

}
