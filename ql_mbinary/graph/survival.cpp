#include <ql_mbinary/graph/survival.hpp>
#include <ql_mbinary/support/interruption.hpp>

namespace QLMBinary::detail {

    using QuantLib::Date;

    namespace {

        //! What is known of the nodes of a graph once some steps have passed.
        class Outlook {
          public:
            //! The least and the most that a node may come to, and whether it may differ from zero.
            enum Bound : std::uint8_t { Least, Most, Alive };

            Outlook(Graph& graph, Step steps, Size payments, std::function<bool(NodeId)> lasts)
            : graph_(graph), steps_(steps), payments_(payments), lasts_(std::move(lasts)) {}

            //! A bound that is not finite is noNode.
            NodeId of(NodeId root, Bound bound) {
                for (pending_ = {{root, bound}}; !pending_.empty();) {
                    const Query query = pending_.back();
                    const Size asked = pending_.size();
                    const NodeId found = known_.count(query) > 0 ? known_[query]
                                         : query.second == Alive ? alive(query.first)
                                                                 : limit(query.first, query.second);
                    if (pending_.size() > asked)
                        continue;
                    known_[query] = found;
                    pending_.pop_back();
                }
                return known_[{root, bound}];
            }

          private:
            using Query = std::pair<NodeId, Bound>;

            //! Empty if it has to be worked out first.
            std::optional<NodeId> ask(NodeId id, Bound bound) {
                if (const auto found = known_.find({id, bound}); found != known_.end())
                    return found->second;
                pending_.emplace_back(id, bound);
                return std::nullopt;
            }

            bool isPast(const Node& node) const { return node.drivers == 0 || node.last < steps_; }

            NodeId alive(NodeId id) {
                const Node node = graph_[id];
                if (node.isCondition)
                    return ask(id, Most).value_or(noNode);
                if (node.op == Op::Discount || node.op == Op::Choose)
                    return (node.op == Op::Choose ? lasts_(id) : node.a >= payments_) ? Graph::one
                                                                                      : Graph::zero;
                if (node.op != Op::Scale && node.op != Op::Add && node.op != Op::Multiply)
                    return id == Graph::zero ? Graph::zero : Graph::one;
                if (node.op == Op::Scale)
                    return ask(node.a, Alive).value_or(noNode);
                // A note's sure redemption spares a look at the long condition of its knock-in.
                const NodeId decisive = node.op == Op::Add ? Graph::one : Graph::zero;
                const auto [first, second] = graph_[node.a].first > graph_[node.b].first
                                                 ? std::pair(node.a, node.b)
                                                 : std::pair(node.b, node.a);
                const std::optional<NodeId> a = ask(first, Alive);
                if (!a || *a == decisive)
                    return decisive;
                const std::optional<NodeId> b = ask(second, Alive);
                return !b                   ? noNode
                       : node.op == Op::Add ? graph_.any({*a, *b})
                                            : graph_.product({*a, *b});
            }

            NodeId limit(NodeId id, Bound bound) {
                const Node node = graph_[id];
                if (isPast(node))
                    return id;
                const Bound other = bound == Least ? Most : Least;
                const bool opens = node.first < steps_;
                if (opens &&
                    (node.op == Op::Not || node.op == Op::Scale || node.op == Op::Positive)) {
                    const NodeId a =
                        ask(node.a, node.op == Op::Not || node.number < 0.0 ? other : bound)
                            .value_or(noNode);
                    if (a != noNode)
                        return graph_.rebuild(node, a, node.b);
                } else if (opens &&
                           (node.op == Op::Add || node.op == Op::Max || node.op == Op::Min ||
                            (node.op == Op::Multiply && node.isCondition))) {
                    const NodeId a = ask(node.a, bound).value_or(noNode),
                                 b = ask(node.b, bound).value_or(noNode);
                    if (a != noNode && b != noNode)
                        return graph_.rebuild(node, a, b);
                }
                const Real value = bound == Least ? node.lowest : node.highest;
                return std::isfinite(value) ? graph_.constant(value) : noNode;
            }

            Graph& graph_;
            Step steps_;
            Size payments_;
            std::function<bool(NodeId)> lasts_;
            std::map<Query, NodeId> known_;
            std::vector<Query> pending_;
        };

        Size countUpTo(const std::vector<Date>& dates, const Date& date) {
            return std::upper_bound(dates.begin(), dates.end(), date) - dates.begin();
        }

    }

    Survival::Survival(Graph& graph, const Timeline& timeline)
    : graph_(graph), timeline_(timeline), dates_(timeline.steps) {
        dates_.insert(dates_.end(), timeline.payments.begin(), timeline.payments.end());
        dates_.push_back(timeline.today);
        keepDistinct(dates_);
    }

    NodeId Survival::aliveAfter(NodeId root, const Date& date) {
        checkpoint();
        return Outlook(graph_, Step(countUpTo(timeline_.steps, date)),
                       countUpTo(timeline_.payments, date),
                       [&](NodeId choice) { return date < sureEnds_.at(choice); })
            .of(root, Outlook::Alive);
    }

    // Inner choices must have been asked for first.
    Date Survival::sureEndOf(NodeId choice) {
        if (const auto known = sureEnds_.find(choice); known != sureEnds_.end())
            return known->second;
        const Nodes alternatives = graph_.operandsOf(choice);
        const auto first = std::lower_bound(dates_.begin(), dates_.end(),
                                            timeline_.steps[Step(graph_[choice].number)]);
        return sureEnds_[choice] =
                   *std::partition_point(first, dates_.end() - 1, [&](const Date& date) {
                       return std::all_of(
                           alternatives.begin(), alternatives.end(),
                           [&](NodeId own) { return aliveAfter(own, date) == Graph::one; });
                   });
    }

    // The condition only ever narrows, so where it is the same on two dates it is so between them.
    NodeId Survival::lifeOf(NodeId node, const Date& from) {
        const Size first = countUpTo(dates_, from) - 1, last = dates_.size() - 1;
        std::map<Size, NodeId> conditions{{first, aliveAfter(node, dates_[first])},
                                          {last, Graph::zero}};
        Linear years;
        for (auto left = conditions.begin(); left->first < last;) {
            const auto right = std::next(left);
            if (left->second != right->second && left->first + 1 < right->first) {
                const Size middle = (left->first + right->first) / 2;
                conditions[middle] = aliveAfter(node, dates_[middle]);
                continue;
            }
            years.push_back({left->second, timeline_.yearsTo(dates_[right->first]) -
                                               timeline_.yearsTo(dates_[left->first])});
            left = right;
        }
        return graph_.sum(graph_.linearTerms(std::move(years), 0));
    }

}
