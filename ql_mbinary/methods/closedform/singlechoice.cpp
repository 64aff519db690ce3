#include <ql_mbinary/methods/closedform/singlechoice.hpp>
#include <ql_mbinary/math/integration/switchpoints.hpp>
#include <ql_mbinary/math/kernels/elementary.hpp>
#include <ql_mbinary/methods/closedform/closedform.hpp>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <memory>
#include <string>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        // Nothing beyond this many deviations weighs 1e-15.
        constexpr Real range = 8.0;
        constexpr Real nodeSpacing = 0.45; // of the scale over which the alternatives bend
        // Of the terms: a gap between alternatives that is rounding, and the value lost where they
        // cross.
        constexpr Real gapRounding = 1e-14, crossingError = 1e-13;
        // Of that scale. The price loses the square of a critical price's error, and gamma that
        // error.
        constexpr Real criticalPriceAccuracy = 1e-10;
        // Each term is a European option's, and there are few.
        constexpr Expander::Limits europeanLimits{2, 16, 2000};
        // Work, as timed, for a term and for each of its nodes; past the limit the line sweep is
        // faster.
        constexpr Real workOfTerm = 2e-6, workOfNode = 1e-8, mostChoiceWork = 0.01;
        constexpr Real largestScale = 1e290; // leaves room to grow across the range
        // Losses of more than so many times what can offset them are a strike that stands for
        // "never".
        constexpr Real remoteLosses = 16.0;

        // A term's value when the log-price at the choice is x above its mean:
        // size exp(power x) P(lower < Z + slope x < upper), for x between two limits.
        struct ValueAtChoice {
            Size alternative;
            Real size, power, slope = 0.0, lower = -infinity, upper = infinity, from = -infinity,
                              to = infinity;
        };

        class Alternatives {
          public:
            Alternatives(const Graph& graph, const std::vector<std::vector<Term>>& all,
                         const Form& price, const GaussianWalk& walk)
            : mean(walk.mean(price)), deviation(std::sqrt(walk.variance(price))),
              smoothness(deviation), atPoint_(all.size()), losses_(all.size()) {
                for (Size a = 0; a < all.size(); ++a)
                    for (const Term& term : all[a])
                        add(a, graph, term, price, walk);
                keepDistinct(breaks_);
                // An alternative is best only where its losses are offset, or no worse than
                // another's.
                scale = std::min(scale, remoteLosses * (gains_ + *std::min_element(losses_.begin(),
                                                                                   losses_.end())));
            }

            Real nodeCount() const { return (to() - from()) / (nodeSpacing * smoothness) + 1.0; }

            Switches switches() {
                std::vector<Real> nodes(padded(Size(nodeCount()) + 1));
                for (Size i = 0; i < nodes.size(); ++i)
                    nodes[i] = from() + (to() - from()) * Real(i) / Real(nodes.size() - 1);
                const std::vector<Real> values = onNodes(nodes);
                return findSwitches(nodes, values.data(),
                                    {atPoint_.size(),
                                     [this](Real x) { return at(x); },
                                     breaks_,
                                     from(),
                                     to(),
                                     smoothness,
                                     gapRounding * scale,
                                     criticalPriceAccuracy * smoothness,
                                     {}});
            }

            Real mean, deviation, smoothness, scale = 0.0;

          private:
            Real from() const { return (lowestPower_ * deviation - range) * deviation; }
            Real to() const { return (highestPower_ * deviation + range) * deviation; }

            void add(Size alternative, const Graph& graph, const Term& term, const Form& price,
                     const GaussianWalk& walk) {
                const Form& payoff = graph.form(term.power);
                const Real variance = square(deviation),
                           power = walk.covariance(payoff, price) / variance;
                const Real forward = term.weight * walk.discount(graph[term.rest].a) *
                                     std::exp(walk.mean(payoff) + 0.5 * walk.variance(payoff));
                ValueAtChoice value{alternative,
                                    forward * std::exp(-0.5 * square(power) * variance), power};
                for (const Bound& bound : term.region) {
                    const Form& form = graph.form(bound.form);
                    if (form == price) {
                        value.from = bound.lower - mean;
                        value.to = bound.upper - mean;
                        for (Real limit : {value.from, value.to})
                            if (std::isfinite(limit))
                                breaks_.push_back(limit);
                        continue;
                    }
                    const Real later = std::sqrt(walk.variance(form) - variance);
                    const Real centre =
                        walk.mean(form) + walk.covariance(form, payoff) - power * variance;
                    value.slope = 1.0 / later;
                    value.lower = (bound.lower - centre) / later;
                    value.upper = (bound.upper - centre) / later;
                    smoothness = std::min(smoothness, later);
                }
                scale += std::fabs(forward);
                (forward > 0.0 ? gains_ : losses_[alternative]) += std::fabs(forward);
                lowestPower_ = std::min(lowestPower_, power);
                highestPower_ = std::max(highestPower_, power);
                terms_.push_back(value);
            }

            const Real* at(Real x) {
                std::fill(atPoint_.begin(), atPoint_.end(), 0.0);
                for (const ValueAtChoice& t : terms_)
                    if (x >= t.from && x < t.to)
                        atPoint_[t.alternative] +=
                            t.size * (t.power == 0.0 ? 1.0 : std::exp(t.power * x)) *
                            normalInterval(t.lower - t.slope * x, t.upper - t.slope * x);
                return atPoint_.data();
            }

            std::vector<Real> onNodes(const std::vector<Real>& nodes) const {
                const Size n = nodes.size();
                std::vector<Real> values((atPoint_.size() + 2) * n, 0.0);
                Real *growth = &values[atPoint_.size() * n], *chance = growth + n;
                Real grownPower = infinity;
                for (const ValueAtChoice& t : terms_) {
                    if (t.power != 0.0 && std::exchange(grownPower, t.power) != t.power) {
                        for (Size i = 0; i < n; ++i)
                            growth[i] = t.power * nodes[i];
                        applyExponential(growth, n);
                    }
                    const Size first = std::lower_bound(nodes.begin(), nodes.end(), t.from) -
                                       nodes.begin(),
                               last = std::lower_bound(nodes.begin(), nodes.end(), t.to) -
                                      nodes.begin();
                    // Adds weight * N(sign (limit - slope x)).
                    const auto addTail = [&](Real weight, Real sign, Real limit) {
                        for (Size i = 0; i < n; ++i)
                            chance[i] =
                                std::isinf(limit) ? 1.0 : sign * (limit - t.slope * nodes[i]);
                        if (!std::isinf(limit))
                            applyNormalCdf(chance, n);
                        for (Size i = first; i < last; ++i)
                            values[t.alternative * n + i] +=
                                weight * chance[i] * (t.power == 0.0 ? 1.0 : growth[i]);
                    };
                    addTail(t.size, t.upper < infinity ? 1.0 : -1.0,
                            t.upper < infinity ? t.upper : t.lower);
                    if (std::isfinite(t.upper - t.lower))
                        addTail(-t.size, 1.0, t.lower);
                }
                return values;
            }

            SmallVector<ValueAtChoice> terms_;
            SmallVector<Real> breaks_, atPoint_;
            SmallVector<Real> losses_; // by alternative, the forwards of its negative terms
            Real gains_ = 0.0;         // those of every positive term
            Real lowestPower_ = 0.0, highestPower_ = 0.0;
        };

        class SingleChoice final : public Plan {
          public:
            explicit SingleChoice(const Part& part) {
                Graph& graph = part.graph;
                const auto [choice, weight] = graph.unscaled(part.root);
                const Step step = graph[choice].first;
                weight_ = weight;
                price_ = graph.intern({{step, std::uint32_t(driversOf(graph[choice])[0]), 1.0}});
                if (Step(graph[choice].number) != step)
                    throw Unfit{Unfit::Reason::DependsOnPath};
                for (NodeId alternative : graph.operandsOf(choice))
                    for (const Term& term : alternatives_.emplace_back(
                             expandWhole(graph, alternative, europeanLimits))) {
                        Size later = 0;
                        for (const Bound& bound : term.region)
                            later += bound.form == price_ ? 0 : graph.form(bound.form).size();
                        if (later > 1)
                            throw Unfit{Unfit::Reason::TooLarge};
                        ++terms_;
                    }
            }

            Forecast forecast(const Task& task, Real) const override {
                const Graph& graph = task.part.graph;
                const auto values = std::make_shared<Alternatives>(
                    graph, alternatives_, graph.form(price_), task.request.walk);
                const Real work = Real(terms_) * (workOfTerm + workOfNode * values->nodeCount());
                if (!(work < mostChoiceWork && values->scale < largestScale))
                    return declined("chooses too shortly before an expiry, or has terms too large");
                const auto run = [this, values, &task](Outcome& outcome) {
                    addByQuadrature(task.part.graph, taken(values->switches(), values->mean),
                                    task.request, outcome);
                    // Alternatives within 1e-11 may be confused, but only where they cross.
                    outcome.add({0.0, crossingError * std::fabs(weight_) * values->scale},
                                closedForm);
                    return std::string();
                };
                return {Accuracy::Rounding, work, 0.0, 0.0, run};
            }

          private:
            // Each alternative's terms, where it is the best.
            std::vector<Term> taken(const Switches& switches, Real mean) const {
                std::vector<Term> result;
                result.reserve(terms_);
                for (Size i = 0; i < switches.best.size(); ++i) {
                    const Region best{
                        {price_, true, false, i > 0 ? mean + switches.points[i - 1] : -infinity,
                         i < switches.points.size() ? mean + switches.points[i] : infinity}};
                    for (const Term& term : alternatives_[switches.best[i]])
                        if (Term restricted{weight_ * term.weight, term.power, term.rest, {}};
                            intersect(term.region, best, restricted.region))
                            result.push_back(std::move(restricted));
                }
                return result;
            }

            Real weight_;
            FormId price_;
            std::vector<std::vector<Term>> alternatives_;
            Size terms_ = 0;
        };

        Answer plan(const Part& part, Real) {
            const Graph& graph = part.graph;
            const Node& choice = graph[graph.unscaled(part.root).node];
            if (choice.op != Op::Choose || choice.isContinuous || graph[choice.a].hasChoice ||
                driversOf(choice).size() > 1)
                return "is not a single choice on one asset";
            return planUnless<SingleChoice>("chooses among more than European options", part);
        }

    }

    const Method singleChoice{"closed form", Accuracy::Rounding, 0.0, Method::Fixings::MustVary,
                              plan};

}
