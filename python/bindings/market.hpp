/*! \file
    \brief the terms of an asset that both a market and a fit take from the package
*/

#ifndef qlmbinary_python_bindings_market_hpp
#define qlmbinary_python_bindings_market_hpp

#include "bindings.hpp"
#include <ql_mbinary/market/snapshot/plainmarket.hpp>

namespace QLMBinary::python {

    //! Each is a date, an amount, and whether that is a fraction.
    using Dividends = std::vector<std::tuple<Date, Real, bool>>;
    QuantLib::DividendSchedule scheduleOf(const Dividends& dividends);

    //! Business days, the weekend by QuantLib's numbers of its days, and the holidays.
    using SpotLag = std::tuple<Integer, std::vector<int>, std::vector<Date>>;
    QuantLib::Calendar deliveryCalendarOf(const SpotLag& lag);

}

#endif
