/*! \file
    \brief the mean time until a trade ends
*/

#ifndef qlmbinary_risk_expectedlife_hpp
#define qlmbinary_risk_expectedlife_hpp

#include <ql_mbinary/risk/pricedtrade.hpp>

namespace QLMBinary::detail {

    //! In years of 365 days, under the pricing measure, with each choice made at its best.
    Estimate expectedLifeOf(const PricedTrade& priced);

}

#endif
