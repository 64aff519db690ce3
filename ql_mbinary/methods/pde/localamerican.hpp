/*! \file
    \brief American calls and puts under local volatility and dividends
*/

#ifndef qlmbinary_methods_pde_localamerican_hpp
#define qlmbinary_methods_pde_localamerican_hpp

#include <ql_mbinary/methods/chain/americanterms.hpp>
#include <ql_mbinary/methods/method.hpp>

namespace QLMBinary::detail {

    //! The walk has one driver, starts today, and has a payment on each step, with a constant rate
    //! between them. Throws if an explicit tolerance is not met.
    Outcome valueLocalAmerican(const AmericanTerms& terms, const Request& request);

}

#endif
