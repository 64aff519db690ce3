/*! \file
    \brief how far a scenario moves a market
*/

#ifndef qlmbinary_market_shock_hpp
#define qlmbinary_market_shock_hpp

#include <ql_mbinary/support/numbers.hpp>
#include <ql/time/date.hpp>
#include <cmath>
#include <vector>

namespace QLMBinary::detail {

    struct AssetShock {
        //! At a strike, or at a price for a local volatility. The skew levels off, so that the
        //! wings stay free of arbitrage.
        Volatility volatilityAt(Real moneyness) const {
            constexpr Real skewWidth = 0.5;
            return skew == 0.0
                       ? volatility
                       : volatility + skew * skewWidth * std::tanh(std::log(moneyness) / skewWidth);
        }
        bool movesSurface() const { return volatility != 0.0 || skew != 0.0; }

        Real spotFactor = 1.0;
        Volatility volatility = 0.0;
        Real skew =
            0.0; //!< per unit of the logarithm of the strike, about the spot before the shock
        Rate dividendYield = 0.0;
        bool isRead = false; //!< by the trade; the others are not fitted again
    };

    struct Shock {
        QuantLib::Date today; //!< of the market once it has moved
        std::vector<AssetShock> assets;
        Rate rate = 0.0;
        Real correlation = 0.0;
    };

}

#endif
