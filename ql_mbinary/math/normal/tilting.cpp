#include <ql_mbinary/math/normal/tilting.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        using Vector = std::vector<Real>;

        Real dot(const Vector& a, const Vector& b) {
            return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
        }

        // With L the rows' loadings, the saddle point is where m, one number a row, equals the
        // mean of a standard normal kept within the row's limits less (L L' - I) m.
        class SaddlePoint {
          public:
            explicit SaddlePoint(const Conditioning& problem) : size_(problem.variables.size()) {
                for (Size v = 0; v < size_; ++v)
                    for (const auto& row : problem.variables[v].rows)
                        rows_.push_back(&row);
            }

            // By variable: the point, its offset from the tilt, and the truncated variance.
            struct Solution {
                Vector point, offset, variance;
            };

            Solution solve() const {
                Vector m(rows_.size(), 0.0);
                Mismatch current = mismatch(m);
                // Any tilt leaves the integral unbiased, so a rough one will do.
                constexpr int mostNewtonSteps = 40;
                constexpr Real closeEnough = 1e-6;
                for (int iteration = 0; iteration < mostNewtonSteps && current.norm > closeEnough;
                     ++iteration) {
                    checkpoint();
                    const Vector step = newtonStep(current);
                    bool improved = false;
                    constexpr Real shortestStep = 1e-3;
                    for (Real length = 1.0; length > shortestStep && !improved; length *= 0.25) {
                        Vector trial = m;
                        for (Size i = 0; i < m.size(); ++i)
                            trial[i] += length * step[i];
                        Mismatch next = mismatch(trial);
                        improved = next.norm < current.norm;
                        if (improved) {
                            m = std::move(trial);
                            current = std::move(next);
                        }
                    }
                    if (!improved)
                        break;
                }
                Solution result{transposed(m), Vector(size_, 0.0), Vector(size_)};
                for (Size i = rows_.size(); i-- > 0;) {
                    result.offset[rows_[i]->loadings.size()] += m[i];
                    result.variance[rows_[i]->loadings.size()] = 1.0 - current.stiffness[i];
                }
                return result;
            }

          private:
            struct Mismatch {
                Vector residual, stiffness;
                Real norm;
            };

            Vector transposed(const Vector& m) const {
                Vector x(size_, 0.0);
                for (Size i = 0; i < rows_.size(); ++i) {
                    const Vector& loadings = rows_[i]->loadings;
                    for (Size j = 0; j < loadings.size(); ++j)
                        x[j] += loadings[j] * m[i];
                    x[loadings.size()] += m[i];
                }
                return x;
            }

            Vector covarianceTimes(const Vector& m) const {
                const Vector x = transposed(m);
                Vector result;
                for (const auto* row : rows_)
                    result.push_back(dot(row->loadings, x) + x[row->loadings.size()]);
                return result;
            }

            Mismatch mismatch(const Vector& m) const {
                const Vector shift = covarianceTimes(m);
                Mismatch result{};
                for (Size i = 0; i < m.size(); ++i) {
                    const Real centre = shift[i] - m[i];
                    const TruncatedNormal kept(rows_[i]->lower - centre, rows_[i]->upper - centre);
                    result.residual.push_back(kept.mean - m[i]);
                    // Newton's matrix divides by it, and by one less it.
                    constexpr Real margin = 1e-10;
                    result.stiffness.push_back(
                        std::clamp(1.0 - kept.variance, margin, 1.0 - margin));
                }
                result.norm = dot(result.residual, result.residual);
                return result;
            }

            // Solves ((1 - d) / d + L L') step = residual / d by conjugate gradients.
            Vector newtonStep(const Mismatch& at) const {
                const Size n = rows_.size();
                Vector step(n, 0.0), rest(n), extra(n), diagonal(n), direction(n, 0.0), scaled(n);
                for (Size i = 0; i < n; ++i) {
                    rest[i] = at.residual[i] / at.stiffness[i];
                    extra[i] = 1.0 / at.stiffness[i] - 1.0;
                    diagonal[i] = extra[i] + 1.0 + dot(rows_[i]->loadings, rows_[i]->loadings);
                }
                Real previous = infinity;
                constexpr Size mostIterations = 60;
                for (Size iteration = 0; iteration < std::min<Size>(2 * n, mostIterations);
                     ++iteration) {
                    for (Size i = 0; i < n; ++i)
                        scaled[i] = rest[i] / diagonal[i];
                    const Real size = dot(rest, scaled);
                    constexpr Real residualShare = 1e-8;
                    if (size < residualShare * at.norm)
                        break;
                    for (Size i = 0; i < n; ++i)
                        direction[i] = scaled[i] + size / previous * direction[i];
                    Vector image = covarianceTimes(direction);
                    for (Size i = 0; i < n; ++i)
                        image[i] += extra[i] * direction[i];
                    const Real length = size / dot(direction, image);
                    for (Size i = 0; i < n; ++i) {
                        step[i] += length * direction[i];
                        rest[i] -= length * image[i];
                    }
                    previous = size;
                }
                return step;
            }

            Size size_;
            std::vector<const Conditioning::Row*> rows_;
        };

        // The sampling law of one variable's step from the point, given the earlier steps.
        struct Leaning {
            Vector weights; // of those steps
            Real deviation = 1.0, bend = 0.0;
        };

        // Each first row's limits act, near the point, as a normal factor that would leave the same
        // variance. The later variables are integrated out, from the last.
        std::vector<Leaning> leanings(const Conditioning& problem, const Vector& variances) {
            // At full strength the sampling law would be too thin for a one-sided limit.
            constexpr Real strength = 0.5;
            // The cost is cubic, and beyond this size is more than that of the first points.
            constexpr Size largest = 400;
            const Size n = problem.variables.size();
            std::vector<Leaning> result(n);
            Vector precision(n <= largest ? n * n : 0); // lower triangle, less the identity
            for (Size k = n; n <= largest && k-- > 0;) {
                Real* row = &precision[k * n];
                const Real own = 1.0 + row[k], site = strength * (1.0 / variances[k] - 1.0);
                const Vector& loadings = problem.variables[k].rows[0].loadings;
                result[k] = {Vector(k), 1.0 / std::sqrt(own), 0.5 * site / (own + site)};
                for (Size j = 0; j < k; ++j) {
                    result[k].weights[j] = -row[j] / own;
                    row[j] += site * loadings[j];
                }
                for (Size i = 0; i < k; ++i) {
                    const Real added = site * loadings[i], removed = row[i] / (own + site);
                    for (Size j = 0; j <= i; ++j)
                        precision[i * n + j] += added * loadings[j] - removed * row[j];
                }
            }
            return result;
        }

    }

    // The new variables are the standardised innovations, measured from the point.
    void tilt(Conditioning& problem) {
        const SaddlePoint::Solution saddle = SaddlePoint(problem).solve();
        const std::vector<Leaning> all = leanings(problem, saddle.variance);
        std::vector<Vector> steps; // of each old variable from the point, in the new ones
        const auto inNewVariables = [&](const Vector& weights, Size count) {
            Vector result(count, 0.0);
            for (Size j = 0; j < weights.size(); ++j)
                for (Size i = 0; i <= j; ++i)
                    result[i] += weights[j] * steps[j][i];
            return result;
        };
        for (Size k = 0; k < all.size(); ++k) {
            Conditioning::Variable& variable = problem.variables[k];
            const Real deviation = all[k].deviation, point = saddle.point[k];
            Vector step = inNewVariables(all[k].weights, k);
            for (Conditioning::Row& row : variable.rows) {
                const Real centre = dot(row.loadings, saddle.point) + point;
                row = {(row.lower - centre) / deviation, (row.upper - centre) / deviation,
                       all[k].weights.empty() ? row.loadings : inNewVariables(row.loadings, k)};
                for (Size j = 0; j < k; ++j)
                    row.loadings[j] = (row.loadings[j] + step[j]) / deviation;
            }
            step.push_back(deviation);
            variable.tilt = -deviation * saddle.offset[k];
            variable.slope = -variable.tilt;
            variable.bend = all[k].bend;
            for (Size j = 0; j <= k; ++j)
                problem.variables[j].slope -= point * step[j];
            problem.logWeight +=
                0.5 * (square(variable.tilt) - square(point)) + std::log(deviation);
            steps.push_back(std::move(step));
        }
    }

}
