/*! \file
    \brief an American call or put, by the method that suits the model
*/

#ifndef qlmbinary_valuation_american_hpp
#define qlmbinary_valuation_american_hpp

#include <ql_mbinary/methods/chain/americanterms.hpp>
#include <ql_mbinary/methods/method.hpp>

namespace QLMBinary::detail {

    //! The walk has one driver, starts today, and has a payment on each step.
    /*! The curves must be flat between its steps, so on sloped ones they are daily. Throws if an
        explicit tolerance is not met.
    */
    Outcome valueAmerican(const AmericanTerms& terms, const Request& request);

}

#endif
