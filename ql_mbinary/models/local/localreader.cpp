#include <ql_mbinary/models/local/localreader.hpp>
#include <ql_mbinary/models/local/dupire.hpp>
#include <ql_mbinary/models/local/localwalk.hpp>
#include <ql_mbinary/models/local/tabulation.hpp>
#include <ql_mbinary/models/local/typicalvariance.hpp>
#include <ql_mbinary/models/local/varianceclock.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <algorithm>
#include <iomanip>
#include <sstream>
#include <ql/errors.hpp>

namespace QLMBinary::detail {

    namespace {

        // In deviations. A surface that throws so near leaves nothing to stand in for it.
        constexpr Real atForward = 0.1;
        // In deviations of the first day: where its first hours are looked at.
        constexpr std::array firstWings{-3.1, -2.3, -1.6, 1.6, 2.3, 3.1};
        // Of the forward. Below it, cash dividends are at odds with any quoted wing.
        constexpr Real lowPrice = 0.3;
        // The twin gains this much each day, so that no fixing seems certain.
        constexpr Real leastDailyVariance = 1e-13;

        std::string placeText(const QuantLib::Date& date, Real strike) {
            std::ostringstream text;
            text << "on " << dateText(date) << " at strike " << std::setprecision(5) << strike;
            return text.str();
        }

        QuantLib::Date dateOf(const MarketSnapshot& market, const SurfaceDoubts::Gap& gap) {
            return market.knots[Size(std::max(std::ceil(gap.position), 1.0)) - 1];
        }

        // As for the Gaussian walk, the share by which two kinds of clock overlap is divided out.
        void addQuanto(const MarketSnapshot::Asset& source, LocalAsset& asset) {
            asset.exchangeOverlap.assign(asset.knots(), 0.0);
            asset.exchangeSlopes = asset.quanto = asset.exchangeOverlap;
            MarketSnapshot::Accrual before;
            Real overlap = 0.0, slope = 0.0, shared = 0.0;
            for (Size k = 1; source.isQuanto && k < asset.knots(); ++k) {
                const MarketSnapshot::Accrual& now = source.accruals[k - 1];
                const MarketSnapshot::Variance &from = before.exchangeRate, &to = now.exchangeRate;
                const Real own = std::sqrt(asset.clock[k] - asset.clock[k - 1]),
                           other = std::sqrt(to.total - from.total);
                const Time time = std::max(to.time - from.time, 0.0);
                overlap += own * other;
                slope += own * (other > 0.0 ? (std::sqrt(to.total * to.time) -
                                               std::sqrt(from.total * from.time)) /
                                                  other
                                            : std::sqrt(time));
                shared += std::sqrt(time * std::max(now.own.time - before.own.time, 0.0));
                const Real factor = source.clock != source.exchangeClock && shared > 0.0
                                        ? std::sqrt(now.own.time * to.time) / shared
                                        : 1.0;
                asset.exchangeOverlap[k] = factor * overlap;
                asset.exchangeSlopes[k] = source.exchangeCorrelation * factor * slope;
                asset.quanto[k] = source.exchangeCorrelation * asset.exchangeOverlap[k];
                before = now;
            }
        }

        LocalAsset curvesOf(const MarketSnapshot& market, const MarketSnapshot::Asset& source,
                            const QuantLib::Date& end) {
            LocalAsset asset;
            asset.spot = source.spot;
            asset.strike = source.strike;
            for (const MarketSnapshot::Dividend& dividend : source.dividends) {
                if (dividend.date <= market.today || dividend.date > end)
                    continue;
                const Size knot = market.knotOn(dividend.date);
                auto drop = std::find_if(asset.drops.begin(), asset.drops.end(),
                                         [knot](const Drop& d) { return d.knot >= knot; });
                if (drop == asset.drops.end() || drop->knot != knot)
                    drop = asset.drops.insert(drop, {knot, 0.0, 0.0});
                drop->cash += dividend.cash;
                drop->fraction += dividend.fraction;
            }
            asset.clock = asset.times = asset.growth = {0.0};
            asset.accruals.assign(source.accruals.begin(), source.accruals.end());
            asset.isQuanto = source.isQuanto;
            asset.forwards = {source.spot};
            auto drop = asset.drops.begin();
            for (const MarketSnapshot::Accrual& now : source.accruals) {
                Real forward = asset.forwards.back() * std::exp(now.growth - asset.growth.back());
                if (drop != asset.drops.end() && drop->knot == asset.knots())
                    forward = std::max((drop++)->of(forward), 0.01 * forward);
                asset.forwards.push_back(forward);
                asset.clock.push_back(now.own.total);
                asset.times.push_back(now.own.time);
                asset.growth.push_back(now.growth);
            }
            addQuanto(source, asset);
            return asset;
        }

        std::optional<VarianceClock> clockFor(const LocalAsset& asset, const SmileSource& source,
                                              const std::vector<Position>& fixings) {
            const auto of = [&](const Surface& surface) {
                return VarianceClock::of(surface, asset, fixings);
            };
            return source.kind == SmileSource::Kind::Local
                       ? of(SuppliedSurface(source.query))
                       : of(Dupire(asset, fixings, source.query));
        }

        //! Gives the asset that clock, and returns its surface on it.
        SmileSource moveToClock(const VarianceClock& clock, const SmileSource& source,
                                const MarketSnapshot::Asset& curves, LocalAsset& asset) {
            asset.clock = clock.readings();
            asset.paceChanges = clock.breaks();
            addQuanto(curves, asset);
            return {source.kind, source.kind == SmileSource::Kind::Local
                                     ? clock.localVolatility(source.query)
                                     : clock.totalVariance(source.query)};
        }

        // Quotes that a solver implies are noise in the wings of the first hours. If those show a
        // gap, the first day's total variance is taken to grow evenly, which keeps every quote.
        SurfaceQuery withFirstDayMended(const LocalAsset& asset,
                                        const std::vector<Position>& fixings,
                                        const SurfaceQuery& variance) {
            const Size knot =
                std::upper_bound(asset.clock.begin(), asset.clock.end(), 0.0) - asset.clock.begin();
            const Time end = asset.clock[knot];
            Dupire surface(asset, fixings, variance);
            const Real deviation = std::sqrt(surface.probe(end, asset.spot));
            const auto hasGapAt = [&](Real score) {
                const VarianceTable::ByTime column =
                    surface
                        .column({Real(knot - 1), Real(knot), 0.0, end},
                                std::log(asset.spot) + score * deviation, deviation)
                        .variances;
                return *std::min_element(column.begin(), column.end()) < 0.0;
            };
            if (knot == 1 || !(deviation > 0.0) ||
                std::none_of(firstWings.begin(), firstWings.end(), hasGapAt))
                return variance;
            return [variance, end](Time t, Real strike) {
                return t < end ? variance(end, strike) * t / end : variance(t, strike);
            };
        }

        void readSmile(const MarketSnapshot& market, Size place,
                       const std::vector<Position>& fixings, const SmileSource& source,
                       Real accuracy, LocalAsset& asset) {
            const Size index = market.assets[place].index;
            if (source.kind == SmileSource::Kind::Local) {
                SuppliedSurface surface(source.query);
                tabulate(asset, surface, accuracy);
                return;
            }
            for (const Drop& drop : asset.drops)
                QL_REQUIRE(
                    drop.cash < asset.forwards[drop.knot],
                    "the dividends of asset "
                        << index << " must leave a forward to quote implied volatilities on: "
                        << drop.cash << " given on " << dateText(market.knots[drop.knot - 1]));
            const auto dupire = std::make_shared<Dupire>(
                asset, fixings, withFirstDayMended(asset, fixings, source.query));
            const SurfaceDoubts::Gap shortfall = tabulate(asset, *dupire, accuracy);
            QL_REQUIRE(shortfall.score > SurfaceDoubts::plainReach ||
                           shortfall.price < lowPrice * asset.forwardAfter(shortfall.position) ||
                           asset.doubts.arbitrage.score < SurfaceDoubts::plainReach,
                       "the implied volatility of asset "
                           << index
                           << " must leave a positive local variance once "
                              "its dividends are paid: it does not "
                           << placeText(dateOf(market, shortfall), shortfall.price)
                           << "; give later dividends as fractions, or "
                              "give the process a local volatility");
            asset.dupire = dupire;
        }

        void findCorners(LocalAsset& asset) {
            for (const Drop& drop : asset.drops)
                asset.corners.emplace_back(Real(drop.knot),
                                           drop.cash / asset.spot + drop.fraction + 1e-9);
            for (Size p = 1; asset.table && p < asset.table->panels.size(); ++p) {
                const Time t = asset.table->panels[p].from;
                const Position at = positionOf(asset.clock, t, 0.0, asset.horizon());
                const Real forward = std::log(asset.forwardAfter(at)),
                           jump = std::fabs(asset.table->logVarianceAt(t, forward) -
                                            asset.table->logVarianceAt(t * (1.0 - 1e-9), forward));
                if (jump > 0.02)
                    asset.corners.emplace_back(
                        std::fabs(at - std::round(at)) < 1e-6 ? std::round(at) : at, 0.1 * jump);
            }
        }

        void makeTwin(LocalAsset& asset, MarketSnapshot::Asset& twin) {
            asset.variances = {0.0};
            for (Size k = 1; k < asset.knots(); ++k) {
                Real gain = asset.clock[k] - asset.clock[k - 1];
                if (asset.table && gain > 0.0) {
                    const auto beside = [&, t = asset.clock[k] - 0.5 * gain](Real offset) {
                        return std::exp(asset.table->logVarianceAt(
                            t, std::log(asset.forwards[k - 1]) + offset));
                    };
                    const Real own = beside(0.0);
                    gain *= asset.table->isRough
                                ? typicalVariance(
                                      own, std::sqrt(asset.variances.back() + gain * own), beside)
                                : own;
                }
                asset.variances.push_back(asset.variances.back() + gain +
                                          (k > 1 ? leastDailyVariance : 0.0));
                twin.accruals[k - 1].own.total = asset.variances[k];
                twin.accruals[k - 1].drops =
                    asset.drops.empty()
                        ? 0.0
                        : std::log(asset.forwards[k] / asset.spot) - asset.growth[k];
            }
        }

    }

    std::string unreadableText(Size asset, const QuantLib::Date& date, Real strike,
                               const std::string& failure) {
        return "the volatility of asset " + std::to_string(asset) +
               " must be readable within the asset's reach: " + placeText(date, strike) +
               " QuantLib says: " + failure;
    }

    std::string gapText(const MarketSnapshot& market, Size place, const SurfaceDoubts::Gap& gap,
                        const std::string& effect) {
        const Size asset = market.assets[place].index;
        if (gap.failure)
            return unreadableText(asset, dateOf(market, gap), gap.price, *gap.failure);
        return "the volatility of asset " + std::to_string(asset) +
               " must give a local variance that is not negative within the asset's reach: it has "
               "an arbitrage " +
               placeText(dateOf(market, gap), gap.price) + effect +
               "; refit it with fitSmiles(market)";
    }

    void addLocalMarket(MarketSnapshot& market, const Timeline& timeline,
                        const std::vector<SmileSource>& sources, Real accuracy) {
        for (const MarketSnapshot::Asset& asset : market.assets)
            QL_REQUIRE(asset.clock == market.assets[0].clock,
                       "under local volatility or cash dividends, the assets' volatilities must "
                       "move on the same days: "
                           << market.clocks[market.assets[0].clock] << " and "
                           << market.clocks[asset.clock] << " given; give them one day counter");
        std::vector<Position> fixings;
        fixings.reserve(timeline.steps.size());
        for (const QuantLib::Date& step : timeline.steps)
            fixings.push_back(Real(market.knotOn(step)));
        LocalMarket local;
        for (Size a = 0; a < sources.size(); ++a) {
            LocalAsset& asset = local.assets.emplace_back(
                curvesOf(market, market.assets[a], timeline.steps.back()));
            if (sources[a].query && asset.clock.back() > 0.0) {
                const std::optional<VarianceClock> clock = clockFor(asset, sources[a], fixings);
                readSmile(market, a, fixings,
                          clock ? moveToClock(*clock, sources[a], market.assets[a], asset)
                                : sources[a],
                          accuracy, asset);
            }
            const SurfaceDoubts::Gap& gap = asset.doubts.arbitrage;
            QL_REQUIRE(!gap.failure || gap.score > atForward, gapText(market, a, gap, ""));
            findCorners(asset);
            makeTwin(asset, market.assets[a]);
        }
        market.local = std::make_shared<const LocalMarket>(std::move(local));
    }

}
