/*! \file
    \brief QuantLib's dividends as plain numbers
*/

#ifndef qlmbinary_market_snapshot_dividends_hpp
#define qlmbinary_market_snapshot_dividends_hpp

#include <ql_mbinary/market/snapshot/marketsnapshot.hpp>
#include <ql/instruments/dividendschedule.hpp>

namespace QLMBinary::detail {

    //! In the schedule's order. Throws unless each is a cash amount, a fraction, or their sum.
    /*! A FractionalDividend that has a nominal is cash. */
    std::vector<MarketSnapshot::Dividend> readDividends(const QuantLib::DividendSchedule& schedule,
                                                        Size asset);

    //! What the fractions after today add to the growth, up to a date and with it.
    Real logDividendsBy(const std::vector<MarketSnapshot::Dividend>& dividends,
                        const QuantLib::Date& today, const QuantLib::Date& date);

    //! The fractions of one date together.
    Real fractionOn(const std::vector<MarketSnapshot::Dividend>& dividends,
                    const QuantLib::Date& date);

}

#endif
