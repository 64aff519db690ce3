#include <ql_mbinary/models/localvolatility/localreader.hpp>
#include <ql_mbinary/models/localvolatility/assetreading.hpp>
#include <ql_mbinary/models/localvolatility/fittedtable.hpp>
#include <ql_mbinary/models/localvolatility/localvolatilitymodel.hpp>
#include <ql/errors.hpp>

namespace QLMBinary::detail {

    namespace {

        std::vector<AssetLevel> levelsOf(Size driver, const std::vector<ContractLevel>& levels,
                                         const std::vector<Position>& fixings) {
            std::vector<AssetLevel> own;
            for (const ContractLevel& level : levels)
                if (level.driver == driver && fixings[level.step] > 1.0)
                    own.push_back({fixings[level.step], level.price});
            return own;
        }

        void warnOfFit(const AssetReading& reading, const SurfaceUse& use,
                       const std::vector<AssetLevel>& levels, std::vector<std::string>& warnings) {
            const std::string name = "asset " + std::to_string(use.index());
            // The market has warned of the fit itself, but not of this scenario.
            const std::vector<std::string>& own = reading.asset.smile->record().warnings;
            for (Size i = reading.fitted->record().warnings.size(); i < own.size(); ++i)
                warnings.push_back("the smile of " + name + " " + own[i]);
            if (const std::string text =
                    beyondQuotesText(reading.asset, use.fixings.back(), levels);
                !text.empty())
                warnings.push_back("for " + name + " the price rests on " + text +
                                   ". The error does not cover how the smile is extended there");
        }

        // Of the forward without dividends. Where they may take it all, the paths that are left set
        // the size of a payoff.
        constexpr Real leastLeftInProxy = 0.25;

        void makeProxy(const LocalAsset& asset, MarketSnapshot::Asset& proxy) {
            for (Size k = 1; k < asset.knots(); ++k) {
                proxy.accruals[k - 1].own.total = asset.variances[k];
                proxy.accruals[k - 1].dividendGrowth =
                    asset.dividends.empty()
                        ? 0.0
                        : std::max(std::log(asset.forwards[k] / asset.spot) - asset.growth[k],
                                   std::log(leastLeftInProxy));
            }
        }

    }

    void addLocalMarket(MarketSnapshot& market, const Timeline& timeline,
                        const std::vector<SmileSource>& sources, const ReadingRules& rules,
                        MarketStore& store) {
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
            const SurfaceUse use{market, a, fixings, rules.accuracy, rules.spotRange};
            const SmileSource source =
                curves.accruals.back().own.total > 0.0 ? sources[a] : SmileSource();
            const std::shared_ptr<const AssetReading> reading = readAsset(source, use, store);
            local->assets.emplace_back(reading, &reading->asset);
            makeProxy(reading->asset, curves);
            if (source.fitted)
                warnOfFit(*reading, use, levelsOf(a, rules.levels, fixings), market.warnings);
            else if (source.query)
                curves.missedShare =
                    auditSurface(source, reading->mending, use, reading->asset,
                                 levelsOf(a, rules.levels, fixings), market.warnings);
        }
        market.modelData = std::move(local);
    }

}
