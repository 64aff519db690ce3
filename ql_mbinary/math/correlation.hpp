/*! \file
    \brief the correlation matrix of a covariance matrix
*/

#ifndef qlmbinary_math_correlation_hpp
#define qlmbinary_math_correlation_hpp

#include <ql_mbinary/types.hpp>
#include <ql/math/matrix.hpp>
#include <cmath>

namespace QLMBinary::detail {

    //! What has no variance is correlated with nothing else.
    inline QuantLib::Matrix correlationOf(const QuantLib::Matrix& covariance) {
        QuantLib::Matrix result(covariance.rows(), covariance.rows(), 0.0);
        for (Size i = 0; i < result.rows(); ++i)
            for (Size j = 0; j < result.rows(); ++j)
                if (i == j)
                    result[i][j] = 1.0;
                else if (covariance[i][i] > 0.0 && covariance[j][j] > 0.0)
                    result[i][j] =
                        covariance[i][j] / std::sqrt(covariance[i][i] * covariance[j][j]);
        return result;
    }

}

#endif
