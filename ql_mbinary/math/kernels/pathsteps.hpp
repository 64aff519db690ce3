/*! \file
    \brief the inner loops of paths under a stochastic variance, on a block at a time
*/

#ifndef qlmbinary_math_kernels_pathsteps_hpp
#define qlmbinary_math_kernels_pathsteps_hpp

#include <ql_mbinary/math/kernels/elementary.hpp>
#include <array>

namespace QLMBinary::detail {

    using PathRow = std::array<Real, blockSize>;

    //! The terms of a step of a variance. See QuadraticStep.
    struct QuadraticTerms {
        //! Each is a constant plus a multiple of the last variance.
        enum Moment : Size {
            Mean,
            Variance,   //!< over sigma squared
            Integral,   //!< its mean
            Covariance, //!< of the integral with the next variance, over sigma squared
            Moments
        };
        using Coefficients = std::array<std::array<Real, 2>, Moments>;

        //! Of the deviation to the mean. Beyond it the variance is as good as zero.
        static constexpr Real largestRatio = 30.0;
        static constexpr Size shapeCount = 512;

        Coefficients coefficients;
        Real sigma, rho, rest; //!< the last is the root of one less the square of rho
        const Real* shapes;    //!< a and then b, at even steps of r / (1 + r)
    };

    struct QuadraticRows {
        PathRow variance, integral,
            noise; //!< the next; and the integrals of v dt and of sqrt(v) dW
        //! \name For the derivatives
        //@{
        PathRow ratio, inner;      //!< r; and a + b Z, or the least that it may be
        PathRow byNormal, byShape; //!< the slopes of that in Z, and from one shape to the next
        //@}
    };

    //! From the price's own standard normals, and others that are independent of them.
    void stepVariances(const QuadraticTerms& terms, const Real* variances, const Real* own,
                       const Real* other, QuadraticRows& rows);

    //! A cubic and a line, in the share of the way through a cell.
    /*! The small terms are floats, so that more cells stay in the cache. */
    struct CubicCell {
        std::array<Real, 2> linear;
        std::array<float, 4> others; //!< of the square and the cube, and then the line's two
    };

    //! Even cells. The outer two go on for ever.
    struct CubicCells {
        Real first, unit, last; //!< the start, one over the width, and the index of the last
        const CubicCell* cells;
    };

    struct CubicRows {
        PathRow value, slope, line, lineSlope;
    };

    void readCubics(const CubicCells& cells, const Real* points, CubicRows& rows);

}

#endif
