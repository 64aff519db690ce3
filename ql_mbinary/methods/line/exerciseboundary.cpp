#include <ql_mbinary/methods/line/exerciseboundary.hpp>
#include <ql_mbinary/math/integration/quadrature.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>

namespace QLMBinary::detail {

    namespace {

        // Times are shares of the option's life. Where no reason is given, a number is as measured.

        // Keeps a division finite on a node, and changes nothing off it.
        constexpr Real offNode = 1e-300;
        // The boundary settles in this many of its own time scales; never, were it not for the
        // least rate.
        constexpr Real settlingScales = 8.0, leastSettlingRate = 1e-6;
        // After this many times the variance over the squared drift, no path is near the boundary.
        constexpr Real escapeScales = 70.0;
        constexpr Size nodesPerPanel = 14;
        // A rule has so many more points than the boundary has nodes: for its equation, and the
        // price.
        constexpr Size equationPoints = 4, pricePoints = 3;

        constexpr int mostNewtonSteps = 25;
        // Shares of a depth. The step after the last would be about its square.
        constexpr Real largestNewtonStep = 0.4, lastNewtonStep = 1e-5;

        // The first guess. Far from the strike the boundary leaves at this many deviations,
        constexpr Real farDeparture = 0.64;
        // and near it faster, by the logarithm of the carry and the interest with these weights.
        constexpr Real carryWeight = 5.0, interestWeight = 7.0;
        // The perpetual boundary's depth lies between these; below the least power there is none.
        constexpr Real leastDepth = 1e-12, noDepth = 1e9, leastPower = 1e-9;

        // The price's panels end at these times, and at a geometric series of early ones. That
        // begins when the squared distance is so many variances, or at the earliest.
        constexpr Real middleTime = 0.5, lateTime = 0.97;
        constexpr Real earlyTimesEnd = 0.3, earlyRatio = 6.0, firstReach = 20.0,
                       earliestTime = 1e-13;
        // If the drift crosses the boundary within this share of its time, more end so many
        // deviations about the crossing.
        constexpr Real sharpCrossing = 0.2;
        constexpr std::array<Real, 5> aboutCrossing{-7.0, -2.5, 0.0, 2.5, 7.0};

        // Of a parameter, for a one-sided difference: about the root of its rounding.
        constexpr Real relativeBump = 1e-7;

        // Gaussian elimination with pivoting; the right side becomes the solution.
        void solveLinear(std::vector<Real> m, std::vector<Real>& x) {
            const Size n = x.size();
            for (Size p = 0; p < n; ++p) {
                Size best = p;
                for (Size i = p; i < n; ++i)
                    best = std::fabs(m[i * n + p]) > std::fabs(m[best * n + p]) ? i : best;
                if (best != p)
                    std::swap_ranges(&m[p * n], &m[p * n] + n, &m[best * n]);
                std::swap(x[p], x[best]);
                for (Size i = p + 1; i < n; ++i) {
                    const Real factor = m[i * n + p] / m[p * n + p];
                    for (Size j = p; j < n; ++j)
                        m[i * n + j] -= factor * m[p * n + j];
                    x[i] -= factor * x[p];
                }
            }
            for (Size p = n; p-- > 0;)
                x[p] = (x[p] - std::inner_product(x.begin() + p + 1, x.end(),
                                                  m.begin() + p * n + p + 1, 0.0)) /
                       m[p * n + p];
        }

        // Of the polynomial that is zero at 0, through Chebyshev's points, in barycentric form.
        void interpolate(const std::vector<Real>& nodes, Real x, Real* weights) {
            Real sum = 0.5 / (x + offNode), sign = 1.0;
            for (Size i = 0; i < nodes.size(); ++i) {
                sign = -sign;
                sum += weights[i] =
                    sign * (i + 1 == nodes.size() ? 0.5 : 1.0) / (x - nodes[i] + offNode);
            }
            for (Size i = 0; i < nodes.size(); ++i)
                weights[i] /= sum;
        }

        Real driftOf(const ExerciseBoundary::Market& m) {
            return m.rate - m.yield + 0.5 * m.variance;
        }

    }

    ExerciseBoundary::ExerciseBoundary(const Market& market, Size nodes)
    : market_(market),
      start_(market.yield > market.rate ? std::log(market.rate / market.yield) : 0.0),
      settling_(settlingScales * market.variance /
                (square(driftOf(market) - market.variance) + 2.0 * market.rate * market.variance +
                 leastSettlingRate * market.variance)),
      rules_(nodes) {
        for (Size i = 1; i <= nodes; ++i) {
            nodes_.push_back(square(std::sin(0.5 * pi * Real(i) / Real(nodes))));
            const Real share = square(nodes_.back()) / (1.0 + settling_);
            remaining_.push_back(i == nodes ? 1.0 : settling_ * share / (1.0 - share));
        }
        for (Size i = 0; i < nodes; ++i) {
            rules_[i].end =
                std::min(remaining_[i], escapeScales * market.variance / square(driftOf(market)));
            const Size panels = 1 + nodes / nodesPerPanel;
            for (Size p = 0; p < panels; ++p)
                addPoints(
                    rules_[i], remaining_[i], Real(p) / Real(panels), Real(p + 1) / Real(panels),
                    rules_[i].end < remaining_[i] ? panelSize
                                                  : std::min(nodes + equationPoints, panelSize));
        }
    }

    // The square of the boundary's depth is nearly a polynomial in this.
    Real ExerciseBoundary::stretched(Real remaining) const {
        return std::sqrt(std::max(remaining, 0.0) * (1.0 + settling_) / (remaining + settling_));
    }

    // The time is the end times a squared sine, which removes the roots at both ends.
    void ExerciseBoundary::addPoints(Rule& rule, Real remaining, Real from, Real to,
                                     Size count) const {
        const ShortRule& gauss = gaussLegendre(count);
        const Size first = rule.points.size();
        rule.interpolation.resize((first + count) * nodes_.size());
        for (Size i = 0; i < count; ++i) {
            const Real sine = std::sin(0.5 * pi * (from + (to - from) * gauss.nodes[i])),
                       time = rule.end * square(sine);
            rule.points.push_back({time, pi * rule.end * sine * std::sqrt(1.0 - square(sine)) *
                                             (to - from) * gauss.weights[i]});
            interpolate(nodes_, stretched(remaining - time),
                        &rule.interpolation[(first + i) * nodes_.size()]);
        }
    }

    Real ExerciseBoundary::depthAt(const Real* weights, const std::vector<Real>& depths) const {
        Real sum = 0.0;
        for (Size i = 0; i < nodes_.size(); ++i)
            sum += weights[i] * square(depths[i]);
        return std::sqrt(std::max(sum, 0.0));
    }

    // Smooth pasting, as the logarithm of the ratio of its two sides: their system A.
    std::vector<Real> ExerciseBoundary::residuals(const Market& m,
                                                  std::vector<Real>* jacobian) const {
        const Size n = nodes_.size();
        const Real drift = driftOf(m), gain = m.rate * std::exp(-start_);
        std::vector<Real> result(n), leftSlopes(n), rightSlopes(n);
        for (Size i = 0; i < n; ++i) {
            const Real time = remaining_[i], deviation = std::sqrt(m.variance * time),
                       d = (start_ - depths_[i] + drift * time) / deviation,
                       carry = std::exp(-m.yield * time);
            const Rule& rule = rules_[i];
            Real left = carry * normalCdf(d), right = 0.0;
            std::fill(leftSlopes.begin(), leftSlopes.end(), 0.0);
            std::fill(rightSlopes.begin(), rightSlopes.end(), 0.0);
            leftSlopes[i] = -carry * normalDensity(d) / deviation;
            // The yield's term goes to the side on which it is positive.
            Real& ofYield = m.yield > 0.0 ? left : right;
            if (drift > 0.0)
                ofYield += std::fabs(std::exp(-m.yield * rule.end) - carry);
            for (Size p = 0; p < rule.points.size(); ++p) {
                const auto [s, weight] = rule.points[p];
                const Real* weights = &rule.interpolation[p * n];
                const Real depth = depthAt(weights, depths_),
                           unit = 1.0 / std::sqrt(m.variance * s),
                           z = (depth - depths_[i] + drift * s) * unit;
                const Real size = weight * std::exp(-m.yield * s),
                           density = size * normalDensity(z) * unit,
                           interest = gain * std::exp(depth);
                ofYield += m.yield == 0.0 ? 0.0 : std::fabs(m.yield) * size * normalCdf(z);
                right += density * (interest - m.yield);
                if (jacobian == nullptr)
                    continue;
                const Real inLeft = std::max(m.yield, 0.0) * density,
                           inRight = density *
                                     (std::max(-m.yield, 0.0) - z * unit * (interest - m.yield));
                leftSlopes[i] -= inLeft;
                rightSlopes[i] -= inRight;
                for (Size j = 0; depth > 0.0 && j < n; ++j) {
                    const Real share = weights[j] * depths_[j] / depth;
                    leftSlopes[j] += share * inLeft;
                    rightSlopes[j] += share * (inRight + density * interest);
                }
            }
            result[i] = std::log(left / right);
            for (Size j = 0; jacobian != nullptr && j < n; ++j)
                (*jacobian)[i * n + j] = leftSlopes[j] / left - rightSlopes[j] / right;
        }
        return result;
    }

    bool ExerciseBoundary::converge() {
        jacobian_.resize(nodes_.size() * nodes_.size());
        for (int iteration = 0; iteration < mostNewtonSteps; ++iteration) {
            std::vector<Real> step = residuals(market_, &jacobian_);
            solveLinear(jacobian_, step);
            Real largest = 0.0;
            for (Size i = 0; i < step.size(); ++i) {
                if (!std::isfinite(step[i]))
                    return false;
                largest = std::max(largest, std::fabs(step[i]) / depths_[i]);
            }
            for (Size i = 0; i < step.size(); ++i)
                depths_[i] -= step[i] * std::min(1.0, largestNewtonStep / largest);
            if (largest < lastNewtonStep)
                return true;
        }
        return false;
    }

    std::optional<ExerciseBoundary> ExerciseBoundary::solve(const Market& market, Size nodes,
                                                            const ExerciseBoundary* coarser) {
        ExerciseBoundary result(market, nodes);
        const Real slope = driftOf(market) / market.variance - 1.0,
                   power = slope + std::sqrt(square(slope) + 2.0 * market.rate / market.variance);
        const Real perpetual = power > leastPower
                                   ? std::max(result.start_ + std::log1p(1.0 / power), leastDepth)
                                   : noDepth;
        std::vector<Real> weights(coarser != nullptr ? coarser->nodes_.size() : 0);
        for (Size i = 0; i < nodes; ++i) {
            const Real deviation = std::sqrt(market.variance * result.remaining_[i]);
            const Real near = std::sqrt(
                std::max(-2.0 * std::log((std::max(market.rate - market.yield, 0.0) /
                                          std::sqrt(market.variance) * carryWeight *
                                          std::sqrt(result.remaining_[i])) +
                                         interestWeight * market.rate * result.remaining_[i]),
                         2.0));
            const Real guess = -perpetual * std::expm1(-std::max(farDeparture * deviation,
                                                                 near * deviation + result.start_) /
                                                       perpetual);
            if (coarser != nullptr)
                interpolate(coarser->nodes_, result.nodes_[i], weights.data());
            result.depths_.push_back(coarser != nullptr && result.nodes_[i] >= coarser->nodes_[0]
                                         ? coarser->depthAt(weights.data(), coarser->depths_)
                                         : guess);
        }
        return result.converge() ? std::optional(std::move(result)) : std::nullopt;
    }

    // The integrand turns where the spot first comes within reach of the boundary.
    ExerciseBoundary::Rule ExerciseBoundary::priceRule(Real logSpot) const {
        const Real distance = std::max(logSpot - start_ + depths_.back(), 0.0),
                   drift = driftOf(market_);
        std::vector<Real> times{0.0, middleTime, lateTime, 1.0, 1.0 - settling_};
        for (Real t =
                 std::max(std::min(square(distance) / (firstReach * market_.variance), settling_),
                          earliestTime);
             t < earlyTimesEnd; t *= earlyRatio)
            times.push_back(t);
        const Real crossing = -distance / drift,
                   width = -std::sqrt(market_.variance * crossing) / drift;
        for (Real z : aboutCrossing)
            if (drift < 0.0 && width < sharpCrossing * crossing)
                times.push_back(crossing + z * width);
        for (Real& t : times)
            t = std::asin(std::sqrt(std::clamp(t, 0.0, 1.0))) / (0.5 * pi);
        keepDistinct(times);
        Rule rule{{}, {}, 1.0};
        for (Size p = 0; p + 1 < times.size(); ++p)
            addPoints(rule, 1.0, times[p], times[p + 1],
                      std::min(nodes_.size() + pricePoints, panelSize));
        return rule;
    }

    // The European put, and the interest less the yield earned below the boundary.
    ExerciseBoundary::Value ExerciseBoundary::valueWith(const Rule& rule, const Market& m,
                                                        const std::vector<Real>& depths,
                                                        Real logSpot) const {
        const Real spot = std::exp(logSpot);
        Value sum = european(m, logSpot);
        const auto add = [&](Real time, Real level, Real ofStrike, Real ofSpot) {
            const Real deviation = std::sqrt(m.variance * time),
                       z = (logSpot - level + driftOf(m) * time) / deviation,
                       forward = spot * std::exp(-m.yield * time);
            const Real asset = ofSpot * forward * normalCdf(-z),
                       density = forward * normalDensity(z) / deviation,
                       jump = ofStrike * std::exp(-level) - ofSpot;
            sum.value += ofStrike * std::exp(-m.rate * time) * normalCdf(deviation - z) - asset;
            sum.inSpot -= asset + jump * density;
            sum.inSpotTwice += density * (ofSpot - jump * (1.0 - z / deviation)) - asset;
        };

        for (Size p = 0; p < rule.points.size(); ++p)
            add(rule.points[p].time,
                start_ - depthAt(&rule.interpolation[p * nodes_.size()], depths),
                m.rate * rule.points[p].weight, m.yield * rule.points[p].weight);
        return sum;
    }

    ExerciseBoundary::Value ExerciseBoundary::european(const Market& m, Real logSpot) {
        const Real deviation = std::sqrt(m.variance), z = (logSpot + driftOf(m)) / deviation,
                   forward = std::exp(logSpot - m.yield);
        const Real cash = std::exp(-m.rate) * normalCdf(deviation - z),
                   asset = forward * normalCdf(-z),
                   density = forward * normalDensity(z) / deviation;
        return {cash - asset, -asset, density - asset, {-cash, asset, 0.5 * density}};
    }

    ExerciseBoundary::Value ExerciseBoundary::valueAt(Real logSpot) const {
        if (logSpot <= start_ - depths_.back())
            return {-std::expm1(logSpot), -std::exp(logSpot), -std::exp(logSpot)};
        return valueWith(priceRule(logSpot), market_, depths_, logSpot);
    }

    // A small change moves the boundary by one step of Newton's method.
    ExerciseBoundary::Value ExerciseBoundary::withSlopesAt(Real logSpot) const {
        if (logSpot <= start_ - depths_.back())
            return valueAt(logSpot);
        const Rule rule = priceRule(logSpot);
        Value result = valueWith(rule, market_, depths_, logSpot);
        const std::vector<Real> left = residuals(market_, nullptr);
        for (Real Market::*parameter : {&Market::rate, &Market::yield, &Market::variance}) {
            const Real h = relativeBump *
                           (parameter == &Market::variance
                                ? market_.variance
                                : std::min(std::sqrt(market_.variance),
                                           std::max(market_.rate, market_.rate - market_.yield)));
            Market moved = market_;
            moved.*parameter += h;
            std::vector<Real> depths = residuals(moved, nullptr);
            for (Size i = 0; i < depths.size(); ++i)
                depths[i] -= left[i];
            solveLinear(jacobian_, depths);
            for (Size i = 0; i < depths.size(); ++i)
                depths[i] = depths_[i] - depths[i];
            result.inMarket.*parameter =
                (valueWith(rule, moved, depths, logSpot).value - result.value) / h;
        }
        return result;
    }

}
