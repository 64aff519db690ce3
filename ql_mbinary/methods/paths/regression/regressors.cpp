#include <ql_mbinary/methods/paths/regression/regressors.hpp>
#include <set>

namespace QLMBinary::detail {

    namespace {

        constexpr Size mostGroups = 3;
        // Up to so many assets, each one's price is a regressor too. Above, those that are read
        // alone are.
        constexpr Size fewAssets = 5;
        constexpr Size mostRanks = 3;
        // A soft extreme weighs the assets by a power of their prices. The first power is about
        // this over the deviation that is to come, and the second is four times that.
        constexpr Real softPower = 0.8;
        constexpr int mostSquarings = 5;
        constexpr Real alike = 1e-6;
        // Of its usual size: below this, a price is read as it is, and above it by its logarithm.
        constexpr Real tamingShare = 0.3;

    }

    Regressors::Regressors(const SteppedPayoff& payoff, Graph& graph, NodeId root,
                           const GaussianWalk& walk)
    : payoff_(payoff), graph_(graph), walk_(walk), priceChannels_(payoff.assets.size()) {
        for (std::uint32_t c = 0; c < payoff.channels.size(); ++c)
            if (const auto& channel = payoff.channels[c];
                channel.reading == Reading::Fixing && !channel.isArea)
                priceChannels_[channel.asset] = c;
        std::vector<NodeId> nodes = graph.reachable(root);
        std::set<NodeId> links;
        for (NodeId id : nodes)
            for (NodeId operand : {graph[id].a, graph[id].b})
                if (graph[id].hasSecondOperand() && graph[operand].op == graph[id].op)
                    links.insert(operand);
        std::stable_sort(nodes.begin(), nodes.end(),
                         [&](NodeId a, NodeId b) { return graph[a].last > graph[b].last; });
        for (NodeId id : nodes)
            if (links.count(id) == 0 && !graph[id].hasChoice && groups_.size() < mostGroups)
                note(id);
        findSingles(graph.reachable(root));
    }

    // That all of some prices are above their levels is a condition on the worst.
    std::optional<Weighted> Regressors::asPower(NodeId operand, Op& op) {
        const bool isNegated = graph_[operand].op == Op::Not;
        const Node node = graph_[isNegated ? graph_[operand].a : operand];
        if (node.op == Op::Atom && (op == Op::Multiply || op == (isNegated ? Op::Max : Op::Min))) {
            op = isNegated ? Op::Max : Op::Min;
            return Weighted{graph_.power(node.a), std::exp(-node.number)};
        }
        const Weighted term = graph_.unscaled(operand);
        return graph_[term.node].op == Op::Power && op != Op::Multiply &&
                       (op == Op::Add || term.weight > 0.0)
                   ? std::optional(term)
                   : std::nullopt;
    }

    void Regressors::note(NodeId id) {
        const Node node = graph_[id];
        Nodes operands;
        if (node.isExtreme())
            operands = graph_.operandsOf(id);
        else if (node.op == Op::Add || (node.op == Op::Multiply && node.isCondition))
            for (Nodes pending{id}; !pending.empty() && operands.size() < graph_.size();) {
                const Node next = graph_[pending.back()];
                if (next.op != node.op)
                    operands.push_back(pending.back());
                pending.pop_back();
                if (next.op == node.op)
                    pending.insert(pending.end(), {next.a, next.b});
            }
        Group group{node.op == Op::Rank
                        ? (2.0 * node.number <= Real(operands.size()) ? Op::Max : Op::Min)
                        : node.op,
                    {}};
        for (NodeId operand : operands)
            if (const auto term =
                    graph_[operand].last == node.last ? asPower(operand, group.op) : std::nullopt)
                group.terms.push_back(*term);
        std::sort(group.terms.begin(), group.terms.end(),
                  [&](const Weighted& a, const Weighted& b) {
                      return assetOf(a.node) < assetOf(b.node);
                  });
        if (group.terms.size() < 2 ||
            assetOf(group.terms.front().node) == assetOf(group.terms.back().node))
            return;

        const auto isSame = [&](const Group& other) {
            const Real ratio = other.terms[0].weight / group.terms[0].weight;
            return other.op == group.op &&
                   std::equal(group.terms.begin(), group.terms.end(), other.terms.begin(),
                              other.terms.end(), [&](const Weighted& a, const Weighted& b) {
                                  return assetOf(a.node) == assetOf(b.node) &&
                                         std::fabs(ratio * a.weight / b.weight - 1.0) < alike;
                              });
        };
        if (std::none_of(groups_.begin(), groups_.end(), isSame))
            groups_.push_back(std::move(group));
    }

    // The members of a group are joined to other assets equally often. One that is joined more
    // often is also read alone.
    void Regressors::findSingles(const std::vector<NodeId>& nodes) {
        const Size assets = priceChannels_.size();
        std::vector<std::optional<Size>> only(graph_.size()); // the asset, where there is but one
        std::vector<bool> isMixed(graph_.size(), false);
        std::vector<Size> joins(assets, 0);
        for (NodeId id : nodes) {
            const Node& node = graph_[id];
            if (node.hasForm())
                only[id] = assetOf(id);
            if (!node.hasOperands())
                continue;
            const NodeId a = node.a, b = node.hasSecondOperand() ? node.b : node.a;
            isMixed[id] = isMixed[a] || isMixed[b] || (only[a] && only[b] && only[a] != only[b]);
            for (const std::optional<Size>& asset : {only[a], only[b]})
                if (asset && isMixed[id])
                    ++joins[*asset];
                else if (asset)
                    only[id] = asset;
        }
        std::vector<Size> usual(assets, 0); // zero outside the groups
        for (const Group& group : groups_) {
            std::vector<Size> counts;
            for (const Weighted& term : group.terms)
                counts.push_back(joins[assetOf(term.node)]);
            std::sort(counts.begin(), counts.end());
            for (const Weighted& term : group.terms)
                usual[assetOf(term.node)] =
                    std::max(usual[assetOf(term.node)], counts[counts.size() / 2]);
        }
        for (Size asset = 0; asset < assets; ++asset)
            if (assets <= fewAssets || usual[asset] == 0 || joins[asset] > usual[asset])
                singles_.push_back(asset);
    }

    Size Regressors::assetOf(NodeId power) const {
        return payoff_.channels[graph_.form(graph_[power].a).back().driver].asset;
    }

    // The loadings of an average's areas cancel, and leave its last price.
    NodeId Regressors::movedTo(Step date, NodeId power) {
        Form form;
        for (const Loading& x : graph_.form(graph_[power].a))
            if (const auto& channel = payoff_.channels[x.driver]; !channel.isArea)
                form.push_back(x.step < date
                                   ? x
                                   : Loading{date, priceChannels_[channel.asset], x.coefficient});
        return graph_.power(graph_.intern(std::move(form)));
    }

    Real Regressors::usualOf(NodeId power) const {
        Real exponent = 0.0;
        for (const Loading& x : graph_.form(graph_[power].a))
            if (const auto& channel = payoff_.channels[x.driver];
                !channel.isArea && channel.reading != Reading::Variance)
                exponent += x.coefficient * std::log(payoff_.spots[channel.asset]);
        return std::exp(exponent);
    }

    // A smile's wings send a few prices to nearly zero, and a few to many times the spot. Neither
    // may swamp a fit.
    NodeId Regressors::tamed(NodeId price, Real usual) {
        return graph_.log(
            graph_.add(graph_.constant(tamingShare), graph_.scale(1.0 / usual, price)));
    }

    void Regressors::addOfLeaders(const Linear& terms, const Nodes& weights, Nodes& result) {
        const Size last = payoff_.selection.steps.back();
        Linear all;
        std::array<Linear, 2> weighted;
        std::array<std::vector<Real>, 2> traits;
        for (Size i = 0; i < terms.size(); ++i) {
            const Size asset = assetOf(terms[i].node), d = payoff_.assets[asset];
            const Real variance = walk_.covariance(last, d, d);
            all.push_back({weights[i], 1.0});
            weighted[0].push_back({weights[i], traits[0].emplace_back(variance)});
            weighted[1].push_back(
                {weights[i], traits[1].emplace_back(walk_.mean(last, d) + 0.5 * variance -
                                                    std::log(payoff_.spots[asset]))});
        }
        for (Size t = 0; t < traits.size(); ++t)
            if (const auto [low, high] = std::minmax_element(traits[t].begin(), traits[t].end());
                *high - *low > alike)
                result.push_back(
                    graph_.multiply(graph_.sum(weighted[t]), graph_.raise(graph_.sum(all), -1.0)));
    }

    void Regressors::addOfExtreme(Op op, const Linear& terms, Step date, Nodes& result) {
        Nodes levels;
        Real variance = 0.0;
        for (const auto& [power, weight] : terms) {
            levels.push_back(graph_.scale(weight / terms[0].weight, movedTo(date, power)));
            const Size d = payoff_.assets[assetOf(power)];
            variance += (walk_.covariance(payoff_.selection.steps.back(), d, d) -
                         walk_.covariance(date, d, d)) /
                        Real(terms.size());
        }
        for (Size k = 1; k <= std::min(mostRanks, levels.size()); ++k)
            result.push_back(tamed(graph_.rank(op == Op::Max ? k : levels.size() + 1 - k, levels),
                                   usualOf(terms[0].node)));
        if (levels.size() <= mostRanks)
            return;

        // Each against the extreme, so that none is above one.
        const Real sign = op == Op::Max ? 1.0 : -1.0;
        const NodeId unit = graph_.raise(graph_.extreme(op, levels), -sign);
        for (NodeId& level : levels)
            level = graph_.multiply(graph_.raise(level, sign), unit);
        const int first =
            int(std::clamp(std::round(std::log2(softPower / std::sqrt(variance + epsilon))), 0.0,
                           Real(mostSquarings)));
        for (int squarings : {first, 2}) {
            Linear sum;
            for (NodeId& level : levels) {
                for (int i = 0; i < squarings; ++i)
                    level = graph_.multiply(level, level);
                sum.push_back({level, 1.0});
            }
            result.push_back(graph_.log(graph_.sum(std::move(sum))));
        }
        if (payoff_.assets.size() > fewAssets)
            addOfLeaders(terms, levels, result);
    }

    // Each stochastic one; or on many assets, the mean of them.
    void Regressors::addVolatilities(Step date, Nodes& result) {
        Linear all;
        for (std::uint32_t c = 0; c < payoff_.channels.size(); ++c)
            if (payoff_.channels[c].reading == Reading::Variance)
                all.push_back({graph_.power(graph_.intern({{date, c, 0.5}})), 1.0});
        if (all.size() > fewAssets)
            return result.push_back(graph_.sum(std::move(all)));
        for (const Weighted& volatility : all)
            result.push_back(volatility.node);
    }

    Nodes Regressors::on(Step date) {
        Nodes result;
        for (const auto& [op, terms] : groups_) {
            if (op != Op::Add) {
                addOfExtreme(op, terms, date, result);
                continue;
            }
            Linear basket;
            Nodes sizes;
            Real usual = 0.0;
            for (const auto& [power, weight] : terms) {
                basket.push_back({movedTo(date, power), weight});
                sizes.push_back(graph_.scale(std::fabs(weight), basket.back().node));
                usual += std::fabs(weight) * usualOf(power);
            }
            const NodeId sum = graph_.sum(std::move(basket));
            result.push_back(graph_[sum].lowest >= 0.0 ? tamed(sum, usual) : sum);
            if (payoff_.assets.size() > fewAssets)
                addOfLeaders(terms, sizes, result);
        }
        for (Size asset : singles_)
            result.push_back(
                ofPower(graph_.power(graph_.intern({{date, priceChannels_[asset], 1.0}}))));
        addVolatilities(date, result);
        return result;
    }

}
