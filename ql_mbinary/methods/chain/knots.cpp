#include <ql_mbinary/methods/chain/knots.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        // Of a family's range: nearer places are one, and the amounts must move in step within it.
        constexpr Real placeRounding = 1e-7;

        // The finaliser of Steele, Lea and Flood's SplitMix.
        std::uint64_t mixed(std::uint64_t x) {
            x = (x ^ (x >> 30U)) * 0xbf58476d1ce4e5b9U;
            x = (x ^ (x >> 27U)) * 0x94d049bb133111ebU;
            return x ^ (x >> 31U);
        }

        //! From 0.4 to 0.8, as the bits fall.
        Real weightFor(std::uint64_t bits) {
            return 0.4 + 0.4 * std::ldexp(Real(mixed(bits) >> 11U), -53);
        }

        //! The numbers under any other operation are levels, in which a value may jump.
        bool holdsAmounts(const Node& node) {
            return !node.isCondition &&
                   (node.op == Op::Constant || node.op == Op::Scale || node.op == Op::Add ||
                    node.op == Op::Multiply || node.op == Op::Choose || node.op == Op::List);
        }

    }

    // Operands may come in either order, so each is weighted by its own shape.
    void Knots::addFingerprint() {
        const auto id = NodeId(fingerprints_.size());
        const Node& node = graph_[id];
        if (!holdsAmounts(node))
            return fingerprints_.push_back({mixed(~std::uint64_t(id)), {}});
        const bool isAmount = node.op != Op::Choose;
        Fingerprint own{mixed(1 + Size(node.op) + (isAmount ? 0 : Size(node.number) << 8U)), {}};
        for (NodeId operand :
             {node.hasOperands() ? node.a : noNode, node.hasSecondOperand() ? node.b : noNode}) {
            if (operand == noNode)
                continue;
            const Fingerprint& part = fingerprints_[operand];
            own.shape += mixed(part.shape);
            for (Size i = 0; i < own.amounts.size(); ++i)
                own.amounts[i] += weightFor(part.shape + i) * part.amounts[i];
        }
        for (Size i = 0; isAmount && i < own.amounts.size(); ++i)
            own.amounts[i] += weightFor(own.shape - 1 - i) * node.number;
        fingerprints_.push_back(own);
    }

    bool Knots::movesInStep(const std::vector<NodeId>& family) const {
        const auto &first = fingerprints_[family.front()].amounts,
                   &last = fingerprints_[family.back()].amounts;
        for (Size i = 1; i < family.size(); ++i) {
            const auto& own = fingerprints_[family[i]].amounts;
            if (!(own[0] - placeOf(family[i - 1]) > placeRounding * (last[0] - first[0]) &&
                  std::fabs((own[0] - first[0]) / (last[0] - first[0]) -
                            (own[1] - first[1]) / (last[1] - first[1])) < placeRounding))
                return false;
        }
        return true;
    }

    // The inner node that the others pin down best goes first, which leaves them near Fekete's
    // points.
    void Knots::interpolateWithin(std::vector<NodeId> family,
                                  std::map<NodeId, Linear>& result) const {
        const auto logDistance = [&](NodeId node) {
            Real sum = 0.0;
            for (NodeId other : family)
                sum += other != node ? std::log(std::fabs(placeOf(node) - placeOf(other))) : 0.0;
            return sum;
        };
        std::vector<NodeId> dropped;
        while (family.size() > most_) {
            std::vector<Real> distances(family.size());
            std::transform(family.begin(), family.end(), distances.begin(), logDistance);
            const auto nearest =
                family.begin() +
                (std::min_element(distances.begin() + 1, distances.end() - 1) - distances.begin());
            dropped.push_back(*nearest);
            family.erase(nearest);
        }
        for (NodeId node : dropped)
            for (NodeId knot : family) {
                Real weight = 1.0;
                for (NodeId other : family)
                    weight *= other != knot ? (placeOf(node) - placeOf(other)) /
                                                  (placeOf(knot) - placeOf(other))
                                            : 1.0;
                result[node].push_back({knot, weight});
            }
    }

    std::map<NodeId, Linear> Knots::interpolate(const std::vector<NodeId>& nodes) {
        std::map<NodeId, Linear> result;
        if (nodes.size() <= most_)
            return result;
        while (fingerprints_.size() < graph_.size())
            addFingerprint();
        std::map<std::uint64_t, std::vector<NodeId>> families;
        for (NodeId node : nodes)
            if (graph_[node].hasChoice)
                families[fingerprints_[node].shape].push_back(node);
        for (auto& [shape, family] : families) {
            std::sort(family.begin(), family.end(),
                      [this](NodeId a, NodeId b) { return placeOf(a) < placeOf(b); });
            if (family.size() > most_ && movesInStep(family))
                interpolateWithin(std::move(family), result);
        }
        return result;
    }

}
