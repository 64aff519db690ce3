#include <ql_mbinary/pricingengines/marketengine.hpp>
#include <ql_mbinary/contracts/products/arguments.hpp>
#include <ql_mbinary/pricingengines/enginestate.hpp>
#include <vector>

namespace QLMBinary::detail {

    Unshared<EngineState> makeState(const BlackScholesMarket& market, const Tolerance& tolerance,
                                    QuantLib::Observer& engine) {
        market.registerObserver(engine);
        return Unshared(std::make_shared<EngineState>(market, tolerance));
    }

    Unshared<EngineState> makeOneAssetState(const BlackScholesMarket& market,
                                            const Tolerance& tolerance,
                                            QuantLib::Observer& engine) {
        requireAssets(1, market.size());
        return makeState(market, tolerance, engine);
    }

    QuantLib::Matrix pairCorrelation(Real correlation) {
        return {{1.0, correlation}, {correlation, 1.0}};
    }

    std::vector<QuantLib::Date> monitoringSchedule(const std::vector<QuantLib::Date>& dates) {
        return distinctDates(dates, "monitoringDates");
    }

}
