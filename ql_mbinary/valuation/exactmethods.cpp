#include <ql_mbinary/valuation/exactmethods.hpp>
#include <ql_mbinary/math/normal/boxprobability.hpp>
#include <ql_mbinary/math/normal/plackett.hpp>
#include <ql_mbinary/methods/tensor/tensorsweep.hpp>
#include <ql_mbinary/methods/chain/automaton.hpp>
#include <ql_mbinary/graph/growth.hpp>
#include <ql_mbinary/graph/rewriting.hpp>
#include <ql_mbinary/valuation/sampling.hpp>
#include <bitset>

namespace QLMBinary::detail {

    namespace {

        // Derivatives of a kernel this narrow drown in rounding.
        void limitSlopesIfNarrow(const Node& node, const GaussianWalk& walk, Outcome& outcome) {
            for (Size driver : driversOf(node))
                if (walk.covariance(node.first, driver, driver) < square(1e-4))
                    outcome.limitSlopes(Slopes::None);
        }

        // By default as many digits as a second or two buys.
        std::optional<TensorLayout> affordablePlan(const Chain& chain, const Request& request,
                                                   const Growth& growth, Real aim) {
            const Real limit = request.tolerance.workLimit();
            if (aim > 0.0) {
                auto plan = planTensorSweep(chain, request.walk, growth, aim);
                return plan && plan->work <= limit ? plan : std::nullopt;
            }
            for (const auto& [share, work] :
                 {std::pair(2e-9, 1.0), std::pair(1e-7, 1.5), std::pair(3e-6, 2.0)}) {
                const auto plan =
                    planTensorSweep(chain, request.base, growth, share * growth.scale);
                if (plan && plan->work <= std::min(work, limit))
                    return &request.walk == &request.base
                               ? plan
                               : planTensorSweep(chain, request.walk, growth, share * growth.scale);
            }
            return std::nullopt;
        }

    }

    Size chainBudget(const Tolerance& tolerance) {
        return Size(std::clamp(1e5 * tolerance.workLimit(), 1e5, 1e9));
    }

    template <class T>
    template <class Maker>
    const T* ExactMethods::Attempt<T>::make(Real budget, const Maker& maker) {
        if (!result_ && budget > budget_) {
            try {
                result_.emplace(maker());
            } catch (const Unfit&) {
                budget_ = budget;
            }
        }
        return result_ ? &*result_ : nullptr;
    }

    ExactMethods::ExactMethods(Graph& graph, NodeId root)
    : graph_(graph), root_(root), nodes_(graph.reachable(root)),
      drivers_(std::bitset<64>(graph[root].drivers).count()) {}

    const Portfolio* ExactMethods::narrowTerms() {
        if (graph_[root_].hasChoice)
            return nullptr;
        const Size size = nodes_.size();
        return narrow_.make(1.0, [&] {
            return Portfolio(graph_, root_,
                             {mostPlackettVariables, 500 + size,
                              std::min<Size>((drivers_ > 1 ? 50000 : 2000) + 40 * size, 2000000)});
        });
    }

    const Portfolio* ExactMethods::fewTerms() {
        if (graph_[root_].hasChoice)
            return nullptr;
        return few_.make(1.0, [&] { return Portfolio(graph_, root_, {1000, 600, 400000}); });
    }

    const Chain* ExactMethods::chain(const Request& request) {
        const Size budget = chainBudget(request.tolerance);
        return chain_.make(Real(budget), [&] { return buildChain(graph_, root_, budget); });
    }

    bool ExactMethods::addQuickly(const Request& request, Real aim, Outcome& outcome) {
        const Portfolio* portfolio = narrowTerms();
        return portfolio != nullptr &&
               (portfolio->widest <= 3 || (drivers_ > 1 && !portfolio->isOverbounded)) &&
               addTerms(portfolio->terms, request, aim, outcome);
    }

    bool ExactMethods::add(const Request& request, Real aim, Outcome& outcome) {
        if (addQuickly(request, aim, outcome))
            return true;
        if (drivers_ <= 1 &&
            (addLineSweep(request, aim, outcome) || addRunningExtreme(request, aim, outcome)))
            return true;
        if (const Portfolio* portfolio = narrowTerms())
            return addTerms(portfolio->terms, request, aim, outcome);
        if (drivers_ > 1 && drivers_ <= mostAxes && addTensorSweep(request, aim, outcome))
            return true;
        // Wide boxes may still have one factor, or fall into blocks.
        const Portfolio* portfolio = fewTerms();
        return portfolio != nullptr && addTerms(portfolio->terms, request, aim, outcome);
    }

    bool ExactMethods::addTerms(const std::vector<Term>& terms, const Request& request, Real aim,
                                Outcome& outcome) const {
        Outcome sum(request);
        for (const Term& term : terms) {
            const BinaryValue binary(graph_, term, request.walk, request.base);
            BoxAccuracy accuracy;
            if (aim > 0.0)
                accuracy.absolute = std::clamp(0.1 * aim / Real(terms.size()) /
                                                   std::fabs(binary.price({1.0, 0.0}).value),
                                               2e-15, 1e-8);
            const BoxProbability probability = splitProbability(binary.box(), accuracy);
            if (!probability.general.empty())
                return false;
            sum.add(binary.price(probability.known), Method::ClosedForm);
            // Second derivatives take a probability for each pair of conditions.
            if (term.region.size() > 60)
                sum.limitSlopes(Slopes::None);
            if (sum.adjointToFill() != nullptr &&
                !binary.differentiate(probability.known.value, sum.adjoint))
                sum.limitSlopes(Slopes::None);
        }
        outcome.add(sum);
        return true;
    }

    bool ExactMethods::addLineSweep(const Request& request, Real aim, Outcome& outcome) {
        const Chain* line = chain(request);
        if (line == nullptr)
            return false;
        const Growth growth = measureGrowth(graph_, nodes_, request.walk);
        LineSweep sweep(*line, request.walk, growth, aim);
        if (!(sweep.work() <= request.tolerance.workLimit()))
            return false;
        limitSlopesIfNarrow(graph_[root_], request.walk, outcome);
        outcome.add(sweep.run(outcome.adjointToFill()), Method::LineSweep);
        return true;
    }

    bool ExactMethods::addRunningExtreme(const Request& request, Real aim, Outcome& outcome) {
        if (graph_[root_].hasChoice)
            return false;
        const RunningExtreme* extreme = runningExtreme_.make(
            1.0, [&] { return RunningExtreme(graph_, root_, nodes_, request.walk.drivers()); });
        if (extreme == nullptr)
            return false;
        Outcome sum(request);
        limitSlopesIfNarrow(graph_[root_], request.walk, sum);
        const auto value = extreme->value(request.walk, 0.9 * aim, request.tolerance.workLimit(),
                                          sum.adjointToFill());
        if (!value || !addTerms(extreme->others(), request, aim, sum))
            return false;
        sum.add(*value, Method::RunningExtreme);
        outcome.add(sum);
        return true;
    }

    bool ExactMethods::addTensorSweep(const Request& request, Real aim, Outcome& outcome) {
        if (graph_[root_].hasChoice ||
            (request.replay != nullptr && !request.replay->has(Method::TensorSweep)))
            return false;
        const Chain* boxes = chain(request);
        if (boxes == nullptr)
            return false;
        const Growth growth = measureGrowth(graph_, nodes_, request.base);
        const auto plan = affordablePlan(*boxes, request, growth, aim);
        if (!plan)
            return false;
        const bool mayLoseToPaths = request.replay == nullptr && aim > 0.0 && plan->work > 0.05 &&
                                    !graph_[root_].seemsNotLogLinear;
        if (mayLoseToPaths && workOnPaths(graph_, root_, request.walk, aim) < plan->work)
            return false;
        limitSlopesIfNarrow(graph_[root_], request.walk, outcome);
        if (plan->bytes > 1e9)
            outcome.limitSlopes(Slopes::None);
        outcome.add(tensorSweep(*boxes, request.walk, *plan, outcome.adjointToFill()),
                    Method::TensorSweep);
        return true;
    }

}
