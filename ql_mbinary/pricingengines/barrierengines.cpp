#include <ql_mbinary/pricingengines/barrierengines.hpp>
#include <ql_mbinary/pricingengines/dropin.hpp>

using namespace QuantLib;

namespace QLMBinary {

    using namespace detail;

    namespace {

        enum class Knock { Never, In, Out };

        struct Barriers {
            Knock below;
            Real lower;
            Knock above;
            Real upper, rebate;
        };

        // Built backward, so that each date refers to what follows it.
        Contract barrierContract(const Barriers& b, const PayoffTerms& payoff,
                                 const std::vector<Date>& watched,
                                 const std::vector<Date>& exercisable) {
            std::vector<Date> dates;
            std::set_union(watched.begin(), watched.end(), exercisable.begin(), exercisable.end(),
                           std::back_inserter(dates));
            const bool startsAlive = b.below != Knock::In && b.above != Knock::In;
            const auto rebateOn = [&b](const Date& date) {
                return b.rebate != 0.0 ? pay(b.rebate, date) : Contract();
            };
            const Amount lower = b.lower, upper = b.upper;
            Contract knockedIn, waiting = rebateOn(dates.back());
            for (auto date = dates.rbegin(); date != dates.rend(); ++date) {
                const Amount price = fixing(0, *date);
                if (std::binary_search(exercisable.begin(), exercisable.end(), *date)) {
                    const Contract exercised = pay(payoff.on(price), *date);
                    Contract& held = startsAlive ? waiting : knockedIn;
                    held = date == dates.rbegin() ? exercised : choose(*date, {held, exercised});
                }
                if (!std::binary_search(watched.begin(), watched.end(), *date))
                    continue;
                if (b.below != Knock::Never)
                    waiting = when(price <= lower,
                                   b.below == Knock::In ? knockedIn : rebateOn(*date), waiting);
                if (b.above != Knock::Never)
                    waiting = when(price >= upper,
                                   b.above == Knock::In ? knockedIn : rebateOn(*date), waiting);
            }
            return waiting;
        }

        void priceBarriers(EngineState& state, const Barriers& b,
                           const Option::arguments& arguments,
                           const std::vector<Date>& monitoringDates, const char* americanEngine,
                           OneAssetOption::results& results) {
            const PayoffTerms payoff(arguments.payoff.get());
            const std::vector<Date> exercisable =
                exerciseDates(*arguments.exercise, americanEngine);
            const std::vector<Date> watched = datesToCome(monitoringDates, exercisable.back());
            TermSheet terms = termsOf(payoff, exercisable.back()).add(exercisable);
            terms.numbers.insert(terms.numbers.end(),
                                 {Real(b.below), b.lower, Real(b.above), b.upper, b.rebate});
            priceInto(results, state, terms, atStrike(payoff.strike),
                      [&] { return barrierContract(b, payoff, watched, exercisable); });
        }

        Real level(Real barrier, const char* name) {
            QL_REQUIRE(std::isfinite(barrier) && barrier >= 0.0,
                       name << " must be finite and not negative: " << barrier << " given");
            return barrier;
        }

    }

    void MBinaryBarrierEngine::calculate() const {
        const Barrier::Type type = arguments_.barrierType;
        const Knock knock =
            type == Barrier::DownIn || type == Barrier::UpIn ? Knock::In : Knock::Out;
        const bool isDown = type == Barrier::DownIn || type == Barrier::DownOut;
        const Real barrier = level(arguments_.barrier, "the barrier");
        priceBarriers(*state_,
                      {isDown ? knock : Knock::Never, barrier, isDown ? Knock::Never : knock,
                       barrier, arguments_.rebate},
                      arguments_, monitoringDates_, "BinomialBarrierEngine", results_);
    }

    void MBinaryDoubleBarrierEngine::calculate() const {
        const Real lower = level(arguments_.barrier_lo, "the lower barrier"),
                   upper = level(arguments_.barrier_hi, "the upper barrier");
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

}
