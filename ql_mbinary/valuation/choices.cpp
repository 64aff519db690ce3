#include <ql_mbinary/valuation/choices.hpp>
#include <ql_mbinary/methods/line/linesweep.hpp>
#include <ql_mbinary/methods/chain/automaton.hpp>
#include <ql_mbinary/valuation/exactmethods.hpp>
#include <ql_mbinary/graph/growth.hpp>
#include <ql_mbinary/graph/rewriting.hpp>
#include <ql/errors.hpp>
#include <map>

namespace QLMBinary::detail {

    namespace {

        Chain chainOf(Graph& graph, NodeId choice, const Request& request) {
            const Size drivers = driversOf(graph[choice]).size();
            const char* const rule =
                "a choice must depend on the price of one asset on its date alone: ";
            QL_REQUIRE(drivers == 1,
                       rule << "this one depends on several assets, or on a continuous average");
            try {
                return buildChain(graph, choice, chainBudget(request.tolerance));
            } catch (const Unfit& unfit) {
                QL_REQUIRE(unfit.reason != Unfit::Reason::NotLogLinear,
                           rule << "this one holds a condition that is not log-linear");
                QL_FAIL(rule << "this one depends on the path, or on too many states");
            }
        }

    }

    NodeId copyWithChoices(const Graph& from, Graph& to, NodeId root,
                           const std::function<NodeId(NodeId, const Nodes&)>& pick) {
        std::vector<NodeId> images(root + 1);
        for (NodeId id : from.reachable(root)) {
            const Node node = from[id];
            if (node.op == Op::Power || node.op == Op::Atom) {
                images[id] = to.rebuild(node, to.intern(from.form(node.a)), node.b);
                continue;
            }
            images[id] = node.op == Op::Choose ? pick(id, to.operandsOf(images[node.a])) : noNode;
            if (images[id] == noNode)
                images[id] = to.rebuild(node, node.hasOperands() ? images[node.a] : node.a,
                                        node.hasSecondOperand() ? images[node.b] : node.b);
        }
        return images[root];
    }

    NodeId resolveChoices(Graph& from, Graph& to, NodeId root, const Request& request,
                          std::vector<Boundary>& boundaries) {
        std::map<NodeId, Decision> decisions;
        const std::vector<NodeId> nodes = from.reachable(root);
        // One sweep of an outer choice decides all those inside it.
        for (auto id = nodes.rbegin(); id != nodes.rend(); ++id) {
            if (from[*id].op != Op::Choose || decisions.count(*id) > 0)
                continue;
            const Chain chain = chainOf(from, *id, request);
            LineSweep sweep(chain, request.walk,
                            measureGrowth(from, from.reachable(*id), request.walk), 0.0);
            const Real limit = request.tolerance.workLimit();
            QL_REQUIRE(sweep.work() <= limit,
                       "the choices are too many, or their dates too uneven, for the work limit of "
                           << limit << ": they need " << sweep.work()
                           << "; use Tolerance::withWorkLimit");
            for (Decision& decision : sweep.decisions())
                decisions.emplace(decision.label, std::move(decision));
        }
        return copyWithChoices(from, to, root, [&](NodeId id, const Nodes& alternatives) {
            const Boundary& boundary = boundaries.emplace_back(
                Boundary{Step(from[id].number), driversOf(from[id])[0], decisions.at(id)});
            const Decision& decision = boundary.decision;
            const FormId price = to.intern({{boundary.step, std::uint32_t(boundary.driver), 1.0}});
            NodeId result = alternatives[decision.best[0]];
            for (Size i = 0; i < decision.points.size(); ++i)
                result = to.when(to.above(price, decision.points[i], false),
                                 alternatives[decision.best[i + 1]], result);
            return result;
        });
    }

}
