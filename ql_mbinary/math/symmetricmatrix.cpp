#include <ql_mbinary/math/symmetricmatrix.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <ql_mbinary/support/numbers.hpp>
#include <cmath>

namespace QLMBinary::detail {

    void SymmetricMatrix::addSquare(const SparseRow& row, Real weight) {
        for (const auto& [i, x] : row)
            for (const auto& [j, y] : row)
                if (j <= i)
                    (*this)[i][j] += weight * x * y;
    }

    std::vector<Real> SymmetricMatrix::times(const std::vector<Real>& x) const {
        std::vector<Real> result(size_, 0.0);
        for (Size i = 0; i < size_; ++i) {
            const Real* row = (*this)[i];
            result[i] += dotProduct(row, x.data(), i + 1);
            for (Size j = 0; j < i; ++j)
                result[j] += row[j] * x[i];
        }
        return result;
    }

    // By blocks of columns, so that most of the work is a product of matrices.
    Cholesky::Cholesky(SymmetricMatrix matrix) : factor_(std::move(matrix)) {
        constexpr Size block = 2 * vectorWidth;
        const Size n = factor_.size(), stride = factor_.stride();
        AlignedReals earlier(n * block);
        for (Size first = 0; first < n; first += block) {
            checkpoint();
            const Size width = std::min(block, n - first);
            std::array<Real, block> roundings{};
            for (Size j = 0; j < width; ++j) {
                roundings[j] = Real(n) * epsilon * factor_[first + j][first + j];
                for (Size k = 0; k < first; ++k)
                    earlier[k * block + j] = -factor_[first + j][k];
            }
            if (first > 0)
                multiply(n - first, first, padded(width), {factor_[first], stride},
                         {earlier.data(), block}, {factor_[first] + first, stride}, Update::Add);
            for (Size j = 0; j < width; ++j) {
                Real* pivotRow = factor_[first + j] + first;
                for (Size i = first + j; i < n; ++i) {
                    Real *row = factor_[i] + first, rest = row[j];
                    for (Size k = 0; k < j; ++k)
                        rest -= row[k] * pivotRow[k];
                    row[j] = row != pivotRow       ? rest * pivotRow[j]
                             : rest > roundings[j] ? 1.0 / std::sqrt(rest)
                                                   : 0.0;
                }
            }
        }
    }

    std::vector<Real> Cholesky::solve(std::vector<Real> x) const {
        for (Size i = 0; i < x.size(); ++i)
            x[i] = (x[i] - dotProduct(factor_[i], x.data(), i)) * factor_[i][i];
        for (Size i = x.size(); i-- > 0;) {
            const Real* row = factor_[i];
            const Real own = x[i] *= row[i];
            for (Size j = 0; j < i; ++j)
                x[j] -= row[j] * own;
        }
        return x;
    }

}
