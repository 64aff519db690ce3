#include <ql_mbinary/math/normal/matrixchecks.hpp>
#include <algorithm>
#include <cmath>
#include <numeric>

namespace QLMBinary::detail {

    namespace {

        constexpr Real rounding = 1e-10;

        // With a little added to its diagonal, a semi-definite matrix has a Cholesky factor.
        void requireSemiDefinite(const QuantLib::Matrix& matrix, const char* name) {
            const Size n = matrix.rows();
            std::vector<Real> factor(n * n, 0.0);
            for (Size i = 0; i < n; ++i) {
                Real* row = &factor[i * n];
                for (Size j = 0; j <= i; ++j) {
                    const Real* other = &factor[j * n];
                    const Real scale = std::sqrt(matrix[i][i]) * std::sqrt(matrix[j][j]);
                    const Real rest = (scale > 0.0 ? matrix[i][j] / scale : 0.0) -
                                      std::inner_product(row, row + j, other, 0.0);
                    QL_REQUIRE(
                        j < i || rest > -rounding,
                        name << " must be positive semi-definite: given the rows before it, row "
                             << i << " has variance " << rest * matrix[i][i]);
                    row[j] = j < i ? rest / other[j] : std::sqrt(rest + rounding);
                }
            }
        }

    }

    void requireCovariance(const QuantLib::Matrix& matrix, Size size, const char* name) {
        QL_REQUIRE(matrix.rows() == size && matrix.columns() == size,
                   name << " must be " << size << " by " << size << ": " << matrix.rows() << " by "
                        << matrix.columns() << " given");
        for (Size i = 0; i < size; ++i) {
            QL_REQUIRE(std::isfinite(matrix[i][i]) && matrix[i][i] >= 0.0,
                       name << "[" << i << "][" << i
                            << "] must be finite and not negative: " << matrix[i][i] << " given");
            for (Size j = 0; j < i; ++j) {
                const Real scale = std::sqrt(matrix[i][i]) * std::sqrt(matrix[j][j]);
                QL_REQUIRE(std::fabs(matrix[i][j]) <= scale * (1.0 + rounding),
                           name << "[" << i << "][" << j << "] must lie between " << -scale
                                << " and " << scale << ": " << matrix[i][j] << " given");
                QL_REQUIRE(std::fabs(matrix[i][j] - matrix[j][i]) <= rounding * scale,
                           name << " must be symmetric: [" << i << "][" << j << "] is "
                                << matrix[i][j] << " and [" << j << "][" << i << "] is "
                                << matrix[j][i]);
            }
        }
        if (size > 2)
            requireSemiDefinite(matrix, name);
    }

    void requireCorrelation(const QuantLib::Matrix& matrix, Size size, const char* name) {
        for (Size i = 0; i < std::min(matrix.rows(), matrix.columns()); ++i)
            QL_REQUIRE(std::fabs(matrix[i][i] - 1.0) <= rounding,
                       name << "[" << i << "][" << i << "] must be 1: " << matrix[i][i]
                            << " given");
        requireCovariance(matrix, size, name);
    }

}
