/*! \file
    \brief a sweep's check of itself on each asset alone
*/

#ifndef qlmbinary_methods_grid_marginals_hpp
#define qlmbinary_methods_grid_marginals_hpp

#include <ql_mbinary/methods/grid/network.hpp>

namespace QLMBinary::detail {

    //! What its steps miss of the forward, and of vanillas at its levels.
    Real marginalMissOf(const Network& network);

}

#endif
