#include <ql_mbinary/books/impliedvolatility.hpp>
#include <ql_mbinary/pricingengines/mbinaryengine.hpp>
#include <ql_mbinary/risk/impliedvolatility.hpp>

namespace QLMBinary {

    using namespace QuantLib;

    Estimate impliedVolatility(const Instrument& instrument, const EngineMaker& engineOn,
                               const BlackScholesMarket& market, Real price, AssetKey asset,
                               const VolatilityRange& range) {
        QL_REQUIRE(engineOn, "impliedVolatility: the function must be set: an empty one given");
        QL_REQUIRE(!instrument.isExpired(),
                   "impliedVolatility: the instrument must not have expired: one that has given");
        market.process(asset); // refuses one that the market lacks
        const auto priceAt = [&](Volatility volatility) -> Estimate {
            const ext::shared_ptr<PricingEngine> engine =
                engineOn(detail::withFlatVolatility(market, asset, volatility));
            QL_REQUIRE(engine, "the function must make an engine: a null pointer given");
            engine->reset();
            instrument.setupArguments(engine->getArguments());
            engine->getArguments()->validate();
            engine->calculate();
            const auto& results = dynamic_cast<const Instrument::results&>(*engine->getResults());
            return {results.value,
                    results.errorEstimate == Null<Real>() ? 0.0 : results.errorEstimate};
        };
        return detail::impliedVolatilityOf(priceAt, price, range.lowest, range.highest);
    }

    Estimate impliedVolatility(const MBinaryOption& trade, const BlackScholesMarket& market,
                               Real price, AssetKey asset, const VolatilityRange& range,
                               const Tolerance& tolerance) {
        const auto engineOn = [&](const BlackScholesMarket& flat) {
            return ext::make_shared<MBinaryEngine>(flat, tolerance);
        };
        return impliedVolatility(trade, engineOn, market, price, asset, range);
    }

    Estimate impliedVolatility(const Contract& contract, const BlackScholesMarket& market,
                               Real price, AssetKey asset, const VolatilityRange& range,
                               const Tolerance& tolerance) {
        return impliedVolatility(MBinaryOption(contract), market, price, asset, range, tolerance);
    }

}
