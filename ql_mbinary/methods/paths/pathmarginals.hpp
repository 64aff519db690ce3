/*! \file
    \brief stepped paths' check of themselves on each asset alone
*/

#ifndef qlmbinary_methods_paths_pathmarginals_hpp
#define qlmbinary_methods_paths_pathmarginals_hpp

#include <ql_mbinary/methods/method.hpp>
#include <ql_mbinary/methods/paths/coupledpaths.hpp>

namespace QLMBinary::detail {

    //! What the shorter steps miss of the forwards, and of vanillas at the part's levels.
    Real marginalMissOf(const CoupledPaths& paths, const Task& task);

}

#endif
