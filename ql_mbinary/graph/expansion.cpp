#include <ql_mbinary/graph/expansion.hpp>
#include <ql_mbinary/graph/cases.hpp>
#include <algorithm>
#include <cstdint>
#include <tuple>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    NodeId nodeOf(Graph& graph, const Term& term) {
        Nodes factors{graph.power(term.power), term.rest};
        for (const Bound& bound : term.region) {
            if (bound.lower > -infinity)
                factors.push_back(graph.above(bound.form, bound.lower, bound.isLowerClosed));
            if (bound.upper < infinity)
                factors.push_back(
                    graph.negate(graph.above(bound.form, bound.upper, !bound.isUpperClosed)));
        }
        return graph.scale(term.weight, graph.product(factors));
    }

    std::vector<Term> expandWhole(Graph& graph, NodeId root, Expander::Limits limits) {
        if (graph[root].isContinuous)
            throw Unfit{Unfit::Reason::Continuous};
        Expander expander(graph, limits);
        const Expander::Terms terms = expander.expand(root);
        return {terms.begin(), terms.end()};
    }

    namespace {

        // So many loadings or bounds, when copied, cost about as much as a term.
        constexpr Size loadingsPerTerm = 8, boundsPerTerm = 4;
        // Finding implied bounds takes a search for each of them, so wider regions are left as they
        // are.
        constexpr Size mostReducedBounds = 12;
        // Opening an extreme makes the square of its operands in conditions.
        constexpr Size mostOpenedOperands = 128;

        auto likeness(const Term& term) {
            return std::tie(term.rest, term.power, term.region);
        }

        Bound boundOf(const Node& atom, bool holds) {
            return holds ? Bound{atom.a, atom.b == 1, false, atom.number, infinity}
                         : Bound{atom.a, false, atom.b == 0, -infinity, atom.number};
        }

    }

    void Expander::moveTo(Step step) {
        step_ = step;
        ++epoch_;
        terms_.clear();
    }

    void Expander::spend(Size work) {
        spent_ += work;
        if (spent_ + 2 * (graph_.size() - start_) > limits_.work)
            throw Unfit{Unfit::Reason::TooLarge};
    }

    bool Expander::isSum(const Node& node) const {
        return node.op == Op::Scale ||
               (node.op == Op::Add && (!isLater(node) || graph_[node.a].op == Op::Constant));
    }

    Expander::Terms Expander::expand(NodeId root) {
        frames_.assign(1, {root});
        while (!frames_.empty()) {
            Frame frame = frames_.back();
            const Size firstTerm = terms_.size();
            if (frame.isOpen) {
                if (frame.isProduct)
                    addProduct(memo_[parts_[frame.firstPart].node], memo_[parts_.back().node]);
                else
                    addSum(frame.firstPart);
                parts_.resize(frame.firstPart);
                close(frame.node, firstTerm);
            } else if (!isKnown(frame.node)) {
                if (!addLeaf(frame.node)) {
                    open(frame);
                    frames_.back() = frame;
                    for (Size i = frame.firstPart; i < parts_.size(); ++i)
                        frames_.push_back({parts_[i].node});
                    continue;
                }
                close(frame.node, firstTerm);
            }
            frames_.pop_back();
        }
        return {terms_.data() + memo_[root].first, terms_.data() + memo_[root].last};
    }

    // On one asset and the date of the choice, the line sweep finds the jumps for itself.
    bool Expander::dependsOnCase(const Node& choice) const {
        return choice.cases != noNode && graph_[choice.cases].first <= step_ &&
               (Step(choice.number) > step_ || choice.isContinuous || driversOf(choice).size() > 1);
    }

    bool Expander::addLeaf(NodeId id) {
        const Node& node = graph_[id];
        if (isSum(node) || (node.op == Op::Choose && !isLater(node) && dependsOnCase(node)))
            return false;
        if (node.op == Op::Constant) {
            terms_.push_back({node.number, Graph::emptyForm, Graph::one, {}});
        } else if (isLater(node) || node.op == Op::Discount || node.op == Op::Choose ||
                   node.op == Op::Touch) {
            if (node.op == Op::Choose && node.first <= step_ && Step(node.number) != step_)
                throw Unfit{Unfit::Reason::DependsOnPath};
            terms_.push_back({1.0, Graph::emptyForm, id, {}});
        } else if (node.op == Op::Power) {
            if (node.last <= step_) {
                terms_.push_back({1.0, node.a, Graph::one, {}});
                return true;
            }
            Form now, later;
            for (const Loading& loading : graph_.form(node.a))
                (loading.step <= step_ ? now : later).push_back(loading);
            spend(later.size() / loadingsPerTerm);
            terms_.push_back({1.0, graph_.intern(now), graph_.power(graph_.intern(later)), {}});
        } else if (const Node& atom = node.op == Op::Not ? graph_[node.a] : node;
                   atom.op == Op::Atom) {
            if (atom.last > step_)
                throw Unfit{Unfit::Reason::DependsOnPath};

            // Only staying inside a barrier has a kernel, so a breach is one less that.
            if (const Form& form = graph_.form(atom.a);
                form.size() == 1 &&
                form[0].reading == (node.op == Op::Atom ? Reading::Highest : Reading::Lowest)) {
                terms_.push_back({1.0, Graph::emptyForm, Graph::one, {}});
                terms_.push_back(
                    {-1.0, Graph::emptyForm, Graph::one, {boundOf(atom, node.op != Op::Atom)}});
            } else {
                terms_.push_back(
                    {1.0, Graph::emptyForm, Graph::one, {boundOf(atom, node.op == Op::Atom)}});
            }
        } else {
            return false;
        }
        return true;
    }

    Size Expander::mostOperands(NodeId extreme) const {
        // Which operand wins a running extreme is not known until its end.
        const bool isRunning =
            extreme != noNode && graph_[extreme].first <= step_ && graph_[extreme].last > step_;
        return isRunning ? 0 : std::min(limits_.conditions + 2, mostOpenedOperands);
    }

    void Expander::open(Frame& frame) {
        frame.isOpen = true;
        frame.firstPart = parts_.size();
        const Node node = graph_[frame.node];
        const auto unfolded = [this](NodeId id) {
            const Node& inside = graph_[id].op == Op::Positive ? graph_[graph_[id].a] : graph_[id];
            return unfold(graph_, id, mostOperands(inside.pivot));
        };
        if (isSum(node)) {
            addLinearParts(frame.node, 1.0);
        } else if (node.op == Op::Choose) {
            addLinearParts(splitOnPast(graph_, frame.node), 1.0);
        } else if (node.op == Op::Not) {
            // Negating after unfolding keeps "not above" a single interval.
            const NodeId inner = graph_[node.a].op == Op::Positive ? unfolded(node.a) : node.a;
            if (inner != node.a && (graph_[inner].isCondition || inner <= Graph::one)) {
                parts_.push_back({graph_.negate(inner), 1.0});
            } else {
                parts_.push_back({Graph::one, 1.0});
                parts_.push_back({inner, -1.0});
            }
        } else if (node.op == Op::Multiply) {
            // An extreme on both sides is picked once, which saves redundant conditions.
            for (const auto& [x, y] : {std::pair(node.a, node.b), std::pair(node.b, node.a)}) {
                const NodeId pivot = graph_[x].pivot;
                if (pivot != noNode && graph_[pivot].last <= step_ &&
                    graph_[pivot].cases == noNode &&
                    (graph_[y].extremes & extremeBit(pivot)) != 0 && graph_[y].last <= step_) {
                    const NodeId split =
                        splitOnExtreme(graph_, frame.node, pivot, mostOperands(pivot));
                    return addLinearParts(split, 1.0);
                }
            }
            frame.isProduct = true;
            parts_.push_back({node.a, 1.0});
            parts_.push_back({node.b, 1.0});
        } else {
            addLinearParts(unfolded(frame.node), 1.0);
        }
        spend(1);
    }

    // A long sum is opened at once: keeping each of its tails would take quadratic memory.
    void Expander::addLinearParts(NodeId id, Real weight) {
        pending_.assign(1, {id, weight});
        while (!pending_.empty()) {
            const Weighted next = pending_.back();
            pending_.pop_back();
            spend(1);
            const Node& node = graph_[next.node];
            if (!isSum(node) || isKnown(next.node)) {
                parts_.push_back(next);
            } else if (node.op == Op::Scale) {
                pending_.push_back({node.a, next.weight * node.number});
            } else {
                pending_.push_back({node.a, next.weight});
                pending_.push_back({node.b, next.weight});
            }
        }
    }

    void Expander::addSum(Size firstPart) {
        for (Size p = firstPart; p < parts_.size(); ++p) {
            const Memo part = memo_[parts_[p].node];
            for (Size i = part.first; i < part.last; ++i) {
                spend(1 + terms_[i].region.size() / boundsPerTerm);
                terms_.push_back(terms_[i]);
                terms_.back().weight *= parts_[p].weight;
            }
        }
    }

    void Expander::addProduct(Memo left, Memo right) {
        for (Size i = left.first; i < left.last; ++i)
            for (Size j = right.first; j < right.last; ++j) {
                const Term &a = terms_[i], &b = terms_[j];
                spend(1 + (a.region.size() + b.region.size()) / boundsPerTerm);
                Term term{};
                if (!intersect(a.region, b.region, term.region))
                    continue;
                // Nested extremes repeat, which matters only when few conditions are allowed.
                if (const Size size = term.region.size(); size > limits_.conditions &&
                                                          size <= mostReducedBounds &&
                                                          !dropImplied(graph_, term.region))
                    continue;
                if (term.region.size() > limits_.conditions)
                    throw Unfit{Unfit::Reason::TooLarge};
                const Weighted rest = graph_.unscaled(graph_.multiply(a.rest, b.rest));
                term.weight = a.weight * b.weight * rest.weight;
                term.rest = rest.node;
                term.power = graph_.combine(a.power, 1.0, b.power, 1.0);
                terms_.push_back(std::move(term));
            }
    }

    void Expander::close(NodeId id, Size firstTerm) {
        if (terms_.size() > firstTerm + 1)
            std::sort(terms_.begin() + firstTerm, terms_.end(),
                      [](const Term& a, const Term& b) { return likeness(a) < likeness(b); });
        Size kept = firstTerm;
        for (Size i = firstTerm, next = i; i < terms_.size(); i = next) {
            for (++next; next < terms_.size() && likeness(terms_[next]) == likeness(terms_[i]);
                 ++next)
                terms_[i].weight = snappedSum(terms_[i].weight, terms_[next].weight);
            if (terms_[i].weight != 0.0 && kept++ != i)
                terms_[kept - 1] = std::move(terms_[i]);
        }
        terms_.resize(kept);
        if (kept - firstTerm > limits_.terms)
            throw Unfit{Unfit::Reason::TooLarge};
        if (id >= memo_.size())
            memo_.resize(graph_.size() + graph_.size() / 2);
        memo_[id] = {epoch_, std::uint32_t(firstTerm), std::uint32_t(kept)};
    }

}
