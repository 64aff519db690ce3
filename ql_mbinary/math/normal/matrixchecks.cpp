#include <ql_mbinary/math/normal/matrixchecks.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        // Matrices typed with twelve digits, or rebuilt from a root, pass.
        constexpr Real rounding = 1e-10;

        struct Shortfall {
            Size row;
            Real variance;
        };

        // With a little added to its diagonal, a semi-definite matrix has a Cholesky factor.
        std::optional<Shortfall> shortfallOf(const QuantLib::Matrix& matrix) {
            const Size n = matrix.rows();
            std::vector<Real> factor(n * n, 0.0);
            for (Size i = 0; i < n; ++i) {
                if (i % 64 == 63)
                    checkpoint();
                Real* row = &factor[i * n];
                for (Size j = 0; j <= i; ++j) {
                    const Real* other = &factor[j * n];
                    const Real scale = std::sqrt(matrix[i][i]) * std::sqrt(matrix[j][j]);
                    const Real rest = (matrix[i][j] == 0.0 ? 0.0 : matrix[i][j] / scale) -
                                      std::inner_product(row, row + j, other, 0.0);
                    if (j == i && !(rest > -rounding))
                        return Shortfall{i, rest * matrix[i][i]};
                    row[j] = j < i ? rest / other[j] : std::sqrt(rest + rounding);
                }
            }
            return std::nullopt;
        }

    }

    bool isSemiDefinite(const QuantLib::Matrix& matrix) {
        for (Size i = 0; i < matrix.rows(); ++i)
            if (matrix[i][i] < 0.0)
                return false;
        return !shortfallOf(matrix);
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
        if (const auto shortfall = size > 2 ? shortfallOf(matrix) : std::nullopt)
            QL_FAIL(name << " must be positive semi-definite: given the rows before it, row "
                         << shortfall->row << " has variance " << shortfall->variance);
    }

    void requireCorrelation(const QuantLib::Matrix& matrix, Size size, const char* name) {
        for (Size i = 0; i < std::min(matrix.rows(), matrix.columns()); ++i)
            QL_REQUIRE(std::fabs(matrix[i][i] - 1.0) <= rounding,
                       name << "[" << i << "][" << i << "] must be 1: " << matrix[i][i]
                            << " given");
        requireCovariance(matrix, size, name);
    }

}
