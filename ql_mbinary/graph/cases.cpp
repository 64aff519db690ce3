#include <ql_mbinary/graph/cases.hpp>
#include <ql_mbinary/graph/rewriting.hpp>
#include <ql_mbinary/graph/unfolding.hpp>
#include <algorithm>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        // A condition is ifTrue where the known one holds, and ifFalse elsewhere.
        struct Split {
            NodeId known, ifTrue, ifFalse;
        };

        // Only chains of conditions nest deeper, and they open at their shallow end.
        constexpr int deepest = 200;

        Split firstCase(Graph& graph, NodeId id, Step date, int depth) {
            const Node node = graph[id];
            if (node.last <= date)
                return {id, Graph::one, Graph::zero};
            if (depth == 0 || node.op == Op::Atom || !node.isCondition)
                throw Unfit{Unfit::Reason::DependsOnPath};
            const auto within = [&](NodeId part, const auto& rebuilt) -> Split {
                const Split inner = firstCase(graph, part, date, depth - 1);
                const NodeId ifTrue = rebuilt(inner.ifTrue);
                return {inner.known, ifTrue, rebuilt(inner.ifFalse)};
            };
            if (node.op == Op::Not)
                return within(node.a, [&](NodeId x) { return graph.negate(x); });
            if (node.op == Op::Multiply)
                return within(node.a, [&](NodeId x) { return graph.multiply(x, node.b); });
            if (const NodeId counted = graph[node.a].cases; counted != noNode)
                return within(counted, [&](NodeId x) { return substitute(graph, id, counted, x); });
            return firstCase(graph, unfold(graph, id, 0), date, depth - 1);
        }

    }

    bool areExclusive(const Graph& graph, NodeId x, NodeId y) {
        const Node &a = graph[graph.unscaled(x).node], &b = graph[graph.unscaled(y).node];
        if (a.op != Op::Multiply || b.op != Op::Multiply)
            return false;
        for (NodeId p : {a.a, a.b})
            for (NodeId q : {b.a, b.b})
                if (p != q && graph[p].isCondition && graph[q].isCondition &&
                    graph[p].cases == graph[q].cases)
                    return true;
        return false;
    }

    const char* whyNoCriticalPrices(const Graph& graph, const Node& choice) {
        if (driversOf(choice).size() > 1)
            return "depends on several assets, so its boundary is a surface";
        const auto step = Step(choice.number);
        const bool readsBarrier =
            choice.isContinuous && choice.cases != noNode && graph[choice.cases].first <= step;
        return choice.first < step || readsBarrier
                   ? "depends on the path before it, so it has a boundary for each state"
                   : nullptr;
    }

    bool hasCriticalPrices(const Graph& graph, const std::vector<NodeId>& nodes) {
        return std::none_of(nodes.begin(), nodes.end(), [&](NodeId id) {
            return graph[id].op == Op::Choose && whyNoCriticalPrices(graph, graph[id]) != nullptr;
        });
    }

    NodeId splitOnPast(Graph& graph, NodeId choice) {
        const NodeId condition = graph[choice].cases;
        const auto date = Step(graph[choice].number);
        // The first breach of a barrier settles it, so all of its dates so far are a single case.
        Nodes undecided;
        NodeId open = condition, settled = noNode;
        while (graph[open].first <= date) {
            Split next = firstCase(graph, open, date, deepest);
            if (settled == noNode ? next.ifTrue <= Graph::one : next.ifTrue == settled)
                next = {graph.negate(next.known), next.ifFalse, next.ifTrue};
            if (settled != noNode && next.ifFalse != settled)
                break;
            undecided.push_back(next.known);
            open = next.ifTrue;
            settled = next.ifFalse;
            if (settled > Graph::one)
                break;
        }
        const NodeId then = substitute(graph, choice, condition, open);
        const NodeId otherwise = substitute(graph, choice, condition, settled);
        return graph.when(graph.product(undecided), then, otherwise);
    }

}
