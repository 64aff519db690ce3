#include <ql_mbinary/graph/comparisons.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        constexpr Size costOfImplication = 50; // of storing one, in terms read

        // Visits the terms of x a + y b that do not cancel, until the visitor returns false.
        template <class Visitor>
        bool allTerms(Real x, const Linear& a, Real y, const Linear& b, const Visitor& visit) {
            for (auto i = a.begin(), j = b.begin(); i != a.end() || j != b.end();) {
                const NodeId inA = i != a.end() ? i->node : noNode,
                             inB = j != b.end() ? j->node : noNode, node = std::min(inA, inB);
                const Real weight = snappedSum(inA == node ? x * (i++)->weight : 0.0,
                                               inB == node ? y * (j++)->weight : 0.0);
                if (weight != 0.0 && !visit(Weighted{node, weight}))
                    return false;
            }
            return true;
        }

    }

    Linear addMultiple(const Linear& a, Real factor, const Linear& b) {
        Linear result;
        allTerms(1.0, a, factor, b, [&](const Weighted& term) {
            result.push_back(term);
            return true;
        });
        return result;
    }

    const Weighted* leadingTerm(const Linear& sum) {
        const Size place = !sum.empty() && sum[0].node == Graph::one ? 1 : 0;
        return place < sum.size() ? &sum[place] : nullptr;
    }

    void Comparisons::record(NodeId condition, const Linear& sum) {
        if (condition <= Graph::one || inequalities_.count(condition) != 0)
            return;
        inequalities_[condition] = {sum, true};
        inequalities_[graph_.negate(condition)] = {addMultiple({}, -1.0, sum), false};
    }

    const Comparisons::Inequality* Comparisons::inequalityOf(NodeId condition) const {
        const auto found = inequalities_.find(condition);
        return found != inequalities_.end() ? &found->second : nullptr;
    }

    // The sum is a multiple of the given one, plus terms whose bounds must settle the rest.
    bool Comparisons::follows(const Inequality& given, Real sign, const Linear& sum,
                              bool isStrict) {
        const Weighted *wanted = leadingTerm(sum), *known = leadingTerm(given.sum);
        const Real multiple = wanted != nullptr && known != nullptr && wanted->node == known->node
                                  ? std::max(sign * wanted->weight / known->weight, 0.0)
                                  : 0.0;
        if (known != nullptr && multiple == 0.0)
            return false;
        Real least = 0.0;
        bool exceedsLeast = given.isStrict && multiple > 0.0;
        work_ += sum.size();
        allTerms(sign, sum, -multiple, given.sum, [&](const Weighted& term) {
            const Node& node = graph_[term.node];
            least += term.weight * (term.weight > 0.0 ? node.lowest : node.highest);
            exceedsLeast = exceedsLeast || positive_.count(term.node) != 0;
            return least > -infinity;
        });
        return least > 0.0 || (least == 0.0 && (exceedsLeast || !isStrict));
    }

    bool Comparisons::show(const Conjunction& conditions, Real sign, const Linear& sum,
                           bool isStrict) {
        return follows({{}, false}, sign, sum, isStrict) ||
               std::any_of(conditions.begin(), conditions.end(), [&](NodeId condition) {
                   const Inequality* given = inequalityOf(condition);
                   return given != nullptr && follows(*given, sign, sum, isStrict);
               });
    }

    void Comparisons::recordProduct(NodeId product) {
        const Node& node = graph_[product];
        if (node.op != Op::Multiply || !node.isCondition || !examined_.insert(product).second)
            return;
        recordProduct(node.a);
        recordProduct(node.b);
        if (knows(node.a) || knows(node.b))
            products_.insert(product);
    }

    bool Comparisons::knows(NodeId condition) const {
        const Node& node = graph_[condition];
        return inequalityOf(condition) != nullptr ||
               products_.count(node.op == Op::Not ? node.a : condition) != 0;
    }

    bool Comparisons::derives(NodeId given, NodeId wanted) {
        if (const Node node = graph_[given]; products_.count(given) != 0)
            return implies(node.b, wanted) || implies(node.a, wanted);
        if (const Node node = graph_[wanted]; node.op == Op::Not && products_.count(node.a) != 0)
            return implies(node.a, graph_.negate(given));
        const Inequality *from = inequalityOf(given), *to = inequalityOf(wanted);
        return from != nullptr && to != nullptr && follows(*from, 1.0, to->sum, to->isStrict);
    }

    bool Comparisons::implies(NodeId given, NodeId wanted) {
        if (given == wanted || !(knows(given) || knows(wanted)))
            return given == wanted;
        const std::uint64_t key = std::uint64_t(given) << 32U | wanted;
        if (const auto found = implications_.find(key); found != implications_.end())
            return found->second;
        work_ += costOfImplication;
        const bool holds = derives(given, wanted);
        return implications_[key] = holds;
    }

    bool Comparisons::implies(const Conjunction& given, NodeId wanted) {
        work_ += given.size();
        return std::any_of(given.begin(), given.end(),
                           [&](NodeId x) { return implies(x, wanted); });
    }

    bool Comparisons::require(Conjunction& conditions, NodeId condition) {
        if (condition == Graph::zero || implies(conditions, graph_.negate(condition)))
            return false;
        if (condition == Graph::one || implies(conditions, condition))
            return true;
        conditions.erase(std::remove_if(conditions.begin(), conditions.end(),
                                        [&](NodeId x) { return implies(condition, x); }),
                         conditions.end());
        conditions.insert(std::lower_bound(conditions.begin(), conditions.end(), condition),
                          condition);
        return true;
    }

    std::optional<Conjunction> Comparisons::unionOf(const Conjunction& a, const Conjunction& b) {
        work_ += a.size();
        const auto border = std::find_if(a.begin(), a.end(), [&](NodeId x) {
            return std::binary_search(b.begin(), b.end(), graph_.negate(x));
        });
        if (border == a.end())
            return std::nullopt;
        Conjunction common;
        for (const Conjunction* own : {&a, &b})
            for (NodeId x : *own)
                if (implies(own == &a ? b : a, x))
                    require(common, x);
        // It holds wherever either does. On each side of the border it must hold nowhere else.
        const auto isWithin = [&](NodeId side, const Conjunction& own) {
            return std::all_of(own.begin(), own.end(),
                               [&](NodeId x) { return implies(side, x) || implies(common, x); });
        };
        if (isWithin(*border, a) && isWithin(graph_.negate(*border), b))
            return common;
        return std::nullopt;
    }

}
