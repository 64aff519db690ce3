/*! \file
    \brief the levels that a market is warned of
*/

#ifndef qlmbinary_market_snapshot_marketwarnings_hpp
#define qlmbinary_market_snapshot_marketwarnings_hpp

#include <ql_mbinary/types.hpp>

namespace QLMBinary::detail {

    //! From here on, a rate or a volatility is more likely a percentage than a fraction.
    constexpr Real doubtfulRate = 1.0, doubtfulVolatility = 3.0;

}

#endif
