#include <ql_mbinary/graph/graph.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <ql/errors.hpp>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <tuple>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        constexpr Size driverBits = 64;                   // in Node::drivers
        constexpr Real multipleRounding = 16.0 * epsilon; // of a weight that was scaled a few times
        constexpr Size fewestSlots = 32,
                       slotGrowth = 4;            // powers of two; growing fast rehashes seldom
        constexpr Size nodesPerForm = 4;          // a guess, which only reserves memory
        constexpr Size nodesPerCheckpoint = 1024; // well under a millisecond
        constexpr Size sumsOpenedToCount = 8;     // as many as a comparison opens
        constexpr int manyMonomials = 3;          // comparing more than two is not log-linear
        constexpr std::uint64_t goldenRatio = 0x9e3779b97f4a7c15ULL; // Fibonacci hashing

        std::uint64_t hashed(std::uint64_t hash, std::uint32_t a, std::uint32_t b, Real number) {
            std::uint64_t bits = 0;
            std::memcpy(&bits, &number, sizeof bits);
            hash = (hash ^ (std::uint64_t(a) << 32U | b)) * goldenRatio;
            return (hash ^ (hash >> 29U) ^ bits ^ (bits >> 32U)) * goldenRatio;
        }

        // In bounds, zero times infinity is zero.
        Real times(Real a, Real b) {
            return a == 0.0 || b == 0.0 ? 0.0 : a * b;
        }

        void inherit(Node& node, const Node& operand) {
            node.first = std::min(node.first, operand.first);
            node.last = std::max(node.last, operand.last);
            node.drivers |= operand.drivers;
            node.extremes |= operand.extremes;
            node.monomials = std::max(node.monomials, operand.monomials);
            node.hasChoice = node.hasChoice || operand.hasChoice;
            node.isContinuous = node.isContinuous || operand.isContinuous;
            node.seemsNotLogLinear = node.seemsNotLogLinear || operand.seemsNotLogLinear;
        }

    }

    SmallVector<Size, 3> driversOf(const Node& node) {
        SmallVector<Size, 3> drivers;
        for (Size bit = 0; bit < driverBits && node.drivers >> bit != 0; ++bit)
            if ((node.drivers >> bit & 1U) != 0)
                drivers.push_back(bit);
        if (drivers.empty())
            drivers.push_back(0);
        return drivers;
    }

    bool isMultiple(const Linear& a, Real factor, const Linear& b) {
        return std::equal(a.begin(), a.end(), b.begin(), b.end(),
                          [factor](const Weighted& x, const Weighted& y) {
                              return x.node == y.node && std::fabs(x.weight - factor * y.weight) <=
                                                             multipleRounding * std::fabs(x.weight);
                          });
    }

    Graph::Index::Index(Size expected) {
        Size size = fewestSlots;
        while (size < 2 * expected)
            size *= 2;
        slots_.resize(size);
    }

    template <class Matches>
    std::uint32_t Graph::Index::findOrInsert(std::uint64_t fullHash, std::uint32_t fresh,
                                             const Matches& matches) {
        if (2 * used_ >= slots_.size()) {
            std::vector<Slot> larger(slotGrowth * slots_.size());
            for (const Slot& slot : slots_) {
                Size i = slot.hash & (larger.size() - 1);
                while (slot.id != noNode && larger[i].id != noNode)
                    i = (i + 1) & (larger.size() - 1);
                if (slot.id != noNode)
                    larger[i] = slot;
            }
            slots_ = std::move(larger);
        }
        const auto hash = std::uint32_t(fullHash >> 32U);
        Size i = hash & (slots_.size() - 1);
        for (; slots_[i].id != noNode; i = (i + 1) & (slots_.size() - 1))
            if (slots_[i].hash == hash && matches(slots_[i].id))
                return slots_[i].id;
        slots_[i] = {hash, fresh};
        ++used_;
        return fresh;
    }

    Graph::Graph(Size expectedNodes)
    : nodeIndex_(expectedNodes), formIndex_(expectedNodes / nodesPerForm) {
        nodes_.reserve(expectedNodes);
        forms_.reserve(expectedNodes / nodesPerForm);
        make({Op::Constant, noNode, noNode, 0.0});
        make({Op::Constant, noNode, noNode, 1.0});
        intern({});
    }

    FormId Graph::intern(Form form) {
        if (form.size() > 1)
            std::sort(form.begin(), form.end(),
                      [](const Loading& x, const Loading& y) { return x.place() < y.place(); });
        Size kept = 0;
        std::uint64_t hash = 1;
        for (Size i = 0; i < form.size();) {
            Loading merged = form[i++];
            for (; i < form.size() && form[i].place() == merged.place(); ++i)
                merged.coefficient = snappedSum(merged.coefficient, form[i].coefficient);
            if (merged.coefficient == 0.0)
                continue;
            form[kept++] = merged;
            hash =
                hashed(hash + Size(merged.reading), merged.step, merged.driver, merged.coefficient);
        }
        form.resize(kept);
        const FormId id = formIndex_.findOrInsert(
            hash, FormId(forms_.size()), [&](FormId known) { return forms_[known] == form; });
        if (id == forms_.size())
            forms_.push_back(std::move(form));
        return id;
    }

    FormId Graph::combine(FormId a, Real x, FormId b, Real y) {
        if (b == emptyForm && x == 1.0)
            return a;
        if (a == emptyForm && y == 1.0)
            return b;
        Form result;
        for (const auto& [id, factor] : {std::pair(a, x), std::pair(b, y)})
            for (const Loading& loading : forms_[id])
                result.emplace_back(loading).coefficient *= factor;
        return intern(std::move(result));
    }

    NodeId Graph::make(Node node) {
        QL_REQUIRE(std::isfinite(node.number),
                   "every amount of a contract must be finite: one comes out as " << node.number);
        node.number += 0.0; // one zero, not two
        const auto fresh = NodeId(nodes_.size());
        if (fresh % nodesPerCheckpoint == 0)
            checkpoint();
        const NodeId id = nodeIndex_.findOrInsert(
            hashed(std::uint64_t(node.op) * 0x632be59bd9b4e019ULL, node.a, node.b, node.number),
            fresh, [&](NodeId known) {
                const Node& other = nodes_[known];
                return other.op == node.op && other.a == node.a && other.b == node.b &&
                       other.number == node.number;
            });
        if (id == fresh) {
            describe(node, id);
            bound(node);
            nodes_.push_back(node);
        }
        return id;
    }

    // Like terms on the two sides merge, as in the larger of S - K and K - S.
    Size Graph::monomialsCompared(const Node& node) const {
        Size count = 0;
        for (const Weighted& term :
             linearTerms({{node.a, 1.0}, {node.hasSecondOperand() ? node.b : zero, -1.0}},
                         sumsOpenedToCount))
            count += term.node == one ? 1 : nodes_[term.node].monomials;
        return count;
    }

    void Graph::describe(Node& node, NodeId id) const {
        if (node.hasForm()) {
            node.first = forms_[node.a].front().step;
            node.last = forms_[node.a].back().step;
            for (const Loading& loading : forms_[node.a]) {
                node.drivers |=
                    loading.driver < driverBits ? std::uint64_t(1) << loading.driver : ~0ULL;
                node.isContinuous = node.isContinuous || isExtreme(loading.reading);
            }
            node.monomials = 1;
        }
        if (node.hasOperands()) {
            const Node& a = nodes_[node.a];
            const Node& b = nodes_[node.hasSecondOperand() ? node.b : zero];
            inherit(node, a);
            inherit(node, b);
            const bool isFromB =
                b.cases != noNode &&
                (a.cases == noNode || nodes_[b.cases].first < nodes_[a.cases].first);
            node.cases = isFromB ? b.cases : a.cases;
            // A run of maxima counts as one extreme.
            const auto inner = [&](NodeId operand) {
                const Node& n = nodes_[operand];
                return n.pivot == operand && n.op == node.op && n.op != Op::Rank ? noNode : n.pivot;
            };
            node.pivot = inner(node.a);
            if (node.pivot == noNode && node.hasSecondOperand())
                node.pivot = inner(node.b);

            const Real offsetOfB = node.hasSecondOperand() ? withoutOffset(node.b).constant : 0.0;
            const int terms =
                a.monomials + b.monomials + (withoutOffset(node.a).constant != offsetOfB ? 1 : 0);
            if (node.op == Op::Add)
                node.monomials = std::uint8_t(std::min(a.monomials + b.monomials, manyMonomials));
            else if (node.op == Op::Multiply && (a.isCondition || b.isCondition))
                node.monomials = 0;
            else if (node.op == Op::Positive || node.op == Op::Max || node.op == Op::Min)
                node.seemsNotLogLinear =
                    node.seemsNotLogLinear || (terms > 2 && monomialsCompared(node) > 2);
            else if (node.op == Op::Raise || node.op == Op::Rank)
                node.seemsNotLogLinear = node.seemsNotLogLinear || terms > 1;
            node.seemsNotLogLinear = node.seemsNotLogLinear || node.op == Op::Log;
            node.isCondition = node.op == Op::Multiply && a.isCondition && b.isCondition;
        }
        if (node.isExtreme()) {
            node.extremes |= extremeBit(id);
            node.pivot = node.pivot == noNode ? id : node.pivot;
        }
        if (node.op == Op::Touch)
            node.cases = noNode;
        if (node.op == Op::Choose) {
            node.hasChoice = true;
            node.first = std::min(node.first, Step(node.number));
            node.last = std::max(node.last, Step(node.number));
            node.pivot = noNode;
        }
        if (node.isCondition || node.op == Op::Atom || node.op == Op::Not ||
            node.op == Op::Positive) {
            node.isCondition = true;
            node.cases = node.op == Op::Not ? node.a : id;
            node.pivot = noNode;
            node.monomials = 0;
        }
    }

    void Graph::bound(Node& node) const {
        const auto set = [&node](Real x, Real y) {
            node.lowest = std::min(x, y);
            node.highest = std::max(x, y);
        };
        if (node.isCondition)
            return set(0.0, 1.0);
        if (node.op == Op::Constant)
            return set(node.number, node.number);
        if (node.op == Op::Power || node.op == Op::Discount)
            return set(0.0, infinity);
        if (!node.hasOperands())
            return;
        const Node& a = nodes_[node.a];
        const Node& b = node.hasSecondOperand() ? nodes_[node.b] : a;
        switch (node.op) {
        case Op::Scale:
            return set(node.number * a.lowest, node.number * a.highest);
        case Op::Add:
            return set(a.lowest + b.lowest, a.highest + b.highest);
        case Op::Multiply: {
            const auto [low, high] =
                std::minmax({times(a.lowest, b.lowest), times(a.lowest, b.highest),
                             times(a.highest, b.lowest), times(a.highest, b.highest)});
            return set(low, high);
        }
        case Op::Max:
            return set(std::max(a.lowest, b.lowest), std::max(a.highest, b.highest));
        case Op::Min:
            return set(std::min(a.lowest, b.lowest), std::min(a.highest, b.highest));
        case Op::Raise:
            return set(a.lowest >= 0.0 ? 0.0 : -infinity, infinity);
        case Op::Log:
            return a.lowest >= 0.0 ? set(std::log(a.lowest), std::log(a.highest)) : void();
        case Op::List:
        case Op::Rank:
            return set(std::min(a.lowest, b.lowest), std::max(a.highest, b.highest));
        default:
            return;
        }
    }

    Weighted Graph::unscaled(NodeId x) const {
        const Node& node = nodes_[x];
        if (node.op == Op::Constant)
            return {one, node.number};
        return node.op == Op::Scale ? Weighted{node.a, node.number} : Weighted{x, 1.0};
    }

    Graph::Offset Graph::withoutOffset(NodeId x) const {
        const Node& node = nodes_[x];
        if (node.op == Op::Constant)
            return {node.number, zero};
        if (node.op == Op::Add && nodes_[node.a].op == Op::Constant)
            return {nodes_[node.a].number, node.b};
        return {0.0, x};
    }

    Linear Graph::linearTerms(Linear terms, Size most) const {
        for (Size i = 0; i < terms.size();) {
            const Weighted inner = unscaled(terms[i].node);
            terms[i] = {inner.node, terms[i].weight * inner.weight};
            const Node& node = nodes_[inner.node];
            const bool isOffset = node.op == Op::Add && nodes_[node.a].op == Op::Constant;
            if (isOffset || (node.op == Op::Add && most > 0)) {
                most -= isOffset ? 0 : 1;
                terms[i].node = node.a;
                terms.push_back({node.b, terms[i].weight});
            } else {
                ++i;
            }
        }
        std::sort(terms.begin(), terms.end(), [](const Weighted& x, const Weighted& y) {
            return std::tie(x.node, x.weight) < std::tie(y.node, y.weight);
        });
        Size kept = 0;
        for (Size i = 0; i < terms.size();) {
            Weighted merged = terms[i++];
            for (; i < terms.size() && terms[i].node == merged.node; ++i)
                merged.weight = snappedSum(merged.weight, terms[i].weight);
            if (merged.weight != 0.0)
                terms[kept++] = merged;
        }
        terms.resize(kept);
        return terms;
    }

    Nodes Graph::operandsOf(NodeId id) const {
        const Op op = nodes_[id].op;
        const Op link = op == Op::Max || op == Op::Min ? op : Op::List;
        Nodes result, pending{op == link ? id : nodes_[id].a};
        // Shared runs can repeat operands exponentially often; the rest then stay closed.
        for (Size opened = 0; !pending.empty();) {
            const NodeId next = pending.back();
            pending.pop_back();
            if (nodes_[next].op != link || ++opened > nodes_.size()) {
                result.push_back(next);
                continue;
            }
            if (nodes_[next].b != noNode)
                pending.push_back(nodes_[next].b);
            pending.push_back(nodes_[next].a);
        }
        return result;
    }

    std::vector<NodeId> Graph::reachable(NodeId root) const {
        std::vector<bool> isReached(root + 1, false);
        std::vector<NodeId> result;
        isReached[root] = true;
        for (NodeId id = root + 1; id-- > 0;) {
            if (!isReached[id])
                continue;
            result.push_back(id);
            if (nodes_[id].hasOperands())
                isReached[nodes_[id].a] = true;
            if (nodes_[id].hasSecondOperand())
                isReached[nodes_[id].b] = true;
        }
        std::reverse(result.begin(), result.end());
        return result;
    }

}
