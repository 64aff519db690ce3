#include <ql_mbinary/graph/sumcases.hpp>
#include <ql_mbinary/graph/unfolding.hpp>
#include <algorithm>
#include <iterator>
#include <unordered_map>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        constexpr Size mostSpent = 20000000; // pairs of cases and their terms; a tenth of a second

        // Conditions that all hold, in increasing order of their nodes.
        using Conditions = SmallVector<NodeId, 2>;

        struct Case {
            Conditions conditions;
            Linear value;
        };
        // Exactly one holds.
        using Cases = std::vector<Case>;

        class Opener {
          public:
            Opener(Graph& graph, NodeId root, const SumReader& reader, Size mostCases)
            : graph_(graph), reader_(reader), mostCases_(mostCases), nodes_(graph.reachable(root)),
              facts_(root + 1) {}

            NodeId run() {
                for (NodeId id : nodes_)
                    describe(id);
                facts_.back().needsImage = true;
                for (auto id = nodes_.rbegin(); id != nodes_.rend(); ++id)
                    passOnNeeds(*id);
                for (NodeId id : nodes_) {
                    // The cases of a condition come from its image, and the image of an extreme
                    // from its cases.
                    const bool isCondition = graph_[id].isCondition;
                    if (facts_[id].needsCases && !isCondition)
                        cases_[id] = casesOf(id);
                    if (facts_[id].needsImage)
                        facts_[id].image = imageOf(id);
                    if (facts_[id].needsCases && isCondition)
                        cases_[id] = casesOf(id);
                }
                return facts_.back().image;
            }

          private:
            struct Facts {
                bool isTerm = false, isFlat = false, isCount = false;
                bool needsImage = false, needsCases = false;
                NodeId image = noNode;
            };

            void describe(NodeId id) {
                const Node& node = graph_[id];
                Facts& own = facts_[id];
                if (node.op == Op::Add || node.op == Op::Scale) {
                    const Facts &a = facts_[node.a], &b = node.op == Op::Add ? facts_[node.b] : a;
                    own.isFlat = a.isFlat && b.isFlat;
                    own.isCount = a.isCount && b.isCount;
                    return;
                }
                own.isFlat = own.isTerm = node.op == Op::Constant || reader_.isTerm(id);
                own.isCount = node.op == Op::Constant || node.isCondition;
            }

            // Counts of conditions are left for the method to unfold.
            bool isOpened(const Node& node) const {
                return node.isExtreme() || (node.op == Op::Positive && !facts_[node.a].isCount);
            }

            void passOnNeeds(NodeId id) {
                const Node& node = graph_[id];
                Facts& own = facts_[id];
                if (own.isFlat || !(own.needsImage || own.needsCases))
                    return;
                own.needsImage = own.needsImage || node.isCondition;
                own.needsCases = own.needsCases || node.isExtreme();
                const bool inCases =
                    isOpened(node) || (own.needsCases && (!node.isCondition || node.op == Op::Not));
                for (NodeId operand : {node.hasOperands() ? node.a : noNode,
                                       node.hasSecondOperand() ? node.b : noNode})
                    if (operand != noNode) {
                        facts_[operand].needsCases = facts_[operand].needsCases || inCases;
                        facts_[operand].needsImage =
                            facts_[operand].needsImage || (own.needsImage && !isOpened(node));
                    }
            }

            void spend(Size more) {
                if ((spent_ += more) > mostSpent)
                    throw Unfit{Unfit::Reason::TooLarge};
            }

            Linear flattened(NodeId id) {
                Linear terms = graph_.linearTerms({{id, 1.0}}, 4 * facts_.size());
                spend(terms.size());
                for (const Weighted& term : terms)
                    if (graph_[term.node].op == Op::Add)
                        throw Unfit{Unfit::Reason::TooLarge};
                return terms;
            }

            Linear combined(Linear a, Real factor, const Linear& b) {
                for (const Weighted& term : b)
                    a.push_back({term.node, factor * term.weight});
                spend(4 * a.size());
                return graph_.linearTerms(std::move(a), 0);
            }

            Linear product(const Linear& a, const Linear& b) {
                spend(20 * a.size() * b.size());
                Linear terms;
                for (const Weighted& x : a)
                    for (const Weighted& y : b) {
                        const NodeId both = graph_.multiply(x.node, y.node);
                        if (graph_[both].op != Op::Constant && !reader_.isTerm(both))
                            throw Unfit{Unfit::Reason::NotLogLinear};
                        terms.push_back({both, x.weight * y.weight});
                    }
                return graph_.linearTerms(std::move(terms), 0);
            }

            // False if the condition cannot hold beside the others.
            bool require(Conditions& conditions, NodeId condition) {
                if (condition == Graph::zero ||
                    std::binary_search(conditions.begin(), conditions.end(),
                                       graph_.negate(condition)))
                    return false;
                const auto place =
                    std::lower_bound(conditions.begin(), conditions.end(), condition);
                if (condition != Graph::one && (place == conditions.end() || *place != condition))
                    conditions.insert(place, condition);
                return true;
            }

            void addCase(Cases& cases, Conditions conditions, NodeId condition, Linear value) {
                if (require(conditions, condition))
                    cases.push_back({std::move(conditions), std::move(value)});
                if (cases.size() > mostCases_)
                    throw Unfit{Unfit::Reason::TooLarge};
            }

            // Whether the terms' own bounds keep their sum from having this sign.
            bool isNever(const Linear& terms, Real sign) const {
                Real most = 0.0;
                for (const auto& [node, weight] : terms)
                    most += sign * weight *
                            (sign * weight > 0.0 ? graph_[node].highest : graph_[node].lowest);
                return most <= 0.0;
            }

            // A tie may go either way, so it goes as in "total < target", which is then the same
            // node.
            NodeId leads(const Linear& lead) {
                if (isNever(lead, -1.0) || isNever(lead, 1.0))
                    return isNever(lead, -1.0) ? Graph::one : Graph::zero;
                return lead[0].node == Graph::one && lead[0].weight < 0.0
                           ? graph_.negate(reader_.isPositive(combined({}, -1.0, lead)))
                           : reader_.isPositive(lead);
            }

            Cases casesOf(NodeId id) {
                const Node node = graph_[id];
                if (facts_[id].isFlat)
                    return {{{}, flattened(id)}};
                Cases result;
                // A comparison keeps its operand's cases, so that those which contradict it drop
                // out.
                if (node.op == Op::Positive && isOpened(node)) {
                    for (const Case& c : cases_.at(node.a)) {
                        const NodeId holds = reader_.isPositive(c.value);
                        addCase(result, c.conditions, holds, {{Graph::one, 1.0}});
                        addCase(result, c.conditions, graph_.negate(holds), {});
                    }
                    return result;
                }
                if (node.op == Op::Not) {
                    for (const Case& c : cases_.at(node.a))
                        result.push_back(
                            {c.conditions, combined({{Graph::one, 1.0}}, -1.0, c.value)});
                    return result;
                }
                if (node.isCondition) {
                    addCase(result, {}, facts_[id].image, {{Graph::one, 1.0}});
                    addCase(result, {}, graph_.negate(facts_[id].image), {});
                    return result;
                }
                if (node.op == Op::Scale) {
                    for (const Case& a : cases_.at(node.a))
                        result.push_back({a.conditions, combined({}, node.number, a.value)});
                    return result;
                }
                if (node.op < Op::Add || node.op == Op::List)
                    throw Unfit{Unfit::Reason::NotLogLinear};
                for (const Case& a : cases_.at(node.a))
                    for (const Case& b : cases_.at(node.b)) {
                        Conditions both = a.conditions;
                        spend(1 + b.conditions.size());
                        if (!std::all_of(b.conditions.begin(), b.conditions.end(),
                                         [&](NodeId x) { return require(both, x); }))
                            continue;
                        if (!node.isExtreme()) {
                            addCase(result, both, Graph::one,
                                    node.op == Op::Add ? combined(a.value, 1.0, b.value)
                                                       : product(a.value, b.value));
                            continue;
                        }
                        const NodeId isAbove = leads(combined(b.value, -1.0, a.value));
                        addCase(result, both, isAbove, node.op == Op::Max ? b.value : a.value);
                        addCase(result, both, graph_.negate(isAbove),
                                node.op == Op::Max ? a.value : b.value);
                    }
                return result;
            }

            NodeId inCase(const Case& c, NodeId x) {
                Nodes factors(c.conditions.begin(), c.conditions.end());
                factors.push_back(x);
                return graph_.product(factors);
            }

            NodeId imageOf(NodeId id) {
                const Node node = graph_[id];
                if (facts_[id].isTerm || !node.hasOperands() ||
                    (facts_[id].isFlat && facts_[id].isCount))
                    return id;
                if (facts_[id].isFlat)
                    return reader_.amount(flattened(id));
                if (!isOpened(node))
                    return graph_.rebuild(node, facts_[node.a].image,
                                          node.hasSecondOperand() ? facts_[node.b].image : node.b);
                if (node.op == Op::Positive) {
                    Nodes ways;
                    for (const Case& c : cases_.at(node.a))
                        if (const NodeId way = inCase(c, reader_.isPositive(c.value));
                            way != Graph::zero)
                            ways.push_back(way);
                    return ways.empty() ? Graph::zero : graph_.any(ways);
                }
                Linear terms;
                for (const Case& c : cases_.at(id))
                    terms.push_back({inCase(c, reader_.amount(c.value)), 1.0});
                return graph_.sum(std::move(terms));
            }

            Graph& graph_;
            const SumReader& reader_;
            Size mostCases_, spent_ = 0;
            std::vector<NodeId> nodes_;
            std::vector<Facts> facts_;
            std::unordered_map<NodeId, Cases> cases_;
        };

    }

    NodeId withSumsRead(Graph& graph, NodeId root, const SumReader& reader, Size mostCases) {
        return Opener(graph, root, reader, mostCases).run();
    }

}
