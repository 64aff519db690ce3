/*! \file
    \brief the grid's three refinements, one after another
*/

#ifndef qlmbinary_methods_grid_gridrefinement_hpp
#define qlmbinary_methods_grid_gridrefinement_hpp

#include <ql_mbinary/methods/grid/discretisation.hpp>
#include <ql_mbinary/methods/refinement/driver.hpp>

namespace QLMBinary::detail {

    struct RefinedGrid : Refined {
        Effort effort;
    };

    //! Settles the resolution on few dates or long steps, and then refines those at that
    //! resolution.
    RefinedGrid refineGrid(Discretisation& grid, const GridCost& expected, const Goal& goal,
                           Request::Greeks greeks);

}

#endif
