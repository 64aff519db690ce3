#include <ql_mbinary/graph/growth.hpp>
#include <ql_mbinary/graph/cases.hpp>
#include <algorithm>
#include <cmath>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        Growth hull(const Growth& a, const Growth& b) {
            return {std::max(a.scale, b.scale), std::max(a.downward, b.downward),
                    std::max(a.upward, b.upward), std::max(a.deviation, b.deviation)};
        }

        Growth ofPower(const Form& form, const GaussianWalk& walk) {
            const Real variance = walk.variance(form);
            Growth result{std::exp(walk.mean(form) + 0.5 * variance), 0.0, 0.0,
                          std::sqrt(variance)};
            for (const Loading& loading : form)
                (loading.coefficient < 0.0 ? result.downward : result.upward) +=
                    std::fabs(loading.coefficient);
            return result;
        }

        // The mean of a product of lognormals is the product of their means times exp(covariance),
        // and the product of the deviations bounds that covariance. A long product, as of returns,
        // would compound the bound although its factors are independent, so it is capped.
        constexpr Real mostCovariance = 1.0;
        // A node's terms count up to this many times its own size. Beyond that they are a strike or
        // a cap that stands for "never".
        constexpr Real mostTermsPerSize = 16.0;
        // And up to this many times the bounds of its values, which leaves room for a difference.
        constexpr Real mostTermsPerBound = 2.0;

        Real covarianceFactor(const Growth& a, const Growth& b) {
            return std::exp(std::min(a.deviation * b.deviation, mostCovariance));
        }

        Growth combined(const Graph& graph, const Node& node, const Growth& a, const Growth& b) {
            Growth result = hull(a, b);
            const Real p = node.number;
            switch (node.op) {
            case Op::Scale:
                result.scale *= std::fabs(p);
                return result;
            case Op::Raise:
                return {std::pow(a.scale, p) *
                            std::exp(0.5 * std::fabs(p * (p - 1.0)) * square(a.deviation)),
                        p > 0.0 ? p * a.downward : -p * a.upward,
                        p > 0.0 ? p * a.upward : -p * a.downward, std::fabs(p) * a.deviation};
            case Op::Log:
                return {std::fabs(std::log(a.scale)) + a.deviation, 0.0, 0.0, 0.0};
            case Op::Add:
                if (!areExclusive(graph, node.a, node.b))
                    result.scale = a.scale + b.scale;
                return result;
            case Op::Multiply:
                return {a.scale * b.scale * covarianceFactor(a, b), a.downward + b.downward,
                        a.upward + b.upward, a.deviation + b.deviation};
            case Op::Min:
                // A remote cap does not make a payment large.
                if (graph[node.a].lowest >= 0.0 && graph[node.b].lowest >= 0.0)
                    result.scale = std::min(a.scale, b.scale);
                return result;
            default:
                return result;
            }
        }

        // The mean sizes of a node's positive and negative parts.
        struct Sides {
            Real positive, negative;
        };

        Sides largerOf(const Sides& a, const Sides& b) {
            return {std::max(a.positive, b.positive), std::min(a.negative, b.negative)};
        }

        // Infinite where only the node's scale bounds it.
        Sides sidesOf(const Graph& graph, NodeId id, const std::vector<Sides>& sides,
                      const std::vector<Growth>& growth) {
            const Node& node = graph[id];
            const Sides unknown{node.highest > 0.0 ? infinity : 0.0,
                                node.lowest < 0.0 ? infinity : 0.0};
            if (node.isCondition || !node.hasOperands())
                return unknown;
            const Sides &a = sides[node.a], &b = node.hasSecondOperand() ? sides[node.b] : a;
            switch (node.op) {
            case Op::Scale:
                return node.number > 0.0
                           ? Sides{node.number * a.positive, node.number * a.negative}
                           : Sides{-node.number * a.negative, -node.number * a.positive};
            case Op::Add:
                return {a.positive + b.positive, a.negative + b.negative};
            case Op::Multiply: {
                const Real factor = covarianceFactor(growth[node.a], growth[node.b]);
                return {factor * (a.positive * b.positive + a.negative * b.negative),
                        factor * (a.positive * b.negative + a.negative * b.positive)};
            }
            case Op::Max:
                return largerOf(a, b);
            case Op::Min:
                return {std::min(a.positive, b.positive), std::max(a.negative, b.negative)};
            case Op::Choose: {
                Sides best{0.0, infinity};
                for (NodeId alternative : graph.operandsOf(id))
                    best = largerOf(best, sides[alternative]);
                return best;
            }
            default:
                return unknown;
            }
        }

    }

    Growth measureGrowth(const Graph& graph, const std::vector<NodeId>& reachable,
                         const GaussianWalk& walk) {
        std::vector<Growth> growth(reachable.back() + 1);
        std::vector<Real> peaks(
            growth.size()); // the scale, with each sum taken as its largest term
        std::vector<Sides> sides(growth.size());
        Real sums = 1.0;
        for (NodeId id : reachable) {
            const Node& node = graph[id];
            if (node.isCondition)
                growth[id].scale = 1.0;
            else if (node.op == Op::Constant)
                growth[id].scale = std::fabs(node.number);
            else if (node.op == Op::Touch)
                growth[id].scale =
                    std::fabs(walk.discount(Size(node.number)) - walk.discount(node.b));
            else if (node.op == Op::Discount)
                growth[id].scale = walk.discount(node.a);
            else if (node.op == Op::Power)
                growth[id] = ofPower(graph.form(node.a), walk);
            else
                growth[id] = combined(graph, node, growth[node.a],
                                      growth[node.hasSecondOperand() ? node.b : node.a]);
            peaks[id] = node.op == Op::Add || node.op == Op::Max || node.op == Op::Min
                            ? std::max(peaks[node.a], peaks[node.b])
                        : node.op == Op::Scale ? std::fabs(node.number) * peaks[node.a]
                                               : growth[id].scale;
            sums += node.op == Op::Add ? 1.0 : 0.0;
            // A gain capped at what is left of a target is no larger than one gain. Its terms,
            // which may hold the earlier caps, would double the scale on each date.
            if (node.seemsNotLogLinear && (node.op == Op::Max || node.op == Op::Min)) {
                const bool capsGain = node.op == Op::Min && (graph[node.a].lowest >= 0.0) !=
                                                                (graph[node.b].lowest >= 0.0);
                growth[id].scale = std::min(growth[id].scale, (capsGain ? 1.0 : sums) * peaks[id]);
            }
            // Caps may hold a node far below its terms, a gap that long products magnify.
            Real& scale = growth[id].scale;
            scale = std::min(scale, mostTermsPerBound * std::max(-node.lowest, node.highest));
            const Sides own = sidesOf(graph, id, sides, growth);
            sides[id] = {std::min(scale, own.positive), std::min(scale, own.negative)};
            scale = std::min(scale, mostTermsPerSize * (sides[id].positive + sides[id].negative));
        }
        return growth.back();
    }

}
