#include <ql_mbinary/methods/closedform/binary.hpp>
#include <algorithm>
#include <cmath>
#include <map>
#include <tuple>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        constexpr Real operationsRounding = 8.0; // in units of epsilon
        constexpr Real farLimit = 8.0; // deviations; beyond it, moving a limit changes nothing
        // Caps how far a nearly certain condition magnifies the rounding of its mean.
        constexpr Real mostInverseDeviation = 1e4;

    }

    BinaryValue::BinaryValue(const Graph& graph, const Term& term, const GaussianWalk& walk,
                             const GaussianWalk& base)
    : graph_(graph), term_(term), inverseDeviations_(term.region.size(), 0.0),
      box_(term.region.size()) {
        const Form& power = graph.form(term.power);
        const auto payoff = walk.leverage(power);
        undiscounted_ = power.empty()
                            ? term.weight
                            : term.weight * std::exp(walk.mean(power) + 0.5 * walk.variance(power));
        forward_ =
            undiscounted_ * (term.rest == Graph::one ? 1.0 : walk.discount(graph[term.rest].a));
        // In units of epsilon: a few operations, and the cancellation in the exponent.
        rounding_ = operationsRounding + 2.0 * payoff.mean + 2.0 * square(payoff.deviation);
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
            if (tail > -farLimit) {
                const auto row = walk.leverage(form);
                const Real steepness = 1.0 + std::clamp(tail, 0.0, normalRange);
                rounding_ += steepness * (row.mean * std::min(scale, mostInverseDeviation) +
                                          steepness * square(row.deviation * scale));
            }
        }
    }

    Estimate BinaryValue::price(const Estimate& probability) const {
        return {forward_ * probability.value,
                std::fabs(forward_) *
                    (probability.error + rounding_ * epsilon * probability.value)};
    }

    bool BinaryValue::differentiate(Real probability, Gradient& adjoint) const {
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

    std::vector<Term> byRareExits(const Graph& graph, const std::vector<Term>& terms,
                                  const GaussianWalk& walk, const GaussianWalk& base) {
        constexpr Real rare = 3.0; // deviations; a likelier exit costs at most three digits
        constexpr Size mostExits =
            130; // two terms on five years of months take a few units of work
        std::map<std::tuple<FormId, NodeId, Region>, Real> sum;
        Size exits = 0;
        for (const Term& term : terms) {
            const BinaryValue binary(graph, term, walk, base);
            Region region, next;
            std::vector<std::pair<Bound, Bound>> sides; // inside and outside
            for (Size i = 0; i < term.region.size(); ++i) {
                Bound b = term.region[i];
                const auto [lower, upper] = binary.box()[i];
                if (std::isfinite(lower) && lower < -rare) {
                    sides.push_back({{b.form, b.isLowerClosed, false, b.lower, infinity},
                                     {b.form, false, !b.isLowerClosed, -infinity, b.lower}});
                    b = {b.form, false, b.isUpperClosed, -infinity, b.upper};
                }
                if (std::isfinite(upper) && upper > rare) {
                    sides.push_back({{b.form, false, b.isUpperClosed, -infinity, b.upper},
                                     {b.form, !b.isUpperClosed, false, b.upper, infinity}});
                    b = {b.form, b.isLowerClosed, false, b.lower, infinity};
                }
                if (std::isfinite(b.lower) || std::isfinite(b.upper))
                    region.push_back(b);
            }
            if ((exits += sides.size()) > mostExits)
                return terms;
            const auto add = [&](const Region& where, Real weight) {
                Real& total = sum[{term.power, term.rest, where}];
                total = snappedSum(total, weight);
            };
            add(region, term.weight);
            for (const auto& [inside, outside] : sides) {
                if (intersect(region, {outside}, next))
                    add(next, -term.weight);
                intersect(region, {inside}, next);
                region = next;
            }
        }
        std::vector<Term> result;
        for (const auto& [key, weight] : sum)
            if (weight != 0.0)
                result.push_back({weight, std::get<0>(key), std::get<1>(key), std::get<2>(key)});
        return result.size() < sum.size() ? result : terms;
    }

}
