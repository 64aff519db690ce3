#include <ql_mbinary/models/localvolatility/localreader.hpp>
#include <ql_mbinary/models/localvolatility/fittedtable.hpp>
#include <ql_mbinary/models/localvolatility/givensurface.hpp>
#include <ql_mbinary/models/localvolatility/localvolatilitymodel.hpp>
#include <ql_mbinary/models/localvolatility/spotslopes.hpp>
#include <ql_mbinary/models/localvolatility/typicalvariance.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <algorithm>
#include <ql/errors.hpp>

namespace QLMBinary::detail {

    namespace {

        // The proxy gains this much each day, so that no fixing seems certain.
        constexpr Real leastDailyVariance = 1e-13;
        // The weight of a corner is a dividend's share of the spot, and this keeps one of zero.
        constexpr Real leastCornerWeight = 1e-9;
        // Of the time at which a panel starts: how far before it the last panel is read.
        constexpr Real justBefore = 1e-9;
        // In the log-variance: a smaller jump between panels is no corner, and a larger one
        // weighs this share of its size.
        constexpr Real leastCornerJump = 0.02, cornerWeightOfJump = 0.1;
        // In knots. A corner so near to one is on it.
        constexpr Real onKnot = 1e-6;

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
            asset.strike = source.strike;
            for (const MarketSnapshot::Dividend& dividend : source.dividends) {
                if (dividend.date <= market.today || dividend.date > end)
                    continue;
                const Size knot = market.knotOn(dividend.date);
                auto paid =
                    std::find_if(asset.dividends.begin(), asset.dividends.end(),
                                 [knot](const DiscreteDividend& d) { return d.knot >= knot; });
                if (paid == asset.dividends.end() || paid->knot != knot)
                    paid = asset.dividends.insert(paid, {knot, 0.0, 0.0});
                paid->cash += dividend.cash;
                paid->fraction += dividend.fraction;
            }
            asset.clock = asset.times = asset.growth = {0.0};
            asset.accruals.assign(source.accruals.begin(), source.accruals.end());
            asset.isQuanto = source.isQuanto;
            for (const MarketSnapshot::Accrual& now : source.accruals) {
                asset.clock.push_back(now.own.total);
                asset.times.push_back(now.own.time);
                asset.growth.push_back(now.growth);
            }
            asset.setSpot(source.spot);
            return asset;
        }

        std::vector<AssetLevel> levelsOf(Size driver, const std::vector<ContractLevel>& levels,
                                         const std::vector<Position>& fixings) {
            std::vector<AssetLevel> own;
            for (const ContractLevel& level : levels)
                if (level.driver == driver && fixings[level.step] > 1.0)
                    own.push_back({fixings[level.step], level.price});
            return own;
        }

        void readFittedSmile(const SmileSource& source, const SurfaceUse& use, LocalAsset& asset,
                             std::vector<std::string>& warnings) {
            const SmileDynamics dynamics = source.dynamics.value_or(SmileDynamics::Local);
            const bool stays =
                dynamics == SmileDynamics::Local || asset.spot == source.fitted->carry().spot;
            adoptSmile(asset, stays ? source.fitted : source.fitted->movedTo(asset.spot, dynamics));
            if (dynamics != SmileDynamics::Local)
                asset.spotSlopes = [asset, dynamics] { return fittedSpotSlopes(asset, dynamics); };
            const std::string name = "asset " + std::to_string(use.index());
            // The market has warned of the fit itself, but not of this scenario.
            const std::vector<std::string>& own = asset.smile->record().warnings;
            for (Size i = source.fitted->record().warnings.size(); i < own.size(); ++i)
                warnings.push_back("the smile of " + name + " " + own[i]);
            if (const std::string text = beyondQuotesText(asset, use.fixings.back(), use.levels);
                !text.empty())
                warnings.push_back("for " + name + " the price rests on " + text +
                                   ". The error does not cover how the smile is extended there");
        }

        void findCorners(LocalAsset& asset) {
            for (const DiscreteDividend& dividend : asset.dividends)
                asset.corners.emplace_back(Real(dividend.knot), dividend.cash / asset.spot +
                                                                    dividend.fraction +
                                                                    leastCornerWeight);
            for (Size p = 1; asset.table && p < asset.table->panels.size(); ++p) {
                const Time t = asset.table->panels[p].from;
                const Position at = positionOf(asset.clock, t, 0.0, asset.horizon());
                const Real forward = std::log(asset.forwardAfter(at)),
                           jump = std::fabs(
                               asset.table->logVarianceAt(t, forward) -
                               asset.table->logVarianceAt(t * (1.0 - justBefore), forward));
                if (jump > leastCornerJump)
                    asset.corners.emplace_back(
                        std::fabs(at - std::round(at)) < onKnot ? std::round(at) : at,
                        cornerWeightOfJump * jump);
            }
        }

        void makeProxy(LocalAsset& asset, MarketSnapshot::Asset& proxy) {
            asset.variances = {0.0};
            for (Size k = 1; k < asset.knots(); ++k) {
                Real gain = asset.clock[k] - asset.clock[k - 1];
                if (asset.table && gain > 0.0) {
                    const auto beside = [&, t = asset.clock[k] - 0.5 * gain](Real offset) {
                        return std::exp(asset.table->logVarianceAt(
                            t, std::log(asset.forwards[k - 1]) + offset));
                    };
                    const Real own = beside(0.0);
                    gain *= asset.table->isRough && !asset.table->isSpline
                                ? typicalVariance(
                                      own, std::sqrt(asset.variances.back() + gain * own), beside)
                                : own;
                }
                asset.variances.push_back(asset.variances.back() + gain +
                                          (k > 1 ? leastDailyVariance : 0.0));
                proxy.accruals[k - 1].own.total = asset.variances[k];
                proxy.accruals[k - 1].dividendGrowth =
                    asset.dividends.empty()
                        ? 0.0
                        : std::log(asset.forwards[k] / asset.spot) - asset.growth[k];
            }
        }

    }

    void addLocalMarket(MarketSnapshot& market, const Timeline& timeline,
                        const std::vector<SmileSource>& sources, Real accuracy,
                        const std::vector<ContractLevel>& levels) {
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
        auto local = std::make_shared<LocalVolatilityData>();
        for (Size a = 0; a < sources.size(); ++a) {
            MarketSnapshot::Asset& curves = market.assets[a];
            LocalAsset& asset =
                local->assets.emplace_back(curvesOf(market, curves, timeline.steps.back()));
            const SurfaceUse use{market, a, fixings, levelsOf(a, levels, fixings), accuracy};
            SmileSource source = asset.clock.back() > 0.0 ? sources[a] : SmileSource();
            std::optional<VarianceClock> clock; // the source refers to it
            if (source.fitted)
                readFittedSmile(source, use, asset, market.warnings);
            else if (source.query)
                source = onOwnClock(atSpot(source, use, asset), use, asset, clock);
            addQuanto(curves, asset);
            if (source.query)
                tabulateSurface(source, use, asset);
            asset.isDerived = asset.dupire != nullptr;
            findCorners(asset);
            makeProxy(asset, curves);
            if (source.query)
                checkSurface(source, use, asset, market.warnings);
        }
        market.modelData = std::move(local);
    }

}
