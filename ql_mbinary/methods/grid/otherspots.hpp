/*! \file
    \brief today's value function, read away from the spots
*/

#ifndef qlmbinary_methods_grid_otherspots_hpp
#define qlmbinary_methods_grid_otherspots_hpp

#include <ql_mbinary/methods/grid/workspace.hpp>

namespace QLMBinary::detail {

    //! Of a value function that has been solved, and whose move starts today.
    SpotReadings readAtOtherSpots(const Workspace& work, Size function, const OtherSpots& spots);

}

#endif
