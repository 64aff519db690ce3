#include <ql_mbinary/graph/pinning.hpp>
#include <ql_mbinary/methods/closedform/binary.hpp>

namespace QLMBinary::detail {

    namespace {

        bool uses(const Node& node, Size driver) {
            return driver >= 64 ? node.drivers == ~0ULL
                                : (std::max<std::uint64_t>(node.drivers, 1) >> driver & 1U) != 0;
        }

        class Pinning {
          public:
            Pinning(const Graph& from, Graph& to, const GaussianWalk& walk,
                    const GaussianWalk& base)
            : from_(from), to_(to), walk_(walk), base_(base),
              source_(walk.steps() * walk.drivers()) {
                for (Size k = 0; k < walk.steps(); ++k)
                    for (Size d = 0; d < walk.drivers(); ++d)
                        source_[k * walk.drivers() + d] = walk.increment(k, d, d) > 0.0 ? Step(k)
                                                          : k > 0 ? source(Step(k - 1), d)
                                                                  : never;
            }

            NodeId run(NodeId root) {
                images_.resize(root + 1);
                for (NodeId id : from_.reachable(root))
                    images_[id] = image(from_[id]);
                return images_[root];
            }

          private:
            Step source(Step step, Size driver) const {
                return source_[step * walk_.drivers() + driver];
            }

            std::pair<FormId, Real> pinned(const Form& form) {
                Form result;
                Real constant = 0.0;
                for (const Loading& x : form) {
                    const Step step = source(x.step, x.driver);
                    constant +=
                        x.coefficient * (walk_.mean(x.step, x.driver) -
                                         (step == never ? 0.0 : walk_.mean(step, x.driver)));
                    if (step != never)
                        result.push_back({step, x.driver, x.coefficient});
                }
                return {to_.intern(std::move(result)), constant};
            }

            // Of a node that holds nothing but discounts.
            Real certainValue(NodeId id) {
                for (auto next = NodeId(values_.size()); next <= id; ++next) {
                    const Node& node = to_[next];
                    values_.push_back(node.op == Op::Discount ? walk_.discount(node.a)
                                      : node.op == Op::Scale  ? node.number * values_[node.a]
                                      : node.op == Op::Add    ? values_[node.a] + values_[node.b]
                                                              : node.number);
                }
                return values_[id];
            }

            NodeId choice(const Node& node) {
                const Node list = to_[images_[node.a]];
                const Nodes alternatives = to_.operandsOf(images_[node.a]);
                if (list.drivers == 0)
                    return *std::max_element(
                        alternatives.begin(), alternatives.end(),
                        [this](NodeId a, NodeId b) { return certainValue(a) < certainValue(b); });
                // The holder knows as much at the last step that brought news.
                Step step = 0;
                for (Size d = 0; d < walk_.drivers(); ++d)
                    if (uses(list, d) && source(Step(node.number), d) != never)
                        step = std::max(step, source(Step(node.number), d));
                return to_.choose(step, alternatives);
            }

            NodeId image(const Node& node) {
                if (node.op == Op::Choose)
                    return choice(node);
                if (node.op != Op::Power && node.op != Op::Atom)
                    return to_.rebuild(node, node.hasOperands() ? images_[node.a] : node.a,
                                       node.hasSecondOperand() ? images_[node.b] : node.b);
                const auto [form, constant] = pinned(from_.form(node.a));
                if (node.op == Op::Power)
                    return to_.scale(std::exp(constant), to_.power(form));
                if (form != Graph::emptyForm)
                    return to_.above(form, node.number - constant, node.b == 1);
                const Bound bound{node.a, node.b == 1, false, node.number, infinity};
                return isWithin(bound, from_.form(node.a), base_) ? Graph::one : Graph::zero;
            }

            const Graph& from_;
            Graph& to_;
            const GaussianWalk &walk_, &base_;
            std::vector<Step> source_; // the last step with variance, or never
            std::vector<NodeId> images_;
            std::vector<Real> values_;
        };

    }

    Certainty certaintyOf(const Node& node, const GaussianWalk& walk) {
        Certainty result = Certainty::None;
        for (Size d = 0; d < walk.drivers(); ++d)
            for (Size k = node.first; uses(node, d) && k <= node.last; ++k) {
                if (walk.increment(k, d, d) > 0.0)
                    continue;
                if (k > 0)
                    return Certainty::Other;
                result = Certainty::FirstOnly;
            }
        return result;
    }

    NodeId pin(const Graph& from, Graph& to, NodeId root, const GaussianWalk& walk,
               const GaussianWalk& base) {
        return Pinning(from, to, walk, base).run(root);
    }

}
