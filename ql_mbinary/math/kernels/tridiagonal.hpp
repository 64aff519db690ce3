/*! \file
    \brief an implicit step of a tridiagonal system, on several right-hand sides at once
*/

#ifndef qlmbinary_math_kernels_tridiagonal_hpp
#define qlmbinary_math_kernels_tridiagonal_hpp

#include <ql_mbinary/types.hpp>

namespace QLMBinary::detail {

    //! One row of A x = B b, after Thomas's elimination and over its pivot.
    struct TridiagonalRow {
        Real fromBelow, fromOwn, fromAbove; //!< of B
        Real below, above;                  //!< of A
    };

    //! Arrays hold this many right-hand sides for each row.
    constexpr Size tridiagonalSides = 16;

    //! One stage of a Runge-Kutta rule.
    struct TridiagonalStage {
        Size size;
        const TridiagonalRow* rows; //!< the first and last are those of the identity
        //! The stage starts from the values plus so many weighted gains, which follow each other.
        const Real *values, *gains, *weights;
        Size earlier;
        const Real* source; //!< is added to that start to make b; may be null
    };

    //! Gives x, and x less the start. The latter must not be an earlier gain.
    void solveStage(const TridiagonalStage& stage, Real* result, Real* gain);

}

#endif
