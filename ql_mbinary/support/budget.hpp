/*! \file
    \brief what one price may spend, beside the work limit of its tolerance
*/

#ifndef qlmbinary_support_budget_hpp
#define qlmbinary_support_budget_hpp

#include <ql_mbinary/types.hpp>

namespace QLMBinary::detail {

    //! A unit of work is about a second of one core, and a default tolerance buys about one.
    constexpr Real defaultWork = 1.0;

    //! Small enough that a desk can run a price on every core of a server.
    constexpr Real mostBytes = 1.4e9;

}

#endif
