#include <ql_mbinary/risk/choiceprobabilities.hpp>
#include <ql_mbinary/models/instants.hpp>
#include <ql_mbinary/graph/cases.hpp>
#include <algorithm>
#include <map>
#include <numeric>
#include <utility>
#include <vector>
#include <boost/dynamic_bitset.hpp>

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

        // Adds to each alternative a payment of one for the whole holding, at a discount of its
        // own. At a discount of zero it changes no decision, and the value's derivative in it is
        // the probability.
        class Marking {
          public:
            Marking(Graph& graph, NodeId root, Size firstPayment, Step firstStep)
            : graph_(graph), nextPayment_(firstPayment) {
                images_[root][1.0] = noNode;
                for (auto entry = images_.rbegin(); entry != images_.rend(); ++entry) {
                    const Node& node = graph[entry->first];
                    QL_REQUIRE(entry->second.size() <= mostQuantities,
                               "a choice may be held in at most "
                                   << mostQuantities
                                   << " different quantities to have a probability: more given");
                    for (const auto& held : entry->second)
                        for (NodeId operand : operandsOf(entry->first))
                            if (graph[operand].hasChoice)
                                images_[operand]
                                       [held.first * (node.op == Op::Scale ? node.number : 1.0)] =
                                           noNode;
                }
                for (auto& [id, images] : images_) {
                    const Node node = graph[id];
                    const Nodes operands = operandsOf(id);
                    const bool isMarked = node.op == Op::Choose && Step(node.number) >= firstStep;
                    if (isMarked)
                        choices.push_back(
                            {Step(node.number),
                             std::exchange(nextPayment_, nextPayment_ + operands.size()),
                             operands.size()});
                    for (auto& [quantity, image] : images) {
                        Nodes parts = operands;
                        for (Size i = 0; i < parts.size(); ++i) {
                            if (graph[parts[i]].hasChoice)
                                parts[i] =
                                    images_[parts[i]]
                                           [quantity * (node.op == Op::Scale ? node.number : 1.0)];
                            if (isMarked)
                                parts[i] = graph.add(
                                    parts[i],
                                    graph.scale(
                                        1.0 / quantity,
                                        graph.leaf(Op::Discount, choices.back().firstPayment + i)));
                        }
                        image =
                            node.op == Op::Choose
                                ? graph.choose(Step(node.number), parts)
                                : graph.rebuild(node, parts.front(),
                                                node.hasSecondOperand() ? parts.back() : node.b);
                    }
                }
                marked = images_[root][1.0];
            }

            struct Marked {
                Step step;
                Size firstPayment, alternatives;
            };
            Size payments() const { return nextPayment_; }

            NodeId marked;
            std::vector<Marked> choices; //!< innermost first

          private:
            Nodes operandsOf(NodeId id) const {
                const Node& node = graph_[id];
                return node.op == Op::Choose     ? graph_.operandsOf(id)
                       : node.hasSecondOperand() ? Nodes{node.a, node.b}
                                                 : Nodes{node.a};
            }

            Graph& graph_;
            Size nextPayment_;
            std::map<NodeId, std::map<Real, NodeId>>
                images_; // by node, and by the quantity held of it
        };

    }

    std::vector<ChoiceProbability> findChoiceProbabilities(const PricedTrade& priced) {
        Trade& trade = priced.trade();
        Lowered& lowered = trade.lowered;
        if (!lowered.graph[lowered.root].hasChoice)
            return {};
        requireHeldOnce(lowered.graph, trade.selector.part(lowered.root).nodes);
        const Request asked = priced.request();
        const Marking marking(lowered.graph, lowered.root, asked.walk.payments(),
                              asked.startsToday ? 1 : 0);
        std::vector<Instant> steps(asked.walk.steps());
        std::iota(steps.begin(), steps.end(), 0.0);
        const GaussianWalk base =
            resampled(asked.walk, steps, marking.payments() - asked.walk.payments());
        const auto valueOn = [&](const GaussianWalk& walk, Request::Greeks greeks) {
            return trade.valueOf(marking.marked, {walk, base, asked.startsToday, asked.tolerance,
                                                  greeks, &priced.recipe(), 0.0, asked.model});
        };
        const Outcome outcome = valueOn(base, Request::Greeks::Wanted);
        const auto probabilityOf = [&](Size payment) {
            if (outcome.coverage < Coverage::NoGreek)
                return outcome.adjoint.discount(payment);
            // Of the terms: too small to move a choice, and far above rounding.
            constexpr Real markShare = 1e-6;
            const Real h = markShare * trade.scaleOn(asked.base);
            GaussianWalk up = base, down = base;
            up.discount(payment) = h;
            down.discount(payment) = -h;
            return (valueOn(up, Request::Greeks::NotWanted).estimate.value -
                    valueOn(down, Request::Greeks::NotWanted).estimate.value) /
                   (2.0 * h);
        };

        std::vector<ChoiceProbability> result;
        for (auto choice = marking.choices.rbegin(); choice != marking.choices.rend(); ++choice) {
            result.push_back({lowered.timeline.steps[choice->step], {}});
            for (Size i = 0; i < choice->alternatives; ++i)
                result.back().alternatives.push_back(
                    std::max(probabilityOf(choice->firstPayment + i), 0.0));
        }
        std::stable_sort(
            result.begin(), result.end(),
            [](const ChoiceProbability& a, const ChoiceProbability& b) { return a.date < b.date; });
        return result;
    }

}
