#include <ql_mbinary/graph/rewriting.hpp>
#include <unordered_map>

namespace QLMBinary::detail {

    namespace {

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

        // "The maximum exceeds x" is "one of them exceeds x", which needs no slanted boundary.
        NodeId distributed(Graph& graph, NodeId difference) {
            Linear terms = graph.linearTerms({{difference, 1.0}}, 8);
            const auto found = std::find_if(terms.begin(), terms.end(), [&](const Weighted& term) {
                return graph[term.node].isExtreme();
            });
            if (found == terms.end())
                return noNode;
            const Weighted picked = *found;
            terms.erase(found);
            const NodeId level = graph.scale(-1.0, graph.sum(std::move(terms)));
            const Node extreme = graph[picked.node];
            Nodes conditions = extreme.op == Op::Rank ? graph.operandsOf(picked.node)
                                                      : Nodes{extreme.a, extreme.b};
            for (NodeId& operand : conditions)
                operand = graph.greater(graph.scale(picked.weight, operand), level);
            const Size k = extreme.op == Op::Rank  ? Size(extreme.number)
                           : extreme.op == Op::Max ? 1
                                                   : 2;
            return graph.atLeast(picked.weight > 0.0 ? k : conditions.size() + 1 - k, conditions);
        }

    }

    NodeId rewrite(const Graph& from, Graph& to, NodeId root,
                   const std::function<NodeId(NodeId)>& replace) {
        std::unordered_map<NodeId, NodeId> images;
        std::vector<NodeId> pending{root};
        while (!pending.empty()) {
            const NodeId id = pending.back();
            const auto [image, isNew] = images.try_emplace(id, noNode);
            const Node node = from[id];
            if (isNew) {
                image->second = replace(id);
                if (image->second == noNode && node.hasOperands()) {
                    pending.push_back(node.a);
                    if (node.hasSecondOperand())
                        pending.push_back(node.b);
                    continue;
                }
            }
            if (image->second == noNode)
                image->second = to.rebuild(node, node.hasOperands() ? images.at(node.a) : node.a,
                                           node.hasSecondOperand() ? images.at(node.b) : node.b);
            pending.pop_back();
        }
        return images.at(root);
    }

    NodeId substitute(Graph& graph, NodeId root, NodeId target, NodeId replacement) {
        const Node sought = graph[target];
        return rewrite(graph, graph, root, [&](NodeId id) {
            if (id == target)
                return replacement;
            const Node& node = graph[id];
            const bool mayHoldIt = id > target && node.hasOperands() &&
                                   node.first <= sought.first && node.last >= sought.last &&
                                   (sought.extremes & ~node.extremes) == 0;
            return mayHoldIt ? noNode : id;
        });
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
        if (isComparison)
            if (const NodeId result = distributed(graph, insideId); result != noNode)
                return result;
        if (inside.pivot == noNode)
            throw Unfit{Unfit::Reason::NotLogLinear};
        return splitOnExtreme(graph, id, inside.pivot, mostOperands);
    }

}
