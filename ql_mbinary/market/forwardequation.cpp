#include <ql_mbinary/market/forwardequation.hpp>
#include <ql_mbinary/math/integration/lagrange.hpp>
#include <ql_mbinary/math/integration/sdirk.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        // In deviations at the forward. A real wing has several times its volatility.
        constexpr Real gridReach = 25.0;
        // In log-moneyness. Beyond it a time value is lost in rounding.
        constexpr Real widestGrid = 18.0;
        // Keep the matrices finite, whatever a trial surface does.
        constexpr Real leastLogVariance = -30.0, mostLogVariance = 15.0;

        //! Numerov's weights: the integral of a node's hat in z against a density g / z^2, for
        //! g / sqrt(z) quadratic in log(z). The three nodes are given by their logarithms.
        std::array<Real, 3> massesOf(const Real* y) {
            const auto& rule = gaussRule<6>();
            std::array<Real, 3> masses{};
            for (Size end : {0, 2})
                for (Size n = 0; n < rule.nodes.size(); ++n) {
                    const Real width = y[1] - y[end], x = y[end] + width * rule.nodes[n],
                               weight = std::fabs(width) * rule.weights[n] *
                                        std::sinh(0.5 * (x - y[end])) / std::sinh(0.5 * width);
                    for (Size j = 0; j < 3; ++j) {
                        const Real a = y[(j + 1) % 3], b = y[(j + 2) % 3];
                        masses[j] += weight * (x - a) * (x - b) / ((y[j] - a) * (y[j] - b));
                    }
                }
            for (Size j = 0; j < 3; ++j)
                masses[j] *= std::exp(-0.5 * (y[1] + y[j]));
            return masses;
        }

    }

    ForwardEquation::ForwardEquation(const std::vector<Stop>& stops, const Resolution& resolution)
    : reading_(resolution.reading) {
        // Steps are even up to the first stop, and then grow with the variance.
        const Real first = stops.front().variance;
        layNodes(std::sqrt(first), std::sqrt(stops.back().variance), resolution.spacing);
        Stop before{0.0, 0.0};
        for (const Stop& stop : stops) {
            const Real rise = std::log((first + stop.variance) / (first + before.variance)),
                       steps = std::ceil(rise / resolution.growth);
            for (Size i = 1; Real(i) < steps; ++i) {
                times_.push_back(before.time + (stop.time - before.time) *
                                                   std::expm1(rise * Real(i) / steps) /
                                                   std::expm1(rise));
                cashShares_.push_back(0.0);
            }
            times_.push_back(stop.time);
            cashShares_.push_back(stop.cashShare);
            before = stop;
        }
    }

    void ForwardEquation::layNodes(Real firstDeviation, Real lastDeviation, Real spacing) {
        const Real reach = std::min(gridReach * lastDeviation, widestGrid),
                   scale = std::min(firstDeviation, 1.0);
        centre_ = Size(std::ceil(std::asinh(reach / scale) / spacing));
        for (Size i = 0; i <= 2 * centre_; ++i) {
            logMoneyness_.push_back(scale * std::sinh(spacing * (Real(i) - Real(centre_))));
            strikes_.push_back(std::exp(logMoneyness_.back()));
        }
        weights_.resize(strikes_.size());
        for (Size i = 1; i + 1 < strikes_.size(); ++i)
            weights_[i] = {massesOf(&logMoneyness_[i - 1]), 1.0 / (strikes_[i] - strikes_[i - 1]),
                           1.0 / (strikes_[i + 1] - strikes_[i])};
    }

    Size ForwardEquation::indexOf(Time t) const {
        return std::upper_bound(times_.begin() + 1, times_.end(), t) - times_.begin() - 1;
    }

    ForwardEquation::Stencil ForwardEquation::stencilAt(Real logMoneyness, Size first,
                                                        Size last) const {
        constexpr Size points = Stencil::points;
        const auto nodes = logMoneyness_.begin();
        const Size next = std::upper_bound(nodes + first + points / 2,
                                           nodes + last + 1 - points / 2, logMoneyness) -
                          nodes;
        Stencil result{next - points / 2, {}};
        const Real* y = &logMoneyness_[result.first];
        for (Size j = 0; j < points; ++j) {
            Real above = 1.0, below = 1.0;
            for (Size l = 0; l < points; ++l) {
                above *= l == j ? 1.0 : logMoneyness - y[l];
                below *= l == j ? 1.0 : y[j] - y[l];
            }
            result.weights[j] = above / below;
        }
        return result;
    }

    // With a = length sigma^2 / 2, a stage solves (M / a - D) result = (M / a) start + kink.
    ForwardEquation::Factors ForwardEquation::factor(AlignedReals logVariances, Real length) const {
        AlignedReals& inverse = logVariances;
        const Real offset = std::log(0.5 * length);
        for (Real& entry : inverse)
            entry = -offset - std::clamp(entry, leastLogVariance, mostLogVariance);
        applyExponential(inverse.data(), inverse.size());
        Factors result{std::vector<TridiagonalRow>(strikes_.size()), 0.0};
        Real above = 0.0;
        for (Size i = 1; i + 1 < strikes_.size(); ++i) {
            const Weights& w = weights_[i];
            const Real left = w.mass[0] * inverse[i - 1], own = w.mass[1] * inverse[i],
                       right = w.mass[2] * inverse[i + 1],
                       diagonal = own + w.down + w.up - (left - w.down) * above,
                       pivot = 1.0 / diagonal;
            above = (right - w.up) / diagonal;
            result.rows[i] = {left * pivot, own * pivot, right * pivot, (left - w.down) * pivot,
                              above};
            result.kink = i == centre_ ? pivot : result.kink;
        }
        return result;
    }

    void ForwardEquation::solveValues(const Factors& factors, const Values& start,
                                      Values& result) const {
        const Size last = start.size() - 1;
        Real x = result[0] = start[0];
        for (Size i = 1; i < last; ++i) {
            const TridiagonalRow& row = factors.rows[i];
            const Real side = row.fromBelow * start[i - 1] + row.fromOwn * start[i] +
                              row.fromAbove * start[i + 1] + (i == centre_ ? factors.kink : 0.0);
            result[i] = x = side - row.below * x;
        }
        x = result[last] = start[last];
        for (Size i = last; --i > 0;)
            result[i] = x = result[i] - factors.rows[i].above * x;
    }

    void ForwardEquation::advance(Values& values, Time from, Time to,
                                  const LogVariances& logVariances, Tape* tape) const {
        const Size size = values.size();
        Values gains(sdirk::stages * size), start(size), result(size);
        AlignedReals read(padded(size), 0.0), factored;
        Stage stage{0.5 * (from + to), nullptr, {}};
        for (Size s = 0; s < sdirk::stages; ++s) {
            if (reading_ == Resolution::Reading::EachStage)
                stage.time = to - (1.0 - sdirk::elapsed[s]) * (to - from);
            if (s == 0 || reading_ == Resolution::Reading::EachStage)
                logVariances(stage.time, logMoneyness_, read.data());
            if (read != factored)
                stage.factors = std::make_shared<Factors>(
                    factor(factored = read, sdirk::diagonal * (to - from)));
            start = values;
            for (Size j = 0; j < s; ++j)
                for (Size i = 0; i < size; ++i)
                    start[i] += sdirk::earlier[s][j] * gains[j * size + i];
            solveValues(*stage.factors, start, result);
            for (Size i = 0; i < size; ++i)
                gains[s * size + i] = result[i] - start[i];
            if (tape != nullptr)
                tape->push_back(
                    {stage.time, stage.factors, {&gains[s * size], &gains[s * size] + size}});
        }
        values = std::move(result);
    }

    ForwardEquation::Stencil ForwardEquation::originOf(Size node, Real cashShare) const {
        return stencilAt(std::log(cashShare + (1.0 - cashShare) * strikes_[node]), 0,
                         strikes_.size() - 1);
    }

    // A call just after a dividend is one just before it, struck higher by as much.
    void ForwardEquation::payDividend(Values& values, Real cashShare) const {
        const Values before = values;
        for (Size i = 0; i + 1 < values.size(); ++i) {
            const Stencil origin = originOf(i, cashShare);
            const Real sign = i < centre_ ? -1.0 : 1.0;
            Real price = 0.0; // of the same kind of option at every node, since that is smooth
            for (Size j = 0, n = origin.first; j < Stencil::points; ++j, ++n)
                price +=
                    origin.weights[j] * (before[n] + std::max(sign * (1.0 - strikes_[n]), 0.0));
            values[i] = price / (1.0 - cashShare);
        }
    }

    std::vector<ForwardEquation::Values> ForwardEquation::solve(const LogVariances& logVariances,
                                                                Tape* tape) const {
        std::vector<Values> solution(times_.size(), Values(strikes_.size(), nearlyZero));
        // With this, the nodes hold a law of no variance, and the kink costs no order.
        solution[0][centre_] = (strikes_[centre_ + 1] - strikes_[centre_ - 1]) / 24.0;
        for (Size n = 1; n < times_.size(); ++n) {
            checkpoint();
            advance(solution[n] = solution[n - 1], times_[n - 1], times_[n], logVariances, tape);
            if (cashShares_[n - 1] > 0.0)
                payDividend(solution[n], cashShares_[n - 1]);
        }
        return solution;
    }

    void
    ForwardEquation::advanceTangents(std::vector<Tangent>& tangents, Size step, const Tape& tape,
                                     const std::function<const Tangent*(Size)>& sourceOf) const {
        const Size size = tangents.size();
        // The result of a stage, and then the gains of all.
        thread_local std::vector<Tangent> room;
        room.resize((sdirk::stages + 1) * size);
        for (Size s = 0, index = step * sdirk::stages; s < sdirk::stages; ++s, ++index) {
            const Tangent* source = sourceOf(index);
            solveStage({size, tape[index].factors->rows.data(), tangents[0].data(),
                        room[size].data(), sdirk::earlier[s].data(), s,
                        source != nullptr ? source->data() : nullptr},
                       room[0].data(), room[(s + 1) * size].data());
        }
        std::copy_n(room.begin(), size, tangents.begin());
        if (cashShares_[step] == 0.0)
            return;
        for (Size i = 0; i + 1 < size; ++i) {
            const Stencil origin = originOf(i, cashShares_[step]);
            tangents[i] = {};
            for (Size j = 0; j < Stencil::points; ++j)
                for (Size l = 0; l < lanes; ++l)
                    tangents[i][l] +=
                        origin.weights[j] / (1.0 - cashShares_[step]) * room[origin.first + j][l];
        }
    }

}
