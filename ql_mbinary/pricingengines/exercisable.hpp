/*! \file
    \brief the contract behind vanilla and barrier options, European or Bermudan
*/

#ifndef qlmbinary_pricingengines_exercisable_hpp
#define qlmbinary_pricingengines_exercisable_hpp

#include <ql_mbinary/instruments/payoffterms.hpp>
#include <vector>

namespace QLMBinary::detail {

    struct Barriers {
        enum class Knock { Never, In, Out };

        Knock below = Knock::Never;
        Real lower = 0.0;
        Knock above = Knock::Never;
        Real upper = 0.0, rebate = 0.0;
    };

    //! A barrier is watched before an exercise on the same date.
    Contract exercisable(const PayoffTerms& payoff, const ExerciseTerms& exercise,
                         const Barriers& barriers = {},
                         const std::vector<QuantLib::Date>& watched = {});

}

#endif
