#include <ql_mbinary/pricingengines/rainbowengines.hpp>
#include <ql_mbinary/contracts/products/underlying.hpp>
#include <ql_mbinary/pricingengines/dropin.hpp>
#include <ql/settings.hpp>

using namespace QuantLib;

namespace QLMBinary {

    using namespace detail;

    void MBinaryBasketEngine::calculate() const {
        auto* basket = dynamic_cast<BasketPayoff*>(arguments_.payoff.get());
        const bool isOnMaximum = dynamic_cast<MaxBasketPayoff*>(basket) != nullptr;
        QL_REQUIRE(isOnMaximum || dynamic_cast<MinBasketPayoff*>(basket) != nullptr,
                   "the basket must be a minimum or a maximum: an average, a spread or another "
                   "kind given; QuantLib's MCEuropeanBasketEngine can price it");
        const PayoffTerms payoff(basket->basePayoff().get());
        const Date& expiry = europeanExpiry(arguments_.exercise.get(), "MCAmericanBasketEngine");
        TermSheet terms = termsOf(payoff, expiry);
        terms.numbers.push_back(isOnMaximum ? 1.0 : -1.0);
        priceInto(results_, *state_, terms, onOneDate(payoff.strike), [&] {
            std::vector<Amount> prices;
            for (Size i = 0; i < state_->market().size(); ++i)
                prices.push_back(fixing(i, expiry));
            return pay(payoff.on(isOnMaximum ? maxOf(prices) : minOf(prices)), expiry);
        });
    }

    void MBinaryMargrabeEngine::calculate() const {
        state_->requireAssets(2);
        const Date& expiry =
            europeanExpiry(arguments_.exercise.get(), "AnalyticAmericanMargrabeEngine");
        const auto received = Real(arguments_.Q1), given = Real(arguments_.Q2);
        PricedTrade valuation = state_->price({{received, given}, {expiry}}, onOneDate(), [&] {
            return pay(max(received * fixing(0, expiry) - given * fixing(1, expiry), 0.0), expiry);
        });
        fillResults(valuation, results_);
        results_.delta1 = valuation.delta(0);
        results_.delta2 = valuation.delta(1);
        results_.gamma1 = valuation.gamma(0, 0);
        results_.gamma2 = valuation.gamma(1, 1);
    }

    void MBinaryTwoAssetCorrelationEngine::calculate() const {
        state_->requireAssets(2);
        const PayoffTerms payoff = PayoffTerms(arguments_.payoff.get()).plain();
        const Date& expiry = europeanExpiry(arguments_.exercise.get());
        TermSheet terms = termsOf(payoff, expiry);
        terms.numbers.push_back(arguments_.X2);
        priceInto(results_, *state_, terms, onOneDate(payoff.strike), [&] {
            return when(
                products::inTheMoney(payoff.type, fixing(0, expiry), payoff.strike),
                pay(products::intrinsic(payoff.type, fixing(1, expiry), arguments_.X2), expiry));
        });
    }

    void MBinaryEverestEngine::calculate() const {
        const Date& expiry = europeanExpiry(arguments_.exercise.get());
        PricedTrade valuation = state_->price(
            {{arguments_.notional, arguments_.guarantee}, {expiry}}, onOneDate(), [&] {
                const Date today = Settings::instance().evaluationDate();
                std::vector<Amount> performances;
                for (Size i = 0; i < state_->market().size(); ++i)
                    performances.push_back(fixing(i, expiry) / fixing(i, today));
                return pay(arguments_.notional * (minOf(performances) + arguments_.guarantee),
                           expiry);
            });
        fillResults(valuation, results_);
        results_.yield =
            results_.value / (arguments_.notional * valuation.reading().walk().discount(0)) - 1.0;
    }

}
