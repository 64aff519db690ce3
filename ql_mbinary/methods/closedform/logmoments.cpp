#include <ql_mbinary/methods/closedform/logmoments.hpp>
#include <ql_mbinary/methods/closedform/closedform.hpp>

namespace QLMBinary::detail {

    namespace {

        constexpr Size mostTerms = 100000;
        // Of products inside sums inside products. A variance swap has three.
        constexpr int deepest = 8;

        //! A weight times a discount times up to two linear forms in the log-prices.
        struct Monomial {
            Real weight;
            NodeId payment = noNode;
            SmallVector<FormId, 2> forms{};
        };
        using Polynomial = std::vector<Monomial>;

        [[noreturn]] void decline() {
            throw Unfit{Unfit::Reason::DependsOnPath};
        }

        Monomial operator*(Monomial x, const Monomial& y) {
            if (x.forms.size() + y.forms.size() > 2)
                decline();
            x.forms.insert(x.forms.end(), y.forms.begin(), y.forms.end());
            return {x.weight * y.weight, std::min(x.payment, y.payment), x.forms};
        }

        // NOLINTNEXTLINE(misc-no-recursion): the depth is bounded
        Polynomial polynomialOf(const Graph& graph, NodeId root, int depth = deepest) {
            Polynomial sum;
            for (const auto& [id, weight] : graph.linearTerms({{root, 1.0}}, mostTerms)) {
                const Node& node = graph[id];
                if (id == Graph::one) {
                    sum.push_back({weight});
                } else if (node.op == Op::Discount) {
                    sum.push_back({weight, node.a});
                } else if (node.op == Op::Log && graph[node.a].op == Op::Power &&
                           !node.isContinuous) {
                    sum.push_back({weight, noNode, {graph[node.a].a}});
                } else if (node.op == Op::Multiply && depth > 0) {
                    const Polynomial a = polynomialOf(graph, node.a, depth - 1),
                                     b = polynomialOf(graph, node.b, depth - 1);
                    if (sum.size() + a.size() * b.size() > mostTerms)
                        decline();
                    for (const Monomial& x : a)
                        for (const Monomial& y : b)
                            sum.push_back(Monomial{weight} * x * y);
                } else {
                    decline();
                }
            }
            return sum;
        }

        // E[XY] = E[X] E[Y] + Cov(X, Y).
        void addMonomial(const Monomial& term, const Graph& graph, const GaussianWalk& walk,
                         Outcome& outcome) {
            constexpr Real rounding = 8.0 * epsilon;
            std::array<Real, 2> means{1.0, 1.0}, sizes{1.0, 1.0}, blurs{};
            for (Size i = 0; i < term.forms.size(); ++i) {
                const Form& form = graph.form(term.forms[i]);
                means[i] = walk.mean(form);
                sizes[i] = std::fabs(means[i]) + walk.leverage(form).deviation;
                blurs[i] = walk.leverage(form).mean;
            }
            const bool isQuadratic = term.forms.size() == 2;
            const Real mean = means[0] * means[1] +
                              (isQuadratic ? walk.covariance(graph.form(term.forms[0]),
                                                             graph.form(term.forms[1]))
                                           : 0.0),
                       weight = term.weight * walk.discount(term.payment);
            outcome.add({weight * mean,
                         rounding * std::fabs(weight) *
                             (sizes[0] * sizes[1] + blurs[0] * sizes[1] + blurs[1] * sizes[0])},
                        logMoments);

            Gradient* adjoint = outcome.adjointToFill();
            if (adjoint == nullptr)
                return;
            adjoint->discount(term.payment) += term.weight * mean;
            for (Size i = 0; i < term.forms.size(); ++i)
                adjoint->addToMean(graph.form(term.forms[i]), weight * means[1 - i]);
            if (isQuadratic)
                adjoint->addToCovariance(graph.form(term.forms[0]), graph.form(term.forms[1]),
                                         weight);
        }

        struct MomentsPlan final : Plan {
            explicit MomentsPlan(const Part& part) : terms(polynomialOf(part.graph, part.root)) {}

            Forecast forecast(const Task& task, Real) const override {
                constexpr Real workPerTerm = 1e-7;
                return {Accuracy::Rounding, workPerTerm * Real(terms.size()), 0.0, 0.0,
                        [this, &task](Outcome& outcome) {
                            for (const Monomial& term : terms)
                                addMonomial(term, task.part.graph, task.request.walk, outcome);
                            return std::string();
                        }};
            }

            Polynomial terms;
        };

        Answer planMoments(const Part& part, Real) {
            const auto isLog = [&](NodeId id) { return part.graph[id].op == Op::Log; };
            try {
                if (part.node().seemsNotLogLinear &&
                    std::any_of(part.nodes.begin(), part.nodes.end(), isLog))
                    return std::make_unique<MomentsPlan>(part);
            } catch (const Unfit&) {
                return "";
            }
            return "";
        }

    }

    // It is a closed form too, whose other reasons say why there is none.
    const Method logMoments{"closed form", Accuracy::Rounding, 1e-6, Method::Fixings::MayBeCertain,
                            planMoments};

}
