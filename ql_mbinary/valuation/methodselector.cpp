#include <ql_mbinary/valuation/methodselector.hpp>
#include <ql_mbinary/support/budget.hpp>
#include <sstream>

namespace QLMBinary::detail {

    using Admit = Candidates::Admit;

    namespace {

        // A longer portfolio keeps its tail in one part.
        constexpr Size mostSummands = 100000;
        // Beyond it, a second split seldom pays for its plans.
        constexpr Size smallGraph = 200;
        // Of a sum over which a condition is spread.
        constexpr Size mostSpreadTerms = 4;
        // Of the aim: what a method's remainder is allowed, and the least that a later group is.
        constexpr Real smallShare = 0.1;
        // Where a run this long has just fallen short, each of its terms would too.
        constexpr Real longRun = 0.3 * defaultWork;
        // Of planning a part, for each node of the graph, as timed.
        constexpr Real planningWork = 2e-8;
        // So many terms show what the rest may cost.
        constexpr Size sampleOfTerms = 3;

        // A condition or a payment over a short sum is a sum of them, as other spellings give it.
        Linear withConditionsSpread(Graph& graph, const Linear& terms) {
            Linear spread;
            for (const auto& [id, weight] : terms) {
                const Node node = graph[id];
                const auto guards = [&graph](NodeId x) {
                    return graph[x].isCondition || graph[x].op == Op::Discount;
                };
                const bool isGuarded = node.op == Op::Multiply && guards(node.a) != guards(node.b);
                const auto [guard, sum] = !isGuarded       ? std::pair(Graph::one, id)
                                          : guards(node.a) ? std::pair(node.a, node.b)
                                                           : std::pair(node.b, node.a);
                for (const Weighted& term :
                     graph.linearTerms({{sum, weight}}, isGuarded ? mostSpreadTerms : 0))
                    spread.push_back({graph.multiply(guard, term.node), term.weight});
            }
            return graph.linearTerms(std::move(spread), 0);
        }

        // The terms of a portfolio by the assets that they read, and by whether they hold a choice.
        using Groups = std::map<std::pair<std::uint64_t, bool>, Linear>;

        Groups groupsOf(Graph& graph, NodeId root) {
            Groups groups;
            for (const Weighted& term : graph.linearTerms({{root, 1.0}}, mostSummands))
                groups[{graph[term.node].drivers, graph[term.node].hasChoice}].push_back(term);
            return groups;
        }

        constexpr Groups::key_type surePayments{0, false};

    }

    std::string noMethodText(const Tolerance& tolerance) {
        std::ostringstream text;
        text << "no method can price the contract "
             << (tolerance.isExplicit() ? "to its tolerance " : "") << "within the work limit of "
             << tolerance.workLimit() << ":";
        return text.str();
    }

    Candidates& MethodSelector::candidatesFor(NodeId root) {
        const auto known = candidates_.find(root);
        return known != candidates_.end()
                   ? known->second
                   : candidates_.try_emplace(root, Part(graph_, root), methods_).first->second;
    }

    bool MethodSelector::runBest(Admit admit, const Task& task, PartialValue& partial) {
        const auto rest = candidatesFor(task.part.root).runBest(admit, task, partial.outcome);
        if (rest && *rest != Graph::zero)
            partial.remainders.push_back({*rest, smallShare * task.request.aim});
        return rest.has_value();
    }

    bool MethodSelector::addInstantly(NodeId root, const Request& request, PartialValue& partial) {
        return runBest(Admit::Instant, Task(part(root), request), partial);
    }

    void MethodSelector::add(NodeId root, const Request& request, PartialValue& partial) {
        const Task whole(part(root), request);
        if (driversOf(graph_[root]).size() > 1 && runBest(Admit::Instant, whole, partial))
            return;
        const auto [rest, last] = addByQuadrature(whole, partial);
        if (rest == Graph::zero)
            return;
        if (graph_[rest].hasChoice) {
            partial.undecided = rest;
            partial.reasons = candidatesFor(last).reasons();
            return;
        }
        Task sampled = rest == root ? whole : Task(part(rest), request);
        sampled.byQuadrature = [this, node = rest](const Request& other) {
            return MethodSelector(graph_, methods_).wholeByQuadrature(node, other);
        };
        const bool isSampled = runBest(Admit::Sampling, sampled, partial);
        partial.reasons =
            (last != rest ? candidatesFor(last).reasons() : "") + candidatesFor(rest).reasons();
        QL_REQUIRE(isSampled, noMethodText(request.tolerance) << partial.reasons);
    }

    std::optional<Outcome> MethodSelector::wholeByQuadrature(NodeId root, const Request& request) {
        PartialValue partial(request);
        const Declined declined = addByQuadrature(Task(part(root), request), partial);
        return declined.node == Graph::zero && partial.remainders.empty()
                   ? std::optional(std::move(partial.outcome))
                   : std::nullopt;
    }

    MethodSelector::Declined MethodSelector::addByQuadrature(const Task& whole,
                                                             PartialValue& partial) {
        const NodeId root = whole.part.root;
        const Real aim = whole.request.aim;
        const bool isTriedWhole = driversOf(graph_[root]).size() == 1;
        if (isTriedWhole && runBest(Admit::Quadrature, whole, partial))
            return {};

        // Groups on fewer assets have faster methods.
        const Groups groups = groupsOf(graph_, root);
        const Outcome& outcome = partial.outcome;
        const Real allowed = outcome.estimate.error + aim;
        Size sharing = groups.size() - groups.count(surePayments);
        Linear rest;
        for (const auto& [kind, terms] : groups) {
            // The harder groups come later, and inherit what the easier ones leave of the error.
            const Real left = std::max(allowed - outcome.estimate.error, smallShare * aim);
            const Request share =
                whole.request.aimedAt(aim > 0.0 ? left / Real(std::max<Size>(sharing, 1)) : 0.0);
            sharing -= kind != surePayments ? 1 : 0;
            const NodeId node = groups.size() == 1 ? root : graph_.sum(terms);
            const Task group(part(node), share);
            const Real before = outcome.work;
            if (!(node == root && isTriedWhole) &&
                runBest(Admit::Quadrature, node == root ? whole : group, partial))
                continue;
            if (outcome.work >= before + longRun || !addSplit(group, terms, partial))
                rest.push_back({node, 1.0});
        }
        if (rest.empty())
            return {};
        return {rest.size() == 1 ? rest[0].node : graph_.sum(rest), rest.back().node};
    }

    bool MethodSelector::addSplit(const Task& group, const Linear& terms, PartialValue& partial) {
        if (addEach(terms, group.request, partial))
            return true;
        const Node& node = group.part.node();
        if (group.part.nodes.size() >= smallGraph &&
            !(node.isContinuous && driversOf(node).size() == 1))
            return false;
        const Linear spread = withConditionsSpread(graph_, terms);
        return spread.size() > terms.size() && addEach(spread, group.request, partial);
    }

    // All or none: the terms of one product offset each other, so sampling only some adds noise.
    bool MethodSelector::addEach(const Linear& terms, const Request& request,
                                 PartialValue& partial) {
        if (terms.size() < 2)
            return false;
        PartialValue sum(request);
        const Request share = request.aimedAt(request.aim / Real(terms.size()));
        Real cheapest = infinity;
        for (Size left = terms.size(); left-- > 0;) {
            const Real before = sum.outcome.work;
            if (!runBest(Admit::Quadrature,
                         Task(part(graph_.scale(terms[left].weight, terms[left].node)), share),
                         sum))
                return false;
            // Each term keeps to the work limit, so very many would not.
            cheapest =
                std::min(cheapest, planningWork * Real(graph_.size()) + sum.outcome.work - before);
            if (left + sampleOfTerms <= terms.size() &&
                cheapest * Real(left) > request.tolerance.workLimit())
                return false;
        }
        partial.outcome.add(sum.outcome);
        partial.remainders.insert(partial.remainders.end(), sum.remainders.begin(),
                                  sum.remainders.end());
        return true;
    }

}
