/*! \file
    \brief a trade on a market of its own date, and what it becomes when days are skipped
*/

#ifndef qlmbinary_risk_position_hpp
#define qlmbinary_risk_position_hpp

#include <ql_mbinary/market/snapshot/derivedmarkets.hpp>
#include <ql_mbinary/risk/pricedtrade.hpp>

namespace QLMBinary::detail {

    //! A contract and its history, whose assets may be named.
    struct BookEntry {
        Contract contract;
        std::shared_ptr<const History> history;
    };

    struct DatedMarket {
        SharedReader reader;
        AsOf asOf;
    };

    //! Asks the market only if the contract cares.
    Curves curvesFor(const Contract& contract, const MarketReader& reader);

    std::shared_ptr<Trade> tradeOn(const DatedMarket& market, const BookEntry& entry);

    //! With a surface read as finely as the tolerance needs.
    MarketSnapshot snapshotFor(Trade& trade, const MarketReader& reader, const Tolerance& tolerance,
                               ReadingRules rules = {});

    Estimate priceOf(const std::shared_ptr<Trade>& trade, const MarketReader& reader,
                     const Tolerance& tolerance);

    //! The trade's records up to its date. Until a later one, both included, each price that has
    //! none is its spot.
    History historyStandingStill(const Trade& trade, const QuantLib::Date& until,
                                 const SmallVector<Real>& spots);

    //! The same contract on a later date, with a choice that has no record since the trade's own
    //! made then.
    std::shared_ptr<Trade> tradeLater(const Trade& trade, History history,
                                      const QuantLib::Date& date);

    //! What the later has been paid since the date of the first, which each reads at its own spots.
    Real cashBetween(const Trade& first, const SmallVector<Real>& firstSpots, const Trade& later,
                     const SmallVector<Real>& laterSpots);

}

#endif
