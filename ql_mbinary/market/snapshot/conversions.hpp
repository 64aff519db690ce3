/*! \file
    \brief between a plain market and one of QuantLib's objects
*/

#ifndef qlmbinary_market_snapshot_conversions_hpp
#define qlmbinary_market_snapshot_conversions_hpp

#include <ql_mbinary/market/snapshot/plainmarket.hpp>
#include <ql_mbinary/models/blackscholesmarket.hpp>

namespace QLMBinary::detail {

    //! The market as it stands on the evaluation date, with the same prices to the bit.
    /*! Curves that are not flat are read day by day. Throws, naming it, for a surface that is not
        fitted, and for a curve that does not count actual days.
    */
    PlainMarket plainMarketOf(const BlackScholesMarket& market);

    //! On new quotes and curves. Every clock must count actual days.
    BlackScholesMarket quantLibMarketOf(const PlainMarket& market);

}

#endif
