#include <ql_mbinary/pricingengines/mbinaryengine.hpp>
#include <ql_mbinary/pricingengines/dropin.hpp>

namespace QLMBinary {

    using namespace detail;

    namespace {

        void price(const std::shared_ptr<EngineState>& state,
                   const MBinaryOption::arguments& arguments, MBinaryOption::results& results) {
            if (arguments.assets > 0)
                state->requireAssets(arguments.assets);
            results.valuation = std::make_shared<PricedTrade>(
                arguments.record->tradeToday(arguments.contract), state->market(), ReadingRules(),
                state->tolerance(), Slopes::NotAsked);
            results.state = state;
            fillValue(*results.valuation, results);
        }

    }

    void MBinaryEngine::calculate() const {
        price(state_, arguments_, results_);
    }

    void HigherOrderBinaryEngine::calculate() const {
        price(state_, arguments_, results_);
    }

}
