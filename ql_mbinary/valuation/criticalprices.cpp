#include <ql_mbinary/valuation/methodlist.hpp>
#include <ql_mbinary/valuation/criticalprices.hpp>
#include <ql_mbinary/graph/rewriting.hpp>
#include <ql_mbinary/graph/cases.hpp>
#include <ql_mbinary/models/diffusion/diffusions.hpp>
#include <ql/errors.hpp>
#include <cstdint>
#include <map>
#include <set>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    bool suitsDecider(const Part& part, const Request& request) {
        // Under a stochastic variance, a boundary is a curve.
        if (request.diffusions() != nullptr && request.diffusions()->isStochastic())
            return false;
        std::set<NodeId> taken;
        for (auto id = part.nodes.rbegin(); id != part.nodes.rend(); ++id) {
            const Node node = part.graph[*id];
            if (node.op != Op::Choose || !node.isContinuous || taken.count(*id) > 0)
                continue;
            const Part choice(part.graph, *id);
            if (deciderFor(request).method.plan(choice, request.tolerance.workLimit()).index() != 0)
                return false;
            taken.insert(choice.nodes.begin(), choice.nodes.end());
        }
        return true;
    }

    NodeId resolveChoices(Graph& from, Graph& to, NodeId root, const Request& request,
                          std::vector<Boundary>& boundaries) {
        std::map<NodeId, Switches> decisions;
        const std::vector<NodeId> nodes = from.reachable(root);
        for (NodeId id : nodes)
            if (const char* reason =
                    from[id].op == Op::Choose ? whyNoCriticalPrices(from, from[id]) : nullptr)
                QL_FAIL("a choice must depend on the price of one asset on its date alone to have "
                        "critical prices: this one "
                        << reason << "; use choiceProbabilities()");
        // One sweep of an outer choice decides all those inside it.
        for (auto id = nodes.rbegin(); id != nodes.rend(); ++id) {
            if (from[*id].op != Op::Choose || decisions.count(*id) > 0)
                continue;
            const Part choice(from, *id);
            auto answer = deciderFor(request).decide(Task(choice, request));
            QL_REQUIRE(answer.index() == 0,
                       "a choice must depend on the price of one asset on its date alone, "
                       "within the work limit: this one "
                           << std::get<1>(answer));
            for (Decision& decision : std::get<0>(answer))
                decisions.emplace(decision.label, std::move(decision.switches));
        }

        const auto decided = [&](NodeId id, const Nodes& alternatives) {
            const Boundary& boundary = boundaries.emplace_back(
                Boundary{Step(from[id].number), driversOf(from[id])[0], decisions.at(id)});
            const auto& [points, best] = boundary.switches;
            const FormId price = to.intern({{boundary.step, std::uint32_t(boundary.driver), 1.0}});
            NodeId result = alternatives[best[0]];
            for (Size i = 0; i < points.size(); ++i)
                result =
                    to.when(to.above(price, points[i], false), alternatives[best[i + 1]], result);
            return result;
        };
        return rewrite(from, to, root, {nullptr, decided});
    }

}
