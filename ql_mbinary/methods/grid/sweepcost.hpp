/*! \file
    \brief the work and memory of one grid sweep
*/

#ifndef qlmbinary_methods_grid_sweepcost_hpp
#define qlmbinary_methods_grid_sweepcost_hpp

#include <ql_mbinary/methods/grid/layout.hpp>

namespace QLMBinary::detail {

    //! Sets the work, the bytes and the largest array of a layout, from its series and points.
    void countCost(const Network& network, GridLayout& layout);

}

#endif
