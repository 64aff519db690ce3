/*! \file
    \brief how a price leans on each axis, halfway through a move
*/

#ifndef qlmbinary_methods_grid_profiles_hpp
#define qlmbinary_methods_grid_profiles_hpp

#include <ql_mbinary/methods/grid/workspace.hpp>

namespace QLMBinary::detail {

    //! What Leg::expose() takes.
    struct Profile {
        std::vector<Real> points, slopes, curvatures;
    };

    //! One for each axis, from a field's values and gradient after half of its move each.
    std::vector<Profile> profilesOf(Workspace& work, Size field, const Real* values,
                                    const Real* gradient);

}

#endif
