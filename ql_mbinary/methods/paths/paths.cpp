#include <ql_mbinary/methods/paths/paths.hpp>
#include <ql_mbinary/methods/paths/pathintegral.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <memory>
#include <string>
#include <utility>

namespace QLMBinary::detail {

    namespace {

        struct PathPlan final : Plan {
            Forecast forecast(const Task& task, Real) const override {
                const Request& request = task.request;
                const Real limit = request.tolerance.workLimit(),
                           floor = PathIntegral::leastError(task.growth());
                if (request.replay != nullptr && request.replay->has(thinnedPaths))
                    return declined("was priced on thinned paths");
                // Compiling takes a microsecond a node, too much for a hopeless request.
                if (request.replay == nullptr && request.aim > 0.0 && request.aim < floor &&
                    task.part.nodes.size() > 100000)
                    return declined("is large, and its paths cannot reach an error below " +
                                    roughText(floor));
                const auto sum = std::make_shared<Combination>();
                Combination::Factors factors;
                try {
                    factors.push_back(std::make_unique<PathIntegral>(task));
                } catch (const Unfit&) {
                    return declined(tooManyInstructions);
                }
                auto& paths = static_cast<PathIntegral&>(*factors[0]);
                if (!(paths.leastWork() <= limit))
                    return declined("is too large for the work limit of " + roughText(limit) +
                                    ": its first paths need " + roughText(paths.leastWork()) +
                                    "; use Tolerance::withWorkLimit");
                const bool isFixed = request.replay != nullptr && request.replay->blocks > 0;
                paths.extendTo(isFixed                           ? request.replay->blocks
                               : 4.0 * paths.leastWork() < limit ? 2
                                                                 : 1);
                sum->add({1.0, 0.0}, std::move(factors));

                const Tolerance tolerance = request.replay != nullptr
                                                ? Tolerance().withWorkLimit(limit)
                                                : request.tolerance;
                const DefaultAim aim = defaultPriceAim(task.growth().scale);
                const auto run = [sum, &paths, tolerance, aim, isFixed](Outcome& outcome) {
                    sum->add(outcome.estimate, {});
                    outcome.add({}, pathIntegration);
                    outcome.estimate = isFixed ? sum->estimate() : converge(*sum, tolerance, aim);
                    outcome.copies = paths.scatter();
                    outcome.recipe.blocks = paths.blocks();
                    outcome.recipe.workPerBlock = paths.leastWork();
                    if (outcome.adjointToFill() != nullptr && !paths.differentiate(outcome))
                        outcome.limitCoverage(Coverage::NoGreek);
                    return std::string();
                };
                return {Accuracy::Sampled, workToMeet(*sum, tolerance, aim), 0.0, floor, run};
            }
        };

        Answer plan(const Part& part, Real) {
            if (part.node().isContinuous)
                return reasonOf({Unfit::Reason::Continuous}, "");
            if (part.node().drivers == 0)
                return "reads no fixing";
            return part.node().hasChoice ? Answer("leaves its holder a choice")
                                         : std::make_unique<PathPlan>();
        }

    }

    // Against a sweep that takes less than this, even a pilot is a waste.
    const Method pathIntegration{"path integration", Accuracy::Sampled, 0.05,
                                 Method::Fixings::MustVary, plan};

}
