#include <ql_mbinary/pricingengines/enginestate.hpp>
#include <ql_mbinary/models/readmarket.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <ql_mbinary/risk/surfaceerror.hpp>
#include <ql/settings.hpp>
#include <iterator>
#include <memory>

namespace QLMBinary::detail {

    void requireAssets(Size expected, Size given) {
        QL_REQUIRE(given == expected, "the engine must have a process for each of the option's "
                                          << expected << " assets: " << given << " given");
    }

    void EngineState::noteQuanto(PricedTrade& priced) {
        using Kind = RiskFactor::Kind;
        if (!priced.proxy().isQuanto(0))
            return;
        quanto_.emplace();
        quanto_->qvega = priced.sensitivity({Kind::ExchangeVolatility, 0});
        quanto_->qrho = priced.sensitivity({Kind::AssetRate, 0});
        quanto_->qlambda = priced.sensitivity({Kind::ExchangeCorrelation, 0});
    }

    const QuantLib::PricingEngine::results*
    EngineState::withQuanto(const QuantLib::OneAssetOption::results& results) {
        if (!quanto_)
            return &results;
        static_cast<QuantLib::OneAssetOption::results&>(*quanto_) = results;
        return &*quanto_;
    }

    MarketSnapshot EngineState::read(Trade& trade, ReadingRules rules) const {
        rules.payments = ReadingRules::Payments::OnDelivery;
        rules.smiles = ReadingRules::Smiles::AsInQuantLib;
        rules.dynamics = trade.valuer ? ReadingRules::Dynamics::ReadThroughout : rules.dynamics;
        return readMarket(*reader_, trade.lowered.timeline,
                          withAccuracy(rules, trade, *reader_, tolerance_));
    }

    std::shared_ptr<Trade>& EngineState::slotFor(const TermSheet& terms) {
        constexpr Size mostTrades = 256; // a few megabytes of small graphs
        // A NaN would spoil the order of the keys.
        for (Real number : terms.numbers)
            requireNumber(number, "each term of the option");
        const QuantLib::Date today = QuantLib::Settings::instance().evaluationDate();
        if (today != asOf_.date) {
            trades_.clear();
            asOf_ = {today, asOf_.payments};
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
