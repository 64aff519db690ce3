/*! \file
    \brief any contract without choices under local volatility and dividends, along its paths
*/

#ifndef qlmbinary_methods_paths_localpaths_hpp
#define qlmbinary_methods_paths_localpaths_hpp

#include <ql_mbinary/methods/method.hpp>

namespace QLMBinary::detail {

    extern const Method localPaths;

}

#endif
