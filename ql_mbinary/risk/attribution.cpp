#include <ql_mbinary/risk/attribution.hpp>
#include <ql_mbinary/market/snapshot/marketsource.hpp>
#include <ql_mbinary/risk/scenariostates.hpp>
#include <ql_mbinary/support/errors.hpp>

namespace QLMBinary::detail {

    namespace {

        template <class Records>
        void replaceRecordsOf(Size asset, const Records& real, Records& records) {
            for (auto own = records.begin(); own != records.end();)
                own = std::get<0>(own->first) == asset ? records.erase(own) : std::next(own);
            std::copy_if(real.begin(), real.end(), std::inserter(records, records.end()),
                         [=](const auto& record) { return std::get<0>(record.first) == asset; });
        }

        void requireSameAssets(const Trade& trade, const MarketReader& before) {
            const AssetNames& earlier = before.names();
            for (Size a : trade.lowered.assetsRead)
                numberAmong(earlier, symbolOf(trade.names[a]));
            for (Size a = 0; trade.lowered.assetsRead.empty() && !earlier.empty() &&
                             !trade.names.empty() && a <= trade.lowered.highestAsset;
                 ++a)
                QL_REQUIRE(a < std::min(earlier.size(), trade.names.size()) &&
                               earlier[a] == trade.names[a],
                           "for a contract that numbers its assets, both markets must have them in "
                           "the same places: another asset "
                               << a << " given; name the assets in the contract");
        }

        //! The trade's value and the cash that it has paid, on the way from one market to the
        //! other.
        class Waterfall {
          public:
            Waterfall(const BookEntry& entry, const DatedMarket& before, const DatedMarket& after,
                      const Tolerance& tolerance)
            : before_(before), after_(after),
              tolerance_(tolerance), taken_{
                                         std::vector<bool>(after.reader->source().size(), false)} {
                const DatedMarket start{
                    blended(before.reader, after.reader, taken_, before.asOf.date), before.asOf};
                first_ = tradeOn(start, entry);
                requireSameAssets(*first_, *before.reader);
                spots_ = start.reader->bookmark().spots;
                total_ = result_.before = valueOf(first_, *start.reader);
                history_ = historyStandingStill(*first_, after.asOf.date, spots_);
                history_.choices = first_->history->choices;
            }

            Attribution run(const BookEntry& entry) {
                const std::shared_ptr<Trade> last = tradeOn(after_, entry);
                result_.time = after_.asOf.date > before_.asOf.date ? step() : 0.0;
                for (Size a : first_->lowered.timeline.steps.empty() ? std::vector<Size>()
                                                                     : assetsToCome(*first_)) {
                    taken_.spots[a] = true;
                    // A trade that has ended needs no later fixings, but may run on while another
                    // asset stands still.
                    history_.fixings.erase({a, after_.asOf.date});
                    for (const auto& [key, price] : first_->history->fixings)
                        if (std::get<0>(key) == a)
                            history_.fixings[key] = price;
                    replaceRecordsOf(a, first_->history->averages, history_.averages);
                    replaceRecordsOf(a, first_->history->extremes, history_.extremes);
                    result_.spots[a] = step();
                }
                for (const auto& [isTaken, part] :
                     {std::pair(&Taken::volatilities, &Attribution::volatilities),
                      std::pair(&Taken::dividends, &Attribution::dividends),
                      std::pair(&Taken::rates, &Attribution::rates),
                      std::pair(&Taken::correlations, &Attribution::correlations)}) {
                    taken_.*isTaken = true;
                    result_.*part = step();
                }
                result_.after = valueOf(last, *after_.reader);
                result_.cashPaid =
                    0.0 - cashBetween(*first_, spots_, *last, after_.reader->bookmark().spots);
                result_.unexplained = result_.after - result_.cashPaid - total_;
                return result_;
            }

          private:
            Real valueOf(const std::shared_ptr<Trade>& trade, const MarketReader& reader) {
                const Estimate value = priceOf(trade, reader, tolerance_);
                result_.error = std::max(result_.error, 2.0 * value.error);
                return value.value;
            }

            Real step() {
                const SharedReader reader =
                    blended(before_.reader, after_.reader, taken_, after_.asOf.date);
                const std::shared_ptr<Trade> trade =
                    tradeLater(*first_, history_, after_.asOf.date);
                const Real total = valueOf(trade, *reader) +
                                   cashBetween(*first_, spots_, *trade, reader->bookmark().spots);
                return total - std::exchange(total_, total);
            }

            const DatedMarket &before_, &after_;
            const Tolerance& tolerance_;
            Taken taken_;
            std::shared_ptr<Trade> first_;
            SmallVector<Real> spots_;
            History history_;
            Real total_ = 0.0;
            Attribution result_;
        };

    }

    Attribution attribute(const BookEntry& entry, const DatedMarket& before,
                          const DatedMarket& after, const Tolerance& tolerance) {
        QL_REQUIRE(before.asOf.date <= after.asOf.date,
                   "the market before must not be of a later date than the market after: "
                       << dateText(before.asOf.date) << " and " << dateText(after.asOf.date)
                       << " given");
        return Waterfall(entry, before, after, tolerance).run(entry);
    }

}
