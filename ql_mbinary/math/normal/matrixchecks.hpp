/*! \file
    \brief checks on covariance and correlation matrices
*/

#ifndef qlmbinary_math_normal_matrixchecks_hpp
#define qlmbinary_math_normal_matrixchecks_hpp

#include <ql_mbinary/types.hpp>
#include <ql/math/matrix.hpp>

namespace QLMBinary::detail {

    //! Up to rounding; the matrix must be symmetric.
    bool isSemiDefinite(const QuantLib::Matrix& matrix);

    //! Throws unless the matrix is finite, symmetric and positive semi-definite, up to rounding.
    void requireCovariance(const QuantLib::Matrix& matrix, Size size, const char* name);

    //! The same, with a unit diagonal.
    void requireCorrelation(const QuantLib::Matrix& matrix, Size size, const char* name);

}

#endif
