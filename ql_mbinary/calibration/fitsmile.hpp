/*! \file
    \brief from quotes to a model that is free of arbitrage
*/

#ifndef qlmbinary_calibration_fitsmile_hpp
#define qlmbinary_calibration_fitsmile_hpp

#include <ql_mbinary/market/fittedsmile.hpp>
#include <ql_mbinary/models/blackscholesmarket.hpp>
#include <ql/exercise.hpp>

namespace QLMBinary {

    //! What a fit is told beside the quotes. The curves are read once.
    struct SmileTerms {
        //! If null, the one that the first forward implies.
        Real spot = QuantLib::Null<Real>();
        //! If null, the evaluation date.
        QuantLib::Date today{};
        //! If empty, from put-call parity; or zero, if the quotes are volatilities.
        QuantLib::Handle<QuantLib::YieldTermStructure> riskFreeRate{};
        //! On top of the dividends. If empty, from parity; or zero, if no strike has both prices.
        QuantLib::Handle<QuantLib::YieldTermStructure> dividendYield{};
        //! Fixed or fractional. Those dated today or earlier are already out of the spot.
        QuantLib::DividendSchedule dividends{};
        //! European or American; the latter must be quoted as prices.
        QuantLib::Exercise::Type exercise = QuantLib::Exercise::European;
    };

    //! The quotes of a currency pair for one expiry and one delta.
    struct DeltaQuote {
        //! How a delta names a strike.
        enum class Delta { Spot, Forward, PremiumAdjustedSpot, PremiumAdjustedForward };
        //! Which strike is at the money.
        enum class AtTheMoney { DeltaNeutral, Forward, Spot };
        //! The mean of two volatilities on the smile, or a strangle that is struck and priced at
        //! one; either less the volatility at the money.
        enum class Butterfly { Smile, Broker };

        QuantLib::Date expiry;         //!< rows of one expiry agree at the money
        Volatility atTheMoney = 0.0;   //!< on Actual/365
        Real delta = 0.0;              //!< such as 0.25; zero if there is only the above
        Volatility riskReversal = 0.0; //!< the call's volatility less the put's
        Volatility butterfly = 0.0;    //!< of the kind below
        Delta deltaType = Delta::Spot; //!< the rate of the foreign currency is the yield
        AtTheMoney atTheMoneyType = AtTheMoney::DeltaNeutral; //!< by the same kind of delta
        Butterfly butterflyType = Butterfly::Smile;           //!< how it is quoted
    };

    //! Fits a local volatility to the quotes of one asset, on any strikes and expiries.
    /*! Quotes that cannot be used are left out, and the report says why. Throws if none is left.

        \test Checked on published tables, on chains made from known surfaces, and against
              QuantLib's finite differences.
    */
    FittedSmile fitSmile(const std::vector<OptionQuote>& quotes, const SmileTerms& terms = {});

    //! The same for a currency pair. The terms must have the spot and both curves.
    /*! The report has a row for each strike that the quotes name: for each of them in turn, the
        one at the money unless its expiry has had that, then the put and the call.
    */
    FittedSmile fitSmile(const std::vector<DeltaQuote>& quotes, const SmileTerms& terms);

    //! The market under local volatility, with a fit in place of each implied surface.
    /*! The quotes are a surface's own pillars where those can be found, and else a grid of its
        values. Assets that have no implied smile, or a fitted one, stay as they are. The fits
        follow the spots and curves, but no longer the surfaces.
    */
    BlackScholesMarket fitSmiles(const BlackScholesMarket& market);

}

#endif
