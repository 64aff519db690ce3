/*! \file
    \brief a value function at very many points
*/

#ifndef qlmbinary_methods_grid_interpolant_hpp
#define qlmbinary_methods_grid_interpolant_hpp

#include <ql_mbinary/methods/grid/layout.hpp>

namespace QLMBinary::detail {

    //! At places that are given by axis, and then by point.
    /*! Few are summed term by term. For many, the series is summed on an even mesh over them and
     * interpolated; \p oversampling is that mesh's density, over the least that holds the series.
     */
    std::vector<Real> valuesAtPlaces(const FunctionLayout& function, const Real* coefficients,
                                     const std::vector<std::vector<Real>>& places,
                                     Real oversampling);

    //! Roughly, at so many places.
    Real workOfValuesAt(const FunctionLayout& function, Size axes, Size count, Real oversampling);

}

#endif
