/*! \file
    \brief a call or put that may be exercised at any moment
*/

#ifndef qlmbinary_methods_chain_americanterms_hpp
#define qlmbinary_methods_chain_americanterms_hpp

#include <ql_mbinary/types.hpp>

namespace QLMBinary::detail {

    struct AmericanTerms {
        enum class Payment { AtExercise, AtExpiry };

        Real sign, strike; //!< 1 for a call, -1 for a put
        Size firstStep;    //!< of the exercise
        Payment payment;
    };

}

#endif
