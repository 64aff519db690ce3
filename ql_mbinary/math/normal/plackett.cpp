#include <ql_mbinary/math/normal/plackett.hpp>
#include <ql_mbinary/math/integration/quadrature.hpp>
#include <ql_mbinary/math/kernels/elementary.hpp>
#include <ql_mbinary/math/normal/bivariate.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

namespace QLMBinary::detail {

    namespace {

        constexpr Size most = mostPlackettVariables;

        struct Orthant {
            Size size = 0;
            std::array<Real, most> upper{};
            std::array<std::array<Real, most>, most> r{};

            void swap(Size i, Size j) {
                std::swap(upper[i], upper[j]);
                std::swap(r[i], r[j]);
                for (Size k = 0; k < size; ++k)
                    std::swap(r[k][i], r[k][j]);
            }
            void remove(Size i) {
                swap(i, size - 1);
                --size;
            }
        };

        Estimate probability(Orthant orthant, Real accuracy);

        // Variance of a variable that the others leave unexplained.
        Real ownVariance(const Orthant& orthant, Size variable) {
            auto r = orthant.r;
            for (Size k = 0; k < orthant.size; ++k) {
                constexpr Real noVariance = 1e-14;
                if (k == variable || r[k][k] < noVariance)
                    continue;
                const Real inverse = 1.0 / r[k][k];
                for (Size i = 0; i < orthant.size; ++i) {
                    if (i <= k && i != variable)
                        continue;
                    const Real factor = r[i][k] * inverse;
                    for (Size j = 0; j < orthant.size; ++j)
                        r[i][j] -= factor * r[k][j];
                }
            }
            return std::max(r[variable][variable], 0.0);
        }

        // Derivative of the probability as the last variable's correlations grow by t = 1 - slack.
        class Decoupling {
          public:
            Decoupling(const Orthant& orthant, Real accuracy)
            : o_(orthant), last_(orthant.size - 1), accuracy_(accuracy) {}

            Panel operator()(const Panel& slack) const {
                Panel sum{};
                for (Size j = 0; j < last_; ++j) {
                    if (o_.r[last_][j] == 0.0)
                        continue;
                    const Panel part = pairedWith(j, slack);
                    for (Size i = 0; i < panelSize; ++i)
                        sum[i] += part[i];
                }
                return sum;
            }

          private:
            // What is left once variable j is at its limit: the last one explains a further part.
            Panel pairedWith(Size j, const Panel& slack) const {
                const Real rho = o_.r[last_][j], size = std::fabs(rho), limit = o_.upper[j];
                Panel density, inverse, distance;
                for (Size i = 0; i < panelSize; ++i) {
                    const Real gap = (1.0 - size) + size * slack[i];
                    inverse[i] = 1.0 / (gap * (2.0 - gap));
                    distance[i] = o_.upper[last_] - rho * limit + slack[i] * rho * limit;
                    density[i] = -0.5 * (limit * limit + square(distance[i]) * inverse[i]);
                }
                applyExponential(density.data(), panelSize);

                std::array<Size, most - 2> rest{};
                std::array<Panel, most - 2> upper, scale, loading;
                const Size count = last_ - 1;
                for (Size k = 0; k < count; ++k) {
                    const Size v = rest[k] = k < j ? k : k + 1;
                    const Real r = o_.r[v][j], cross = o_.r[v][last_] - rho * r;
                    const Real variance = (1.0 - r) * (1.0 + r), centre = o_.upper[v] - r * limit;
                    for (Size i = 0; i < panelSize; ++i) {
                        const Real c = loading[k][i] = (1.0 - slack[i]) * cross;
                        // It keeps a singular matrix from dividing by zero.
                        constexpr Real leastVariance = 1e-30;
                        scale[k][i] =
                            1.0 / std::sqrt(std::max(variance - c * c * inverse[i], leastVariance));
                        upper[k][i] = (centre - c * inverse[i] * distance[i]) * scale[k][i];
                    }
                }
                Panel& inner = upper[0];
                if (count == 1)
                    applyNormalCdf(inner.data(), panelSize);
                for (Size i = 0; count > 1 && i < panelSize; ++i) {
                    constexpr Real noDensity = 1e-30;
                    if (density[i] < noDensity || gaussKronrod().weights[i] == 0.0) {
                        inner[i] = 0.0;
                        continue;
                    }
                    Orthant given;
                    given.size = count;
                    for (Size k = 0; k < count; ++k) {
                        given.upper[k] = upper[k][i];
                        given.r[k][k] = 1.0;
                        for (Size l = 0; l < k; ++l) {
                            const Real covariance = o_.r[rest[k]][rest[l]] -
                                                    o_.r[rest[k]][j] * o_.r[rest[l]][j] -
                                                    loading[k][i] * loading[l][i] * inverse[i];
                            given.r[k][l] = given.r[l][k] =
                                std::clamp(covariance * scale[k][i] * scale[l][i], -1.0, 1.0);
                        }
                    }
                    inner[i] = probability(given, accuracy_).value;
                }
                for (Size i = 0; i < panelSize; ++i)
                    density[i] *= rho / (2.0 * pi) * std::sqrt(inverse[i]) * inner[i];
                return density;
            }

            const Orthant& o_;
            Size last_;
            Real accuracy_;
        };

        Estimate decouple(Orthant& orthant, Real accuracy) {
            Size freest = 0;
            Real own = -1.0;
            for (Size i = 0; i < orthant.size; ++i) {
                const Real variance = ownVariance(orthant, i);
                if (variance > own) {
                    own = variance;
                    freest = i;
                }
            }
            orthant.swap(freest, orthant.size - 1);
            Orthant others = orthant;
            --others.size;
            const Real marginal = normalCdf(orthant.upper[others.size]);
            const Estimate base = probability(others, accuracy);

            const Decoupling slope(orthant, accuracy);
            Estimate change;
            if (own > 0.5) {
                change = integrate(slope, std::array<Real, 2>{0.0, 1.0}, accuracy, marginal);
            } else {
                // The matrix turns singular just past the end: crowd the nodes there.
                SmallVector<Real, 16> points{0.0};
                constexpr Real firstPoint = 1e-5, lastPoint = 0.7, spreading = 4.0;
                for (Real s = std::max(std::sqrt(own), firstPoint); s < lastPoint; s *= spreading)
                    points.push_back(s);
                points.push_back(1.0);
                const auto stretched = [&slope](const Panel& s) {
                    Panel slack;
                    for (Size i = 0; i < panelSize; ++i)
                        slack[i] = s[i] * s[i];
                    Panel y = slope(slack);
                    for (Size i = 0; i < panelSize; ++i)
                        y[i] *= 2.0 * s[i];
                    return y;
                };
                change = integrate(stretched, points, accuracy, marginal);
            }
            // Where many faces of a singular box meet, the inner integrals are less sure.
            constexpr Real singular = 1e-10, lossWhenSingular = 30.0;
            const Real inner =
                (own < singular && orthant.size > 3 ? lossWhenSingular : 1.0) * accuracy;
            return {marginal * base.value + change.value,
                    marginal * (base.error + inner) + change.error};
        }

        Estimate probability(Orthant orthant, Real accuracy) {
            constexpr Real sure = 8.5; // the tail beyond is below rounding
            for (Size i = orthant.size; i-- > 0;) {
                constexpr Real tailBeyond = 1e-17;
                if (orthant.upper[i] < -sure)
                    return {0.0, tailBeyond};
                if (orthant.upper[i] > sure)
                    orthant.remove(i);
            }
            switch (orthant.size) {
            case 0:
                return {1.0, epsilon};
            case 1:
                return {normalCdf(orthant.upper[0]), epsilon};
            case 2:
                return bivariateOrthant(orthant.upper[0], orthant.upper[1], orthant.r[0][1]);
            default:
                return decouple(orthant, accuracy);
            }
        }

    }

    Estimate plackettProbability(const Box& box, Real accuracy) {
        const Size n = box.size();
        std::array<Real, most> sign{}, lower{};
        Orthant full;
        full.size = n;
        unsigned twoSided = 0;
        for (Size i = 0; i < n; ++i) {
            sign[i] = box[i].lower + box[i].upper > 0.0 ? -1.0 : 1.0;
            full.upper[i] = sign[i] > 0.0 ? box[i].upper : -box[i].lower;
            lower[i] = sign[i] > 0.0 ? box[i].lower : -box[i].upper;
            if (lower[i] > -infinity)
                twoSided |= 1U << i;
            for (Size j = 0; j <= i; ++j)
                full.r[i][j] = full.r[j][i] = sign[i] * sign[j] * box.correlation(i, j);
        }
        Estimate sum;
        for (unsigned corner = twoSided;; corner = (corner - 1) & twoSided) {
            Orthant orthant = full;
            Real weight = 1.0;
            for (Size i = 0; i < n; ++i)
                if ((corner >> i & 1U) != 0) {
                    orthant.upper[i] = lower[i];
                    weight = -weight;
                }
            const Estimate part = probability(orthant, accuracy);
            sum.value += weight * part.value;
            sum.error += part.error;
            if (corner == 0)
                return {std::clamp(sum.value, 0.0, 1.0), sum.error};
        }
    }

}
