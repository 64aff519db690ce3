#include <ql_mbinary/graph/rebasing.hpp>
#include <ql_mbinary/graph/rewriting.hpp>
#include <algorithm>
#include <cmath>
#include <map>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        constexpr Real degreeRounding = 1e-13; // of a sum of exponents, as of a geometric average

        // The power of each driver's scale that a node goes as.
        using Degree = SmallVector<Real>;

        bool areEqual(const Degree& a, const Degree& b) {
            return std::equal(a.begin(), a.end(), b.begin(),
                              [](Real x, Real y) { return std::fabs(x - y) < degreeRounding; });
        }

        template <class Visitor>
        void forEachMoment(Moments& walk, Size step, Size other, const Visitor& visit) {
            for (Size i = 0; i < walk.drivers(); ++i) {
                visit(walk.mean(step, i), walk.mean(other, i));
                for (Size j = 0; j < walk.drivers(); ++j)
                    visit(walk.covariance(step, i, j), walk.covariance(other, i, j));
            }
        }

    }

    bool startsForward(const Graph& graph, const std::vector<NodeId>& nodes) {
        const Node& root = graph[nodes.back()];
        if (root.drivers == 0 || root.drivers == ~0ULL || root.first == root.last)
            return false;
        // Most contracts show at once that they do not, by a condition on a single fixing.
        if (std::any_of(nodes.begin(), nodes.end(), [&](NodeId id) {
                return graph[id].op == Op::Atom && graph.form(graph[id].a).size() == 1;
            }))
            return false;
        const Degree none(driversOf(root).back() + 1, 0.0);
        std::map<NodeId, Degree> degrees; // of the nodes that have any
        const auto of = [&](NodeId id) -> const Degree& {
            const auto found = degrees.find(id);
            return found == degrees.end() ? none : found->second;
        };
        for (NodeId id : nodes) {
            const Node& node = graph[id];
            Degree own = node.hasOperands() && !node.isCondition ? of(node.a) : none;
            for (Size i = 0; node.hasForm() && i < graph.form(node.a).size(); ++i) {
                const Loading& x = graph.form(node.a)[i];
                own[x.driver] += x.coefficient;
                if (x.step == root.first && x.reading != Reading::Fixing)
                    return false;
            }
            for (Size d = 0; d < own.size(); ++d)
                own[d] = node.op == Op::Multiply ? own[d] + of(node.b)[d]
                         : node.op == Op::Raise  ? own[d] * node.number
                                                 : own[d];
            // Zero has every degree.
            if (node.op != Op::Multiply && node.hasSecondOperand() && node.a == Graph::zero)
                own = of(node.b);
            const bool isSum =
                node.op != Op::Multiply && node.hasSecondOperand() && node.b != Graph::zero;
            if ((isSum && !areEqual(own, of(node.b))) ||
                ((node.op == Op::Atom || node.op == Op::Log) && !areEqual(own, none)) ||
                (node.op == Op::Choose && Step(node.number) == root.first))
                return false;
            if (!areEqual(own, none))
                degrees.emplace(id, std::move(own));
        }
        return degrees.count(nodes.back()) == 0;
    }

    NodeId rebased(const Graph& from, Graph& to, NodeId root) {
        const auto leaf = [&](NodeId id) {
            const Node& node = from[id];
            if (!node.hasForm())
                return noNode;
            Form later = from.form(node.a);
            later.erase(later.begin(),
                        std::find_if(later.begin(), later.end(),
                                     [&](const Loading& x) { return x.step > from[root].first; }));
            // An atom has degree zero, so it cannot lose all of its loadings.
            const FormId form = to.intern(std::move(later));
            return node.op == Op::Power ? to.power(form) : to.above(form, node.number, node.b == 1);
        };
        return rewrite(from, to, root, {leaf, nullptr});
    }

    GaussianWalk movesSince(const GaussianWalk& walk, Step start) {
        GaussianWalk moves = walk;
        for (Size k = walk.steps(); k-- > 0;)
            forEachMoment(moves, k, start, [&](Real& own, const Real& atStart) {
                own = k > start ? own - atStart : 0.0;
            });
        return moves;
    }

    Gradient slopesBefore(const Gradient& slopesSince, Step start) {
        Gradient slopes = slopesSince;
        for (Size k = 0; k < slopes.steps(); ++k)
            forEachMoment(slopes, k, start, [&](Real& own, Real& atStart) {
                if (k > start)
                    atStart -= own;
                else
                    own = 0.0;
            });
        return slopes;
    }

}
