#include <ql_mbinary/pricingengines/mbinaryengine.hpp>
#include <ql_mbinary/instruments/lastprice.hpp>
#include <ql_mbinary/instruments/traderecord.hpp>
#include <ql_mbinary/pricingengines/dropin.hpp>
#include <memory>

namespace QLMBinary {

    using namespace detail;

    namespace {

        void price(const EngineState& state, const MBinaryOption::arguments& arguments,
                   MBinaryOption::results& results) {
            if (arguments.assets > 0)
                requireAssets(arguments.assets, state.market().size());
            results.price = std::make_shared<LastPrice>(
                arguments.record->tradeToday(arguments.contract, state.market().names(),
                                             curvesFor(arguments.contract, *state.reader())),
                state.reader(), state.tolerance());
            results.price->with([&](const PricedTrade& priced) { fillValue(priced, results); });
        }

    }

    void MBinaryEngine::calculate() const {
        price(*state_, arguments_, results_);
    }

    void HigherOrderBinaryEngine::calculate() const {
        price(*state_, arguments_, results_);
    }

}
