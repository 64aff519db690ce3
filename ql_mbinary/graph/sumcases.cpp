#include <ql_mbinary/graph/sumcases.hpp>
#include <ql_mbinary/graph/comparisons.hpp>
#include <ql_mbinary/graph/rewriting.hpp>
#include <ql_mbinary/graph/unfolding.hpp>
#include <algorithm>
#include <map>
#include <optional>
#include <tuple>
#include <unordered_map>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        constexpr Size mostSpent = 100000000; // terms merged or compared; a few tenths of a second
        constexpr Size costOfNode = 50;       // in those units, of building a node
        // A total that stops at a target has a case for each date on which it may have stopped.
        // Beyond this many, they are pooled, and how far it overshot is forgotten.
        constexpr Size mostExactCases = 32;

        struct Case {
            Conjunction conditions;
            Linear value;
        };
        // Exactly one holds.
        using Cases = std::vector<Case>;

        class Opener {
          public:
            Opener(Graph& graph, NodeId root, const SumReader& reader, Size mostCases)
            : graph_(graph), reader_(reader), mostCases_(mostCases), nodes_(graph.reachable(root)),
              facts_(root + 1), comparisons_(graph) {}

            NodeId run() {
                for (NodeId id : nodes_)
                    describe(id);
                facts_.back().needsImage = true;
                for (auto id = nodes_.rbegin(); id != nodes_.rend(); ++id)
                    passOnNeeds(*id);
                for (NodeId id : nodes_)
                    open(id);
                const NodeId image = facts_.back().image;
                if (!overshoots_.empty())
                    for (NodeId id : graph_.reachable(image))
                        if (isOvershoot(id))
                            throw Unfit{Unfit::Reason::TooLarge};
                return image;
            }

          private:
            struct Facts {
                bool isTerm = false, isFlat = false, isCount = false;
                bool needsImage = false, needsCases = false;
                NodeId image = noNode;
                NodeId lastReader = 0; // of its cases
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
                own.needsCases = own.needsCases || isOpened(node);
                const bool inCases =
                    isOpened(node) || (own.needsCases && (!node.isCondition || node.op == Op::Not));
                for (NodeId operand : {node.hasOperands() ? node.a : noNode,
                                       node.hasSecondOperand() ? node.b : noNode})
                    if (operand != noNode) {
                        facts_[operand].needsCases = facts_[operand].needsCases || inCases;
                        facts_[operand].lastReader = std::max(facts_[operand].lastReader, id);
                        facts_[operand].needsImage =
                            facts_[operand].needsImage || (own.needsImage && !isOpened(node));
                    }
            }

            // The cases of a plain condition come from its image; other images come from cases.
            void open(NodeId id) {
                const Node node = graph_[id];
                Facts& own = facts_[id];
                const bool imageIsFirst = node.isCondition && !isOpened(node);
                if (own.needsImage && imageIsFirst)
                    own.image = imageOf(id);
                if (own.needsCases) {
                    Cases& cases = cases_[id] = casesOf(id);
                    if (cases.size() > mostExactCases)
                        poolOvershoots(id, cases);
                    mergeEqual(cases);
                }
                if (own.needsImage && !imageIsFirst)
                    own.image = imageOf(id);
                for (NodeId operand : {node.a, node.b})
                    if (node.hasOperands() && operand < id && facts_[operand].lastReader == id)
                        cases_.erase(operand);
            }

            void spend(Size more) {
                if ((spent_ += more) + comparisons_.work() > mostSpent)
                    throw Unfit{Unfit::Reason::TooLarge};
            }

            Linear flattened(NodeId id) {
                constexpr Size opensPerNode =
                    4; // sums that share their parts may need exponentially many
                Linear terms = graph_.linearTerms({{id, 1.0}}, opensPerNode * facts_.size());
                spend(terms.size());
                for (const Weighted& term : terms)
                    if (graph_[term.node].op == Op::Add)
                        throw Unfit{Unfit::Reason::TooLarge};
                return terms;
            }

            Linear combined(const Linear& a, Real factor, const Linear& b) {
                spend(a.size() + b.size());
                return addMultiple(a, factor, b);
            }

            Linear product(const Linear& a, const Linear& b) {
                spend(costOfNode * a.size() * b.size());
                Linear terms;
                for (const Weighted& x : a)
                    for (const Weighted& y : b) {
                        const NodeId both = graph_.multiply(x.node, y.node);
                        if (graph_[both].op != Op::Constant && !isOvershoot(both) &&
                            !reader_.isTerm(both))
                            throw Unfit{Unfit::Reason::NotLogLinear};
                        terms.push_back({both, x.weight * y.weight});
                    }
                return graph_.linearTerms(std::move(terms), 0);
            }

            void addCase(Cases& cases, Conjunction conditions, NodeId condition, Linear value) {
                if (comparisons_.require(conditions, condition))
                    cases.push_back({std::move(conditions), std::move(value)});
                if (cases.size() > mostCases_)
                    throw Unfit{Unfit::Reason::TooLarge};
            }

            void mergeEqual(Cases& cases) {
                for (Size i = 0; i < cases.size(); ++i)
                    for (Size j = i + 1; j < cases.size(); ++j) {
                        if (!isMultiple(cases[i].value, 1.0, cases[j].value))
                            continue;
                        if (auto either =
                                comparisons_.unionOf(cases[i].conditions, cases[j].conditions)) {
                            cases[i].conditions = std::move(*either);
                            cases.erase(cases.begin() + std::ptrdiff_t(j));
                            j = i;
                        }
                    }
                spend(cases.size() * cases.size());
            }

            bool isOvershoot(NodeId id) const {
                return std::binary_search(overshoots_.begin(), overshoots_.end(), id);
            }

            bool holdsOvershoot(const Linear& terms) const {
                return !overshoots_.empty() &&
                       std::any_of(terms.begin(), terms.end(),
                                   [this](const Weighted& term) { return isOvershoot(term.node); });
            }

            // A value lies beyond a level: on the side of a sign, and strictly or not.
            using Beyond = std::tuple<Real, Real, bool>;

            // If the value is a constant plus a multiple of an overshoot, or of what a condition
            // compares.
            std::optional<Beyond> levelPassed(const Case& c) {
                const Weighted* lead = leadingTerm(c.value);
                if (lead == nullptr)
                    return std::nullopt;
                const auto beyond = [&](const Linear& excess,
                                        bool isStrict) -> std::optional<Beyond> {
                    const Weighted* own = leadingTerm(excess);
                    if (own == nullptr || own->node != lead->node)
                        return std::nullopt;
                    const Real factor = lead->weight / own->weight;
                    const Linear level = combined(c.value, -factor, excess);
                    if (leadingTerm(level) != nullptr)
                        return std::nullopt;
                    return Beyond{level.empty() ? 0.0 : level[0].weight, factor > 0.0 ? 1.0 : -1.0,
                                  isStrict};
                };
                if (const Linear alone{{lead->node, 1.0}}; isOvershoot(lead->node))
                    return beyond(alone, comparisons_.show({}, 1.0, alone, true));
                for (NodeId condition : c.conditions)
                    if (const auto* known = comparisons_.inequalityOf(condition))
                        if (const auto result = beyond(known->sum, known->isStrict))
                            return result;
                return std::nullopt;
            }

            // Values beyond one level become that level and an overshoot: a term of which only the
            // sign is known, and which must not reach the image.
            void poolOvershoots(NodeId id, Cases& cases) {
                std::map<Beyond, std::vector<Case*>> pools;
                for (Case& c : cases)
                    if (const auto beyond = levelPassed(c))
                        pools[*beyond].push_back(&c);
                for (const auto& [beyond, pool] : pools) {
                    if (pool.size() == 1)
                        continue;
                    const auto [level, sign, isStrict] = beyond;
                    const NodeId unknown =
                                     graph_.leaf(Op::Missing, 2 * Size(id) + (isStrict ? 1 : 0)),
                                 overshoot = graph_.extreme(Op::Max, {Graph::zero, unknown});
                    overshoots_.push_back(overshoot);
                    if (isStrict)
                        comparisons_.recordPositive(overshoot);
                    for (Case* c : pool)
                        c->value = addMultiple({{overshoot, sign}}, level, {{Graph::one, 1.0}});
                }
                keepDistinct(overshoots_);
            }

            NodeId compared(const Linear& terms) {
                if (holdsOvershoot(terms))
                    throw Unfit{Unfit::Reason::TooLarge};
                const NodeId condition = reader_.isPositive(terms);
                comparisons_.record(condition, terms);
                return condition;
            }

            NodeId isPositiveIn(const Case& c) {
                return comparisons_.show(c.conditions, 1.0, c.value, true)     ? Graph::one
                       : comparisons_.show(c.conditions, -1.0, c.value, false) ? Graph::zero
                                                                               : compared(c.value);
            }

            // A tie may go either way, so it goes as in "total < target", which is then the same
            // node.
            NodeId leads(const Conjunction& conditions, const Linear& lead) {
                if (comparisons_.show(conditions, 1.0, lead, false))
                    return Graph::one;
                if (comparisons_.show(conditions, -1.0, lead, false))
                    return Graph::zero;
                return lead[0].node == Graph::one && lead[0].weight < 0.0
                           ? graph_.negate(compared(combined({}, -1.0, lead)))
                           : compared(lead);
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
                        const NodeId holds = isPositiveIn(c);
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
                        Conjunction both = a.conditions;
                        spend(1 + b.conditions.size());
                        if (!std::all_of(b.conditions.begin(), b.conditions.end(),
                                         [&](NodeId x) { return comparisons_.require(both, x); }))
                            continue;
                        if (!node.isExtreme()) {
                            addCase(result, both, Graph::one,
                                    node.op == Op::Add ? combined(a.value, 1.0, b.value)
                                                       : product(a.value, b.value));
                            continue;
                        }
                        const NodeId isAbove = leads(both, combined(b.value, -1.0, a.value));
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

            // What a guard lets through, without the comparisons that it settles.
            NodeId under(NodeId guard, NodeId x) {
                if (!comparisons_.knows(guard) || graph_[x].first > graph_[guard].last)
                    return x;
                const auto settled = [&](NodeId id) {
                    spend(costOfNode);
                    if (graph_[id].first > graph_[guard].last)
                        return id;
                    if (!comparisons_.knows(id))
                        return noNode;
                    return comparisons_.implies(guard, id)                  ? Graph::one
                           : comparisons_.implies(guard, graph_.negate(id)) ? Graph::zero
                           : comparisons_.inequalityOf(id) != nullptr       ? id
                                                                            : noNode;
                };
                return rewrite(graph_, graph_, x, {settled, nullptr});
            }

            NodeId imageOf(NodeId id) {
                const Node node = graph_[id];
                if (facts_[id].isTerm || !node.hasOperands() ||
                    (facts_[id].isFlat && facts_[id].isCount))
                    return id;
                if (facts_[id].isFlat)
                    return reader_.amount(flattened(id));
                if (node.op == Op::Multiply) {
                    const NodeId a = facts_[node.a].image, b = under(a, facts_[node.b].image);
                    const NodeId product = graph_.multiply(under(b, a), b);
                    comparisons_.recordProduct(product);
                    return product;
                }
                if (!isOpened(node))
                    return graph_.rebuild(node, facts_[node.a].image,
                                          node.hasSecondOperand() ? facts_[node.b].image : node.b);
                if (node.op == Op::Positive) {
                    Nodes ways;
                    for (const Case& c : cases_.at(id))
                        if (!c.value.empty())
                            ways.push_back(inCase(c, Graph::one));
                    return ways.empty() ? Graph::zero : graph_.any(ways);
                }
                Linear terms;
                for (const Case& c : cases_.at(id))
                    terms.push_back({inCase(c, holdsOvershoot(c.value) ? graph_.sum(c.value)
                                                                       : reader_.amount(c.value)),
                                     1.0});
                return graph_.sum(std::move(terms));
            }

            Graph& graph_;
            const SumReader& reader_;
            Size mostCases_, spent_ = 0;
            std::vector<NodeId> nodes_;
            std::vector<Facts> facts_;
            std::unordered_map<NodeId, Cases> cases_;
            Comparisons comparisons_;
            Nodes overshoots_; // increasing
        };

    }

    NodeId withSumsRead(Graph& graph, NodeId root, const SumReader& reader, Size mostCases) {
        return Opener(graph, root, reader, mostCases).run();
    }

}
