#include <ql_mbinary/valuation/methodselector.hpp>
#include <ql_mbinary/math/integration/refinable.hpp>
#include <ql_mbinary/methods/chain/automaton.hpp>
#include <ql_mbinary/graph/growth.hpp>
#include <ql_mbinary/graph/pinning.hpp>
#include <ql_mbinary/graph/rewriting.hpp>
#include <ql_mbinary/valuation/sampling.hpp>
#include <ql/errors.hpp>

namespace QLMBinary::detail {

    namespace {

        constexpr Size mostSummands = 100000;

        bool isCertain(const Node& choice, const GaussianWalk& walk) {
            const auto drivers = driversOf(choice);
            return choice.drivers == 0 || std::all_of(drivers.begin(), drivers.end(), [&](Size d) {
                       return d >= walk.drivers() ||
                              walk.covariance(Step(choice.number), d, d) == 0.0;
                   });
        }

    }

    ExactMethods& MethodSelector::methodsFor(NodeId root) {
        return methods_.try_emplace(root, graph_, root).first->second;
    }

    Outcome MethodSelector::value(NodeId root, const Request& request) {
        const Tolerance& tolerance = request.tolerance;
        const bool isRelative = tolerance.isExplicit() && tolerance.allowedError(0.0) == 0.0;
        Real aim = request.replay != nullptr ? request.replay->aim
                   : isRelative
                       ? tolerance.allowedError(
                             0.02 * measureGrowth(graph_, nodesUnder(root), request.walk).scale)
                       : tolerance.allowedError(0.0);
        Outcome outcome = attempt(root, request, aim);
        QL_REQUIRE(std::isfinite(outcome.estimate.value + outcome.estimate.error),
                   "the value of a contract must be finite: it comes out as "
                       << outcome.estimate.value);
        const auto isEnough = [&] {
            return request.replay != nullptr || meets(outcome.estimate, tolerance);
        };

        // A relative tolerance is known only once the value roughly is.
        const bool isAtFinest = !isRelative && (outcome.recipe.has(Method::LineSweep) ||
                                                outcome.recipe.has(Method::RunningExtreme));
        for (int tries = 0; tries < 3 && !isEnough() && !isAtFinest; ++tries) {
            const auto [value, error] = outcome.estimate;
            const Real finer = std::min(
                0.8 * tolerance.allowedError(std::max(std::fabs(value) - error, 0.01 * error)),
                0.25 * aim);
            Outcome next = attempt(root, request, finer);
            if (!(next.estimate.error < 0.9 * error))
                break;
            outcome = std::move(next);
            aim = finer;
        }
        if (const Portfolio* portfolio = isEnough() ? nullptr : methodsFor(root).fewTerms()) {
            Outcome tail = termByTerm(graph_, *portfolio, request, {2e-15, 1e-12});

            if (tail.estimate.error < outcome.estimate.error)
                outcome = std::move(tail);
        }
        if (!isEnough())
            failTolerance(outcome.estimate, tolerance);

        outcome.recipe.aim = aim;
        if (request.replay == nullptr && graph_[root].lowest >= 0.0)
            outcome.estimate.value = std::max(outcome.estimate.value, 0.0);
        return outcome;
    }

    Outcome MethodSelector::attempt(NodeId root, const Request& request, Real aim) {
        Outcome outcome(request);
        if (methodsFor(root).addQuickly(request, aim, outcome))
            return outcome;

        const Real scale = measureGrowth(graph_, nodesUnder(root), request.walk).scale;
        QL_REQUIRE(!std::isnan(scale) && (scale < 1e290 || graph_[root].seemsNotLogLinear),
                   "the terms of a contract must have finite means: they come out as " << scale);

        const Certainty certainty =
            fixings_ == Fixings::Pinned ? Certainty::None : certaintyOf(graph_[root], request.walk);
        if (certainty != Certainty::None) {
            Graph pinned(nodesUnder(root).size());
            const NodeId image = pinInto(pinned, root, request, aim);
            Request inner = request;
            if (certainty == Certainty::Other)
                inner.slopes = Slopes::NotAsked;
            outcome = MethodSelector(pinned, notLogLinearPart_, Fixings::Pinned)
                          .attempt(image, inner, aim);
            if (certainty == Certainty::Other)
                outcome.slopes = std::max(request.slopes, Slopes::None);
            outcome.limitSlopes(Slopes::ExceptSpots);
            return outcome;
        }

        const NodeId rest = addExactParts(root, request, aim, outcome);
        if (rest == Graph::zero)
            return outcome;
        if (graph_[rest].hasChoice) {
            // Critical prices are optimal, so holding them fixed costs no derivative.
            Graph resolved;
            std::vector<Boundary> boundaries;
            const NodeId image = withoutChoices(rest, request, resolved, boundaries);
            outcome.add(MethodSelector(resolved, notLogLinearPart_, fixings_)
                            .attempt(image, request, 0.5 * aim));
            outcome.add({0.0, 1e-10 * scale}, Method::LineSweep);
            return outcome;
        }
        QL_REQUIRE(!graph_[rest].seemsNotLogLinear || request.curved == Request::Curved::Sampled,
                   "each condition must be log-linear, comparing products of powers of fixings: "
                       << (notLogLinearPart_.empty() ? "another kind" : notLogLinearPart_)
                       << " given; price it with MCMBinaryEngine");
        const Portfolio* portfolio = methodsFor(rest).fewTerms();
        try {
            addSampled(graph_, rest, portfolio, request, outcome);
        } catch (const Unfit&) {
            QL_FAIL(
                "the contract is too large: its paths need more than 20 million operations each");
        }
        return outcome;
    }

    // A choice that no news precedes is made now.
    NodeId MethodSelector::pinInto(Graph& to, NodeId root, const Request& request, Real aim) const {
        if (!graph_[root].hasChoice)
            return pin(graph_, to, root, request.walk, request.base);
        Graph pinned;
        const NodeId image = pin(graph_, pinned, root, request.walk, request.base);
        MethodSelector judge(to, notLogLinearPart_, Fixings::Pinned);
        const Request plain{request.walk, request.base, request.tolerance};
        return copyWithChoices(pinned, to, image, [&](NodeId id, const Nodes& alternatives) {
            if (!isCertain(pinned[id], request.walk))
                return noNode;
            Weighted best{noNode, -infinity};
            for (NodeId alternative : alternatives)
                if (const Real value = judge.attempt(alternative, plain, aim).estimate.value;
                    value > best.weight)
                    best = {alternative, value};
            return best.node;
        });
    }

    NodeId MethodSelector::withoutChoices(NodeId root, const Request& request, Graph& to,
                                          std::vector<Boundary>& boundaries) {
        Graph pinned;
        const NodeId image = pinInto(pinned, root, request, 0.0);
        return resolveChoices(pinned, to, image, request, boundaries);
    }

    NodeId MethodSelector::addExactParts(NodeId root, const Request& request, Real aim,
                                         Outcome& outcome) {
        const bool hasOneDriver = driversOf(graph_[root]).size() == 1;
        if (hasOneDriver && methodsFor(root).add(request, aim, outcome))
            return Graph::zero;

        // Parts on fewer assets have faster methods.
        std::map<std::pair<std::uint64_t, bool>, Linear> groups;
        for (const Weighted& part : graph_.linearTerms({{root, 1.0}}, mostSummands))
            groups[{graph_[part.node].drivers, graph_[part.node].hasChoice}].push_back(part);
        const Size random = groups.size() - groups.count({0, false});
        const Real share = aim / Real(std::max<Size>(random, 1));
        Linear rest;
        for (const auto& [kind, parts] : groups) {
            const NodeId group = groups.size() == 1 ? root : graph_.sum(parts);
            const bool wasTried = hasOneDriver && group == root;
            if ((wasTried || !methodsFor(group).add(request, share, outcome)) &&
                !addEach(parts, request, share, outcome))
                rest.push_back({group, 1.0});
        }
        return graph_.sum(rest);
    }

    // All or none: the parts of one product offset each other, so sampling only some adds noise.
    bool MethodSelector::addEach(const Linear& parts, const Request& request, Real aim,
                                 Outcome& outcome) {
        if (parts.size() < 2)
            return false;
        Outcome sum(request);
        for (Size i = parts.size(); i-- > 0;)
            if (!methodsFor(graph_.scale(parts[i].weight, parts[i].node))
                     .add(request, aim / Real(parts.size()), sum))
                return false;
        outcome.add(sum);
        return true;
    }

}
