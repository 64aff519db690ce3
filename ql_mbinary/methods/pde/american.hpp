/*! \file
    \brief American calls and puts on a diffusion with dividends
*/

#ifndef qlmbinary_methods_pde_american_hpp
#define qlmbinary_methods_pde_american_hpp

#include <ql_mbinary/methods/chain/americanterms.hpp>
#include <ql_mbinary/methods/method.hpp>

namespace QLMBinary::detail {

    //! The walk has one driver, starts today, and has a payment on each step, with a constant rate
    //! between them. Throws if an explicit tolerance is not met.
    Outcome valueAmericanByPde(const AmericanTerms& terms, const Request& request);

}

#endif
