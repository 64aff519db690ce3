/*! \file
    \brief what an error is expected to cost on the grid, before any sweep
*/

#ifndef qlmbinary_methods_grid_costforecast_hpp
#define qlmbinary_methods_grid_costforecast_hpp

#include <ql_mbinary/methods/grid/discretisation.hpp>

namespace QLMBinary::detail {

    //! Of the whole refinement, thinned or not, whichever is cheaper; and the effort to start from.
    GridCost forecastCost(Discretisation& grid, Real error);

    //! On every date, where the resolution would have this nominal error if it had the whole error.
    /*! The coarser sweeps of exact steps are not counted. Infinite for a continuous monitoring. */
    GridCost forecastEveryDate(Discretisation& grid, Real nominal, Real error);

}

#endif
