#include <ql_mbinary/pricingengines/mbinaryengine.hpp>
#include <ql_mbinary/pricingengines/dropin.hpp>

namespace QLMBinary {

    using namespace detail;

    namespace {

        void price(const std::shared_ptr<Pricer>& pricer, const MBinaryOption::arguments& arguments,
                   MBinaryOption::results& results) {
            if (arguments.assets > 0)
                pricer->requireAssets(arguments.assets);
            results.valuation = std::make_shared<Valuation>(
                arguments.record->tradeToday(arguments.contract), pricer->market(), ReadingRules(),
                pricer->tolerance(), Slopes::NotAsked);
            results.pricer = pricer;
            fillValue(*results.valuation, results);
        }

    }

    void MBinaryEngine::calculate() const {
        price(pricer_, arguments_, results_);
    }

    void HigherOrderBinaryEngine::calculate() const {
        price(pricer_, arguments_, results_);
    }

}
