#include <ql_mbinary/pricingengines/enginestate.hpp>
#include <ql_mbinary/contracts/expression.hpp>
#include <ql/settings.hpp>

namespace QLMBinary::detail {

    void EngineState::requireAssets(Size count) const {
        QL_REQUIRE(market_.size() == count,
                   "the engine must have a process for each of the option's "
                       << count << " assets: " << market_.size() << " given");
    }

    std::shared_ptr<Trade>& EngineState::slotFor(const TermSheet& terms) {
        constexpr Size mostTrades = 256;
        // A NaN would spoil the order of the keys.
        for (Real number : terms.numbers)
            requireNumber(number, "each term of the option");
        const QuantLib::Date today = QuantLib::Settings::instance().evaluationDate();
        if (today != asOf_.date) {
            trades_.clear();
            asOf_.date = today;
        }
        auto place = trades_.lower_bound(terms);
        if (place != trades_.end() && !(terms < place->first))
            return place->second;
        // Dropping a neighbour keeps most of a large book that is repriced in order.
        if (trades_.size() >= mostTrades)
            trades_.erase(place == trades_.begin() ? place : std::prev(place));
        return trades_[terms];
    }

}
