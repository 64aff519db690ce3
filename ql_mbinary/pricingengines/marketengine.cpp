#include <ql_mbinary/pricingengines/marketengine.hpp>
#include <ql_mbinary/contracts/products/arguments.hpp>
#include <ql_mbinary/valuation/pricer.hpp>

namespace QLMBinary::detail {

    std::shared_ptr<Pricer> makePricer(const BlackScholesMarket& market, const Tolerance& tolerance,
                                       QuantLib::Observer& engine) {
        market.registerObserver(engine);
        return std::make_shared<Pricer>(market, tolerance);
    }

    std::shared_ptr<Pricer> makeOneAssetPricer(const BlackScholesMarket& market,
                                               const Tolerance& tolerance,
                                               QuantLib::Observer& engine) {
        auto pricer = makePricer(market, tolerance, engine);
        pricer->requireAssets(1);
        return pricer;
    }

    QuantLib::Matrix pairCorrelation(Real correlation) {
        return {{1.0, correlation}, {correlation, 1.0}};
    }

    std::vector<QuantLib::Date> monitoringSchedule(const std::vector<QuantLib::Date>& dates) {
        return distinctDates(dates, "monitoringDates");
    }

}
