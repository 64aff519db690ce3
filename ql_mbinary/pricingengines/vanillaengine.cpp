#include <ql_mbinary/pricingengines/vanillaengine.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <ql_mbinary/pricingengines/dropin.hpp>
#include <ql_mbinary/pricingengines/exercisable.hpp>
#include <cmath>

using namespace QuantLib;

namespace QLMBinary {

    using namespace detail;

    namespace {

        using Kind = PayoffTerms::Kind;

        // Where the last price lies against a level.
        struct Crossing {
            Crossing(const GaussianWalk& walk, Real level) {
                const Real deviation = std::sqrt(walk.covariance(0, 0, 0));
                const Real distance = level > 0.0 ? walk.mean(0, 0) - std::log(level) : infinity;
                score = distance == 0.0 ? 0.0 : distance / deviation;
                density = deviation > 0.0 && level > 0.0
                              ? normalDensity(score) / (deviation * level)
                              : 0.0;
            }
            Real score, density;
        };

        // The boundary moves, and so may what is paid beyond it.
        Real strikeSlope(const PayoffTerms& payoff, const Crossing& at, Real discount, Real value) {
            const auto sign = Real(payoff.type);
            switch (payoff.kind) {
            case Kind::Plain:
                return -sign * discount * normalCdf(sign * at.score);
            case Kind::Asset:
                return -sign * discount * at.density * payoff.strike;
            case Kind::Gap:
                return -discount * at.density * (payoff.strike - payoff.secondStrike);
            case Kind::SuperFund:
                return -discount * at.density - value / payoff.strike;
            default:
                return -sign * discount * at.density * payoff.cash;
            }
        }

        void fillEuropean(const PricedTrade& priced, const PayoffTerms& payoff,
                          const GeneralizedBlackScholesProcess& process,
                          OneAssetOption::results& results) {
            const GaussianWalk& walk = priced.model().walk();
            const Real spot = priced.model().spot(0), variance = walk.covariance(0, 0, 0);
            const Real forward = std::exp(walk.mean(0, 0) + 0.5 * variance);
            const Crossing at(walk, payoff.strike);
            results.deltaForward = results.delta * spot / forward;
            results.strikeSensitivity = strikeSlope(payoff, at, walk.discount(0), results.value);
            results.itmCashProbability =
                payoff.kind < Kind::SuperShare
                    ? normalCdf(Real(payoff.type) * at.score)
                    : normalInterval(Crossing(walk, payoff.secondStrike).score, at.score);

            const Time time = priced.model().accrued().own.time;
            const Real dividendDiscount =
                process.dividendYield()->discount(priced.model().accrued().dividendTime, true);
            auto& more = results.additionalResults;
            more["spot"] = spot;
            more["dividendDiscount"] = dividendDiscount;
            more["riskFreeDiscount"] = spot * dividendDiscount / forward;
            more["forward"] = forward;
            more["strike"] = payoff.strike;
            more["volatility"] = time > 0.0
                                     ? std::sqrt(variance / time)
                                     : process.blackVolatility()->blackVol(0.0, payoff.strike);
            more["timeToExpiry"] = time;
        }

    }

    void MBinaryVanillaEngine::calculate() const {
        const PayoffTerms payoff(arguments_.payoff.get());
        if (arguments_.exercise->type() == Exercise::European) {
            const Date& expiry = europeanExpiry(arguments_.exercise.get());
            PricedTrade priced =
                state_->price(termsOf(payoff, expiry), onOneDate(payoff.strike),
                              [&] { return pay(payoff.on(fixing(0, expiry)), expiry); });
            fillResults(priced, results_);
            state_->noteQuanto(priced);
            return fillEuropean(priced, payoff, *state_->market().process(0), results_);
        }

        const ExerciseTerms exercise(*arguments_.exercise, "FdBlackScholesVanillaEngine");
        priceInto(results_, *state_, termsOf(payoff, exercise), atStrike(payoff.strike),
                  [&] { return exercisable(payoff, exercise); });
        // Scaling a single strike and the spot together scales the value, or leaves it alone.
        if (payoff.kind <= Kind::Asset && payoff.strike > 0.0)
            results_.strikeSensitivity = ((payoff.kind == Kind::Cash ? 0.0 : results_.value) -
                                          state_->market().process(0)->x0() * results_.delta) /
                                         payoff.strike;
    }

    const PricingEngine::results* MBinaryVanillaEngine::getResults() const {
        return state_->withQuanto(results_);
    }

}
