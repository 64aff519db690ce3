/*! \file
    \brief the general method: integration along quasi-random paths
*/

#ifndef qlmbinary_methods_paths_paths_hpp
#define qlmbinary_methods_paths_paths_hpp

#include <ql_mbinary/methods/method.hpp>

namespace QLMBinary::detail {

    //! Any contract without a choice.
    extern const Method pathIntegration;

    //! The same, with a daily or continuous monitoring replaced by a few dates.
    extern const Method thinnedPaths;

}

#endif
