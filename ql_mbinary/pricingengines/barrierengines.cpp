#include <ql_mbinary/pricingengines/barrierengines.hpp>
#include <ql_mbinary/pricingengines/dropin.hpp>
#include <ql_mbinary/pricingengines/exercisable.hpp>
#include <ql_mbinary/instruments/traderecord.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <ql_mbinary/valuation/dailylimit.hpp>
#include <vector>

using namespace QuantLib;

namespace QLMBinary {

    using namespace detail;

    namespace {

        using Knock = Barriers::Knock;

        void priceBarriers(EngineState& state, const Barriers& b,
                           const Option::arguments& arguments,
                           const std::vector<Date>& monitoringDates,
                           OneAssetOption::results& results) {
            const PayoffTerms payoff(arguments.payoff.get());
            const ExerciseTerms exercise(*arguments.exercise, "BinomialDoubleBarrierEngine");
            const Date& expiry = exercise.dates.back();
            TermSheet terms = termsOf(payoff, exercise);
            BarrierDates monitoring;
            if (monitoringDates.empty()) {
                QL_REQUIRE(b.below == b.above || b.below == Knock::Never || b.above == Knock::Never,
                           "barriers that are monitored continuously must both knock in or both "
                           "knock out: one of each given; give the engine monitoring dates");
                terms.curves = state.reader()->curves();
                monitoring.since = currentAsOf().date;
            } else {
                monitoring.dates = monitoredDates(monitoringDates, expiry);
            }
            terms.numbers.insert(terms.numbers.end(),
                                 {Real(b.below), b.lower, Real(b.above), b.upper, b.rebate});
            priceInto(results, state, terms, atStrike(payoff.strike), [&] {
                // A rebate at the touch needs the interest of each step.
                if (monitoringDates.empty() && b.rebate != 0.0 && monitoring.since < expiry) {
                    monitoring.dates = stepsBetween(monitoring.since, expiry, terms.curves);
                    monitoring.dates.erase(monitoring.dates.begin());
                }
                return exercisable(payoff, exercise, b, monitoring);
            });
        }

        // Bermudans on days cannot tell a touch from a fall through the barrier on an ex-date.
        void requireNoGainAtDividends(const EngineState& state, const Barriers& b,
                                      const PayoffTerms& payoff, const Date& expiry) {
            for (const auto& [date, dividend] :
                 dividendsToCome(state.reader()->dividendsOf(0), expiry))
                QL_REQUIRE(
                    payoff.type == Option::Call
                        ? b.lower + dividend.first <= (1.0 - dividend.second) * payoff.strike
                        : b.below == Knock::In || payoff.strike <= b.lower,
                    "an American option on an asset with dividends must be out of the money at a "
                    "lower barrier that is monitored continuously: a strike of "
                        << payoff.strike << ", a barrier of " << b.lower << " and a dividend on "
                        << dateText(date) << " given; give the engine monitoring dates");
        }

        void priceAmericanBarrier(EngineState& state, const Barriers& b,
                                  const Option::arguments& arguments,
                                  const std::vector<Date>& monitoringDates,
                                  OneAssetOption::results& results) {
            const PayoffTerms payoff(arguments.payoff.get());
            const ExerciseTerms exercise(*arguments.exercise, nullptr);
            QL_REQUIRE(
                payoff.kind == PayoffTerms::Kind::Plain &&
                    exercise.payment == ExerciseTerms::Payment::AtExercise,
                "an American barrier option must have a plain payoff that is paid at exercise: "
                "another given; QuantLib's AnalyticBinaryBarrierEngine can price a digital one");
            const Date start = americanStart(*arguments.exercise), expiry = exercise.dates.back();
            BarrierDates monitoring;
            if (monitoringDates.empty()) {
                monitoring.since = currentAsOf().date;
                monitoring.dates = stepsBetween(monitoring.since, expiry, Curves::Sloped);
                if (b.below != Knock::Never)
                    requireNoGainAtDividends(state, b, payoff, expiry);
            } else {
                monitoring.dates = monitoredDates(monitoringDates, expiry);
            }
            TermSheet terms = americanTermsOf(payoff, exercise, start, Curves::Sloped);
            terms.numbers.insert(terms.numbers.end(),
                                 {Real(b.below), b.lower, Real(b.above), b.upper, b.rebate});
            DailyBermudans family{[=](const ExerciseDays& days) {
                return exercisableOn(days, start, payoff, exercise, b, monitoring);
            }};
            if (start < expiry)
                family.periods.emplace_back(start, expiry);
            PricedTrade priced = state.price(
                terms, atStrike(payoff.strike), [&] { return family.write({}); },
                Request::Greeks::Wanted,
                [family](const Trade& trade, const Request& request) {
                    return limitOf(family, trade, request);
                });
            fillResults(priced, results);
            state.noteQuanto(priced);
        }

    }

    void MBinaryBarrierEngine::calculate() const {
        const Barrier::Type type = arguments_.barrierType;
        const Knock knock =
            type == Barrier::DownIn || type == Barrier::UpIn ? Knock::In : Knock::Out;
        const bool isDown = type == Barrier::DownIn || type == Barrier::DownOut;
        const Real barrier = requireBarrier(arguments_.barrier, "the barrier");
        state_->useDividends(arguments_.cashFlow, arguments_.exercise->lastDate());
        const Barriers barriers{isDown ? knock : Knock::Never, barrier,
                                isDown ? Knock::Never : knock, barrier, arguments_.rebate};
        if (arguments_.exercise->type() == Exercise::American)
            priceAmericanBarrier(*state_, barriers, arguments_, monitoringDates_, results_);
        else
            priceBarriers(*state_, barriers, arguments_, monitoringDates_, results_);
    }

    void MBinaryDoubleBarrierEngine::calculate() const {
        const Real lower = requireBarrier(arguments_.barrier_lo, "the lower barrier"),
                   upper = requireBarrier(arguments_.barrier_hi, "the upper barrier");
        QL_REQUIRE(lower < upper, "the lower barrier must be below the upper: "
                                      << lower << " and " << upper << " given");
        const DoubleBarrier::Type type = arguments_.barrierType;
        const auto knock = [type](DoubleBarrier::Type mixed) {
            return type == DoubleBarrier::KnockIn || type == mixed ? Knock::In : Knock::Out;
        };
        priceBarriers(*state_,
                      {knock(DoubleBarrier::KIKO), lower, knock(DoubleBarrier::KOKI), upper,
                       arguments_.rebate},
                      arguments_, monitoringDates_, results_);
    }

    void MBinaryBarrierEngine::reset() {
        MonitoringEngine::reset();
        arguments_.cashFlow.clear();
    }

    const PricingEngine::results* MBinaryBarrierEngine::getResults() const {
        return state_->withQuanto(results_);
    }

    const PricingEngine::results* MBinaryDoubleBarrierEngine::getResults() const {
        return state_->withQuanto(results_);
    }

}
