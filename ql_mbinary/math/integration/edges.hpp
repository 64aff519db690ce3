/*! \file
    \brief weights that integrate a smooth function over part of a uniform grid
*/

#ifndef qlmbinary_math_integration_edges_hpp
#define qlmbinary_math_integration_edges_hpp

#include <ql_mbinary/support/numbers.hpp>
#include <array>
#include <functional>
#include <vector>

namespace QLMBinary::detail {

    //! Weights on points a unit apart, for the integral above a position among them.
    /*! They integrate the polynomial through the nearest 2 * edgeReach points exactly, so beyond
       that reach they are 0 or 1. */
    std::vector<Real> weightsAbove(Real position, Size points);

    constexpr Size edgeReach = 7;

    //! What a shorter rule adds to two weights on each side of an edge, a share of the way across.
    std::array<Real, 4> nearEdge(Real share);

    //! A part of a grid: 1 at its points and 0 at the others, and a test of any position.
    struct GridPart {
        const Real* mask;
        std::function<bool(const std::array<Real, 5>&)> holds;
    };

    //! The same on several axes, for the region in which a smooth function is positive.
    /*! Each change of sign along an axis is an edge, which counts as far as the region's boundary
        faces that axis. The last axis has a multiple of 8 points. Of a part, the
        points and edges outside are left out, and its own faces are left to the caller. */
    void weightsWherePositive(const SmallVector<Size>& sizes, const Real* function, Real* weights,
                              const GridPart* part = nullptr);

}

#endif
