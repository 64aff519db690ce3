#include <ql_mbinary/pricingengines/rainbowengines.hpp>
#include <ql_mbinary/contracts/products/underlying.hpp>
#include <ql_mbinary/pricingengines/dropin.hpp>
#include <ql_mbinary/pricingengines/exercisable.hpp>
#include <ql/settings.hpp>
#include <vector>

using namespace QuantLib;

namespace QLMBinary {

    using namespace detail;

    void MBinaryBasketEngine::calculate() const {
        const bool isOnMaximum = exactly<MaxBasketPayoff>(*arguments_.payoff) != nullptr;
        QL_REQUIRE(isOnMaximum || exactly<MinBasketPayoff>(*arguments_.payoff) != nullptr,
                   "the basket must be a minimum or a maximum: an average, a spread, a subclass or "
                   "another "
                   "kind given; QuantLib's MCEuropeanBasketEngine can price it");
        const PayoffTerms payoff(static_cast<BasketPayoff&>(*arguments_.payoff).basePayoff().get());

        const ExerciseTerms exercise(*arguments_.exercise, "MCAmericanBasketEngine");
        TermSheet terms = termsOf(payoff, exercise);
        terms.numbers.push_back(isOnMaximum ? 1.0 : -1.0);
        const bool isEuropean = arguments_.exercise->type() == Exercise::European;
        priceInto(results_, *state_, terms,
                  isEuropean ? onOneDate(payoff.strike) : atStrike(payoff.strike), [&] {
                      std::vector<products::Underlying> assets(state_->market().size());
                      for (Size i = 0; i < assets.size(); ++i)
                          assets[i] = products::asset(i);
                      return exercisable(payoff, exercise,
                                         isOnMaximum ? products::bestOf(assets)
                                                     : products::worstOf(assets));
                  });
    }

    void MBinaryMargrabeEngine::calculate() const {
        requireAssets(2, state_->market().size());
        const Date& expiry =
            europeanExpiry(arguments_.exercise.get(), "AnalyticAmericanMargrabeEngine");
        const auto received = Real(arguments_.Q1), given = Real(arguments_.Q2);
        PricedTrade priced = state_->price({{received, given}, {expiry}}, onOneDate(), [&] {
            return pay(max(received * fixing(0, expiry) - given * fixing(1, expiry), 0.0), expiry);
        });
        fillResults(priced, results_);
        results_.delta1 = priced.delta(0);
        results_.delta2 = priced.delta(1);
        results_.gamma1 = priced.gamma(0, 0);
        results_.gamma2 = priced.gamma(1, 1);
    }

    void MBinaryTwoAssetCorrelationEngine::calculate() const {
        requireAssets(2, state_->market().size());
        const PayoffTerms payoff = PayoffTerms::plain(arguments_.payoff.get());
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
        PricedTrade priced = state_->price(
            {{arguments_.notional, arguments_.guarantee}, {expiry}}, onOneDate(), [&] {
                const Date today = Settings::instance().evaluationDate();
                std::vector<Amount> performances;
                for (Size i = 0; i < state_->market().size(); ++i)
                    performances.push_back(fixing(i, expiry) / fixing(i, today));
                return pay(arguments_.notional * (minOf(performances) + arguments_.guarantee),
                           expiry);
            });
        fillResults(priced, results_);
        results_.yield =
            results_.value / (arguments_.notional * priced.model().walk().discount(0)) - 1.0;
    }

}
