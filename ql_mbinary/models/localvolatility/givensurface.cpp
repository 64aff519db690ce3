#include <ql_mbinary/models/localvolatility/givensurface.hpp>
#include <ql_mbinary/models/localvolatility/audit.hpp>
#include <ql_mbinary/models/localvolatility/dupire.hpp>
#include <ql_mbinary/models/localvolatility/spotslopes.hpp>
#include <ql_mbinary/models/localvolatility/tabulation.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <sstream>

namespace QLMBinary::detail {

    namespace {

        // In deviations. A surface that throws so near leaves nothing to stand in for it.
        constexpr Real atForward = 0.1;
        // In deviations of the first day: where its first hours are looked at.
        constexpr std::array firstWings{-3.1, -2.3, -1.6, 1.6, 2.3, 3.1};
        // Of the forward. Below it, cash dividends are at odds with any quoted wing.
        constexpr Real lowPrice = 0.3;
        // In volatility. A smaller miss of a vanilla joins the error with no warning.
        constexpr Volatility notableMiss = 2e-5;
        // In the log-spot. Dupire's formula has noise of 1e-8, which a second difference magnifies.
        constexpr Real rereadingStep = 1e-3, rereadingAccuracy = 1e-8;
        // Of the variance, where a surface is only looked at.
        constexpr Real roughAccuracy = 1e-3;

        // Of the first day. A smile that still changes by that share between these sharpens without
        // end.
        constexpr Real firstMinutes = 1.0 / 256.0, laterMinutes = 1.0 / 64.0, endlessChange = 0.01;

        // Quotes that a solver implies are noise in the wings of the first hours, and a smile that
        // sharpens without end may leave gamma no limit. The first day's total variance is then
        // taken to grow evenly, which keeps every quote. Zero if there is no need.
        Time endOfUnsoundStart(const LocalAsset& asset, const std::vector<Position>& fixings,
                               const SurfaceQuery& variance) {
            const Size knot =
                std::upper_bound(asset.clock.begin(), asset.clock.end(), 0.0) - asset.clock.begin();
            const Time end = asset.clock[knot];
            Dupire surface(asset, fixings, variance, roughAccuracy);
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
                (surface.changeOfSmile(firstMinutes * end, laterMinutes * end, deviation) <
                     endlessChange &&
                 std::none_of(firstWings.begin(), firstWings.end(), hasGapAt)))
                return 0.0;
            return end;
        }

        SurfaceQuery evenUntil(Time end, const SurfaceQuery& variance) {
            if (end == 0.0)
                return variance;
            return [variance, end](Time t, Real strike) {
                return t < end ? variance(end, strike) * t / end : variance(t, strike);
            };
        }

        //! The same surface with its prices multiplied by a factor.
        SurfaceQuery stretched(SurfaceQuery query, Real factor) {
            if (!query || factor == 1.0)
                return query;
            return [query = std::move(query), factor](Time t, Real price) {
                return query(t, price / factor);
            };
        }

        SmileSource onClock(SmileSource source, const std::optional<VarianceClock>& clock) {
            if (!clock)
                return source;
            source.query = source.kind == SmileSource::Kind::Local
                               ? clock->localVolatility(source.query)
                               : clock->totalVariance(source.query);
            source.quotes = source.quotes ? clock->totalVariance(source.quotes) : nullptr;
            return source;
        }

        LocalAsset withSpot(LocalAsset asset, Real spot) {
            asset.setSpot(spot);
            return asset;
        }

        Real presentVarianceOf(const SmileSource& source, const LocalAsset& asset) {
            // Of the first panel. A surface may refuse a time of zero.
            constexpr Real firstInstant = 1e-9;
            const Real given =
                source.kind == SmileSource::Kind::Local
                    ? SuppliedSurface(source.query)
                          .probe(firstInstant * asset.table->panels[0].to, asset.spot)
                    : 0.0;
            return given > 0.0 ? given
                               : std::exp(asset.table->logVarianceAt(0.0, std::log(asset.spot)));
        }

        //! The spot from which the quotes give the local volatility.
        Real spotOfQuotes(const SmileSource& source, const LocalAsset& asset) {
            return source.dynamics == SmileDynamics::Local ? source.quotedSpot : asset.spot;
        }

        //! Dupire's formula on the nodes of the asset's table, once the log-spot has moved by y.
        std::vector<Real> rederived(const SmileSource& source, const SurfaceUse& use,
                                    const LocalAsset& asset, Real y) {
            const Real drift = source.dynamics == SmileDynamics::StickyMoneyness ? y : 0.0;
            const LocalAsset moved = withSpot(asset, asset.spot * std::exp(y));
            const VarianceTable& table = *asset.table;
            Dupire surface(moved, use.fixings, stretched(source.query, std::exp(drift)),
                           rereadingAccuracy);
            std::vector<Real> values(table.size());
            for (Size p = 0; p < table.panels.size(); ++p) {

                const VarianceTable::Panel& panel = table.panels[p];
                const Span& span = asset.dupire->spans()[p];
                const Real deviation = std::sqrt(valueAt(asset.variances, span.last));
                for (Size c = 0; c < panel.cells(); ++c)
                    for (Size j = 0; j < VarianceTable::prices; ++j) {
                        checkpoint();
                        const Real x =
                            panel.edges[c] + (panel.edges[c + 1] - panel.edges[c]) *
                                                 gaussRule<VarianceTable::prices>().nodes[j];
                        const auto column = surface.column(span, x + drift, deviation).variances;
                        for (Size m = 0; m < column.size(); ++m)
                            values[(panel.firstCell + c) * VarianceTable::cellSize +
                                   m * VarianceTable::prices + j] = std::log(column[m]);
                    }
            }
            return values;
        }

    }

    SmileSource atSpot(SmileSource source, const SurfaceUse& use, const LocalAsset& asset) {
        QL_REQUIRE(source.dynamics != SmileDynamics::StickyStrike ||
                       source.kind == SmileSource::Kind::Implied,
                   "the volatility of asset "
                       << use.index()
                       << " must be an implied or a fitted one to stick to strikes: a local one "
                          "given; refit its implied surface with fitSmiles(market)");
        if (source.dynamics == SmileDynamics::StickyMoneyness)
            for (SurfaceQuery* query : {&source.query, &source.quotes})
                *query = stretched(*query, asset.spot / source.quotedSpot);
        return source;
    }

    SmileSource onOwnClock(SmileSource source, const SurfaceUse& use, LocalAsset& asset,
                           SurfaceMending& mending) {
        mending.clock =
            source.kind == SmileSource::Kind::Local
                ? VarianceClock::of(SuppliedSurface(source.query), asset, use.fixings)
                : VarianceClock::of(Dupire(asset, use.fixings, source.query, roughAccuracy), asset,
                                    use.fixings);
        if (mending.clock) {
            asset.clock = mending.clock->readings();
            asset.paceChanges = mending.clock->breaks();
        }
        return onClock(std::move(source), mending.clock);
    }

    void tabulateSurface(SmileSource& source, const SurfaceUse& use, LocalAsset& asset,
                         SurfaceMending& mending) {
        if (source.kind == SmileSource::Kind::Local) {
            SuppliedSurface surface(source.query);
            tabulate(asset, surface, use.accuracy);
        } else {
            const LocalAsset quoted = withSpot(asset, spotOfQuotes(source, asset));
            for (const DiscreteDividend& dividend : quoted.dividends)
                QL_REQUIRE(dividend.cash < quoted.forwards[dividend.knot],
                           "the dividends of asset "
                               << use.index()
                               << " must leave a forward to quote implied volatilities on: "
                               << dividend.cash << " given on "
                               << dateText(use.market.knots[dividend.knot - 1]));
            mending.evenUntil = endOfUnsoundStart(quoted, use.fixings, source.query);
            source.query = evenUntil(mending.evenUntil, source.query);
            const auto dupire =
                std::make_shared<Dupire>(quoted, use.fixings, source.query, use.accuracy);
            const SurfaceUncertainty::Gap shortfall = tabulate(asset, *dupire, use.accuracy);
            QL_REQUIRE(
                shortfall.score > SurfaceUncertainty::plainReach ||
                    shortfall.price < lowPrice * asset.forwardAfter(shortfall.position) ||
                    asset.uncertainty.arbitrage.score < SurfaceUncertainty::plainReach,
                "the implied volatility of asset "
                    << use.index()
                    << " must leave a positive local variance once "
                       "its dividends are paid: it does not "
                    << placeText(dateOf(use.market, shortfall.position), shortfall.price)
                    << "; give later dividends as fractions, or refit it with fitSmiles(market)");
            asset.dupire = dupire;
        }
        asset.presentVariance = presentVarianceOf(source, asset);
        const SurfaceUncertainty::Gap& gap = asset.uncertainty.arbitrage;
        QL_REQUIRE(!gap.failure || gap.score > atForward, gapText(use.market, use.place, gap, ""));
    }

    // The surface may be gone by the time that delta is asked for, so it is read now.
    void readSpotSlopes(const SmileSource& source, const SurfaceUse& use, LocalAsset& asset) {
        if (source.dynamics.value_or(SmileDynamics::Local) == SmileDynamics::Local)
            return;
        const bool paysCash = asset.cashPaidBy(asset.horizon()) > 0.0;
        SpotSlopes::Reader read;
        if (asset.dupire && (source.dynamics == SmileDynamics::StickyStrike || paysCash))
            read = [&](Real y) { return rederived(source, use, asset, y); };
        asset.spotSlopes = [slopes = std::make_shared<SpotSlopes>(asset.table, *source.dynamics,
                                                                  rereadingStep, read)] {
            return *slopes;
        };
    }

    Real auditSurface(const SmileSource& given, const SurfaceMending& mending,
                      const SurfaceUse& use, const LocalAsset& asset,
                      const std::vector<AssetLevel>& levels, std::vector<std::string>& warnings) {
        const SmileSource source = onClock(atSpot(given, use, asset), mending.clock);
        // Beside a local volatility that knows nothing of dividends, it is not plain what is
        // quoted.
        const SurfaceQuery quotes = asset.dupire ? evenUntil(mending.evenUntil, source.query)
                                    : asset.dividends.empty() ? source.quotes
                                                              : nullptr;
        if (!quotes)
            return 0.0;
        const SurfaceUncertainty::Miss miss = auditVanillas(
            withSpot(asset, spotOfQuotes(source, asset)), quotes, use.fixings, levels);
        if (std::fabs(miss.points) > notableMiss)
            warnings.push_back(
                "the local volatility of asset " + std::to_string(use.index()) +
                " does not give its implied surface back: " +
                placeText(dateOf(use.market, miss.position), miss.strike) + " it is " +
                roughText(100.0 * std::fabs(miss.points)) + " volatility points " +
                (miss.points > 0.0 ? "above" : "below") +
                ", as happens where a surface has kinks. Refit it with fitSmiles(market)");
        return miss.share;
    }

}
