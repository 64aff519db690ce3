#include <ql_mbinary/valuation/sampling.hpp>
#include <ql_mbinary/methods/paths/pathintegral.hpp>
#include <ql/errors.hpp>

namespace QLMBinary::detail {

    namespace {

        // Errors are seen to fall about as the work to this power.
        constexpr Real convergence = 0.65;

        Real forecast(const Refinable& integral, Real error) {
            return integral.work() * std::pow(integral.estimate().error / error, 1.0 / convergence);
        }

        void addTerms(const Graph& graph, const Portfolio& portfolio, const Request& request,
                      const BoxAccuracy& accuracy, Combination& sum) {
            std::uint64_t seed = 0;
            for (const Term& term : portfolio.terms) {
                const BinaryValue binary(graph, term, request.walk, request.base);
                const BoxProbability probability = splitProbability(binary.box(), accuracy);
                sum.add(binary.price(probability.known), probability.startGeneral(seed));
            }
        }

        Real startingWork(const Portfolio& portfolio) {
            return Real(portfolio.squaredWidths) * (4e-7 + 2e-5 / Real(portfolio.widest + 1));
        }

    }

    void addSampled(Graph graph, NodeId root, const Portfolio* portfolio, const Request& request,
                    Outcome& outcome) {
        auto owned = std::make_unique<PathIntegral>(graph, root, request.walk, request.base);
        PathIntegral& paths = *owned;
        const Real limit = request.tolerance.workLimit();
        QL_REQUIRE(paths.leastWork() <= limit, "the contract is too large for the work limit of "
                                                   << limit << ": its first paths need "
                                                   << paths.leastWork()
                                                   << "; use Tolerance::withWorkLimit");
        const bool isFixed = request.replay != nullptr && request.replay->blocks > 0;
        paths.extendTo(isFixed ? request.replay->blocks : 1);

        Combination byPaths;
        Combination::Factors factors;
        factors.push_back(std::move(owned));
        byPaths.add(outcome.estimate, {});
        byPaths.add({1.0, 0.0}, std::move(factors));

        const Tolerance tolerance =
            request.replay != nullptr ? Tolerance().withWorkLimit(limit) : request.tolerance;
        const DefaultAim aim{1e-4, 1e-6 * paths.scale(), infinity};
        const Real allowed = allowedError(tolerance, aim, byPaths.estimate().value) + 1e-300;
        if (portfolio != nullptr && request.replay == nullptr &&
            std::min(forecast(paths, allowed), tolerance.isExplicit() ? limit : 1.0) >
                10.0 * startingWork(*portfolio)) {
            Combination byTerms;
            byTerms.add(outcome.estimate, {});
            addTerms(graph, *portfolio, request, {}, byTerms);
            while (paths.work() < 0.5 * byTerms.work())
                paths.refine();
            if (forecast(byTerms, allowed) < forecast(paths, allowed)) {
                outcome.estimate =
                    byTerms.isExact() ? byTerms.estimate() : converge(byTerms, tolerance, aim);
                outcome.recipe.add(Method::Genz);
                // Derivatives come from paths, if they are asked for again.
                outcome.limitSlopes(Slopes::NotAsked);
                return;
            }
        }

        outcome.estimate = isFixed ? byPaths.estimate() : converge(byPaths, tolerance, aim);
        outcome.recipe.add(Method::Paths);
        outcome.recipe.blocks = paths.blocks();
        outcome.recipe.workPerBlock = paths.leastWork();
        if (outcome.adjointToFill() != nullptr && !paths.differentiate(outcome.adjoint))
            outcome.limitSlopes(Slopes::None);
    }

    Outcome termByTerm(const Graph& graph, const Portfolio& portfolio, const Request& request,
                       const BoxAccuracy& accuracy) {
        Combination sum;
        addTerms(graph, portfolio, request, accuracy, sum);
        Outcome result(request);
        result.limitSlopes(Slopes::NotAsked);
        if (sum.isExact())
            result.add(sum.estimate(), Method::ClosedForm);
        else
            result.add(converge(sum, request.tolerance, {1e-4, 0.0, infinity}), Method::Genz);
        return result;
    }

    Real workOnPaths(Graph graph, NodeId root, const GaussianWalk& walk, Real error) {
        PathIntegral paths(graph, root, walk, walk);
        paths.extendTo(2);
        return 2.0 * forecast(paths, error);
    }

}
