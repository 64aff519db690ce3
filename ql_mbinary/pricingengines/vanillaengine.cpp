#include <ql_mbinary/pricingengines/vanillaengine.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>

#include <ql_mbinary/pricingengines/dropin.hpp>
#include <ql_mbinary/pricingengines/exercisable.hpp>
#include <ql_mbinary/contracts/touch.hpp>
#include <ql_mbinary/instruments/traderecord.hpp>
#include <algorithm>
#include <cmath>
#include <vector>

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
            const GaussianWalk& walk = priced.proxy().walk();
            const Real spot = priced.proxy().spot(0), variance = walk.covariance(0, 0, 0);
            const Real forward = std::exp(walk.mean(0, 0) + 0.5 * variance);
            const Crossing at(walk, payoff.strike);
            results.deltaForward = results.delta * spot / forward;
            results.strikeSensitivity = strikeSlope(payoff, at, walk.discount(0), results.value);
            results.itmCashProbability =
                payoff.kind < Kind::SuperShare
                    ? normalCdf(Real(payoff.type) * at.score)
                    : normalInterval(Crossing(walk, payoff.secondStrike).score, at.score);

            const Time time = priced.proxy().accrued().own.time;
            const MarketSnapshot::Accrual& accrued = priced.proxy().accrued();
            const Real dividendDiscount =
                std::exp(accrued.dividendGrowth) *
                process.dividendYield()->discount(accrued.lag.spotTime + accrued.dividendTime,
                                                  true) /
                process.dividendYield()->discount(accrued.lag.spotTime, true);
            auto& more = results.additionalResults;
            more["spot"] = spot;
            more["dividendDiscount"] = dividendDiscount;
            more["riskFreeDiscount"] = spot * dividendDiscount / forward;
            more["forward"] = forward;
            more["strike"] = payoff.strike;
            if (time > 0.0 || !process.blackVolatility().empty())
                more["volatility"] = time > 0.0
                                         ? std::sqrt(variance / time)
                                         : process.blackVolatility()->blackVol(0.0, payoff.strike);
            more["timeToExpiry"] = time;
        }

        // As in QuantLib, an American digital is exercised as soon as the strike is touched.
        Contract oneTouch(const PayoffTerms& payoff, ExerciseTerms::Payment payment,
                          const std::vector<Date>& steps) {
            const bool isCall = payoff.type == Option::Call, isCash = payoff.kind == Kind::Cash;
            const auto touches = [&](const Date& from, const Date& to) {
                return isCall ? continuousMaximum(0, from, to) >= payoff.strike
                              : continuousMinimum(0, from, to) <= payoff.strike;
            };
            const auto paidOn = [&](const Date& date) {
                return pay(isCash ? Amount(payoff.cash) : fixing(0, date), date);
            };
            if (payment == ExerciseTerms::Payment::AtExpiry)
                return when(touches(steps.front(), steps.back()), paidOn(steps.back()));
            const Real amount = isCash ? payoff.cash : payoff.strike;
            Contract rest;
            for (Size k = steps.size(); k-- > 1;)
                rest = when(touches(steps[k - 1], steps[k]), pay(amount, steps[k]), rest) +
                       amount * interestFromTouch(0, steps[k - 1], steps[k],
                                                  isCall ? 0.0 : payoff.strike,
                                                  isCall ? payoff.strike : 0.0);
            return when(touches(steps[0], steps[0]), paidOn(steps[0]), rest);
        }

        void priceAmerican(EngineState& state, const PayoffTerms& payoff,
                           const ExerciseTerms& exercise, const Exercise& given,
                           OneAssetOption::results& results) {
            QL_REQUIRE(
                payoff.kind <= Kind::Asset,
                "the payoff of an American option must be plain, cash or asset: a gap, supershare "
                "or superfund one given; QuantLib's FdBlackScholesVanillaEngine can price it");

            const Date start = americanStart(given), expiry = exercise.dates.back();
            const TermSheet terms =
                americanTermsOf(payoff, exercise, start, state.reader()->curves());
            const auto steps = [&] { return stepsBetween(start, expiry, terms.curves); };
            if (payoff.kind != Kind::Plain) {
                QL_REQUIRE(payoff.kind == Kind::Cash || payoff.type == Option::Call ||
                               exercise.payment == ExerciseTerms::Payment::AtExpiry ||
                               dividendsToCome(state.reader()->dividendsOf(0), expiry).empty(),
                           "an American asset-or-nothing put on an asset with dividends must pay "
                           "at expiry, since a dividend may carry the price through its strike: "
                           "payment at exercise given");
                return priceInto(results, state, terms, atStrike(payoff.strike),
                                 [&] { return oneTouch(payoff, exercise.payment, steps()); });
            }
            priceInto(results, state, terms, atStrike(payoff.strike), [&] {
                return exercisableAnytime(payoff, exercise, start, products::asset(0));
            });
        }

    }

    void MBinaryVanillaEngine::calculate() const {
        const PayoffTerms payoff(arguments_.payoff.get());
        state_->useDividends(arguments_.cashFlow, arguments_.exercise->lastDate());
        if (arguments_.exercise->type() == Exercise::European) {
            const Date& expiry = europeanExpiry(arguments_.exercise.get());
            PricedTrade priced =
                state_->price(termsOf(payoff, expiry), onOneDate(payoff.strike),
                              [&] { return pay(payoff.on(fixing(0, expiry)), expiry); });
            fillResults(priced, results_);
            state_->noteQuanto(priced);
            if (priced.model().offers(Capability::ExactWalk))
                fillEuropean(priced, payoff, *state_->market().process(0), results_);
            return;
        }

        const ExerciseTerms exercise(*arguments_.exercise, nullptr);
        if (arguments_.exercise->type() == Exercise::American)
            priceAmerican(*state_, payoff, exercise, *arguments_.exercise, results_);
        else
            priceInto(results_, *state_, termsOf(payoff, exercise), atStrike(payoff.strike),
                      [&] { return exercisable(payoff, exercise); });
        // Scaling a single strike and the spot together scales the value, or leaves it alone.
        if (payoff.kind <= Kind::Asset && payoff.strike > 0.0 &&
            !state_->reader()->isLocalUpTo(exercise.dates.back()))
            results_.strikeSensitivity = ((payoff.kind == Kind::Cash ? 0.0 : results_.value) -
                                          state_->market().process(0)->x0() * results_.delta) /
                                         payoff.strike;
    }

    void MBinaryVanillaEngine::reset() {
        OneAssetEngine::reset();
        arguments_.cashFlow.clear();
    }

    const PricingEngine::results* MBinaryVanillaEngine::getResults() const {
        return state_->withQuanto(results_);
    }

}
