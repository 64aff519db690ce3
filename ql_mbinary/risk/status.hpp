/*! \file
    \brief whether a trade has ended, and what it pays and does next
*/

#ifndef qlmbinary_risk_status_hpp
#define qlmbinary_risk_status_hpp

#include <ql_mbinary/risk/pricedtrade.hpp>

namespace QLMBinary::detail {

    //! The first date after which nothing could be paid; null while something can.
    QuantLib::Date endOf(const Trade& trade);

    TradeEvent nextEventOf(const Trade& trade);

    //! By date, what has been paid since a date. A fixing of today that has no record takes the
    //! spot.
    std::vector<TradeFlow> paymentsMade(const Trade& trade, const SmallVector<Real>& spots,
                                        const QuantLib::Date& since = QuantLib::Date::minDate());

    //! What has been paid, and then what is expected.
    std::vector<TradeFlow> cashFlowsOf(PricedTrade& priced, Real total,
                                       const SmallVector<Real>& spots);

    //! Names and values, for a short table. None takes another price.
    std::vector<std::pair<std::string, std::string>> summaryOf(const PricedTrade& priced);

}

#endif
