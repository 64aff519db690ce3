#include <ql_mbinary/methods/paths/regression/choicetree.hpp>
#include <ql_mbinary/graph/rewriting.hpp>
#include <ql_mbinary/methods/paths/regression/regressors.hpp>

namespace QLMBinary::detail {

    namespace {

        // Of one fit. States beyond these are left out, which only widens the bounds.
        constexpr Size mostStates = 12;
        // Initial levels matter only through the smile, and are worth regressors only on few
        // assets.
        constexpr Size mostInitialLevels = 5;

        using Alternative = ChoiceTree::Alternative;

        Alternative timesNode(Graph& graph, NodeId factor, Alternative x) {
            x.payments = graph.multiply(factor, x.payments);
            for (ChoiceTree::Holding& holding : x.holdings)
                holding.quantity = graph.multiply(factor, holding.quantity);
            return x;
        }

        Alternative sumOf(Graph& graph, Alternative x, const Alternative& y) {
            x.payments = graph.add(x.payments, y.payments);
            for (const ChoiceTree::Holding& holding : y.holdings) {
                const auto same =
                    std::find_if(x.holdings.begin(), x.holdings.end(),
                                 [&](const auto& own) { return own.choice == holding.choice; });
                if (same == x.holdings.end())
                    x.holdings.push_back(holding);
                else
                    same->quantity = graph.add(same->quantity, holding.quantity);
            }
            return x;
        }

        NodeId affineNode(Graph& graph, const Perceptron::Affine& function, const Nodes& inputs) {
            Linear terms{{Graph::one, function.offset}};
            for (Size i = 0; i < inputs.size(); ++i)
                terms.push_back({inputs[i], function.weights[i]});
            return graph.sum(std::move(terms));
        }

        NodeId perceptronNode(Graph& graph, const Perceptron& fit, const Nodes& inputs) {
            Linear terms{{affineNode(graph, fit.linear(), inputs), 1.0}};
            for (const Perceptron::Unit& unit : fit.units()) {
                const NodeId above = graph.extreme(
                                 Op::Max, {Graph::zero, affineNode(graph, unit.input, inputs)}),
                             bent = graph.extreme(Op::Min,
                                                  {graph.constant(Perceptron::hingeWidth), above});
                terms.push_back({graph.multiply(bent, graph.add(above, graph.scale(-0.5, bent))),
                                 unit.weight / Perceptron::hingeWidth});
            }
            return graph.sum(std::move(terms));
        }

        template <class Image>
        Nodes fittedNodes(Graph& graph, const ChoiceTree::Choice& choice,
                          const std::vector<Perceptron>& values, const Image& imageOf) {
            Nodes result;
            for (Size j = 0; j < choice.alternatives.size(); ++j) {
                const Alternative& own = choice.alternatives[j];
                Nodes inputs;
                for (NodeId regressor : own.regressors)
                    inputs.push_back(imageOf(regressor));
                result.push_back(own.isKnown() ? imageOf(own.payments)
                                               : perceptronNode(graph, values[j], inputs));
            }
            return result;
        }

        template <class Image>
        NodeId withFittedValues(Graph& graph, const Alternative& alternative,
                                const std::vector<ChoiceTree::Choice>& choices,
                                const FittedValues& values, const Image& imageOf) {
            NodeId sum = imageOf(alternative.payments);
            for (const auto& [choice, quantity] : alternative.holdings) {
                const NodeId best = graph.extreme(
                    Op::Max, fittedNodes(graph, choices[choice], values[choice], imageOf));
                sum = graph.add(sum, graph.multiply(imageOf(quantity), best));
            }
            return sum;
        }

    }

    ChoiceTree::ChoiceTree(const Part& part, const Request& request) : payoff(part, request) {
        Regressors regressors(payoff, payoff.graph, payoff.root, request.model->proxy().walk());
        findChoices();
        for (Choice& choice : choices) {
            const Nodes ofPrices = regressors.on(choice.date);
            for (Alternative& alternative : choice.alternatives)
                if (!alternative.holdings.empty() ||
                    payoff.graph[alternative.payments].last > choice.date)
                    prepare(alternative, choice.date, ofPrices, regressors);
        }
    }

    // A contract is linear in its choices, with quantities that are known before them.
    void ChoiceTree::findChoices() {
        Graph& graph = payoff.graph;
        std::map<NodeId, Alternative> split;
        const auto splitOf = [&](NodeId id) {
            return graph[id].hasChoice ? split.at(id) : Alternative{id, {}};
        };
        for (NodeId id : graph.reachable(payoff.root)) {
            const Node node = graph[id];
            if (!node.hasChoice || node.op == Op::List)
                continue;
            if (node.op == Op::Choose) {
                Choice choice{Step(node.number), {}};
                for (NodeId alternative : graph.operandsOf(id))
                    choice.alternatives.push_back(splitOf(alternative));
                split[id] = {Graph::zero, {{choices.size(), Graph::one}}};
                choices.push_back(std::move(choice));
            } else if (node.op == Op::Add) {
                split[id] = sumOf(graph, splitOf(node.a), splitOf(node.b));
            } else if (node.op == Op::Scale) {
                split[id] = timesNode(graph, graph.constant(node.number), splitOf(node.a));
            } else if (node.op == Op::Multiply &&
                       graph[node.a].hasChoice != graph[node.b].hasChoice) {
                const bool isFirst = graph[node.a].hasChoice;
                split[id] =
                    timesNode(graph, isFirst ? node.b : node.a, splitOf(isFirst ? node.a : node.b));
            } else {
                throw Unfit{Unfit::Reason::DependsOnPath};
            }
        }
        whole = splitOf(payoff.root);
    }

    void ChoiceTree::prepare(Alternative& alternative, Step date, const Nodes& ofPrices,
                             Regressors& regressors) {
        Remainder& remainder = alternative.remainder.emplace(payoff, payoff.graph, date);
        alternative.horizon = date;
        const auto copy = [&](NodeId id) {
            alternative.horizon = std::max(alternative.horizon, payoff.graph[id].last);
            remainder.imageOf(id);
        };
        copy(alternative.payments);
        for (const auto& [choice, quantity] : alternative.holdings) {
            copy(quantity);
            for (const Alternative& later : choices[choice].alternatives)
                for (NodeId id : later.isKnown() ? Nodes{later.payments} : later.regressors)
                    copy(id);
        }

        const std::vector<Remainder::State>& states = remainder.states();
        const bool takesLevels =
            Size(std::count_if(states.begin(), states.end(),
                               [](const auto& s) { return s.isPartOfForm; })) <= mostInitialLevels;
        Nodes& own = alternative.regressors = ofPrices;
        for (const auto& [node, isPartOfForm] : states)
            if ((takesLevels || !isPartOfForm) && own.size() < ofPrices.size() + mostStates &&
                std::count(own.begin(), own.end(), node) == 0)
                own.push_back(isPartOfForm ? regressors.ofPower(payoff.graph[node].a) : node);
    }

    bool ChoiceTree::suits(const FittedValues& values) const {
        const auto hasShapeOf = [](const Alternative& alternative, const Perceptron& fit) {
            return alternative.regressors.size() == fit.linear().weights.size();
        };
        return std::equal(choices.begin(), choices.end(), values.begin(), values.end(),
                          [&](const Choice& choice, const auto& fits) {
                              return std::equal(choice.alternatives.begin(),
                                                choice.alternatives.end(), fits.begin(), fits.end(),
                                                hasShapeOf);
                          });
    }

    NodeId ChoiceTree::targetOf(const Alternative& alternative, const FittedValues& values,
                                Remainder& remainder) const {
        return withFittedValues(remainder.graph(), alternative, choices, values,
                                [&](NodeId id) { return remainder.imageOf(id); });
    }

    NodeId ChoiceTree::fitted(const FittedValues& values, Graph& to) const {
        Graph graph = payoff.graph;
        return payoff.ontoDrivers(
            graph, withFittedValues(graph, whole, choices, values, [](NodeId id) { return id; }),
            to);
    }

    NodeId ChoiceTree::decided(const FittedValues& values, Graph& to) const {
        Graph graph = payoff.graph;
        // A decision must stay as it is when a payment is left out.
        std::vector<bool> isDiscounted;
        for (NodeId id = 0; id < graph.size(); ++id) {
            const Node& node = graph[id];
            isDiscounted.push_back(node.op == Op::Discount ||
                                   (node.hasOperands() && isDiscounted[node.a]) ||
                                   (node.hasSecondOperand() && isDiscounted[node.b]));
        }
        const auto discountOf = [&](NodeId id) {
            return !isDiscounted[id] ? id
                   : graph[id].op == Op::Discount
                       ? graph.constant(payoff.discounts.discount(graph[id].a))
                       : noNode;
        };
        const auto asNumber = [&](NodeId id) {
            return rewrite(graph, graph, id, {discountOf, nullptr});
        };

        std::vector<NodeId> taken;
        const auto paidBy = [&](const Alternative& alternative) {
            NodeId sum = alternative.payments;
            for (const auto& [choice, quantity] : alternative.holdings)
                sum = graph.add(sum, graph.multiply(quantity, taken[choice]));
            return sum;
        };
        for (Size c = 0; c < choices.size(); ++c) {
            const Nodes fitted = fittedNodes(graph, choices[c], values[c], asNumber);
            NodeId best = fitted[0], result = paidBy(choices[c].alternatives[0]);
            for (Size j = 1; j < fitted.size(); ++j) {
                const NodeId isBetter =
                    graph.decision(graph.add(fitted[j], graph.scale(-1.0, best)));
                result = graph.when(isBetter, paidBy(choices[c].alternatives[j]), result);
                best = graph.extreme(Op::Max, {best, fitted[j]});
            }
            taken.push_back(result);
        }
        return payoff.ontoDrivers(graph, paidBy(whole), to);
    }

}
