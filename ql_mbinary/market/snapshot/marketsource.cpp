#include <ql_mbinary/market/snapshot/marketsource.hpp>
#include <ql_mbinary/market/smile.hpp>
#include <ql_mbinary/math/normal/matrixchecks.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        constexpr Size mostAssets = 200;
        constexpr Integer longestSpotLag = 30; // in business days
        // A StochasticProcessArray's matrix is a square root squared, which blurs 1 and 0 so much.
        constexpr Real blurOfOne = 1e-14, blurOfZero = 1e-15;
        // Of the time. A surface given by times may end a rounding before its last date.
        constexpr Real reachRounding = 1e-12;

        SmileSource impliedSource(const SurfaceView& implied, Size asset, Real spot,
                                  const QuantLib::Date& last) {
            const Time end = implied.clock(last);
            Volatility atSpot = 0.0;
            try {
                atSpot = implied.volatility(end, spot);
            } catch (const QuantLib::Error& error) {
                QL_FAIL(unreadableText(asset, last, spot, error.what()));
            }
            QL_REQUIRE(atSpot >= 0.0 && atSpot < infinity,
                       "the volatility of asset " << asset << " must be finite and not negative: "
                                                  << atSpot << " at time " << end);
            return {SmileSource::Kind::Implied, implied.variance};
        }

        SmileSource localSource(const SurfaceView& local, const std::optional<SurfaceView>& implied,
                                Real spot) {
            // A flat implied volatility beside it only fills a process's slot.
            const bool isQuoted =
                implied && hasSmile(*implied, spot) && implied->clock == local.clock;
            return {SmileSource::Kind::Local, local.volatility,
                    isQuoted ? implied->variance : nullptr};
        }

        // A local volatility keeps its dates. An implied one keeps the forward variance at the
        // spot, and the shape of each expiry's smile.
        SmileSource rolled(SmileSource source, Time passed, const QuantLib::Date& today,
                           Real spot) {
            if (source.fitted) {
                if (source.dynamics.value_or(SmileDynamics::Local) != SmileDynamics::Local &&
                    spot != source.fitted->carry().spot)
                    source.fitted = source.fitted->movedTo(spot, *source.dynamics);
                source.fitted = source.fitted->rolledTo(today);
                source.dynamics.reset();
            } else if (source.kind == SmileSource::Kind::Local) {
                source.query = [query = source.query, passed](Time t, Real price) {
                    return query(t + passed, price);
                };
            } else {
                source.query = [query = source.query, passed, at = source.quotedSpot,
                                soFar = source.query(passed, source.quotedSpot)](Time t,
                                                                                 Real strike) {
                    const Real whole = query(t + passed, at);
                    return whole > 0.0 ? query(t + passed, strike) * (whole - soFar) / whole : 0.0;
                };
            }
            source.quotes = nullptr;
            return source;
        }

    }

    bool MarketSource::isStochastic() const {
        for (Size a = 0; a < size(); ++a)
            if (asset(a).stochastic && stochasticVariance(a).sigma() > 0.0)
                return true;
        return false;
    }

    SmileSource smileSourceOf(const MarketSource& market, Size asset, Real spot,
                              const QuantLib::Date& last) {
        const std::optional<SurfaceView> local = market.localSurface(asset),
                                         implied = market.impliedSurface(asset);
        QL_REQUIRE(local || implied,
                   "the volatility of asset " << asset << " must be set: none given");
        const SurfaceView& surface = local ? *local : *implied;
        QL_REQUIRE(surface.clock(last) <= surface.reach() * (1.0 + reachRounding),
                   "the volatility of asset " << asset << " must reach the last fixing, at time "
                                              << surface.clock(last) << ": it ends at "
                                              << surface.reach()
                                              << "; extend it, or enable its extrapolation");
        SmileSource source =
            surface.fitted ? SmileSource{SmileSource::Kind::Local, nullptr, nullptr, surface.fitted}
            : local        ? localSource(surface, implied, spot)
                           : impliedSource(surface, asset, spot, last);
        source.dynamics = market.dynamics();
        source.quotedSpot = market.asset(asset).quotedSpot.value_or(spot);
        const Time passed = market.conventions().isRolled ? surface.clock(market.today()) : 0.0;
        return passed > 0.0 ? rolled(std::move(source), passed, market.today(), spot) : source;
    }

    void requireAssetCount(Size assets) {
        QL_REQUIRE(assets > 0 && assets <= mostAssets, "a market must have from 1 to "
                                                           << mostAssets << " assets: " << assets
                                                           << " given");
    }

    Size requireAsset(Size asset, Size assets) {
        QL_REQUIRE(asset < assets, "asset " << asset << " has no process: assets count from 0, and "
                                            << assets << " given");
        return asset;
    }

    QuantLib::Matrix checkedCorrelation(QuantLib::Matrix correlation, Size assets) {
        requireCorrelation(correlation, assets, "correlation");
        for (Real& entry : correlation)
            if (std::fabs(entry) > 1.0 - blurOfOne || std::fabs(entry) < blurOfZero)
                entry = std::round(entry);
        for (Size i = 0; i < assets; ++i)
            correlation[i][i] = 1.0;
        return correlation;
    }

    void requireSpotLag(Integer businessDays, const QuantLib::Calendar& calendar) {
        QL_REQUIRE(businessDays >= 0 && businessDays <= longestSpotLag,
                   "businessDays must be from 0 to " << longestSpotLag << ": " << businessDays
                                                     << " given");
        QL_REQUIRE(!calendar.empty(), "the calendar of a spot lag must be set: an empty one given");
    }

    void requireNoVolatilityStrike(const std::optional<Real>& strike, const char* model) {
        QL_REQUIRE(!strike, "a market with " << model
                                             << " volatility must have no volatility strike: "
                                             << *strike << " given");
    }

    void requireAssetNames(const std::vector<std::string>& names, Size assets) {
        QL_REQUIRE(names.empty() || names.size() == assets,
                   "names must have an entry for each of the "
                       << assets << " assets, or none: " << names.size() << " given");
        for (auto name = names.begin(); name != names.end(); ++name) {
            QL_REQUIRE(std::find(names.begin(), name, *name) == name,
                       "the names of the assets must differ: '" << *name << "' given twice");
            for (Size a = 0; a < assets; ++a)
                QL_REQUIRE(*name != std::to_string(a),
                           "the name of an asset must not read as an asset's number: '"
                               << *name << "' given");
        }
    }

}
