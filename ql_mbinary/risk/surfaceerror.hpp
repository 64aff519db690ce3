/*! \file
    \brief what reading a local volatility adds to the error of a price
*/

#ifndef qlmbinary_risk_surfaceerror_hpp
#define qlmbinary_risk_surfaceerror_hpp

#include <ql_mbinary/market/snapshot/marketreader.hpp>
#include <ql_mbinary/valuation/trade.hpp>

namespace QLMBinary::detail {

    //! Every price stays at its spot, and nothing is discounted. The spots are the whole market's.
    GaussianWalk stillWalk(const Timeline& timeline, const SmallVector<Real>& spots);

    //! The rules, with a surface read as finely as the trade's tolerance needs, and checked at its
    //! levels.
    ReadingRules withAccuracy(ReadingRules rules, Trade& trade, const MarketReader& reader,
                              const Tolerance& tolerance);

    //! Values a trade, with what is not known of the model's tables in its error.
    //! Throws for an arbitrage that moves the price.
    Outcome valueWithSurfaceError(Trade& trade, const Request& request,
                                  const MarketSnapshot& market);

    //! A bound on the same that takes no price, and holds from any spot that the tables cover.
    Real roughSurfaceError(Trade& trade, const Request& request, const MarketSnapshot& market);

    //! By how much an outcome's error overstates that of the tables, once its adjoint is known.
    Real slackOfSurfaceError(const Model& model, const Outcome& derived);

}

#endif
