/*! \file
    \brief from a valuation back to M-binaries and critical prices
*/

#ifndef qlmbinary_risk_replication_hpp
#define qlmbinary_risk_replication_hpp

#include <ql_mbinary/contracts/analysis.hpp>
#include <ql_mbinary/risk/pricedtrade.hpp>
#include <vector>

namespace QLMBinary::detail {

    //! Throws if there would be more than \p mostTerms.
    std::vector<Holding> replicate(const PricedTrade& priced, Size mostTerms);

    //! By date.
    std::vector<ChoiceBoundary> findBoundaries(const PricedTrade& priced);

}

#endif
