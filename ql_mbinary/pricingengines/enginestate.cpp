#include <ql_mbinary/pricingengines/enginestate.hpp>
#include <ql_mbinary/models/readmarket.hpp>
#include <ql_mbinary/instruments/traderecord.hpp>
#include <ql_mbinary/market/snapshot/dividends.hpp>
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

    std::map<QuantLib::Date, std::pair<Real, Real>>
    dividendsToCome(const QuantLib::DividendSchedule& dividends, const QuantLib::Date& expiry) {
        const QuantLib::Date today = currentAsOf().day;
        std::map<QuantLib::Date, std::pair<Real, Real>> result;
        for (const MarketSnapshot::Dividend& dividend : readDividends(dividends, 0))
            if (dividend.date > today && dividend.date <= expiry) {
                result[dividend.date].first += dividend.cash;
                result[dividend.date].second += dividend.fraction;
            }
        return result;
    }

    void EngineState::useDividends(const QuantLib::DividendSchedule& dividends,
                                   const QuantLib::Date& expiry) {
        if (dividends.empty()) {
            reader_ = given_;
            return;
        }
        const auto ofOption = dividendsToCome(dividends, expiry),
                   ofMarket = dividendsToCome(given_->dividendsOf(0), expiry);
        if (ofOption.empty() || ofOption == ofMarket) {
            reader_ = given_;
            return;
        }
        QL_REQUIRE(ofMarket.empty(),
                   "if the option and the engine's market both have dividends, they must be the "
                   "same up to the expiry: "
                       << ofOption.size() << " from " << dateText(ofOption.begin()->first)
                       << " and a different " << ofMarket.size() << " from "
                       << dateText(ofMarket.begin()->first) << " given");
        if (dividends != reader_->dividendsOf(0))
            reader_ = std::make_shared<MarketReader>(market_->withDividends(0, dividends));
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
