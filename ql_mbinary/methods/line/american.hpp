/*! \file
    \brief American calls and puts on a Gaussian walk
*/

#ifndef qlmbinary_methods_line_american_hpp
#define qlmbinary_methods_line_american_hpp

#include <ql_mbinary/methods/chain/americanterms.hpp>
#include <ql_mbinary/methods/method.hpp>

namespace QLMBinary::detail {

    //! The walk has one driver, starts today, and has a payment on each step. Throws if an explicit
    //! tolerance is not met.
    /*! It must move evenly between its steps, so on sloped curves they are daily. */
    Outcome valueAmericanOnWalk(const AmericanTerms& terms, const Request& request);

}

#endif
