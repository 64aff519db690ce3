/*! \file
    \brief the methods for European payoffs on sums of fixings
*/

#ifndef qlmbinary_methods_sums_sums_hpp
#define qlmbinary_methods_sums_sums_hpp

#include <ql_mbinary/methods/method.hpp>

namespace QLMBinary::detail {

    //! An average of one walk's values, by a recursion over its dates.
    extern const Method averageSweep;

    //! Any other sum, exactly along one normal factor and numerically over the rest.
    extern const Method factorIntegration;

}

#endif
