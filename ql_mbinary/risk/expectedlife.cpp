#include <ql_mbinary/risk/expectedlife.hpp>
#include <ql_mbinary/graph/cases.hpp>
#include <ql_mbinary/graph/survival.hpp>
#include <ql_mbinary/models/instants.hpp>
#include <ql_mbinary/risk/marking.hpp>
#include <numeric>

namespace QLMBinary::detail {

    namespace {

        // The life is the sum of that outside the choices and those of the alternatives taken, so
        // no two of them may run at once.
        void requireOneAfterAnother(Graph& graph, const std::vector<NodeId>& nodes,
                                    Survival& survival) {
            std::map<NodeId, QuantLib::Date> firstEnds; // of the outermost choices under a node
            for (NodeId id : nodes) {
                const Node node = graph[id];
                if (!node.hasChoice)
                    continue;
                QuantLib::Date& own = firstEnds[id] = QuantLib::Date::maxDate();
                if (node.op == Op::Choose) {
                    own = survival.sureEndOf(id);
                    continue;
                }
                const NodeId other = node.hasSecondOperand() ? node.b : node.a;
                for (const auto& [x, y] : {std::pair(node.a, other), std::pair(other, node.a)}) {
                    if (!graph[x].hasChoice)
                        continue;
                    own = std::min(own, firstEnds[x]);
                    QL_REQUIRE(node.op != Op::Add ||
                                   (!graph[y].hasChoice && survival.endsBy(y, firstEnds[x])) ||
                                   areExclusive(graph, x, y),
                               "to have an expected life, a contract must pay nothing beside a "
                               "choice once that is made: a sum of parts that end apart given; ask "
                               "each part for its own");
                }
            }
        }

        Estimate meanOf(NodeId years, const PricedTrade& priced) {
            Trade& trade = priced.trade();
            const Request asked = priced.request();
            std::vector<Instant> steps(asked.walk.steps());
            std::iota(steps.begin(), steps.end(), 0.0);
            GaussianWalk walk = resampled(asked.walk, steps, 1);
            walk.discount(asked.walk.payments()) = 1.0;
            return trade
                .valueOf(years, {walk, walk, asked.startsToday,
                                 Tolerance().withWorkLimit(asked.tolerance.workLimit()),
                                 Request::Greeks::NotWanted, nullptr, 0.0, asked.model})
                .estimate;
        }

    }

    Estimate expectedLifeOf(const PricedTrade& priced) {
        Trade& trade = priced.trade();
        Graph& graph = trade.lowered.graph;
        const NodeId root = trade.lowered.root;
        if (root == Graph::zero)
            return {0.0, 0.0};
        Survival survival(graph, trade.lowered.timeline);
        requireOneAfterAnother(graph, trade.selector.part(root).nodes, survival);

        const NodeId unit = graph.leaf(Op::Discount, priced.proxy().walk().payments());
        const Estimate outside = meanOf(
            graph.multiply(survival.lifeOf(root, trade.lowered.timeline.today), unit), priced);
        if (!graph[root].hasChoice)
            return outside;
        // A mark's error is that of a probability, so it counts in whole lives.
        const Timeline& timeline = trade.lowered.timeline;
        const Time longest = std::max(timeline.yearsTo(timeline.payments.back()), epsilon);
        const Estimate inside =
            Marking(priced,
                    [&](NodeId choice, Size alternative) {
                        return graph.multiply(survival.lifeOf(graph.operandsOf(choice)[alternative],
                                                              survival.sureEndOf(choice)),
                                              graph.scale(1.0 / longest, unit));
                    })
                .means(1)
                .front();
        return {outside.value + longest * inside.value, outside.error + longest * inside.error};
    }

}
