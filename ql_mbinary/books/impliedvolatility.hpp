/*! \file
    \brief the flat volatility at which a trade or an instrument has a given price
*/

#ifndef qlmbinary_books_impliedvolatility_hpp
#define qlmbinary_books_impliedvolatility_hpp

#include <ql_mbinary/instruments/mbinaryoption.hpp>
#include <ql_mbinary/models/blackscholesmarket.hpp>
#include <functional>

namespace QLMBinary {

    //! Where an implied volatility is sought.
    struct VolatilityRange {
        QuantLib::Volatility lowest = 0.01; //!< above zero
        QuantLib::Volatility highest = 2.0; //!< above that
    };

    //! The constant volatility of one asset at which a trade is worth the price.
    /*! All else in the market stays, dividends too. The tolerance is that of each price, and the
    error is that of the volatility. Throws if no volatility in the range gives the price, or if
    several do, and then names them. */
    Estimate impliedVolatility(const MBinaryOption& trade, const BlackScholesMarket& market,
                               Real price, AssetKey asset = 0, const VolatilityRange& range = {},
                               const Tolerance& tolerance = Tolerance());

    //! The same for a contract with no history.
    Estimate impliedVolatility(const Contract& contract, const BlackScholesMarket& market,
                               Real price, AssetKey asset = 0, const VolatilityRange& range = {},
                               const Tolerance& tolerance = Tolerance());

    //! Makes a drop-in engine on a market.
    using EngineMaker = std::function<QuantLib::ext::shared_ptr<QuantLib::PricingEngine>(
        const BlackScholesMarket&)>;

    //! The same for one of QuantLib's instruments, on engines that the function makes. Its own
    //! engine is not used.
    /*! \warning The instrument's own impliedVolatility() uses an engine of QuantLib's, which sees
    neither the market's dividends nor any monitoring dates. */
    Estimate impliedVolatility(const QuantLib::Instrument& instrument, const EngineMaker& engineOn,
                               const BlackScholesMarket& market, Real price, AssetKey asset = 0,
                               const VolatilityRange& range = {});

}

#endif
