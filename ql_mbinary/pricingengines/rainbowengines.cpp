#include <ql_mbinary/pricingengines/rainbowengines.hpp>
#include <ql_mbinary/contracts/products/sums.hpp>
#include <ql_mbinary/pricingengines/dropin.hpp>
#include <ql_mbinary/pricingengines/exercisable.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <ql/settings.hpp>
#include <cmath>
#include <vector>

using namespace QuantLib;

namespace QLMBinary {

    using namespace detail;

    namespace {

        Array weightsOf(const AverageBasketPayoff& payoff) {
#if QL_HEX_VERSION >= 0x014100f0
            return payoff.weights();
#else
            // They are private here, and accumulate() reads as many prices as there are weights.
            constexpr Size mostWeights = 1U << 16U; // far more than a market has assets
            thread_local Array prices(mostWeights, 0.0);
            const auto weightTimes = [&](Size i, Real price) {
                prices[i] = price;
                const Real sum = payoff.accumulate(prices);
                prices[i] = 0.0;
                return sum;
            };
            std::vector<Real> weights;
            while (weights.size() < mostWeights &&
                   std::isnan(weightTimes(weights.size(), std::nan(""))))
                weights.push_back(weightTimes(weights.size(), 1.0));
            return {weights.begin(), weights.end()};
#endif
        }

        // Empty for a minimum or a maximum.
        std::vector<Real> weightsOf(const Payoff& payoff, Size assets) {
            if (exactly<SpreadBasketPayoff>(payoff) != nullptr) {
                requireAssets(2, assets);
                return {1.0, -1.0};
            }
            if (const auto* average = exactly<AverageBasketPayoff>(payoff)) {
                const Array weights = weightsOf(*average);
                for (Real weight : weights)
                    requireNumber(weight, "each weight of the basket");
                requireAssets(weights.size(), assets);
                return {weights.begin(), weights.end()};
            }
            QL_REQUIRE(
                exactly<MaxBasketPayoff>(payoff) != nullptr ||
                    exactly<MinBasketPayoff>(payoff) != nullptr,
                "the basket must be a minimum, a maximum, an average or a spread: a subclass or "
                "another kind given; QuantLib's MCEuropeanBasketEngine can price it");
            return {};
        }

    }

    void MBinaryBasketEngine::calculate() const {
        const Size size = state_->market().size();
        const std::vector<Real> weights = weightsOf(*arguments_.payoff, size);
        const bool isOnMaximum = exactly<MaxBasketPayoff>(*arguments_.payoff) != nullptr;
        const PayoffTerms payoff(static_cast<BasketPayoff&>(*arguments_.payoff).basePayoff().get());

        const bool isAmerican = arguments_.exercise->type() == Exercise::American;
        const ExerciseTerms exercise(*arguments_.exercise, payoff.kind == PayoffTerms::Kind::Plain
                                                               ? nullptr
                                                               : "MCAmericanBasketEngine");
        const Date start = americanStart(*arguments_.exercise);
        TermSheet terms = isAmerican
                              ? americanTermsOf(payoff, exercise, start, state_->reader()->curves())
                              : termsOf(payoff, exercise);
        terms.numbers.push_back(isOnMaximum ? 1.0 : -1.0);
        terms.numbers.insert(terms.numbers.end(), weights.begin(), weights.end());
        // The strike of a sum is no one asset's price, so each smile is read at its spot.
        const Real strike = weights.empty() ? payoff.strike : infinity;
        const bool isEuropean = arguments_.exercise->type() == Exercise::European;
        priceInto(results_, *state_, terms, isEuropean ? onOneDate(strike) : atStrike(strike), [&] {
            std::vector<products::Underlying> assets(size);
            for (Size i = 0; i < size; ++i)
                assets[i] = products::asset(i);
            const products::Underlying level = !weights.empty() ? products::basket(assets, weights)
                                               : isOnMaximum    ? products::bestOf(assets)
                                                                : products::worstOf(assets);
            if (isAmerican)
                return exercisableAnytime(payoff, exercise, start, level);
            return exercisable(payoff, exercise, level,
                               !weights.empty() && exercise.dates.size() > 1 &&
                                       payoff.kind == PayoffTerms::Kind::Plain
                                   ? LastDate::Choice
                                   : LastDate::Payoff);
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
            results_.value / (arguments_.notional * priced.proxy().walk().discount(0)) - 1.0;
    }

}
