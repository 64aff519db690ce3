#include <ql_mbinary/methods/line/line.hpp>
#include <ql_mbinary/methods/chain/automaton.hpp>
#include <ql_mbinary/support/budget.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <memory>
#include <string>
#include <variant>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        struct LinePlan final : Plan {
            LinePlan(const Part& part, Real workLimit)
            : chain(buildChain(part.graph, part.nodes, workLimit)) {}

            Forecast forecast(const Task& task, Real) const override {
                const auto sweep = std::make_shared<LineSweep>(chain, task.request.walk,
                                                               task.growth(), task.request.aim);
                const auto run = [sweep, &task](Outcome& outcome) {
                    outcome.limitCoverage(coverageOf(*sweep, task));
                    outcome.add(sweep->run(outcome.adjointToFill()), lineSweep);
                    return std::string();
                };
                return {Accuracy::TenDigits, sweep->work(), sweep->bytes(), sweep->error(), run};
            }

            Chain chain;
        };

        Answer plan(const Part& part, Real workLimit) {
            if (driversOf(part.node()).size() > 1)
                return "depends on several assets, or on a continuous average";
            return planUnless<LinePlan>(
                "depends on the path through too many states; a higher work limit admits more",
                part, workLimit);
        }

    }

    // Building a chain and laying grids takes as long as a few dozen trivariate probabilities.
    const Method lineSweep{"line sweep", Accuracy::TenDigits, 1e-4, Method::Fixings::MustVary,
                           plan};

    Coverage coverageOf(const LineSweep& sweep, const Task& task) {
        return sweep.canDifferentiate() &&
                       !startsTooNarrowForGreeks(task.part.node(), task.request.walk)
                   ? Coverage::AllGreeks
                   : Coverage::NoGreek;
    }

    std::variant<std::vector<Decision>, std::string> decide(const Task& choice) {
        const Real limit = choice.request.tolerance.workLimit();
        const Answer answer = plan(choice.part, limit);
        if (const auto* reason = std::get_if<const char*>(&answer))
            return *reason;
        LineSweep sweep(static_cast<const LinePlan&>(*std::get<0>(answer)).chain,
                        choice.request.walk, choice.growth(), 0.0);
        sweep.widen();
        if (!(sweep.work() <= limit && sweep.bytes() <= mostBytes))
            return "has dates too many or too uneven, which need " + roughText(sweep.work()) +
                   " units of work; use Tolerance::withWorkLimit";
        return sweep.decisions();
    }

}
