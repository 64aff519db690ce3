/*! \file
    \brief any American exercise, as the limit of Bermudans on ever closer days
*/

#ifndef qlmbinary_valuation_dailylimit_hpp
#define qlmbinary_valuation_dailylimit_hpp

#include <ql_mbinary/graph/exercisedays.hpp>
#include <ql_mbinary/valuation/trade.hpp>
#include <ql_mbinary/valuation/waitingloss.hpp>

namespace QLMBinary::detail {

    struct DailyBermudans {
        std::function<Contract(const ExerciseDays&)> write;
        //! Of exercise, with their starts and ends; none has ended.
        std::vector<std::pair<QuantLib::Date, QuantLib::Date>> periods{};
        WaitingLoss::Kind loss = WaitingLoss::Kind::AsDelay;
    };

    //! The trade is the one with every day. Throws if an explicit tolerance is not met.
    /*! See docs/methods/american.md. */
    Outcome limitOf(const DailyBermudans& family, const Trade& trade, const Request& request);

}

#endif
