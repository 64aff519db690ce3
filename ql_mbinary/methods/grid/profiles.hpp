/*! \file
    \brief how a price leans on each axis, halfway through a move
*/

#ifndef qlmbinary_methods_grid_profiles_hpp
#define qlmbinary_methods_grid_profiles_hpp

#include <ql_mbinary/methods/grid/workspace.hpp>

namespace QLMBinary::detail {

    //! One for each axis, from a value function's values and gradient after half of its move each.
    std::vector<SlopeProfile> profilesOf(Workspace& work, Size function, const Real* values,
                                         const Real* gradient);

}

#endif
