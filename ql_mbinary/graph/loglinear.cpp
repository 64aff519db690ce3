#include <ql_mbinary/graph/loglinear.hpp>
#include <ql_mbinary/contracts/expression.hpp>
#include <ql_mbinary/graph/expansion.hpp>
#include <algorithm>
#include <string>
#include <vector>

namespace QLMBinary::detail {

    bool isLogLinear(Graph& graph, NodeId root) {
        if (!graph[root].seemsNotLogLinear)
            return true;
        // Roomy for any one comparison; one that is larger still is taken to be what it seems.
        constexpr Size conditions = 64, terms = 2000, spareWork = 200000, workPerNode = 40;
        Expander expander(graph, {conditions, terms, spareWork + workPerNode * root});
        std::vector<bool> isMet(root + 1, false);
        try {
            for (std::vector<NodeId> pending{root}; !pending.empty();) {
                const NodeId id = pending.back();
                const Node node = graph[id];
                pending.pop_back();
                if (!node.seemsNotLogLinear || isMet[id])
                    continue;
                isMet[id] = true;
                if (node.op == Op::Positive || node.op == Op::Raise || node.op == Op::Log ||
                    node.isExtreme()) {
                    expander.expand(id);
                    continue;
                }
                pending.push_back(node.a);
                if (node.hasSecondOperand())
                    pending.push_back(node.b);
            }
        } catch (const Unfit&) {
            return false;
        }
        return true;
    }

    bool choosesOnSums(Graph& graph, const std::vector<NodeId>& nodes) {
        // The outermost choices come last, and hold the others.
        const auto last = std::find_if(nodes.rbegin(), nodes.rend(), [&](NodeId id) {
            return graph[id].op == Op::Choose && graph[id].seemsNotLogLinear;
        });
        return last != nodes.rend() && !isLogLinear(graph, *last);
    }

    std::string notLogLinearPart(Lowered& lowered) {
        constexpr Size longestQuotation = 300; // a few lines of a message
        for (const auto& [node, expression] : lowered.suspects)
            if (!isLogLinear(lowered.graph, node))
                return sourceText(*expression, longestQuotation);
        return "another kind";
    }

}
