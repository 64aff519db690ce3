#include <ql_mbinary/graph/arithmetic.hpp>
#include <ql_mbinary/graph/levels.hpp>
#include <set>

namespace QLMBinary::detail {

    namespace {

        // Nested options could otherwise pass ever new thresholds down a shared tail.
        constexpr Size thresholdsPerNode = 8;

        class LevelSearch {
          public:
            LevelSearch(const Graph& graph, const std::vector<NodeId>& nodes,
                        const GaussianWalk& walk)
            : graph_(graph), walk_(walk), values_(nodes.back() + 1, 0.0),
              thresholds_(values_.size()) {
                for (NodeId id : nodes)
                    values_[id] = valueOf(graph[id]);
                for (auto id = nodes.rbegin(); id != nodes.rend(); ++id) {
                    addOwn(graph[*id]);
                    for (Real threshold : thresholds_[*id])
                        passDown(graph[*id], threshold);
                }
            }

            std::vector<ContractLevel> levels() const {
                std::vector<ContractLevel> result;
                result.reserve(found_.size());
                for (const auto& [driver, step, price] : found_)
                    result.push_back({driver, step, price});
                return result;
            }

          private:
            //! Not a number for what is not plain arithmetic on prices.
            Real valueOf(const Node& node) const {
                if (node.op == Op::Power)
                    return std::exp(walk_.mean(graph_.form(node.a)));
                return node.op == Op::Rank || node.op == Op::List ? values_[node.a]
                                                                  : arithmeticOf(node, values_);
            }

            bool isNumber(NodeId id) const { return graph_[id].drivers == 0; }

            void ask(NodeId id, Real threshold) {
                SmallVector<Real, 1>& own = thresholds_[id];
                if (std::isfinite(threshold) && !isNumber(id) && own.size() < thresholdsPerNode &&
                    std::find(own.begin(), own.end(), threshold) == own.end())
                    own.push_back(threshold);
            }

            //! The form reaches a value as its last fixing moves.
            void note(FormId id, Real value) {
                const Form& form = graph_.form(id);
                const Loading& last = form.back();
                const Real price = std::exp(walk_.mean(last.step, last.driver) +
                                            (value - walk_.mean(form)) / last.coefficient);
                if (price > 0.0 && price < infinity)
                    found_.emplace(last.driver, last.step, price);
            }

            void addOwn(const Node& node) {
                if (node.op == Op::Atom)
                    note(node.a, node.number);
                else if (node.op == Op::Positive)
                    ask(node.a, 0.0);
                else if ((node.op == Op::Max || node.op == Op::Min) &&
                         isNumber(node.a) != isNumber(node.b))
                    ask(isNumber(node.a) ? node.b : node.a,
                        values_[isNumber(node.a) ? node.a : node.b]);
            }

            void passDown(const Node& node, Real threshold) {
                if (node.op == Op::Power) {
                    note(node.a, std::log(threshold));
                } else if (node.op == Op::Scale) {
                    ask(node.a, threshold / node.number);
                } else if (node.op == Op::Raise) {
                    ask(node.a, std::pow(threshold, 1.0 / node.number));
                } else if (node.op == Op::Log) {
                    ask(node.a, std::exp(threshold));
                } else if (node.op == Op::Add) {
                    const Real a = values_[node.a], b = values_[node.b],
                               size = (isNumber(node.a) ? 0.0 : std::fabs(a)) +
                                      (isNumber(node.b) ? 0.0 : std::fabs(b));
                    ask(node.a, a + (threshold - a - b) * std::fabs(a) / size);
                    ask(node.b, b + (threshold - a - b) * std::fabs(b) / size);
                } else if (node.isExtreme() || node.op == Op::List) {
                    ask(node.a, threshold);
                    if (node.hasSecondOperand())
                        ask(node.b, threshold);
                }
            }

            const Graph& graph_;
            const GaussianWalk& walk_;
            std::vector<Real> values_;
            std::vector<SmallVector<Real, 1>> thresholds_; // what each node is compared with
            std::set<std::tuple<Size, Size, Real>> found_;
        };

    }

    std::vector<ContractLevel> findLevels(const Graph& graph, const std::vector<NodeId>& reachable,
                                          const GaussianWalk& walk) {
        return LevelSearch(graph, reachable, walk).levels();
    }

}
