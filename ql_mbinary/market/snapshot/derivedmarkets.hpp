/*! \file
    \brief markets that scenarios and explanations make of others
*/

#ifndef qlmbinary_market_snapshot_derivedmarkets_hpp
#define qlmbinary_market_snapshot_derivedmarkets_hpp

#include <ql_mbinary/market/shock.hpp>
#include <ql_mbinary/market/snapshot/marketreader.hpp>

namespace QLMBinary::detail {

    using SharedReader = std::shared_ptr<const MarketReader>;

    //! One volatility of an asset is held as its spot moves; a surface follows the market's
    //! dynamics.
    SharedReader shocked(const SharedReader& market, const Shock& shock);

    //! Whether an asset's local volatility stays as it is when its spot moves.
    bool holdsLocalVolatility(const MarketReader& market, Size asset, Real largestSkewShift);

    //! What a blend takes from the later of two markets. Its assets are those of that one.
    struct Taken {
        std::vector<bool> spots;
        bool volatilities = false, dividends = false, rates = false, correlations = false;
    };

    //! Assets are matched by name if both markets have names. Curves are read from the given date
    //! on.
    SharedReader blended(const SharedReader& before, const SharedReader& after, const Taken& taken,
                         const QuantLib::Date& today);

}

#endif
