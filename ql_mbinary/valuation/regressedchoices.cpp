#include <ql_mbinary/valuation/regressedchoices.hpp>
#include <ql_mbinary/methods/paths/paths.hpp>
#include <ql_mbinary/methods/paths/regression/regression.hpp>
#include <ql_mbinary/methods/paths/regression/residuals.hpp>
#include <ql_mbinary/methods/paths/steppedpaths.hpp>
#include <ql_mbinary/valuation/candidates.hpp>

namespace QLMBinary::detail {

    namespace {

        // Of the work limit, the least that is left for the paths that value the policy.
        constexpr Real leastPrimalShare = 0.4;

        // Of the error and the work that the policy leaves, what the paths up to the first choice
        // take.
        constexpr Real firstPeriodShare = 0.22;

        std::string addOnPaths(const Task& task, Outcome& outcome) {
            static const MethodList onPaths{&thinnedPaths, &pathIntegration, &steppedPaths};
            Candidates candidates(task.part, onPaths);
            return candidates.runBest(Candidates::Admit::Sampling, task, outcome)
                       ? ""
                       : "cannot be sampled once its choices are made:" + candidates.reasons();
        }

        std::string addPrimal(const ChoiceTree& tree, const FittedValues& values, const Task& task,
                              Outcome& outcome) {
            Graph graph;
            const Part decided(graph, tree.decided(values, graph));
            return addOnPaths(Task(decided, task.request, task.growth()), outcome);
        }

        // Paths that take time steps are too slow for the payoff's own scatter. The Greeks wait for
        // a replay, which has it.
        std::string addPrimalByResiduals(const ChoiceTree& tree, const Policy& policy,
                                         const Task& task, Outcome& outcome) {
            const Tolerance& tolerance = task.request.tolerance;
            Request early = task.request.aimedAt(
                firstPeriodShare *
                std::max(regressionGoal(task, outcome.estimate).allowedError(policy.roughValue),
                         epsilon));
            early.tolerance =
                (tolerance.isExplicit() ? Tolerance::absolute(early.aim) : Tolerance())
                    .withWorkLimit(firstPeriodShare * tolerance.workLimit());
            early.greeks = Request::Greeks::NotWanted;
            Graph graph;
            const Part first(graph, tree.fitted(policy.values, graph));
            Outcome own(early);
            if (std::string reason = addOnPaths(Task(first, early, task.growth()), own);
                !reason.empty())
                return reason;
            // A replay's paths are so much longer.
            const Real share = Real(first.node().last + 1) / Real(task.part.node().last + 1);
            own.recipe.blocks = Size(std::ceil(share * Real(own.recipe.blocks)));
            own.recipe.workPerBlock /= share;
            outcome.add(own);
            outcome.add(residualOf(tree, policy, task, regressionGoal(task, outcome.estimate)),
                        regression);
            return {};
        }

        // A value loses the square of a boundary's error, and a derivative that error itself. A
        // coarser policy shows it.
        void addErrorOfPolicy(const ChoiceTree& tree, const Policy& policy, const Task& task,
                              Outcome& own) {
            Request request = task.request;
            request.replay = &own.recipe;
            Outcome coarser(request);
            if (!addPrimal(tree, valuesFor(tree, request, policy.level, Fitted::Coarser),
                           Task(task.part, request, task.growth()), coarser)
                     .empty() ||
                coarser.adjointToFill() == nullptr)
                return;
            coarser.adjoint.add(own.adjoint, -1.0);
            own.errorGradients.push_back(std::move(coarser.adjoint));
            own.errorInGradients += policy.excess.error;
        }

        std::string addOnTree(const ChoiceTree& tree, const Task& task, Outcome& outcome) {
            Request request = task.request;
            std::shared_ptr<const Policy> policy =
                request.replay != nullptr ? request.replay->policy : nullptr;
            if (!policy) {
                auto answer = policyFor(tree, task, outcome.estimate);
                if (const auto* reason = std::get_if<std::string>(&answer))
                    return *reason;
                policy = std::make_shared<Policy>(std::move(std::get<Policy>(answer)));
            } else if (!tree.suits(policy->values)) {
                policy = std::make_shared<Policy>(
                    Policy{valuesFor(tree, request, policy->level, Fitted::OfLevel), policy->level,
                           policy->units, policy->excess});
            }
            const Real limit = request.tolerance.workLimit();
            request.tolerance = request.tolerance.withWorkLimit(
                std::max(limit - policy->work, leastPrimalShare * limit));
            if (request.aim > 0.0)
                request.aim = std::max(request.aim - policy->excess.error, epsilon * request.aim);
            request.greeks = outcome.adjointToFill() != nullptr ? Request::Greeks::Wanted
                                                                : Request::Greeks::NotWanted;

            // The paths see all the error so far, and take what it leaves of the tolerance.
            Outcome own(request);
            own.add(outcome.estimate, regression);
            own.add(policy->excess, regression);
            const Task primal(task.part, request, task.growth());
            const bool takesSteps =
                request.replay == nullptr && !request.offers(Capability::ExactWalk);
            if (std::string reason = takesSteps ? addPrimalByResiduals(tree, *policy, primal, own)
                                                : addPrimal(tree, policy->values, primal, own);
                !reason.empty())
                return reason;
            if (own.adjointToFill() != nullptr)
                addErrorOfPolicy(tree, *policy, primal, own);
            own.recipe.policy = policy;
            own.work += policy->work;
            outcome.estimate = {};
            outcome.add(own);
            return {};
        }

    }

    std::string addByRegression(const Task& task, Outcome& outcome) {
        // An aim under an absolute tolerance leaves room for errors from elsewhere.
        Request request = task.request;
        if (request.aim > 0.0 && request.aim < request.tolerance.allowedError(0.0))
            request.tolerance =
                Tolerance::absolute(request.aim).withWorkLimit(request.tolerance.workLimit());
        try {
            return addOnTree(ChoiceTree(task.part, request), Task(task.part, request), outcome);
        } catch (const Unfit& unfit) {
            return unfit.reason == Unfit::Reason::Continuous ? "pays at the moment of a touch"
                                                             : reasonOf(unfit, "is too large");
        }
    }

}
