/*! \file
    \brief the contract behind vanilla and barrier options, European or Bermudan
*/

#ifndef qlmbinary_pricingengines_exercisable_hpp
#define qlmbinary_pricingengines_exercisable_hpp

#include <ql_mbinary/instruments/payoffterms.hpp>
#include <ql_mbinary/contracts/products/underlying.hpp>
#include <ql_mbinary/graph/exercisedays.hpp>
#include <ql_mbinary/market/snapshot/timeline.hpp>
#include <vector>

namespace QLMBinary::detail {

    struct Barriers {
        enum class Knock { Never, In, Out };

        Knock below = Knock::Never;
        Real lower = 0.0;
        Knock above = Knock::Never;
        Real upper = 0.0, rebate = 0.0;
    };

    //! When the barriers are monitored.
    struct BarrierDates {
        std::vector<QuantLib::Date> dates;
        //! If set, they are monitored from it throughout, and the dates end the steps of the walk.
        QuantLib::Date since;
    };

    //! The start, then each day up to the end if the curves slope, and the end.
    std::vector<QuantLib::Date> stepsBetween(const QuantLib::Date& start, const QuantLib::Date& end,
                                             Curves curves);

    //! How a plain option is written on its last date.
    enum class LastDate {
        Payoff,
        Choice //!< for a Bermudan on a sum, since the sweeps compare no sum with a strike
    };

    Contract exercisable(const PayoffTerms& payoff, const ExerciseTerms& exercise,
                         const products::Underlying& underlying = products::asset(0),
                         LastDate lastDate = LastDate::Payoff);

    //! Of a plain payoff.
    Contract exercisableAnytime(const PayoffTerms& payoff, const ExerciseTerms& exercise,
                                const QuantLib::Date& start,
                                const products::Underlying& underlying);

    //! On asset 0. A barrier is monitored before an exercise on the same date.
    Contract exercisable(const PayoffTerms& payoff, const ExerciseTerms& exercise,
                         const Barriers& barriers, const BarrierDates& monitoring);

    //! A Bermudan on those days, for an American with a plain payoff and one barrier.
    /*! Its holder also exercises just before a knock-out, if that pays more than the rebate. */
    Contract exercisableOn(const ExerciseDays& days, const QuantLib::Date& start,
                           const PayoffTerms& payoff, ExerciseTerms exercise,
                           const Barriers& barriers, const BarrierDates& monitoring);

}

#endif
