#include <ql_mbinary/risk/position.hpp>
#include <ql_mbinary/graph/syntaxorder.hpp>
#include <ql_mbinary/models/readmarket.hpp>
#include <ql_mbinary/risk/status.hpp>
#include <ql_mbinary/risk/surfaceerror.hpp>

namespace QLMBinary::detail {

    using QuantLib::Date;

    namespace {

        template <class Records>
        void dropAfter(const Date& date, Records& records) {
            for (auto own = records.begin(); own != records.end();) {
                const auto& key = own->first;
                own = std::get<std::tuple_size_v<std::decay_t<decltype(key)>> - 1>(key) > date
                          ? records.erase(own)
                          : std::next(own);
            }
        }

        // The past part weighs by its days, and is missing from the result if it is missing here.
        void standStillInAverage(const Expression& e, Size asset, Real spot, const Date& from,
                                 const Date& until, History& history) {
            const Date end = std::min(e.date, until);
            const Real past = std::max(QuantLib::daysBetween(e.start, from), 0.0) /
                              QuantLib::daysBetween(e.start, end);
            if (const std::optional<Real> soFar =
                    past > 0.0 ? history.average(asset, e.start, from) : spot)
                history.averages[{asset, e.start, end}] =
                    std::pow(*soFar, past) * std::pow(spot, 1.0 - past);
        }

        Real totalOf(const std::vector<TradeFlow>& flows) {
            Real total = 0.0;
            for (const TradeFlow& flow : flows)
                total += flow.paid;
            return total;
        }

    }

    Curves curvesFor(const Contract& contract, const MarketReader& reader) {
        const Expression& e = *Expression::of(contract);
        return e.hasContinuousExtreme || e.hasAnytime ? reader.curves() : Curves::Sloped;
    }

    std::shared_ptr<Trade> tradeOn(const DatedMarket& market, const BookEntry& entry) {
        return std::make_shared<Trade>(entry.contract, entry.history, market.asOf,
                                       curvesFor(entry.contract, *market.reader),
                                       market.reader->names());
    }

    MarketSnapshot snapshotFor(Trade& trade, const MarketReader& reader, const Tolerance& tolerance,
                               ReadingRules rules) {
        return readMarket(reader, trade.lowered.timeline,
                          withAccuracy(std::move(rules), trade, reader, tolerance));
    }

    Estimate priceOf(const std::shared_ptr<Trade>& trade, const MarketReader& reader,
                     const Tolerance& tolerance) {
        return PricedTrade(trade, snapshotFor(*trade, reader, tolerance), tolerance,
                           Request::Greeks::NotWanted)
            .estimate();
    }

    History historyStandingStill(const Trade& trade, const Date& until,
                                 const SmallVector<Real>& spots) {
        const Date& from = trade.asOf.day;
        History history = *trade.history;
        dropAfter(trade.asOf.date, history.fixings);
        dropAfter(trade.asOf.date, history.averages);
        dropAfter(trade.asOf.date, history.extremes);
        history.choices.erase(history.choices.upper_bound(trade.asOf.date), history.choices.end());

        const SyntaxOrder order(*Expression::of(trade.contract));
        for (const SyntaxOrder::Entry& entry : order.entries()) {
            const Expression& e = *entry.expression;
            if ((e.syntax != Syntax::Fixing && !e.isWindow()) || e.date < from ||
                (e.isWindow() ? e.start : e.date) > until)
                continue;
            const Size asset = numberAmong(trade.names, e.index);
            if (e.syntax == Syntax::Fixing) {
                if (!history.fixing(asset, e.date, until))
                    history.fixings[{asset, e.date}] = spots[asset];
            } else if (e.syntax != Syntax::ContinuousAverage) {
                history.extremes.try_emplace(
                    {asset, std::max(e.start, from), std::min(e.date, until)},
                    History::Extremes{spots[asset], spots[asset]});
            } else if (e.start < until && e.date > from) {
                standStillInAverage(e, asset, spots[asset], from, until, history);
            }
        }
        return history;
    }

    std::shared_ptr<Trade> tradeLater(const Trade& trade, History history, const Date& date) {
        AsOf later(date, trade.asOf.payments);
        later.undecidedSince = trade.asOf.day;
        return std::make_shared<Trade>(trade.contract,
                                       std::make_shared<History>(std::move(history)), later,
                                       trade.curves, trade.names);
    }

    Real cashBetween(const Trade& first, const SmallVector<Real>& firstSpots, const Trade& later,
                     const SmallVector<Real>& laterSpots) {
        return totalOf(paymentsMade(later, laterSpots, first.asOf.day)) -
               totalOf(paymentsMade(first, firstSpots, first.asOf.day));
    }

}
