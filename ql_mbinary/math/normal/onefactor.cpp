#include <ql_mbinary/math/normal/onefactor.hpp>
#include <ql_mbinary/math/integration/quadrature.hpp>
#include <ql_mbinary/math/kernels/elementary.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        struct Variable {
            Real loading, noise, lower, upper;
        };

        std::optional<std::vector<Real>> findLoadings(const Box& box) {
            const Size n = box.size();
            if (n == 2)
                return std::vector<Real>{1.0, box.correlation(0, 1)};
            const Real squared =
                box.correlation(0, 1) * box.correlation(0, 2) / box.correlation(1, 2);
            if (!(squared > 0.0 && squared < 1.0 + 8.0 * epsilon))
                return std::nullopt;
            std::vector<Real> loadings{std::sqrt(squared)};
            for (Size i = 1; i < n; ++i) {
                loadings.push_back(box.correlation(0, i) / loadings[0]);
                if (std::fabs(loadings[i]) > 1.0 + 8.0 * epsilon)
                    return std::nullopt;
                for (Size j = 1; j < i; ++j)
                    if (std::fabs(loadings[i] * loadings[j] - box.correlation(i, j)) >
                        16.0 * epsilon)
                        return std::nullopt;
            }
            return loadings;
        }

        class FactorIntegral {
          public:
            FactorIntegral(const Box& box, const std::vector<Real>& loadings) {
                for (Size i = 0; i < box.size(); ++i) {
                    const Real a = loadings[i];
                    if (std::fabs(a) < 1.0 - 8.0 * epsilon) {
                        variables_.push_back(
                            {a, std::sqrt((1.0 - a) * (1.0 + a)), box[i].lower, box[i].upper});
                    } else {
                        from_ = std::max(from_, a > 0.0 ? box[i].lower : -box[i].upper);
                        to_ = std::min(to_, a > 0.0 ? box[i].upper : -box[i].lower);
                    }
                }
            }

            Estimate value() const {
                if (!(from_ < to_))
                    return {};
                // The integrand is log-concave: one peak, and no mass once it has fallen away.
                const Real peak =
                    boundary(from_, to_, [&](Real x) { return logarithm(x).slope > 0.0; });
                const Real height = logarithm(peak).value;
                constexpr Real logOfRounding = 36.0;
                const auto matters = [&](Real x) {
                    return logarithm(x).value > height - logOfRounding;
                };
                const Real first = boundary(peak, from_, matters),
                           last = boundary(peak, to_, matters);
                std::vector<Real> points{first, 0.5 * (first + peak), peak, 0.5 * (peak + last),
                                         last};
                for (const Variable& e : variables_) {
                    const Real width = e.noise / std::fabs(e.loading);
                    // A limit that is crossed over less of the range gets points of its own.
                    constexpr Real sharpShare = 0.02;
                    if (width > sharpShare * (last - first))
                        continue;
                    for (Real limit : {e.lower, e.upper})
                        for (Real offset : {-8.0, -2.0, 2.0, 8.0})
                            points.push_back(
                                std::clamp(limit / e.loading + offset * width, first, last));
                }
                std::sort(points.begin(), points.end());
                constexpr Real accuracy = 1e-14;
                Estimate result = integrate([this](const Panel& x) { return integrand(x); }, points,
                                            accuracy, 0.0);
                Real rounding = 8.0 * std::fabs(height);
                constexpr Real mostMagnified = 300.0;
                for (const Variable& e : variables_) // a difference of tails magnifies theirs
                    rounding += 8.0 + std::min(4.0 * e.noise / (e.upper - e.lower), mostMagnified);
                result.error += rounding * epsilon * result.value + 1e-300;
                return result;
            }

          private:
            struct Logarithm {
                Real value, slope;
            };

            // Bisects for the place where a property, true at `inside`, stops holding.
            template <class Property>
            static Real boundary(Real inside, Real outside, const Property& holds) {
                // They leave a billionth of a deviation.
                constexpr int bisections = 36;
                for (int i = 0; i < bisections; ++i) {
                    const Real middle = 0.5 * (inside + outside);
                    (holds(middle) ? inside : outside) = middle;
                }
                return outside;
            }

            Logarithm logarithm(Real x) const {
                Logarithm result{-0.5 * x * x, -x};
                for (const Variable& e : variables_) {
                    const TruncatedNormal part((e.lower - e.loading * x) / e.noise,
                                               (e.upper - e.loading * x) / e.noise);
                    result.value += part.logProbability;
                    result.slope += part.mean * e.loading / e.noise;
                }
                return result;
            }

            Panel integrand(const Panel& x) const {
                Panel result;
                for (Size i = 0; i < panelSize; ++i)
                    result[i] = normalDensity(x[i]);
                for (const Variable& e : variables_) {
                    std::array<Real, 2 * panelSize> ends;
                    for (Size i = 0; i < panelSize; ++i) {
                        const Real a = (e.lower - e.loading * x[i]) / e.noise;
                        const Real b = (e.upper - e.loading * x[i]) / e.noise;
                        ends[i] = std::min(a, -b);
                        ends[panelSize + i] = std::min(b, -a);
                    }
                    applyNormalCdf(ends.data(), ends.size());
                    const Real width = (e.upper - e.lower) / e.noise;
                    for (Size i = 0; i < panelSize; ++i) {
                        const Real middle =
                            (0.5 * (e.lower + e.upper) - e.loading * x[i]) / e.noise;
                        result[i] *= isNarrow(middle, width) ? normalAround(middle, width)
                                                             : ends[panelSize + i] - ends[i];
                    }
                }
                return result;
            }

            std::vector<Variable> variables_;
            Real from_ = -normalRange, to_ = normalRange;
        };

    }

    std::optional<Estimate> oneFactorProbability(const Box& box) {
        const auto loadings = findLoadings(box);
        if (!loadings)
            return std::nullopt;
        return FactorIntegral(box, *loadings).value();
    }

}
