#include <ql_mbinary/methods/line/runningextreme.hpp>

namespace QLMBinary::detail {

    namespace {

        Loading scaled(Loading loading, Real factor) {
            loading.coefficient *= factor;
            return loading;
        }

    }

    RunningExtreme::RunningExtreme(Graph& graph, NodeId root, const std::vector<NodeId>& reachable,
                                   Size drivers)
    : placeholder_{0, std::uint32_t(drivers), 1.0} {
        NodeId extreme = noNode;
        int tries = 4;
        for (auto id = reachable.rbegin(); id != reachable.rend() && extreme == noNode && tries > 0;
             ++id) {
            const Node& node = graph[*id];
            if ((node.op == Op::Max || node.op == Op::Min) && node.first < node.last) {
                extreme = readLeaves(graph, *id) ? *id : noNode;
                --tries;
            }
        }
        if (extreme == noNode)
            throw Unfit{Unfit::Reason::DependsOnPath};

        const auto standIn = [&] {
            placeholder_.step = leaves_.back().form[0].step;
            return graph.power(graph.intern({placeholder_}));
        };
        try {
            split(graph, substitute(graph, root, extreme, standIn()));
        } catch (const Unfit&) {
            // The extreme ties with its own last operand, so that one is compared in the open.
            const Move last = leaves_.back();
            leaves_.pop_back();
            const NodeId operand =
                graph.scale(std::exp(sign_ * last.constant),
                            graph.power(graph.intern({scaled(last.form[0], sign_)})));
            const NodeId opened =
                graph.extreme(sign_ > 0.0 ? Op::Max : Op::Min, {standIn(), operand});
            split(graph, substitute(graph, root, extreme, opened));
        }
    }

    bool RunningExtreme::readLeaves(const Graph& graph, NodeId extreme) {
        sign_ = graph[extreme].op == Op::Max ? 1.0 : -1.0;
        std::vector<Move> all;
        for (NodeId operand : graph.operandsOf(extreme)) {
            const Weighted leaf = graph.unscaled(operand);
            if (graph[leaf.node].op != Op::Power || leaf.weight < 0.0)
                return false;
            const Form& form = graph.form(graph[leaf.node].a);
            const Loading loading = scaled(form[0], sign_);
            if (form.size() > 1 ||
                (!all.empty() && (loading.driver != all[0].form[0].driver ||
                                  loading.coefficient != all[0].form[0].coefficient)))
                return false;
            all.push_back({{loading}, leaf.weight == 1.0 ? 0.0 : sign_ * std::log(leaf.weight)});
        }
        const auto isEarlier = [](const Move& a, const Move& b) {
            return a.form[0].step < b.form[0].step;
        };
        if (!std::is_sorted(all.begin(), all.end(), isEarlier))
            std::sort(all.begin(), all.end(), isEarlier);
        leaves_.clear();
        for (Move& leaf : all) {
            if (leaves_.empty() || isEarlier(leaves_.back(), leaf))
                leaves_.push_back(std::move(leaf));
            else
                leaves_.back().constant = std::max(leaves_.back().constant, leaf.constant);
        }
        return true;
    }

    void RunningExtreme::split(Graph& graph, NodeId root) {
        groups_.clear();
        others_.clear();
        for (const Term& term : Portfolio(graph, root, {5, 2000, 200000}).terms)
            addTerm(graph, term);
        for (Group& group : groups_)
            finish(group, graph.form(group.anchorId));
    }

    void RunningExtreme::addTerm(Graph& graph, const Term& term) {
        const auto share = [&](FormId id) {
            for (const Loading& loading : graph.form(id))
                if (loading.driver == placeholder_.driver)
                    return loading.coefficient;
            return 0.0;
        };
        const Real exponent = share(term.power);
        if (exponent == 0.0 && std::all_of(term.region.begin(), term.region.end(),
                                           [&](const Bound& b) { return share(b.form) == 0.0; }))
            return others_.push_back(term);

        // The chain ends at x = sign * (log extreme - anchor).
        const FormId extreme = graph.intern({placeholder_});
        FormId anchor = Graph::emptyForm;
        Cell cell;
        cell.power[0] = sign_ * exponent;
        for (const Bound& bound : term.region) {
            const Real lead = share(bound.form);
            if (term.region.size() > 1 || lead == 0.0)
                throw Unfit{Unfit::Reason::DependsOnPath};
            anchor = graph.combine(bound.form, -1.0 / lead, extreme, 1.0);
            const Form& last = graph.form(anchor);
            const Loading& leaf = leaves_.back().form[0];
            if (!last.empty() &&
                (last.size() > 1 || last[0].step <= leaf.step || last[0].driver != leaf.driver ||
                 snappedSum(sign_ * last[0].coefficient, -leaf.coefficient) != 0.0))
                throw Unfit{Unfit::Reason::DependsOnPath};
            cell.lower[0] = std::min(sign_ * bound.lower / lead, sign_ * bound.upper / lead);
            cell.upper[0] = std::max(sign_ * bound.lower / lead, sign_ * bound.upper / lead);
        }
        const FormId tilt = graph.combine(graph.combine(term.power, 1.0, extreme, -exponent), 1.0,
                                          anchor, exponent);
        auto group = std::find_if(groups_.begin(), groups_.end(), [&](const Group& g) {
            return g.tiltId == tilt && g.anchorId == anchor;
        });
        if (group == groups_.end())
            group = groups_.insert(group, {tilt, anchor, graph.form(tilt), {}, {}, {}, {}});
        group->payments.push_back({term.weight, 0, std::uint32_t(group->cells.size()),
                                   graph[term.rest].a, Transition::Target::Payment});
        group->cells.push_back(cell);
    }

    void RunningExtreme::finish(Group& group, const Form& anchor) const {
        const Real direction = anchor.empty() ? 1.0 : -1.0;
        group.moves.reserve(leaves_.size());
        for (Size j = 1; j < leaves_.size(); ++j) {
            const Size i = anchor.empty() ? leaves_.size() - j : j;
            const Move &earlier = leaves_[i - 1], &later = leaves_[i];
            group.moves.push_back(
                {{scaled(earlier.form[0], -direction), scaled(later.form[0], direction)},
                 direction * (later.constant - earlier.constant)});
        }
        group.moves.push_back(anchor.empty() ? leaves_.front() : leaves_.back());
        if (!anchor.empty())
            group.moves.back().form.push_back(scaled(anchor[0], -sign_));

        Chain& chain = group.chain;
        chain.drivers = {0};
        chain.reflects = true;
        for (Size k = 0; k + 1 < group.moves.size(); ++k) {
            chain.cells.emplace_back();
            chain.transitions.push_back({1.0, 0, 0, 0, Transition::Target::State});
            chain.endLayer(k, 1);
        }
        chain.cells.insert(chain.cells.end(), group.cells.begin(), group.cells.end());
        chain.transitions.insert(chain.transitions.end(), group.payments.begin(),
                                 group.payments.end());
        chain.endLayer(group.moves.size() - 1, 1);
    }

    std::optional<Estimate> RunningExtreme::value(const GaussianWalk& walk, Real aim, Real mostWork,
                                                  GaussianWalk* adjoint) const {
        Estimate total;
        for (const Group& group : groups_) {
            GaussianWalk reflected(group.moves.size(), 1, walk.payments());
            Real mean = 0.0, variance = 0.0, centre = 0.0;
            for (Size k = 0; k < reflected.steps(); ++k) {
                const Move& move = group.moves[k];
                const Real drift =
                    walk.mean(move.form) + move.constant + walk.covariance(move.form, group.tilt);
                reflected.mean(k, 0) = mean += drift;
                reflected.covariance(k, 0, 0) = variance += walk.variance(move.form);
                centre = std::max(centre, 0.0) + drift;
            }
            for (Size p = 0; p < walk.payments(); ++p)
                reflected.discount(p) = walk.discount(p);
            Growth growth;
            for (const Transition& payment : group.payments) {
                const Real power = group.cells[payment.cell].power[0];
                growth.downward = std::max(growth.downward, -power);
                growth.upward = std::max(growth.upward, power);
                growth.scale += std::fabs(payment.weight) * walk.discount(payment.to) *
                                std::exp(power * centre) * (1.0 + square(power) * variance);
            }
            const Real forward = std::exp(walk.mean(group.tilt) + 0.5 * walk.variance(group.tilt));
            LineSweep sweep(group.chain, reflected, growth, aim / forward / Real(groups_.size()));
            if (sweep.work() * Real(groups_.size()) > mostWork)
                return std::nullopt;
            GaussianWalk slopes = adjoint != nullptr ? reflected.zeros() : GaussianWalk();
            const Estimate part = sweep.run(adjoint != nullptr ? &slopes : nullptr);
            total = {total.value + forward * part.value, total.error + forward * part.error};
            if (adjoint == nullptr)
                continue;
            adjoint->addToMean(group.tilt, forward * part.value);
            adjoint->addToCovariance(group.tilt, group.tilt, 0.5 * forward * part.value);
            for (Size p = 0; p < walk.payments(); ++p)
                adjoint->discount(p) += forward * slopes.discount(p);
            Real inMean = 0.0, inVariance = 0.0;
            for (Size k = reflected.steps(); k-- > 0;) {
                const Form& form = group.moves[k].form;
                inMean += forward * slopes.mean(k, 0);
                inVariance += forward * slopes.covariance(k, 0, 0);
                adjoint->addToMean(form, inMean);
                adjoint->addToCovariance(form, group.tilt, inMean);
                adjoint->addToCovariance(form, form, inVariance);
            }
        }
        return total;
    }

}
