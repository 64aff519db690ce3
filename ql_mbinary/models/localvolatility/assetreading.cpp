#include <ql_mbinary/models/localvolatility/assetreading.hpp>
#include <ql_mbinary/models/localvolatility/fittedtable.hpp>
#include <ql_mbinary/models/localvolatility/spotslopes.hpp>
#include <ql_mbinary/models/localvolatility/typicalvariance.hpp>
#include <algorithm>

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

        void readCurves(const SurfaceUse& use, LocalAsset& asset) {
            const MarketSnapshot& market = use.market;
            const MarketSnapshot::Asset& source = market.assets[use.place];
            const QuantLib::Date end = market.knots[Size(use.fixings.back()) - 1];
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
            asset.stochastic = source.stochastic;
            asset.isHeston = source.stochastic && !market.hasLocalVolatility;
            for (const MarketSnapshot::Accrual& now : source.accruals) {
                asset.clock.push_back(now.own.total);
                asset.times.push_back(now.own.time);
                asset.growth.push_back(now.growth);
            }
            asset.setSpot(source.spot);
        }

        void readFittedSmile(const SmileSource& source, LocalAsset& asset) {
            const SmileDynamics dynamics = source.dynamics.value_or(SmileDynamics::Local);
            const bool stays =
                dynamics == SmileDynamics::Local || asset.spot == source.fitted->carry().spot;
            adoptSmile(asset, stays ? source.fitted : source.fitted->movedTo(asset.spot, dynamics));
            if (dynamics != SmileDynamics::Local)
                asset.spotSlopes = [asset, dynamics] { return fittedSpotSlopes(asset, dynamics); };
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

        void findVariances(LocalAsset& asset) {
            asset.variances = {0.0};
            for (Size k = 1; k < asset.knots(); ++k) {
                Real gain = asset.clock[k] - asset.clock[k - 1];
                if (asset.table && gain > 0.0) {
                    const auto beside = [&, t = asset.clock[k] - 0.5 * gain](Real offset) {
                        return std::exp(asset.table->logVarianceAt(
                            t, std::log(asset.forwards[k - 1]) + offset));
                    };
                    const Real own = beside(0.0);
                    gain *= asset.table->hasKinks()
                                ? typicalVariance(
                                      own, std::sqrt(asset.variances.back() + gain * own), beside)
                                : own;
                }
                asset.variances.push_back(asset.variances.back() + gain +
                                          (k > 1 ? leastDailyVariance : 0.0));
            }
        }

        std::shared_ptr<const AssetReading> readAnew(SmileSource source, const SurfaceUse& use) {
            auto reading = std::make_shared<AssetReading>();
            LocalAsset& asset = reading->asset;
            readCurves(use, asset);
            asset.spotRange = source.kind == SmileSource::Kind::Local ? use.spotRange : 0.0;
            reading->fitted = source.fitted;
            if (source.fitted)
                readFittedSmile(source, asset);
            if (source.query) {
                source.query = reading->sample.noting(std::move(source.query));
                source = onOwnClock(atSpot(source, use, asset), use, asset, reading->mending);
            }
            addQuanto(use.market.assets[use.place], asset);
            if (source.query)
                tabulateSurface(source, use, asset, reading->mending);
            asset.isDerived = asset.dupire != nullptr;
            findCorners(asset);
            findVariances(asset);
            if (source.query)
                readSpotSlopes(source, use, asset);
            return reading;
        }

        //! All that readAnew reads. The curves are there by value, and a surface by its changes.
        MarketStore::Key keyOf(const SmileSource& source, const SurfaceUse& use,
                               const MarketStore& store) {
            const MarketSnapshot& market = use.market;
            const MarketSnapshot::Asset& curves = market.assets[use.place];
            MarketStore::Key key{curves.index};
            key.state.add(market.today.serialNumber(), curves.spot, store.changesOf(curves.index));

            MarketStore::Numbers& terms = key.terms;
            terms.add(market.knots.size(), use.fixings.back(), curves.dividends.size(),
                      curves.isQuanto, curves.exchangeCorrelation,
                      curves.isQuanto && curves.clock != curves.exchangeClock, bool(source.query),
                      source.kind, source.dynamics.value_or(SmileDynamics::Local),
                      source.dynamics.has_value(), source.quotedSpot,
                      static_cast<const void*>(source.fitted.get()));
            if (curves.stochastic)
                terms.add(*curves.stochastic, market.hasLocalVolatility);
            if (source.query)
                terms.add(use.accuracy, use.spotRange);
            for (const MarketSnapshot::Dividend& dividend : curves.dividends)
                terms.add(daysBetween(market.today, dividend.date), dividend.cash,
                          dividend.fraction);
            for (Size k = 0; k < market.knots.size(); ++k)
                terms.add(daysBetween(market.today, market.knots[k]), curves.accruals[k]);
            // Where an implied surface must be changed, the quotes of these dates are spared.
            if (source.kind == SmileSource::Kind::Implied)
                for (Position fixing : use.fixings)
                    terms.add(fixing);
            return key;
        }

    }

    Size AssetReading::bytes() const {
        // For the laws and time steps that the asset gathers later, at the usual one fineness.
        constexpr Size ofSteps = 5'000'000, ofLeverages = 20'000'000;
        // In numbers. A node has those of its tables, and what Dupire's formula keeps of it.
        constexpr Size byKnot = 20, byNode = 4, byDerivedNode = 16;
        const Size nodes = asset.table ? asset.table->size() : 0;
        return ofSteps + (asset.stochastic && !asset.isHeston ? ofLeverages : 0) +
               sizeof(Real) *
                   (byKnot * asset.knots() + (asset.dupire ? byDerivedNode : byNode) * nodes);
    }

    std::shared_ptr<const AssetReading> readAsset(const SmileSource& source, const SurfaceUse& use,
                                                  MarketStore& store) {
        MarketStore::Key key = keyOf(source, use, store);
        auto kept = std::static_pointer_cast<const AssetReading>(store.find(key));
        if (kept && kept->sample.isRepeatedBy(source.query))
            return kept;
        return std::static_pointer_cast<const AssetReading>(
            store.keep(std::move(key), readAnew(source, use), kept));
    }

}
