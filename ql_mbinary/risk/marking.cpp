#include <ql_mbinary/risk/marking.hpp>
#include <ql_mbinary/graph/cases.hpp>
#include <ql_mbinary/models/instants.hpp>
#include <boost/dynamic_bitset.hpp>
#include <numeric>

namespace QLMBinary::detail {

    namespace {

        constexpr Size mostQuantities = 64;

        // A choice that stands in two terms of a sum could be counted twice, or offset.
        void requireHeldOnce(const Graph& graph, const std::vector<NodeId>& nodes) {
            const auto count = Size(std::count_if(
                nodes.begin(), nodes.end(), [&](NodeId id) { return graph[id].op == Op::Choose; }));
            std::map<NodeId, boost::dynamic_bitset<>> under;
            const auto overlap = [&](NodeId x, NodeId y) {
                return graph[x].hasChoice && graph[y].hasChoice && under[x].intersects(under[y]);
            };
            Size next = 0;
            for (NodeId id : nodes) {
                const Node& node = graph[id];
                if (!node.hasChoice)
                    continue;
                auto& own = under[id] = boost::dynamic_bitset<>(count);
                for (NodeId operand : {node.a, node.hasSecondOperand() ? node.b : node.a})
                    if (graph[operand].hasChoice)
                        own |= under[operand];
                if (node.op == Op::Choose)
                    own.set(next++);
                if (node.op != Op::Add || !overlap(node.a, node.b))
                    continue;
                for (const Weighted& x : graph.linearTerms({{node.a, 1.0}}, 64))
                    for (const Weighted& y : graph.linearTerms({{node.b, 1.0}}, 64))
                        QL_REQUIRE(!overlap(x.node, y.node) || areExclusive(graph, x.node, y.node),
                                   "a choice must be held once on any path to have a probability: "
                                   "one given that stands in two terms of a sum; write those as "
                                   "the two sides of a when()");
            }
        }

        Nodes partsOf(const Graph& graph, NodeId id) {
            const Node& node = graph[id];
            return node.op == Op::Choose     ? graph.operandsOf(id)
                   : node.hasSecondOperand() ? Nodes{node.a, node.b}
                                             : Nodes{node.a};
        }

        Real factorOf(const Node& node) {
            return node.op == Op::Scale ? node.number : 1.0;
        }

        //! By node that holds a choice, and by the quantity held of it.
        using Images = std::map<NodeId, std::map<Real, NodeId>>;

        Images holdingsUnder(const Graph& graph, NodeId root) {
            Images images;
            images[root][1.0] = noNode;
            for (auto entry = images.rbegin(); entry != images.rend(); ++entry) {
                QL_REQUIRE(entry->second.size() <= mostQuantities,
                           "a choice may be held in at most "
                               << mostQuantities
                               << " different quantities to have a probability: more given");
                for (const auto& held : entry->second)
                    for (NodeId operand : partsOf(graph, entry->first))
                        if (graph[operand].hasChoice)
                            images[operand][held.first * factorOf(graph[entry->first])] = noNode;
            }
            return images;
        }

    }

    Marking::Marking(const PricedTrade& priced, const Marker& markOf) : priced_(priced) {
        Trade& trade = priced.trade();
        Graph& graph = trade.lowered.graph;
        const NodeId root = trade.lowered.root;
        requireHeldOnce(graph, trade.selector.part(root).nodes);
        Images all = holdingsUnder(graph, root);
        for (auto& [id, images] : all) {
            const Node node = graph[id];
            const Nodes operands = partsOf(graph, id);
            Nodes marks(operands.size(), Graph::zero);
            for (Size i = 0; node.op == Op::Choose && i < marks.size(); ++i)
                marks[i] = markOf(id, i);
            for (auto& [quantity, image] : images) {
                Nodes parts = operands;
                for (Size i = 0; i < parts.size(); ++i) {
                    if (graph[parts[i]].hasChoice)
                        parts[i] = all[parts[i]][quantity * factorOf(node)];
                    if (marks[i] != Graph::zero)
                        parts[i] = graph.add(parts[i], graph.scale(1.0 / quantity, marks[i]));
                }
                image = node.op == Op::Choose
                            ? graph.choose(Step(node.number), parts)
                            : graph.rebuild(node, parts.front(),
                                            node.hasSecondOperand() ? parts.back() : node.b);
            }
        }
        marked_ = all[root][1.0];
    }

    std::vector<Estimate> Marking::means(Size discounts) const {
        Trade& trade = priced_.trade();
        const Request asked = priced_.request();
        std::vector<Instant> steps(asked.walk.steps());
        std::iota(steps.begin(), steps.end(), 0.0);
        const GaussianWalk base = resampled(asked.walk, steps, discounts);
        const auto valueOn = [&](const GaussianWalk& walk, Request::Greeks greeks) {
            return trade.valueOf(marked_, {walk, base, asked.startsToday, asked.tolerance, greeks,
                                           &priced_.recipe(), 0.0, asked.model});
        };
        const Outcome outcome = valueOn(base, Request::Greeks::Wanted);
        // The value loses the square of a boundary's error, and a mean loses that error itself.
        const Real scale = trade.scaleOn(asked.base),
                   unmeasured = std::max(outcome.estimate.error - outcome.errorInGradients, 0.0),
                   least =
                       std::sqrt(unmeasured / scale) * (outcome.errorGradients.empty() ? 1.0 : 0.0);

        std::vector<Estimate> means;
        for (Size payment = asked.walk.payments(); payment < base.payments(); ++payment) {
            if (outcome.coverage < Coverage::NoGreek) {
                Real squares = 0.0;
                for (const Gradient& error : outcome.errorGradients)
                    squares += square(error.discount(payment));
                means.push_back({outcome.adjoint.discount(payment), std::sqrt(squares) + least});
                continue;
            }
            // Of the terms: too small to move a choice, and far above rounding.
            constexpr Real markShare = 1e-6;
            GaussianWalk up = base, down = base;
            up.discount(payment) = markShare * scale;
            down.discount(payment) = -markShare * scale;
            const Real rise = valueOn(up, Request::Greeks::NotWanted).estimate.value -
                              valueOn(down, Request::Greeks::NotWanted).estimate.value;
            means.push_back(
                {rise / (2.0 * markShare * scale), std::sqrt(outcome.estimate.error / scale)});
        }
        return means;
    }

}
