/*! \file
    \brief Gaussians between scattered points and an even grid
*/

#ifndef qlmbinary_math_kernels_gridding_hpp
#define qlmbinary_math_kernels_gridding_hpp

#include <ql_mbinary/math/kernels/elementary.hpp>
#include <array>

namespace QLMBinary::detail {

    //! A normal density on the points first + i * spacing.
    struct GridKernel {
        Real first, spacing, deviation;
        //! Points used about each centre; a multiple of vectorWidth. The grid must hold them all.
        Size window;
    };

    //! x becomes log(weight + exp(x)) + shift.
    void applyLogOfSum(Real weight, Real shift, Real* x, Size count);

    //! Adds each mass, spread about its centre.
    void spreadOntoGrid(const GridKernel& kernel, const Real* centres, const Real* masses,
                        Size count, Real* grid);

    //! Its transpose: the mean of the grid's values about each centre, and two derivatives in that.
    void gatherFromGrid(const GridKernel& kernel, const Real* centres, Size count, const Real* grid,
                        const std::array<Real*, 3>& results);

}

#endif
