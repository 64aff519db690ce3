#include <ql_mbinary/pricingengines/marketengine.hpp>
#include <ql_mbinary/contracts/products/arguments.hpp>
#include <ql_mbinary/pricingengines/enginestate.hpp>

namespace QLMBinary::detail {

    std::shared_ptr<EngineState> makeState(const BlackScholesMarket& market,
                                           const Tolerance& tolerance, QuantLib::Observer& engine) {
        market.registerObserver(engine);
        return std::make_shared<EngineState>(market, tolerance);
    }

    std::shared_ptr<EngineState> makeOneAssetState(const BlackScholesMarket& market,
                                                   const Tolerance& tolerance,
                                                   QuantLib::Observer& engine) {
        auto state = makeState(market, tolerance, engine);
        state->requireAssets(1);
        return state;
    }

    QuantLib::Matrix pairCorrelation(Real correlation) {
        return {{1.0, correlation}, {correlation, 1.0}};
    }

    std::vector<QuantLib::Date> monitoringSchedule(const std::vector<QuantLib::Date>& dates) {
        return distinctDates(dates, "monitoringDates");
    }

}
