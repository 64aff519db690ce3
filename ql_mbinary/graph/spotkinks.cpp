#include <ql_mbinary/graph/arithmetic.hpp>
#include <ql_mbinary/graph/spotkinks.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        //! The nodes of a graph on the path that stays at today's spots.
        class StillPath {
          public:
            StillPath(const Graph& graph, const std::vector<NodeId>& nodes,
                      const GaussianWalk& walk)
            : graph_(graph), walk_(walk), values_(nodes.back() + 1, 0.0) {
                for (NodeId id : nodes)
                    values_[id] = valueOf(graph[id]);
            }

            //! The sign of what a node compares; zero for a tie, or if it compares nothing.
            Real sideOf(const Node& node) const {
                if (node.op == Op::Atom)
                    return signOf(logOf(node), node.number);
                if (node.op == Op::Positive)
                    return signOf(values_[node.a], 0.0);
                return node.op == Op::Max || node.op == Op::Min
                           ? signOf(values_[node.a], values_[node.b])
                           : 0.0;
            }

          private:
            static Real signOf(Real left, Real right) {
                constexpr Real rounding = 1e-12;
                return std::fabs(left - right) > rounding * (1.0 + std::fabs(right))
                           ? std::copysign(1.0, left - right)
                           : 0.0;
            }

            Real logOf(const Node& node) const {
                Real sum = 0.0;
                for (const Loading& x : graph_.form(node.a))
                    sum += x.coefficient * walk_.mean(0, x.driver);
                return sum;
            }

            //! Not a number where no one path tells.
            Real valueOf(const Node& node) const {
                if (node.op == Op::Power)
                    return std::exp(logOf(node));
                if (node.op == Op::Atom || node.op == Op::Positive)
                    return sideOf(node) > 0.0 ? 1.0 : 0.0;
                return node.op == Op::Not ? 1.0 - values_[node.a] : arithmeticOf(node, values_);
            }

            const Graph& graph_;
            const GaussianWalk& walk_;
            std::vector<Real> values_;
        };

    }

    bool hasKinkBetween(const Graph& graph, const std::vector<NodeId>& nodes,
                        const GaussianWalk& one, const GaussianWalk& other) {
        const StillPath first(graph, nodes, one), second(graph, nodes, other);
        return std::any_of(nodes.begin(), nodes.end(), [&](NodeId id) {
            const Node& node = graph[id];
            return node.isContinuous && node.first <= 1 &&
                   first.sideOf(node) * second.sideOf(node) < 0.0;
        });
    }

}
