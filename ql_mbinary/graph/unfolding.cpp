#include <ql_mbinary/graph/unfolding.hpp>
#include <ql_mbinary/graph/rewriting.hpp>
#include <algorithm>
#include <utility>

namespace QLMBinary::detail {

    namespace {

        // Term sheets nest a few operations around a comparison; deeper ones are left as they are.
        constexpr int deepestUnfolding = 6;
        // Sums opened, and terms made by multiplying them out: enough for a return or a spread.
        constexpr Size mostSums = 8, mostUnfoldedTerms = 4 * mostSums;

        // Operand i is k-th if exactly k - 1 others come before it; ties go by position.
        NodeId isPicked(Graph& graph, const Node& extreme, const Nodes& operands, Size i) {
            Nodes ahead;
            for (Size j = 0; j < operands.size(); ++j)
                if (j != i)
                    ahead.push_back(j < i ? graph.negate(graph.greater(operands[i], operands[j]))
                                          : graph.greater(operands[j], operands[i]));
            if (extreme.op != Op::Rank)
                return extreme.op == Op::Min ? graph.product(ahead)
                                             : graph.negate(graph.any(ahead));
            Nodes exactly(Size(extreme.number), Graph::zero);
            exactly[0] = Graph::one;
            for (NodeId condition : ahead)
                for (Size count = exactly.size(); count-- > 0;)
                    exactly[count] = graph.when(
                        condition, count > 0 ? exactly[count - 1] : Graph::zero, exactly[count]);
            return exactly.back();
        }

        enum class Trend { Flat, Rising, Falling, Unknown };

        Trend both(Trend a, Trend b) {
            return a == Trend::Flat || a == b ? b : b == Trend::Flat ? a : Trend::Unknown;
        }

        Trend timesSign(Trend trend, Real lowest, Real highest) {
            if (trend == Trend::Flat || trend == Trend::Unknown || lowest >= 0.0)
                return trend;
            return highest > 0.0            ? Trend::Unknown
                   : trend == Trend::Rising ? Trend::Falling
                                            : Trend::Rising;
        }

        // How a node moves with an extreme inside it.
        Trend trendIn(const Graph& graph, NodeId id, NodeId extreme, int depth) {
            const Node& node = graph[id];
            if (id <= extreme || (node.extremes & extremeBit(extreme)) == 0)
                return id == extreme ? Trend::Rising : Trend::Flat;
            if (depth == 0)
                return Trend::Unknown;
            const auto of = [&](NodeId operand) {
                return trendIn(graph, operand, extreme, depth - 1);
            };
            switch (node.op) {
            case Op::Raise:
            case Op::Scale:
                return node.op == Op::Raise && graph[node.a].lowest < 0.0
                           ? Trend::Unknown
                           : timesSign(of(node.a), node.number, node.number);
            case Op::Multiply:
                return both(timesSign(of(node.a), graph[node.b].lowest, graph[node.b].highest),
                            timesSign(of(node.b), graph[node.a].lowest, graph[node.a].highest));
            case Op::Add:
            case Op::Max:
            case Op::Min:
                return both(of(node.a), of(node.b));
            default:
                return Trend::Unknown;
            }
        }

        // "The maximum exceeds x" is "one of them exceeds x", which needs no slanted boundary. The
        // same holds for anything that only rises, or only falls, with the maximum.
        NodeId distributed(Graph& graph, NodeId difference, Linear terms) {
            const auto found = std::find_if(terms.begin(), terms.end(), [&](const Weighted& term) {
                return graph[term.node].isExtreme();
            });
            const bool isTerm = found != terms.end();
            const Weighted picked = isTerm ? *found : Weighted{graph[difference].pivot, 0.0};
            const Trend trend = isTerm ? timesSign(Trend::Rising, picked.weight, picked.weight)
                                : picked.node == noNode
                                    ? Trend::Unknown
                                    : trendIn(graph, difference, picked.node, deepestUnfolding);
            if (trend != Trend::Rising && trend != Trend::Falling)
                return noNode;
            if (isTerm)
                terms.erase(found);
            const NodeId level =
                isTerm ? graph.scale(-1.0, graph.sum(std::move(terms))) : Graph::zero;
            const Node extreme = graph[picked.node];
            Nodes conditions = extreme.op == Op::Rank ? graph.operandsOf(picked.node)
                                                      : Nodes{extreme.a, extreme.b};
            for (NodeId& operand : conditions)
                operand =
                    graph.greater(isTerm ? graph.scale(picked.weight, operand)
                                         : substitute(graph, difference, picked.node, operand),
                                  level);
            const Size k = extreme.op == Op::Rank  ? Size(extreme.number)
                           : extreme.op == Op::Max ? 1
                                                   : 2;
            return graph.atLeast(trend == Trend::Rising ? k : conditions.size() + 1 - k,
                                 conditions);
        }

        // The sign of one product, or a power or square against a product of fixings.
        NodeId solved(Graph& graph, NodeId, Linear terms) {
            const auto isMonomial = [&](const Weighted& t) {
                return t.node == Graph::one || graph[t.node].op == Op::Power;
            };
            if (terms.size() == 2 && isMonomial(terms[0]))
                std::swap(terms[0], terms[1]);
            if (terms.size() > 2 || (terms.size() == 2 && !isMonomial(terms[1])))
                return noNode;
            const Node node = graph[terms[0].node];
            const Real weight = terms[0].weight;
            if (terms.size() == 1 && node.op == Op::Multiply) {
                const NodeId x = graph.scale(weight, node.a), y = node.b;
                return graph.any(
                    {graph.multiply(graph.greater(x, Graph::zero), graph.greater(y, Graph::zero)),
                     graph.multiply(graph.greater(Graph::zero, x), graph.greater(Graph::zero, y))});
            }
            if (terms.size() == 1)
                return node.op == Op::Raise && (node.number == -1.0 || graph[node.a].lowest >= 0.0)
                           ? graph.greater(graph.scale(weight, node.a), Graph::zero)
                           : noNode;
            const bool isSquare = node.op == Op::Multiply && node.a == node.b;
            if (!isSquare && (node.op != Op::Raise || graph[node.a].lowest < 0.0))
                return noNode;
            if (weight * terms[1].weight > 0.0)
                return weight > 0.0 ? Graph::one : Graph::zero;
            const Real exponent = isSquare ? 2.0 : node.number;
            const NodeId root =
                graph.raise(graph.scale(-terms[1].weight / weight, terms[1].node), 1.0 / exponent);
            const NodeId base =
                isSquare ? graph.extreme(Op::Max, {node.a, graph.scale(-1.0, node.a)}) : node.a;
            return weight * exponent > 0.0 ? graph.greater(base, root) : graph.greater(root, base);
        }

        // A positive sum that the node is divided by, if there is one.
        NodeId reciprocalIn(const Graph& graph, NodeId id, int depth) {
            const Node& node = graph[id];
            if (node.op == Op::Raise && node.number == -1.0 && graph[node.a].lowest >= 0.0 &&
                graph[graph.unscaled(node.a).node].op == Op::Add)
                return id;
            if (node.op != Op::Multiply || depth == 0)
                return noNode;
            return std::min(reciprocalIn(graph, node.a, depth - 1),
                            reciprocalIn(graph, node.b, depth - 1));
        }

        NodeId withoutDenominator(Graph& graph, NodeId, Linear terms) {
            NodeId reciprocal = noNode;
            for (const Weighted& term : terms)
                reciprocal = std::min(reciprocal, reciprocalIn(graph, term.node, deepestUnfolding));
            if (reciprocal == noNode)
                return noNode;
            const auto cleared = [&](NodeId id, const auto& self) -> NodeId {
                const Node node = graph[id];
                if (id == reciprocal)
                    return Graph::one;
                if (reciprocalIn(graph, id, deepestUnfolding) != reciprocal)
                    return graph.multiply(id, graph[reciprocal].a);
                return reciprocalIn(graph, node.a, deepestUnfolding) == reciprocal
                           ? graph.multiply(self(node.a, self), node.b)
                           : graph.multiply(node.a, self(node.b, self));
            };
            for (Weighted& term : terms)
                term.node = cleared(term.node, cleared);
            return graph.greater(graph.sum(std::move(terms)), Graph::zero);
        }

        // Products of short sums, multiplied out.
        Linear polynomial(Graph& graph, NodeId id, int depth) {
            Linear result;
            for (const Weighted& term : graph.linearTerms({{id, 1.0}}, mostSums)) {
                const Node node = graph[term.node];
                const bool opens = node.op == Op::Multiply && depth > 0;
                const Linear left = opens ? polynomial(graph, node.a, depth - 1)
                                          : Linear{{term.node, 1.0}},
                             right = opens ? polynomial(graph, node.b, depth - 1)
                                           : Linear{{Graph::one, 1.0}};
                if (result.size() + left.size() * right.size() > mostUnfoldedTerms)
                    return {{id, 1.0}};
                for (const Weighted& x : left)
                    for (const Weighted& y : right)
                        result.push_back(
                            {graph.multiply(x.node, y.node), term.weight * x.weight * y.weight});
            }
            return result;
        }

        NodeId multipliedOut(Graph& graph, NodeId difference, Linear terms) {
            if (std::none_of(terms.begin(), terms.end(),
                             [&](const Weighted& t) { return graph[t.node].op == Op::Multiply; }))
                return noNode;
            const NodeId expanded = graph.sum(polynomial(graph, difference, deepestUnfolding));
            return expanded == difference || expanded == graph.sum(std::move(terms))
                       ? noNode
                       : graph.greater(expanded, Graph::zero);
        }

    }

    NodeId splitOnExtreme(Graph& graph, NodeId node, NodeId extreme, Size mostOperands) {
        const Nodes operands = graph.operandsOf(extreme);
        if (operands.size() > mostOperands)
            throw Unfit{Unfit::Reason::TooLarge};
        const Node model = graph[extreme];
        Linear cases;
        for (Size i = 0; i < operands.size(); ++i)
            if (const NodeId value = substitute(graph, node, extreme, operands[i]);
                value != Graph::zero)
                cases.push_back({graph.multiply(isPicked(graph, model, operands, i), value), 1.0});
        return graph.sum(std::move(cases));
    }

    NodeId unfold(Graph& graph, NodeId id, Size mostOperands) {
        const bool isComparison = graph[id].op == Op::Positive;
        const NodeId insideId = isComparison ? graph[id].a : id;
        const Node inside = graph[insideId];
        if (inside.cases != noNode) {
            const NodeId then = substitute(graph, id, inside.cases, Graph::one);
            return graph.when(inside.cases, then, substitute(graph, id, inside.cases, Graph::zero));
        }
        if (isComparison) {
            const Linear terms = graph.linearTerms({{insideId, 1.0}}, mostSums);
            for (const auto simplified : {distributed, solved, withoutDenominator, multipliedOut})
                if (const NodeId result = simplified(graph, insideId, terms); result != noNode)
                    return result;
        }
        if (inside.pivot == noNode)
            throw Unfit{Unfit::Reason::NotLogLinear};
        return splitOnExtreme(graph, id, inside.pivot, mostOperands);
    }

}
