#include <ql_mbinary/valuation/methodselector.hpp>
#include <ql_mbinary/graph/loglinear.hpp>
#include <ql_mbinary/graph/rewriting.hpp>
#include <ql_mbinary/math/integration/refinable.hpp>
#include <ql_mbinary/methods/closedform/closedform.hpp>
#include <ql_mbinary/methods/line/line.hpp>
#include <ql_mbinary/methods/pde/localline.hpp>
#include <ql_mbinary/graph/cases.hpp>
#include <ql_mbinary/support/budget.hpp>
#include <ql_mbinary/graph/rebasing.hpp>
#include <ql/errors.hpp>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>
#include <sstream>

namespace QLMBinary::detail {

    namespace {

        constexpr Size mostSummands = 100000; // a longer portfolio keeps its tail in one part
        constexpr Size smallGraph = 200;      // beyond it, a second split seldom pays for its plans

        // A condition or a payment over a short sum is a sum of them, as other spellings give it.
        Linear withConditionsSpread(Graph& graph, const Linear& parts) {
            Linear spread;
            for (const auto& [id, weight] : parts) {
                const Node node = graph[id];
                const auto guards = [&graph](NodeId x) {
                    return graph[x].isCondition || graph[x].op == Op::Discount;
                };
                const bool isGuarded = node.op == Op::Multiply && guards(node.a) != guards(node.b);
                const auto [guard, sum] = !isGuarded       ? std::pair(Graph::one, id)
                                          : guards(node.a) ? std::pair(node.a, node.b)
                                                           : std::pair(node.b, node.a);
                for (const Weighted& term : graph.linearTerms({{sum, weight}}, isGuarded ? 4 : 0))
                    spread.push_back({graph.multiply(guard, term.node), term.weight});
            }
            return graph.linearTerms(std::move(spread), 0);
        }

        std::string noMethod(const Tolerance& tolerance) {
            std::ostringstream text;
            text << "no method can price the contract "
                 << (tolerance.isExplicit() ? "to its tolerance " : "")
                 << "within the work limit of " << tolerance.workLimit() << ":";
            return text.str();
        }

        bool isCertain(const Node& choice, const GaussianWalk& walk) {
            const auto drivers = driversOf(choice);
            return choice.drivers == 0 || std::all_of(drivers.begin(), drivers.end(), [&](Size d) {
                       return d >= walk.drivers() ||
                              walk.covariance(Step(choice.number), d, d) == 0.0;
                   });
        }

    }

    Tender& MethodSelector::tenderFor(NodeId root) {
        const auto known = tenders_.find(root);
        return known != tenders_.end()
                   ? known->second
                   : tenders_.try_emplace(root, Part(graph_, root), methods_).first->second;
    }

    Outcome MethodSelector::value(NodeId root, const Request& request) {
        const Tolerance& tolerance = request.tolerance;
        const bool isRelative = tolerance.isExplicit() && tolerance.allowedError(0.0) == 0.0;
        // An option is typically worth a fiftieth of its terms.
        Real aim = request.replay != nullptr
                       ? request.replay->aim
                       : tolerance.allowedError(
                             isRelative ? 0.02 * Task(part(root), request).growth().scale : 0.0);
        // The rest is kept for the error of reading a surface.
        aim *= request.diffusions() != nullptr && request.replay == nullptr ? 0.9 : 1.0;
        reasons_.clear();
        Outcome outcome = attempt(root, request.aimedAt(aim));
        QL_REQUIRE(std::isfinite(outcome.estimate.value + outcome.estimate.error),
                   "the value of a contract must be finite: it comes out as "
                       << outcome.estimate.value);
        // Sampling has already done all that the tolerance allows.
        const auto isFinal = [&] {
            return request.replay != nullptr || meets(outcome.estimate, tolerance) ||
                   outcome.recipe.isSampled();
        };

        // A relative tolerance needs a rough value first, and parts may share unevenly.

        for (int tries = 0; tries < 3 && !isFinal(); ++tries) {
            const auto [value, error] = outcome.estimate;
            const Real finer = std::min(
                0.8 * tolerance.allowedError(std::max(std::fabs(value) - error, 0.01 * error)),
                0.25 * aim);
            Outcome next = attempt(root, request.aimedAt(finer));
            if (!(next.estimate.error < 0.9 * error))
                break;
            outcome = std::move(next);
            aim = finer;
        }
        // What is left is a value far below the size of its terms.
        if (!isFinal() && !graph_[root].hasChoice && request.offers(Capability::ExactWalk)) {
            try {
                Outcome tail = termByTerm(graph_, fewTerms(part(root)), request, {2e-15, 1e-12});
                if (tail.estimate.error < outcome.estimate.error)
                    outcome = std::move(tail);
            } catch (const Unfit& unfit) {
                reasons_ += std::string("\n  no finer method: the contract ") +
                            reasonOf(unfit, "multiplies out into too many M-binaries");
            }
        }
        if (request.replay == nullptr && !meets(outcome.estimate, tolerance))
            requireMet(outcome.estimate, tolerance,
                       ". That was by " + methodsText(outcome.recipe) + "." + reasons_);
        outcome.recipe.aim = aim;
        if (request.replay == nullptr && graph_[root].lowest >= 0.0)
            outcome.estimate.value = std::max(outcome.estimate.value, 0.0);
        return outcome;
    }

    Outcome MethodSelector::attempt(NodeId root, const Request& request) {
        const Task task(part(root), request);
        const Certainty certainty =
            outermost_ == this ? certaintyOf(graph_[root], request.walk, request.startsToday)
                               : Certainty::None;
        Outcome outcome(request);
        if ((certainty != Certainty::None || driversOf(graph_[root]).size() > 1) &&
            award(Tender::Open::ToInstant, task, outcome))
            return outcome;
        if (certainty != Certainty::None) {
            task.growth(); // refuses terms that are not finite
            return attemptPinned(root, request, certainty);
        }

        if (request.offers(Capability::ExactWalk) && tenderFor(root).startsForward() &&
            !lowered_.timeline.hasAreas())
            return award(Tender::Open::ToInstant, task, outcome) ? outcome
                                                                 : attemptRebased(root, request);
        const NodeId rest = addByQuadrature(task, outcome);
        if (rest == Graph::zero)
            return outcome;
        if (!graph_[rest].hasChoice) {
            addBySampling(rest == root ? task : Task(part(rest), request), outcome);
            return outcome;
        }
        QL_REQUIRE(!choosesOnSums(graph_, part(rest).nodes),
                   "the alternatives of a choice must not compare sums of fixings, since the "
                   "sweeps that decide it carry no sum: "
                       << notLogLinearPart(lowered_) << " given");
        QL_REQUIRE(hasCriticalPrices(graph_, part(rest).nodes), noMethod(request.tolerance)
                                                                    << declined_->reasons());
        // Critical prices are optimal, so holding them fixed costs no derivative.
        Graph resolved;
        std::vector<Boundary> boundaries;
        const NodeId image = withoutChoices(rest, request, resolved, boundaries);
        outcome.add(
            MethodSelector(resolved, *this).attempt(image, request.aimedAt(0.5 * request.aim)));
        // The sweep that found them may confuse alternatives within ten times its own error.
        if (request.offers(Capability::ExactWalk))
            outcome.add({0.0, 1e-10 * task.growth().scale}, lineSweep);
        else
            outcome.add({0.0, 1e-8 * task.growth().scale}, localLineSweep);
        return outcome;
    }

    Outcome MethodSelector::attemptPinned(NodeId root, const Request& request,
                                          Certainty certainty) {
        Graph pinned(part(root).nodes.size());
        const NodeId image = pinInto(pinned, root, request);
        // Only today's fixing is beyond the reach of everything but the spot.
        const bool keepsAdjoint = certainty == Certainty::TodayOnly;
        Request inner = request;
        inner.greeks = keepsAdjoint ? request.greeks : Request::Greeks::NotWanted;
        Outcome outcome = MethodSelector(pinned, *this).attempt(image, inner);
        outcome.limitCoverage(Coverage::AllButSpots);
        if (!keepsAdjoint)
            outcome.coverage = Coverage::NoGreek;
        return outcome;
    }

    // Measured from its initial fixings, a trade that starts later is one that starts today.
    Outcome MethodSelector::attemptRebased(NodeId root, const Request& request) {
        const Step start = graph_[root].first;
        Graph graph(part(root).nodes.size());
        const NodeId image = rebased(graph_, graph, root);
        const GaussianWalk walk = movesSince(request.walk, start),
                           base = movesSince(request.base, start);
        Outcome outcome = MethodSelector(graph, *this)
                              .attempt(image, {walk, base, true, request.tolerance, request.greeks,
                                               request.replay, request.aim});
        if (outcome.adjointToFill() != nullptr)
            outcome.adjoint = slopesBefore(outcome.adjoint, start);
        for (Gradient& errorGradient : outcome.errorGradients)
            errorGradient = slopesBefore(errorGradient, start);
        if (outcome.coverage == Coverage::AllButSpots)
            outcome.coverage = Coverage::AllGreeks;
        return outcome;
    }

    // A choice that no news precedes is made now.
    NodeId MethodSelector::pinInto(Graph& to, NodeId root, const Request& request) {
        if (!graph_[root].hasChoice)
            return pin(graph_, to, root, request.walk, request.base);
        Graph pinned;
        const NodeId image = pin(graph_, pinned, root, request.walk, request.base);
        MethodSelector judge(to, *this);
        Request plain = request;
        plain.greeks = Request::Greeks::NotWanted;
        plain.replay = nullptr;
        const auto chooseNow = [&](NodeId id, const Nodes& alternatives) {
            if (!isCertain(pinned[id], request.walk))
                return noNode;
            Weighted best{noNode, -infinity};
            for (NodeId alternative : alternatives)
                if (const Real value = judge.attempt(alternative, plain).estimate.value;
                    value > best.weight)
                    best = {alternative, value};
            return best.node;
        };
        return rewrite(pinned, to, image, {nullptr, chooseNow});
    }

    NodeId MethodSelector::withoutChoices(NodeId root, const Request& request, Graph& to,
                                          std::vector<Boundary>& boundaries) {
        Graph pinned;
        const NodeId image = pinInto(pinned, root, request.aimedAt(0.0));
        return resolveChoices(pinned, to, image, request, boundaries);
    }

    bool MethodSelector::award(Tender::Open open, const Task& task, Outcome& outcome) {
        const auto rest = tenderFor(task.part.root).award(open, task, outcome);
        if (rest && *rest != Graph::zero)
            outcome.add(attempt(*rest, task.request.aimedAt(0.1 * task.request.aim)));
        return rest.has_value();
    }

    NodeId MethodSelector::addByQuadrature(const Task& whole, Outcome& outcome) {
        const NodeId root = whole.part.root;
        const bool hasOneDriver = driversOf(graph_[root]).size() == 1;
        if (hasOneDriver && award(Tender::Open::ToQuadrature, whole, outcome))
            return Graph::zero;

        // Parts on fewer assets have faster methods.
        std::map<std::pair<std::uint64_t, bool>, Linear> groups;
        for (const Weighted& part : graph_.linearTerms({{root, 1.0}}, mostSummands))
            groups[{graph_[part.node].drivers, graph_[part.node].hasChoice}].push_back(part);
        Size sharing = groups.size() - groups.count({0, false});
        const Real allowed = outcome.estimate.error + whole.request.aim;
        Linear rest;
        for (const auto& [kind, parts] : groups) {
            // The harder parts come later, and inherit what the easier ones leave of the error.
            const Real left = std::max(allowed - outcome.estimate.error, 0.1 * whole.request.aim);
            const Request share = whole.request.aimedAt(
                whole.request.aim > 0.0 ? left / Real(std::max<Size>(sharing, 1)) : 0.0);
            sharing -= kind.first != 0 || kind.second ? 1 : 0;
            const NodeId group = groups.size() == 1 ? root : graph_.sum(parts);
            const bool isWhole = group == root;
            const Task own(part(group), share);
            const Real before = outcome.work;
            if (!(isWhole && hasOneDriver) &&
                award(Tender::Open::ToQuadrature, isWhole ? whole : own, outcome))
                continue;
            // Where a long run has just fallen short, each part would too.
            const bool maySplit = outcome.work < before + 0.3 * defaultWork;
            if (maySplit && addEach(parts, share, outcome))
                continue;
            if (maySplit && (own.part.nodes.size() < smallGraph ||
                             (hasOneDriver && own.part.node().isContinuous)))
                if (const Linear spread = withConditionsSpread(graph_, parts);
                    spread.size() > parts.size() && addEach(spread, share, outcome))
                    continue;
            declined_ = &tenderFor(group);
            rest.push_back({group, 1.0});
        }
        return rest.size() == 1 ? rest[0].node : graph_.sum(rest);
    }

    // All or none: the parts of one product offset each other, so sampling only some adds noise.
    bool MethodSelector::addEach(const Linear& parts, const Request& request, Outcome& outcome) {
        if (parts.size() < 2)
            return false;
        Outcome sum(request);
        const Request share = request.aimedAt(request.aim / Real(parts.size()));
        Real cheapest = infinity;
        for (Size i = parts.size(); i-- > 0;) {
            const Real before = sum.work;
            if (!award(Tender::Open::ToQuadrature,
                       Task(part(graph_.scale(parts[i].weight, parts[i].node)), share), sum))
                return false;
            // Each part keeps to the work limit, so very many would not. Three show what the rest
            // may cost.
            const Real planning = 2e-8 * Real(graph_.size()); // as timed
            cheapest = std::min(cheapest, planning + sum.work - before);
            if (i + 3 <= parts.size() && cheapest * Real(i) > request.tolerance.workLimit())
                return false;
        }
        outcome.add(sum);
        return true;
    }

    void MethodSelector::addBySampling(const Task& task, Outcome& outcome) {
        const NodeId root = task.part.root;

        const bool isAwarded = award(Tender::Open::ToSampling, task, outcome);
        const Tender& tender = tenderFor(root);
        outermost_->reasons_ =
            (declined_ != &tender ? declined_->reasons() : "") + tender.reasons();
        QL_REQUIRE(isAwarded, noMethod(task.request.tolerance) << outermost_->reasons_);
    }

}
