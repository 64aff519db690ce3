#include <ql_mbinary/models/diffusion/lampertitransform.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <algorithm>
#include <cmath>
#include <utility>

namespace QLMBinary::detail {

    namespace {

        // In deviations of the move: the points' spacing, and the widths over which a smooth table
        // and a rough one are smoothed. The move itself hides finer detail.
        constexpr Real transformSpacing = 0.35, smoothTableWidth = 0.25, roughTableWidth = 0.5;
        // Runge and Kutta's rule loses its order at a kink, so it takes more steps to each point.
        constexpr Size roughSubsteps = 3;

        // The volatility stays above this share of the centre's, so that the transform has an
        // inverse; and a deviation of the move stays below this much log-price, unless the centre's
        // is more, so that a steep wing does not blow up.
        constexpr Real leastVolatilityShare = 1e-6, largestLogMove = 0.7;

        // The points reach so many times the likely range, to the windows' 7.5 deviations, and then
        // so many deviations of the move further.
        constexpr Real rangesCovered = 1.7, movesCovered = 2.0;
        // The way down to a price near zero is long in the log-price alone, so it counts for at
        // most so many times the way up.
        constexpr Real mostLowerTail = 2.0;

        // Paths have made this share of the move's deviation halfway through it.
        constexpr Real halfwayDeviation = 0.7;
        // Limits on the mean of sigma times the mean of its inverse, against ripples of smoothing.
        constexpr Real leastRoughness = 0.8, mostRoughness = 4.0;

        // Well above the rounding of a log-price.
        constexpr Real leastLogRise = 1e-11;

        // dx / dz.
        class FrozenVolatility {
          public:
            FrozenVolatility(PeriodVariance local, Real variance, Real centre)
            : local_(std::move(local)), variance_(variance),
              atCentre_(std::sqrt(local_(centre) / variance)),
              highest_(std::max(largestLogMove / std::sqrt(variance), atCentre_)) {}

            Real operator()(Real x) const {
                return std::clamp(std::sqrt(local_(x) / variance_),
                                  leastVolatilityShare * atCentre_, highest_);
            }
            Real atCentre() const { return atCentre_; }

          private:
            PeriodVariance local_;
            Real variance_, atCentre_, highest_;
        };

        // The deviation in z of the paths that start in a range.
        Real startingDeviation(const LikelyRange& start, Real volatility) {
            const Real above = start.high - start.middle, below = start.middle - start.low;
            return std::max(above, std::min(below, mostLowerTail * above)) / volatility /
                   LikelyRange::deviations;
        }

        // The points, with no values yet. A payoff in the price tilts the paths by their variance.
        InverseLamperti pointsCovering(Real starting, Real moving, Real volatility,
                                       Size mostPoints) {
            const Real reach =
                rangesCovered * LikelyRange::deviations * std::hypot(starting, moving) +
                volatility * square(starting) + movesCovered * moving;
            const Real spacing =
                std::max(transformSpacing * moving, 2.0 * reach / Real(mostPoints));
            // The slopes at the ends need two more.
            return {spacing, Size(std::min(std::ceil(reach / spacing), Real(mostPoints))) + 2};
        }

        // Solves dx = sigma dz outward from the centre by Runge and Kutta's rule. Gives the
        // integral of dz / sigma at the same points.
        std::vector<Real> integrateOutward(const FrozenVolatility& sigma, Real centre,
                                           Size substeps, InverseLamperti& out) {
            out.logPrices.assign(2 * out.centre + 1, centre);
            std::vector<Real> inverseSums(out.logPrices.size(), 0.0);
            for (Real side : {-1.0, 1.0})
                for (Size n = 1, i = out.centre; n <= out.centre; ++n) {
                    const Size next = side > 0.0 ? i + 1 : i - 1;
                    const Real h = side * out.spacing / Real(substeps);
                    Real x = out.logPrices[i], sum = 0.0;
                    for (Size s = 0; s < substeps; ++s) {
                        const Real a = sigma(x), b = sigma(x + 0.5 * h * a),
                                   c = sigma(x + 0.5 * h * b), d = sigma(x + h * c);
                        x += h * (a + 2.0 * (b + c) + d) / 6.0;
                        sum += h * (1.0 / a + 2.0 / b + 2.0 / c + 1.0 / d) / 6.0;
                    }
                    out.logPrices[next] = x;
                    inverseSums[next] = inverseSums[i] + sum;
                    i = next;
                }
            return inverseSums;
        }

        // Each pass of the binomial filter adds a variance of half a spacing squared.
        std::vector<Real> binomiallyFiltered(std::vector<Real> x, Size passes) {
            for (Size pass = 0; pass < passes; ++pass) {
                Real before = x[0];
                for (Size i = 1; i + 1 < x.size(); ++i) {
                    const Real own = x[i];
                    x[i] = 0.25 * (before + 2.0 * own + x[i + 1]);
                    before = own;
                }
            }
            return x;
        }

        // Tukey's twicing of a Gaussian kernel, which leaves a cubic as it is.
        void smoothByTwicing(std::vector<Real>& values, Real widthInSpacings) {
            const auto passes = Size(std::max(std::round(2.0 * square(widthInSpacings)), 1.0));
            const std::vector<Real> once = binomiallyFiltered(values, passes),
                                    twice = binomiallyFiltered(once, passes);
            for (Size i = 0; i < values.size(); ++i)
                values[i] = 2.0 * once[i] - twice[i];
        }

        // The local mean of sigma times that of its inverse, averaged over paths of some deviation.
        Real meanRoughness(const InverseLamperti& inverse, const std::vector<Real>& inverseSums,
                           Real deviation) {
            const std::vector<Real>& x = inverse.logPrices;
            Real sum = 0.0, mass = 0.0;
            for (Size i = 1; i < x.size(); ++i) {
                const Real z = (Real(i) - 0.5 - Real(inverse.centre)) * inverse.spacing,
                           weight = normalDensity(z / deviation),
                           roughness = (x[i] - x[i - 1]) * (inverseSums[i] - inverseSums[i - 1]) /
                                       square(inverse.spacing);
                sum += weight * std::clamp(roughness, leastRoughness, mostRoughness);
                mass += weight;
            }
            return std::max(sum / mass, 1.0);
        }

    }

    void makeRising(std::vector<Real>& values, Size centre) {
        for (Size i = centre + 1; i < values.size(); ++i)
            values[i] = std::max(values[i], values[i - 1] + leastLogRise);
        for (Size i = centre; i-- > 0;)
            values[i] = std::min(values[i], values[i + 1] - leastLogRise);
    }

    InverseLamperti invertLamperti(const Diffusion& asset, Position from, Position to,
                                   Real variance, Real centre, const LikelyRange& start,
                                   Size mostPoints) {
        const FrozenVolatility sigma({asset, from, to}, variance, centre);
        const Real starting = startingDeviation(start, sigma.atCentre()),
                   moving = std::sqrt(variance);
        const bool isRough = asset.table && asset.table->isRough;

        InverseLamperti inverse = pointsCovering(starting, moving, sigma.atCentre(), mostPoints);
        std::vector<Real> inverseSums =
            integrateOutward(sigma, centre, isRough ? roughSubsteps : 1, inverse);
        if (!asset.table)
            return inverse;

        const Real width =
            (isRough ? roughTableWidth : smoothTableWidth) * moving / inverse.spacing;
        smoothByTwicing(inverse.logPrices, width);
        makeRising(inverse.logPrices, inverse.centre);
        if (!isRough)
            return inverse;

        // A path lingers where the volatility is low, so it moves less than the mean would say.
        smoothByTwicing(inverseSums, width);
        inverse.coherence =
            1.0 / std::sqrt(meanRoughness(inverse, inverseSums,
                                          std::hypot(starting, halfwayDeviation * moving)));
        inverse.spacing /= inverse.coherence;
        return inverse;
    }

}
