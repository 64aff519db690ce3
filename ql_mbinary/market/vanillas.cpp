#include <ql_mbinary/market/vanillas.hpp>
#include <ql_mbinary/market/impliedslice.hpp>
#include <ql_mbinary/support/interruption.hpp>

namespace QLMBinary::detail {

    namespace {

        using Tangent = ForwardEquation::Tangent;

        std::vector<Time> timesOf(const std::vector<Vanilla>& options) {
            std::vector<Time> times;
            for (const Vanilla& option : options)
                if (times.empty() || option.time > times.back())
                    times.push_back(option.time);
            return times;
        }

    }

    Vanillas::Vanillas(Carry carry, const VolatilitySpline& spline, std::vector<Vanilla> options,
                       const ForwardEquation::Resolution& resolution)
    : carry_(std::move(carry)), options_(std::move(options)),
      equation_(spline.equationFor(carry_, timesOf(options_), resolution)) {
        for (Size i = 0; i < options_.size();) {
            const Time t = options_[i].time;
            const Size first = i;
            for (const Real forward = carry_.forward(t);
                 i < options_.size() && options_[i].time == t; ++i)
                logMoneyness_.push_back(std::log(options_[i].strike / forward));
            expiries_.push_back({first, i, equation_.indexOf(t)});
        }
    }

    std::vector<Volatility> Vanillas::volatilities(const VolatilitySpline& spline,
                                                   Jacobian* jacobian) const {
        ForwardEquation::Tape tape;
        std::vector<ForwardEquation::Values> solution =
            equation_.solve(spline.logVariances(carry_), jacobian != nullptr ? &tape : nullptr);
        std::vector<Volatility> result(options_.size());
        std::vector<ForwardEquation::Stencil> stencils(options_.size());
        std::vector<Jacobian::Expiry> blocks;
        std::vector<std::vector<std::pair<Real, Real>>> inValues;
        for (const Expiry& expiry : expiries_) {
            const Time t = equation_.times()[expiry.step];
            const Real scale = 1.0 / std::sqrt(t);
            ImpliedSlice slice(equation_, std::move(solution[expiry.step]));
            Size first = equation_.centre(), end = 0;
            for (Size i = expiry.firstOption; i < expiry.endOption; ++i) {
                stencils[i] = slice.stencilAt(logMoneyness_[i]);
                result[i] = scale * slice.deviationAt(stencils[i]);
                first = std::min(first, stencils[i].first);
                end = std::max(end, stencils[i].first + ForwardEquation::Stencil::points);
            }
            if (jacobian == nullptr)
                continue;
            for (Size i = expiry.firstOption; i < expiry.endOption; ++i)
                stencils[i].first -= first;
            const VolatilitySpline::Period& period = spline.periods[spline.periodOf(t)];
            const Size coefficients = period.first + period.basis.size();
            blocks.push_back({expiry.firstOption, expiry.endOption, first, end - first,
                              coefficients,
                              AlignedReals((end - first) * padded(coefficients), 0.0)});
            auto& slopes = inValues.emplace_back();
            for (Size node = first; node < end; ++node) {
                const auto [inOwn, inFirst] = slice.slopesOf(node);
                slopes.emplace_back(scale * inOwn, scale * inFirst);
            }
        }
        if (jacobian != nullptr) {
            jacobian->expiries_ = std::move(blocks);
            jacobian->stencils_ = std::move(stencils);
            jacobian->coefficients_ = spline.coefficients.size();
            fillSlopes(spline, tape, inValues, *jacobian);
        }
        return result;
    }

    // A few coefficients at a time, from the start of the first one's period.
    void Vanillas::fillSlopes(const VolatilitySpline& spline, const ForwardEquation::Tape& tape,
                              const std::vector<std::vector<std::pair<Real, Real>>>& inValues,
                              Jacobian& jacobian) const {
        constexpr Size lanes = ForwardEquation::lanes;
        const std::vector<Real>& nodes = equation_.logMoneyness();
        std::vector<Tangent> shapes(nodes.size()), source(nodes.size());
        Tangent nothing;
        nothing.fill(ForwardEquation::nearlyZero);
        for (Size first = 0, p = 0; first < jacobian.expiries_.back().coefficients;
             first += lanes) {
            checkpoint();
            while (spline.periods[p + 1].first <= first && p + 2 < spline.periods.size())
                ++p;
            // The splines at the nodes are kept while the variance is read at one time.
            Time readAt = -1.0;
            const auto sourceOf = [&](Size index) -> const Tangent* {
                const ForwardEquation::Stage& stage = tape[index];
                const VolatilitySpline::Period& period =
                    spline.periods[spline.periodOf(stage.time)];
                if (period.first >= first + lanes)
                    return nullptr;
                if (std::exchange(readAt, stage.time) != stage.time) {
                    const Real logForward = std::log(carry_.forwardBefore(stage.time));
                    for (Size i = 0; i < nodes.size(); ++i) {
                        shapes[i] = {};
                        for (const auto& [own, value] : period.basis.at(logForward + nodes[i]))
                            if (const Size lane = period.first + own - first; lane < lanes)
                                shapes[i][lane] += value;
                    }
                }
                for (Size i = 0; i < nodes.size(); ++i)
                    for (Size l = 0; l < lanes; ++l)
                        source[i][l] = shapes[i][l] * stage.gains[i];
                return source.data();
            };
            std::vector<Tangent> tangents(nodes.size(), nothing);
            Size step = p > 0 ? equation_.indexOf(spline.periods[p - 1].end) : 0;
            for (Size e = 0; e < expiries_.size(); ++e) {
                for (; step < expiries_[e].step; ++step)
                    equation_.advanceTangents(tangents, step, tape, sourceOf);
                Jacobian::Expiry& block = jacobian.expiries_[e];
                for (Size n = 0; first < block.coefficients && n < block.nodes; ++n) {
                    const auto [inOwn, inFirst] = inValues[e][n];
                    Real* row = &block.slopes[n * padded(block.coefficients) + first];
                    for (Size l = 0; l < std::min(lanes, block.coefficients - first); ++l)
                        row[l] =
                            inOwn * tangents[block.firstNode + n][l] + inFirst * tangents[0][l];
                }
            }
        }
    }

    std::vector<Real> Jacobian::times(const std::vector<Real>& change) const {
        std::vector<Real> result(stencils_.size(), 0.0), byNode;
        for (const Expiry& expiry : expiries_) {
            byNode.clear();
            for (Size n = 0; n < expiry.nodes; ++n)
                byNode.push_back(dotProduct(expiry.row(n), change.data(), expiry.coefficients));
            for (Size i = expiry.firstOption; i < expiry.endOption; ++i)
                for (Size j = 0; j < ForwardEquation::Stencil::points; ++j)
                    result[i] += stencils_[i].weights[j] * byNode[stencils_[i].first + j];
        }
        return result;
    }

    std::vector<Real> Jacobian::transposedTimes(const std::vector<Real>& byOption) const {
        std::vector<Real> result(coefficients_, 0.0), byNode;
        for (const Expiry& expiry : expiries_) {
            byNode.assign(expiry.nodes, 0.0);
            for (Size i = expiry.firstOption; i < expiry.endOption; ++i)
                for (Size j = 0; j < ForwardEquation::Stencil::points; ++j)
                    byNode[stencils_[i].first + j] += stencils_[i].weights[j] * byOption[i];
            for (Size n = 0; n < expiry.nodes; ++n) {
                const Real* row = expiry.row(n);
                for (Size c = 0; c < expiry.coefficients; ++c)
                    result[c] += byNode[n] * row[c];
            }
        }
        return result;
    }

    void Jacobian::addSquare(const std::vector<Real>& weights, SymmetricMatrix& sum) const {
        // Of columns: a block of the product stays in the cache, and few lie above the diagonal.
        constexpr Size block = 4 * vectorWidth;
        AlignedReals transposed, weighted;
        for (const Expiry& expiry : expiries_) {
            checkpoint();
            const Size nodes = expiry.nodes, size = expiry.coefficients, stride = padded(size);
            std::vector<Real> amongNodes(nodes * nodes, 0.0);
            for (Size i = expiry.firstOption; i < expiry.endOption; ++i) {
                const auto& [first, own] = stencils_[i];
                for (Size j = 0; j < own.size(); ++j)
                    for (Size l = 0; l < own.size(); ++l)
                        amongNodes[(first + j) * nodes + first + l] += weights[i] * own[j] * own[l];
            }
            weighted.resize(nodes * stride);
            transposed.resize(size * nodes);
            for (Size n = 0; n < nodes; ++n) {
                constexpr Size band = ForwardEquation::Stencil::points - 1;
                const Size from = n - std::min(n, band), to = std::min(n + band + 1, nodes);
                multiply(1, to - from, stride, {&amongNodes[n * nodes + from], nodes},
                         {expiry.row(from), stride}, {&weighted[n * stride], stride},
                         Update::Overwrite);
                for (Size c = 0; c < size; ++c)
                    transposed[c * nodes + n] = expiry.row(n)[c];
            }
            for (Size first = 0; first < size; first += block)
                multiply(size - first, nodes, std::min(block, stride - first),
                         {&transposed[first * nodes], nodes}, {&weighted[first], stride},
                         {sum[first] + first, sum.stride()}, Update::Add);
        }
    }

}
