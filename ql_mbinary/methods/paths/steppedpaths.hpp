/*! \file
    \brief any contract without choices, along the paths of a model that needs time steps
*/

#ifndef qlmbinary_methods_paths_steppedpaths_hpp
#define qlmbinary_methods_paths_steppedpaths_hpp

#include <ql_mbinary/methods/method.hpp>

namespace QLMBinary::detail {

    extern const Method steppedPaths;

}

#endif
