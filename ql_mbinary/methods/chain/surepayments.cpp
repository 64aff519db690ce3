#include <ql_mbinary/methods/chain/surepayments.hpp>
#include <vector>

namespace QLMBinary::detail {

    SurePayments::Split SurePayments::of(NodeId root) {
        for (std::vector<NodeId> pending{root}; known_.count(root) == 0;) {
            const NodeId id = pending.back();
            const Node node = graph_[id];
            Split split{Graph::zero, id};
            if (node.op == Op::Discount) {
                split = {id, Graph::zero};
            } else if (node.op == Op::Add || node.op == Op::Scale) {
                const NodeId second = node.op == Op::Add ? node.b : node.a;
                if (known_.count(node.a) == 0 || known_.count(second) == 0) {
                    pending.push_back(known_.count(node.a) == 0 ? node.a : second);
                    continue;
                }
                const Split a = known_[node.a], b = known_[second];
                if (a.sure != Graph::zero || b.sure != Graph::zero)
                    split = node.op == Op::Add
                                ? Split{graph_.add(a.sure, b.sure), graph_.add(a.rest, b.rest)}
                                : Split{graph_.scale(node.number, a.sure),
                                        graph_.scale(node.number, a.rest)};
            }
            known_[id] = split;
            pending.pop_back();
        }
        return known_[root];
    }

}
