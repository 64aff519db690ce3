#include <ql_mbinary/graph/pinning.hpp>
#include <ql_mbinary/graph/expansion.hpp>
#include <ql_mbinary/graph/rewriting.hpp>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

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
                return rewrite(from_, to_, root,
                               {[this](NodeId id) {
                                    return from_[id].hasForm()         ? leaf(from_[id])
                                           : from_[id].op == Op::Touch ? touch(from_[id])
                                                                       : noNode;
                                },
                                [this](NodeId id, const Nodes& alternatives) {
                                    return choice(Step(from_[id].number), alternatives);
                                }});
            }

          private:
            Step source(Step step, Size driver) const {
                return source_[step * walk_.drivers() + driver];
            }

            // With no noise, an extreme is at one end of its step.
            Form atTheirEnds(Form form) const {
                for (Loading& x : form)
                    if (x.reading != Reading::Fixing && source(x.step, x.driver) != x.step) {
                        const bool rises =
                            walk_.mean(x.step, x.driver) > walk_.mean(x.step - 1, x.driver);
                        x.step -= rises == (x.reading == Reading::Lowest) ? 1 : 0;
                        x.reading = Reading::Fixing;
                    }
                return form;
            }

            std::pair<FormId, Real> pinned(const Form& form) {
                Form result;
                Real constant = 0.0;
                for (const Loading& x : atTheirEnds(form)) {
                    const Step step = source(x.step, x.driver);
                    constant +=
                        x.coefficient * (walk_.mean(x.step, x.driver) -
                                         (step == never ? 0.0 : walk_.mean(step, x.driver)));
                    if (step != never)
                        result.push_back({step, x.driver, x.coefficient, x.reading});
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

            NodeId choice(Step date, const Nodes& alternatives) {
                Node list{Op::List};
                for (NodeId alternative : alternatives)
                    list.drivers |= to_[alternative].drivers;
                if (list.drivers == 0)
                    return *std::max_element(
                        alternatives.begin(), alternatives.end(),
                        [this](NodeId a, NodeId b) { return certainValue(a) < certainValue(b); });
                // The holder knows as much at the last step that brought news.
                Step step = 0;
                for (Size d = 0; d < walk_.drivers(); ++d)
                    if (uses(list, d) && source(date, d) != never)
                        step = std::max(step, source(date, d));
                return to_.choose(step, alternatives);
            }

            NodeId leaf(const Node& node) {
                const auto [form, constant] = pinned(from_.form(node.a));
                if (node.op == Op::Power)
                    return to_.scale(std::exp(constant), to_.power(form));
                if (form != Graph::emptyForm)
                    return to_.above(form, node.number - constant, node.b == 1);
                const Bound bound{node.a, node.b == 1, false, node.number, infinity};
                return isWithin(bound, atTheirEnds(from_.form(node.a)), base_) ? Graph::one
                                                                               : Graph::zero;
            }

            // Drift alone crosses the barrier: at a known time, or else halfway on average.
            NodeId touch(const Node& node) {
                const Size driver = driversOf(node)[0];
                if (source(node.first, driver) == node.first)
                    return noNode;
                Real share = 0.5;
                if (source(node.first, driver) == never) {
                    const auto [lower, upper] = corridorOf(from_, node.a);
                    const Real from = walk_.mean(node.first - 1, driver),
                               to = walk_.mean(node.first, driver);
                    share = from <= lower || from >= upper || from == to
                                ? 0.0
                                : std::min(((to < from ? lower : upper) - from) / (to - from), 1.0);
                }
                const Real growth = walk_.discount(Size(node.number)) / walk_.discount(node.b);
                return to_.scale(
                    std::pow(growth, 1.0 - share) - 1.0,
                    to_.multiply(to_.negate(run(node.a)), to_.leaf(Op::Discount, node.b)));
            }

            const Graph& from_;
            Graph& to_;
            const GaussianWalk &walk_, &base_;
            std::vector<Step> source_; // the last step with variance, or never

            std::vector<Real> values_;
        };

    }

    Certainty certaintyOf(const Node& node, const GaussianWalk& walk, bool startsToday) {
        Certainty result = Certainty::None;
        for (Size d = 0; d < walk.drivers(); ++d)
            for (Size k = node.first; uses(node, d) && k <= node.last; ++k) {
                if (walk.increment(k, d, d) > 0.0)
                    continue;
                if (k > 0 || !startsToday)
                    return Certainty::Other;
                result = Certainty::TodayOnly;
            }
        return result;
    }

    NodeId pin(const Graph& from, Graph& to, NodeId root, const GaussianWalk& walk,
               const GaussianWalk& base) {
        return Pinning(from, to, walk, base).run(root);
    }

}
