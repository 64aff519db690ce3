#include <ql_mbinary/instruments/lastprice.hpp>
#include <ql_mbinary/contracts/expression.hpp>
#include <ql_mbinary/models/readmarket.hpp>
#include <ql_mbinary/risk/choiceprobabilities.hpp>
#include <ql_mbinary/risk/expectedlife.hpp>
#include <ql_mbinary/risk/replication.hpp>
#include <ql_mbinary/risk/status.hpp>
#include <ql_mbinary/risk/surfaceerror.hpp>
#include <algorithm>
#include <utility>

namespace QLMBinary::detail {

    using QuantLib::Date;

    LastPrice::LastPrice(const std::shared_ptr<Trade>& trade,
                         const std::shared_ptr<const MarketReader>& reader,
                         const Tolerance& tolerance)
    : reader_(reader), bookmark_(reader->bookmark()),
      snapshot_(readMarket(*reader, trade->lowered.timeline,
                           [&] {
                               const std::lock_guard lock(trade->mutex);
                               return withAccuracy({}, *trade, *reader, tolerance);
                           }())),
      priced_([&] {
          const std::lock_guard lock(trade->mutex);
          return PricedTrade(trade, snapshot_, tolerance, Request::Greeks::NotWanted);
      }()) {}

    // A frozen option keeps its price while the market moves on.
    MarketSnapshot LastPrice::undiscounted(const Timeline& timeline) const {
        const auto isKnot = [this](const Date& date) {
            return date == snapshot_.today ||
                   std::binary_search(snapshot_.knots.begin(), snapshot_.knots.end(), date);
        };
        const auto isHeld = [&](const Driver& driver) {
            return timeline.steps.empty() || (snapshot_.find(driver.asset) != nullptr &&
                                              (driver.kind == Driver::Kind::LogPrice ||
                                               priced_.trade().lowered.timeline.hasAreas()));
        };
        if (const auto reader = reader_.lock(); reader && reader->canReturnTo(bookmark_)) {
            ReadingRules rules;
            rules.discounting = ReadingRules::Discounting::None;
            return readMarket(*reader, timeline, rules, &bookmark_);
        }
        QL_REQUIRE(std::all_of(timeline.steps.begin(), timeline.steps.end(), isKnot) &&
                       std::all_of(timeline.drivers.begin(), timeline.drivers.end(), isHeld),
                   "the condition must keep to the contract's own assets and dates while the "
                   "option is frozen and its curves or its engine have changed: others given; "
                   "unfreeze or recalculate the option");
        QL_REQUIRE(
            snapshot_.modelData || snapshot_.scheduleSizes.empty() || !timeline.readsThroughout,
            "the condition must read prices on dates while the option is frozen and its dividends "
            "have changed: a continuous extreme given; unfreeze or recalculate the option");
        MarketSnapshot result = snapshot_;
        result.discounts = {{std::max(result.knots.back(), timeline.payments.back()), 0.0, 1.0}};
        if (timeline.steps.empty())
            result.assets[0].index = 0; // stands in for a driver that is not read
        return result;
    }

    bool LastPrice::monitorsInOneStep() const {
        const Lowered& lowered = priced_.trade().lowered;
        return priced_.trade().curves == Curves::Flat &&
               (lowered.timeline.readsThroughout || lowered.plainAmerican);
    }

    std::pair<std::shared_ptr<Trade>, MarketSnapshot> LastPrice::withDailySteps() const {
        const Trade& trade = priced_.trade();
        const auto daily = std::make_shared<Trade>(trade.contract, trade.history, trade.asOf,
                                                   Curves::Sloped, trade.names);
        MarketSnapshot market = snapshot_;
        // A model that is not lognormal has a knot on each day already.
        if (market.modelData)
            return {daily, market};
        const std::vector<Date>& steps = daily->lowered.timeline.steps;
        market.knots.insert(market.knots.end(), steps.begin(), steps.end());
        keepDistinct(market.knots);
        for (MarketSnapshot::Asset& asset : market.assets) {
            asset.accruals.clear();
            for (const Date& knot : market.knots)
                asset.accruals.push_back(snapshot_.accrual(*snapshot_.find(asset.index), knot));
        }
        return {daily, market};
    }

    AssetNames LastPrice::assetNames() const {
        AssetNames names;
        for (Size asset : priced_.trade().lowered.assetsRead)
            names.push_back(priced_.trade().names[asset]);
        return names;
    }

    PricedTrade LastPrice::pricedDayByDay() const {
        const auto [trade, market] = withDailySteps();
        trade->valuer = nullptr;
        return {trade, market, Tolerance().withWorkLimit(priced_.request().tolerance.workLimit()),
                Request::Greeks::NotWanted};
    }

    template <class Use>
    auto LastPrice::withEachExerciseDay(const Use& use) {
        return with([&](PricedTrade& priced) {
            if (!priced.trade().lowered.hasAmerican)
                return use(priced);
            PricedTrade daily = pricedDayByDay();
            return use(daily);
        });
    }

    std::vector<TradeFlow> LastPrice::cashFlows() {
        return withEachExerciseDay([this](PricedTrade& daily) {
            return cashFlowsOf(daily, priced_.estimate().value, bookmark_.spots);
        });
    }

    std::vector<ChoiceBoundary> LastPrice::criticalPrices() {
        return withEachExerciseDay(findBoundaries);
    }

    std::vector<ChoiceProbability> LastPrice::choiceProbabilities() {
        return withEachExerciseDay(findChoiceProbabilities);
    }

    // A continuous barrier may end a trade on any day, so each must be a step.
    Estimate LastPrice::expectedLife() {
        return with([this](PricedTrade& priced) {
            return monitorsInOneStep() || priced.trade().lowered.hasAmerican
                       ? expectedLifeOf(pricedDayByDay())
                       : expectedLifeOf(priced);
        });
    }

    Estimate LastPrice::probability(const Condition& condition, const Tolerance& tolerance) const {
        const Trade& own = priced_.trade();
        const Date known = Expression::of(condition)->lastFixing;
        const Contract bet = pay(indicator(condition),
                                 isNull(known) ? own.asOf.date : std::max(known, own.asOf.date));
        const auto reader = reader_.lock();
        const auto trade = std::make_shared<Trade>(
            bet, own.history, AsOf{own.asOf.date, AsOf::Today::Due},
            reader && reader->canReturnTo(bookmark_) ? curvesFor(bet, *reader) : own.curves,
            own.names);
        const Estimate result = PricedTrade(trade, undiscounted(trade->lowered.timeline), tolerance,
                                            Request::Greeks::NotWanted)
                                    .estimate();
        return {std::clamp(result.value, 0.0, 1.0), result.error};
    }

}
