#include <ql_mbinary/methods/closedform/binary.hpp>
#include <algorithm>

namespace QLMBinary::detail {

    namespace {

        std::vector<Term> expanded(Graph& graph, NodeId root, Expander::Limits limits) {
            Expander expander(graph, limits);
            const Expander::Terms terms = expander.expand(root);
            return {terms.begin(), terms.end()};
        }

        // Sizes of the terms that cancel in a form's mean and variance.
        struct Leverage {
            Real mean = 0.0, deviation = 0.0;
            Leverage(const Form& form, const GaussianWalk& walk) {
                for (const Loading& x : form) {
                    mean += std::fabs(x.coefficient * walk.mean(x.step, x.driver));
                    deviation += std::fabs(x.coefficient) *
                                 std::sqrt(walk.covariance(x.step, x.driver, x.driver));
                }
            }
        };

    }

    Portfolio::Portfolio(Graph& graph, NodeId root, Expander::Limits limits)
    : Portfolio(graph, expanded(graph, root, limits)) {}

    Portfolio::Portfolio(const Graph& graph, std::vector<Term> all) : terms(std::move(all)) {
        for (const Term& term : terms) {
            const Size width = term.region.size();
            widest = std::max(widest, width);
            squaredWidths += width * width;
            if (width < 3 || isOverbounded)
                continue;
            std::vector<std::pair<Size, Size>> fixings;
            for (const Bound& bound : term.region)
                for (const Loading& loading : graph.form(bound.form))
                    fixings.emplace_back(loading.step, loading.driver);
            std::sort(fixings.begin(), fixings.end());
            isOverbounded =
                Size(std::unique(fixings.begin(), fixings.end()) - fixings.begin()) < width;
        }
    }

    bool isWithin(const Bound& bound, const Form& form, const GaussianWalk& walk) {
        const Real value = walk.mean(form), tie = 4.0 * epsilon * (1.0 + Leverage(form, walk).mean);
        return (bound.isLowerClosed ? value >= bound.lower - tie : value > bound.lower + tie) &&
               (bound.isUpperClosed ? value <= bound.upper + tie : value < bound.upper - tie);
    }

    BinaryValue::BinaryValue(const Graph& graph, const Term& term, const GaussianWalk& walk,
                             const GaussianWalk& base)
    : graph_(graph), term_(term), inverseDeviations_(term.region.size(), 0.0),
      box_(term.region.size()) {
        const Form& power = graph.form(term.power);
        const Leverage payoff(power, walk);
        undiscounted_ = power.empty()
                            ? term.weight
                            : term.weight * std::exp(walk.mean(power) + 0.5 * walk.variance(power));
        forward_ =
            undiscounted_ * (term.rest == Graph::one ? 1.0 : walk.discount(graph[term.rest].a));
        rounding_ = 8.0 + 2.0 * payoff.mean + 2.0 * square(payoff.deviation);
        for (Size i = 0; i < box_.size(); ++i) {
            const Bound& bound = term.region[i];
            const Form& form = graph.form(bound.form);
            const Real variance = walk.variance(form);
            if (variance == 0.0) {
                if (!isWithin(bound, form, base.variance(form) == 0.0 ? base : walk))
                    box_[i] = {0.0, 0.0};
                continue;
            }
            const Real scale = inverseDeviations_[i] = 1.0 / std::sqrt(variance);
            const Real mean = walk.mean(form) + walk.covariance(form, power);
            box_[i] = {(bound.lower - mean) * scale, (bound.upper - mean) * scale};
            for (Size j = 0; j < i; ++j)
                box_.correlate(i, j,
                               walk.covariance(form, graph.form(term.region[j].form)) * scale *
                                   inverseDeviations_[j]);
            // Rounding moves the limits, which matters unless they are far out.
            const Real tail = std::max(box_[i].lower, -box_[i].upper);
            if (tail > -8.0) {
                const Leverage row(form, walk);
                const Real steepness = 1.0 + std::clamp(tail, 0.0, normalRange);
                rounding_ += steepness * (row.mean * std::min(scale, 1e4) +
                                          steepness * square(row.deviation * scale));
            }
        }
    }

    Estimate BinaryValue::price(const Estimate& probability) const {
        return {forward_ * probability.value,
                std::fabs(forward_) *
                    (probability.error + rounding_ * epsilon * probability.value)};
    }

    bool BinaryValue::differentiate(Real probability, GaussianWalk& adjoint) const {
        const Form& power = graph_.form(term_.power);
        if (term_.rest != Graph::one)
            adjoint.discount(graph_[term_.rest].a) += undiscounted_ * probability;
        adjoint.addToMean(power, forward_ * probability);
        adjoint.addToCovariance(power, power, 0.5 * forward_ * probability);
        const BoxDerivatives slopes(box_);
        for (Size i = 0; i < box_.size(); ++i) {
            const Form& form = graph_.form(term_.region[i].form);
            const Real scale = forward_ * inverseDeviations_[i];
            adjoint.addToMean(form, scale * slopes.gradient[i]);
            adjoint.addToCovariance(form, power, scale * slopes.gradient[i]);
            for (Size j = 0; j <= i; ++j)
                adjoint.addToCovariance(form, graph_.form(term_.region[j].form),
                                        (i == j ? 0.5 : 1.0) * scale * inverseDeviations_[j] *
                                            slopes.hessian[i * box_.size() + j]);
        }
        return !slopes.isAmbiguous;
    }

}
