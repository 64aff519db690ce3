/*! \file
    \brief roots of sums of exponentials, and normal means beyond them, on a block of points
*/

#ifndef qlmbinary_math_kernels_exponentialsums_hpp
#define qlmbinary_math_kernels_exponentialsums_hpp

#include <ql_mbinary/math/kernels/elementary.hpp>
#include <array>
#include <vector>

namespace QLMBinary::detail {

    //! At each point, two sums over the terms of size * exp(slope z), each with its own weights.
    /*! Arrays hold a row of blockSize numbers for each term. Counts are multiples of vectorWidth.
     */
    struct ExponentialSums {
        struct Term {
            Real inCondition, inPayoff, slope;
            Real growth;  //!< exp(slope^2 / 2)
            Real atStart; //!< exp(slope * start)
        };
        std::vector<Term> terms;
        Real start, reach; //!< a first guess at the roots, and how far out they count
    };

    //! Each condition times its sign must rise through at most one root in its bracket.
    struct Brackets {
        alignas(64) std::array<Real, blockSize> lower, upper, signs;
    };

    //! With no root in a bracket, gives the end beyond which it lies. The brackets are spoilt.
    void findRoots(const ExponentialSums& sums, const Real* sizes, Size count, Brackets& brackets,
                   Real* roots);

    //! The mean of the payoff over a standard normal z above each root.
    void meansAbove(const ExponentialSums& sums, const Real* sizes, const Real* roots, Size count,
                    Real* means);

    //! Those means' derivatives in the logarithms of the sizes, as the roots move with them.
    /*! The second derivative in i and j is left[i] right[j] + right[i] left[j], plus the first if
        i = j. */
    void slopesAbove(const ExponentialSums& sums, const Real* sizes, const Real* roots, Size count,
                     Real* first, Real* left, Real* right);

}

#endif
