/*! \file
    \brief a price, kept for its Greeks and its analysis
*/

#ifndef qlmbinary_instruments_lastprice_hpp
#define qlmbinary_instruments_lastprice_hpp

#include <ql_mbinary/market/snapshot/marketreader.hpp>
#include <ql_mbinary/risk/position.hpp>
#include <memory>
#include <mutex>
#include <vector>

namespace QLMBinary::detail {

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
        //! On flat curves a continuous monitoring is one step, and so is a plain American exercise.
        bool monitorsInOneStep() const;
        //! The same trade and market, with a step for each day of such a monitoring.
        std::pair<std::shared_ptr<Trade>, MarketSnapshot> withDailySteps() const;

        AssetNames assetNames() const;
        std::vector<TradeFlow> cashFlows();
        std::vector<ChoiceBoundary> criticalPrices();
        std::vector<ChoiceProbability> choiceProbabilities();
        Estimate expectedLife();
        Estimate probability(const Condition& condition, const Tolerance& tolerance) const;

        //! \name By bucket, as MBinaryOption describes them
        //@{
        using Of = PricedTrade::Of;
        QuantLib::Matrix vegaBuckets(Size asset, const std::vector<QuantLib::Date>& expiries,
                                     const std::vector<Real>& strikes, Of what);
        QuantLib::Array parameterVegas(Size asset, Of what);
        QuantLib::Array quoteVegas(Size asset, Of what);
        QuantLib::Array rhoBuckets(const std::vector<QuantLib::Date>& tenors, Of what);
        QuantLib::Array dividendSensitivities(Size asset, Of what);
        //! Counted from the date of the price.
        std::vector<QuantLib::Date> datesOf(const std::vector<QuantLib::Period>& periods) const;
        //@}

      private:
        //! On those daily steps, and with an American exercise as a choice on each.
        PricedTrade pricedDayByDay() const;
        template <class Use>
        auto withEachExerciseDay(const Use& use);
        MarketSnapshot undiscounted(const Timeline& timeline) const;

        // Were it owned, its observers would leave QuantLib's lists on whatever thread priced next.
        std::weak_ptr<const MarketReader> reader_;
        MarketReader::Bookmark bookmark_;
        MarketSnapshot snapshot_;
        PricedTrade priced_;
    };

}

#endif
