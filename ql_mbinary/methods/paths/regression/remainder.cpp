#include <ql_mbinary/methods/paths/regression/remainder.hpp>
#include <ql_mbinary/support/interruption.hpp>

namespace QLMBinary::detail {

    Loading Remainder::placeOf(Size state) const {
        const Size channels = payoff_->channels.size();
        return {std::uint32_t(payoff_->discounts.steps() + state / channels),
                std::uint32_t(state % channels), 1.0};
    }

    bool Remainder::isKnown(NodeId id) const {
        const Node& node = (*from_)[id];
        return node.first != never && node.last <= date_;
    }

    NodeId Remainder::stateFor(NodeId id, bool isPartOfForm) {
        const Size state = std::find_if(states_.begin(), states_.end(),
                                        [id](const State& s) { return s.node == id; }) -
                           states_.begin();
        if (state == states_.size())
            states_.push_back({id, isPartOfForm});
        const FormId form = to_.intern({placeOf(state)});
        return (*from_)[id].isCondition ? to_.above(form, 0.5, false) : to_.log(to_.power(form));
    }

    // A later area is that so far, plus what is to come.
    NodeId Remainder::imageOfLeaf(const Node& node) {
        if (!node.hasForm())
            return to_.rebuild(node, node.a, node.b);
        Form past, later;
        for (const Loading& x : from_->form(node.a)) {
            (x.step <= date_ ? past : later).push_back(x);
            if (x.step > date_ && payoff_->channels[x.driver].isArea)
                past.push_back({date_, x.driver, x.coefficient});
        }
        if (const FormId known = from_->intern(std::move(past)); known != Graph::emptyForm) {
            const Real lead = from_->form(known).back().coefficient;
            const NodeId state = stateFor(
                from_->log(from_->power(from_->combine(known, 1.0 / lead, Graph::emptyForm, 0.0))),
                true);
            later.emplace_back(to_.form(to_[to_[state].a].a).front()).coefficient = lead;
        }
        const FormId form = to_.intern(std::move(later));
        return node.op == Op::Power ? to_.power(form) : to_.above(form, node.number, node.b == 1);
    }

    Nodes Remainder::openRun(NodeId id) {
        const Op op = (*from_)[id].op;
        Nodes operands;
        Size opened = 0;
        for (Nodes pending{id}; !pending.empty();) {
            const NodeId next = pending.back();
            pending.pop_back();
            const Node& node = (*from_)[next];
            // Shared links can repeat operands exponentially often; the rest then stay closed.
            if (node.op != op || isKnown(next) || ++opened > from_->size()) {
                operands.push_back(next);
                continue;
            }
            pending.insert(pending.end(), {node.b, node.a});
        }
        return operands;
    }

    NodeId Remainder::joined(Op op, const Nodes& operands) {
        if (op != Op::Add)
            return op == Op::Multiply ? from_->product(operands) : from_->extreme(op, operands);
        Linear terms;
        for (NodeId operand : operands)
            terms.push_back({operand, 1.0});
        return from_->sum(std::move(terms));
    }

    // Only whether an extreme so far is beyond the level matters, and not by how much.
    NodeId Remainder::splitBarrier(NodeId id) {
        Linear terms = from_->linearTerms({{(*from_)[id].a, 1.0}}, 0);
        const auto isLevel = [](const Weighted& term) { return term.node == Graph::one; };
        std::stable_partition(terms.begin(), terms.end(), isLevel);
        const auto [run, weight] = terms.back();
        const Op op = (*from_)[run].op;
        if (terms.size() != 2 || !isLevel(terms[0]) || (op != Op::Max && op != Op::Min))
            return id;
        std::array<Nodes, 2> groups;
        for (NodeId operand : openRun(run))
            groups[isKnown(operand) ? 0 : 1].push_back(operand);
        if (groups[0].empty() || groups[1].empty())
            return id;
        Nodes conditions;
        for (const Nodes& group : groups)
            conditions.push_back(from_->greater(from_->scale(weight, joined(op, group)),
                                                from_->constant(-terms[0].weight)));
        return (op == Op::Max) == (weight > 0.0) ? from_->any(conditions)
                                                 : from_->product(conditions);
    }

    NodeId Remainder::regrouped(NodeId id) {
        const Node node = (*from_)[id];
        if (node.first > date_)
            return id;
        if (node.op == Op::Positive && !node.isDecision())
            return splitBarrier(id);
        if (node.op < Op::Add || node.op > Op::Min)
            return id;
        std::array<Nodes, 2> groups;
        for (NodeId operand : openRun(id))
            groups[isKnown(operand) ? 0 : 1].push_back(operand);
        const NodeId later = groups[0].size() < 2 ? id : joined(node.op, groups[1]);
        // The links of a run need not each be opened again.
        for (NodeId link = later; (*from_)[link].op == node.op; link = (*from_)[link].b)
            regrouped_.emplace(link, link);
        if (later == id)
            return id;
        const NodeId whole = from_->rebuild(node, joined(node.op, groups[0]), later);
        regrouped_.emplace(whole, whole);
        return whole;
    }

    NodeId Remainder::imageOf(NodeId root) {
        checkpoint();
        for (std::vector<NodeId> pending{root}; !pending.empty();) {
            const NodeId id = pending.back();
            const Node node = (*from_)[id];
            const bool isAffine = node.op == Op::Scale || node.op == Op::Not ||
                                  node.op == Op::List ||
                                  (node.op == Op::Add && (*from_)[node.a].op == Op::Constant);
            if (images_.count(id) > 0) {
                pending.pop_back();
            } else if (isKnown(id) && !isAffine) {
                images_[id] = stateFor(id);
            } else if (!node.hasOperands()) {
                images_[id] = imageOfLeaf(node);
            } else {
                if (regrouped_.count(id) == 0) {
                    const NodeId own = isKnown(id) ? id : regrouped(id);
                    regrouped_[id] = own;
                }
                const NodeId same = regrouped_[id];
                const Size before = pending.size();
                for (NodeId needed : same != id                ? Nodes{same}
                                     : node.hasSecondOperand() ? Nodes{node.b, node.a}
                                                               : Nodes{node.a})
                    if (images_.count(needed) == 0)
                        pending.push_back(needed);
                if (pending.size() == before) {
                    const NodeId image =
                        same != id
                            ? images_[same]
                            : to_.rebuild(node, images_[node.a],
                                          node.hasSecondOperand() ? images_[node.b] : node.b);
                    images_[id] = image;
                }
            }
        }
        return images_[root];
    }

}
