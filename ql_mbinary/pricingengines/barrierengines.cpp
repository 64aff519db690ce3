#include <ql_mbinary/pricingengines/barrierengines.hpp>
#include <ql_mbinary/pricingengines/dropin.hpp>
#include <ql_mbinary/pricingengines/exercisable.hpp>
#include <ql_mbinary/instruments/traderecord.hpp>
#include <vector>

using namespace QuantLib;

namespace QLMBinary {

    using namespace detail;

    namespace {

        using Knock = Barriers::Knock;

        void priceBarriers(EngineState& state, const Barriers& b,
                           const Option::arguments& arguments,
                           const std::vector<Date>& monitoringDates, const char* americanEngine,
                           OneAssetOption::results& results) {
            const PayoffTerms payoff(arguments.payoff.get());
            const ExerciseTerms exercise(*arguments.exercise, americanEngine);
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

    }

    void MBinaryBarrierEngine::calculate() const {
        const Barrier::Type type = arguments_.barrierType;
        const Knock knock =
            type == Barrier::DownIn || type == Barrier::UpIn ? Knock::In : Knock::Out;
        const bool isDown = type == Barrier::DownIn || type == Barrier::DownOut;
        const Real barrier = requireBarrier(arguments_.barrier, "the barrier");
        state_->useDividends(arguments_.cashFlow, arguments_.exercise->lastDate());
        priceBarriers(*state_,
                      {isDown ? knock : Knock::Never, barrier, isDown ? Knock::Never : knock,
                       barrier, arguments_.rebate},
                      arguments_, monitoringDates_, "BinomialBarrierEngine", results_);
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
                      arguments_, monitoringDates_, "BinomialDoubleBarrierEngine", results_);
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
