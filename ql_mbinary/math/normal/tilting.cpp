#include <ql_mbinary/math/normal/tilting.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <algorithm>
#include <numeric>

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

            Vector tilts() const {
                Vector m(rows_.size(), 0.0);
                Mismatch current = mismatch(m);
                for (int iteration = 0; iteration < 40 && current.norm > 1e-6; ++iteration) {
                    const Vector step = newtonStep(current);
                    bool improved = false;
                    for (Real length = 1.0; length > 1e-3 && !improved; length *= 0.25) {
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
                Vector result = transposed(m);
                for (Size i = 0; i < rows_.size(); ++i)
                    result[rows_[i]->loadings.size()] -= m[i];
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
                    result.stiffness.push_back(std::clamp(1.0 - kept.variance, 1e-10, 1.0 - 1e-10));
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
                for (Size iteration = 0; iteration < std::min<Size>(2 * n, 60); ++iteration) {
                    for (Size i = 0; i < n; ++i)
                        scaled[i] = rest[i] / diagonal[i];
                    const Real size = dot(rest, scaled);
                    if (size < 1e-8 * at.norm)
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

    }

    void tilt(Conditioning& problem) {
        const Vector tilts = SaddlePoint(problem).tilts();
        // The last variable is integrated exactly.
        for (Size v = 0; v + 1 < tilts.size(); ++v)
            problem.variables[v].tilt = std::clamp(tilts[v], -30.0, 30.0);
    }

}
