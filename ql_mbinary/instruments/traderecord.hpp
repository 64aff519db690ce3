/*! \file
    \brief what an MBinaryOption keeps between prices
*/

#ifndef qlmbinary_instruments_traderecord_hpp
#define qlmbinary_instruments_traderecord_hpp

#include <ql_mbinary/models/marketreader.hpp>
#include <ql_mbinary/valuation/pricedtrade.hpp>
#include <memory>
#include <mutex>

namespace QLMBinary::detail {

    //! From QuantLib's settings.
    AsOf currentAsOf();

    //! Asks the market only if the contract cares.
    Curves curvesFor(const Contract& contract, const MarketReader& reader);

    //! What an instrument knows of its past, and the trade last made from it.
    class TradeRecord {
      public:
        TradeRecord() = default;
        //! A copy learns the structure anew, so that it may price on another thread.
        TradeRecord(const TradeRecord& other)
        : history_(std::make_shared<History>(*other.history_)) {}
        TradeRecord& operator=(const TradeRecord&) = delete;
        ~TradeRecord() = default;

        const History& history() const { return *history_; }
        History& changedHistory();
        const std::shared_ptr<Trade>& tradeToday(const Contract& contract,
                                                 Curves curves = Curves::Sloped);

      private:
        std::shared_ptr<History> history_ = std::make_shared<History>();
        std::shared_ptr<Trade> trade_;
    };

    //! A price and the market that it saw, which Greeks and analysis must see too.
    class LastPrice {
      public:
        LastPrice(const std::shared_ptr<Trade>& trade,
                  const std::shared_ptr<const MarketReader>& reader, const Tolerance& tolerance);

        //! Calls use(PricedTrade&), one thread at a time.
        template <class Use>
        auto with(const Use& use) {
            const std::lock_guard lock(priced_.trade().mutex);
            return use(priced_);
        }

        const MarketSnapshot& snapshot() const { return snapshot_; }
        Estimate probability(const Condition& condition, const Tolerance& tolerance) const;

      private:
        MarketSnapshot undiscounted(const Timeline& timeline) const;

        // Were it owned, its observers would leave QuantLib's lists on whatever thread priced next.
        std::weak_ptr<const MarketReader> reader_;
        MarketReader::Bookmark bookmark_;
        MarketSnapshot snapshot_;
        PricedTrade priced_;
    };

}

#endif
