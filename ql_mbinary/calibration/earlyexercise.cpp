#include <ql_mbinary/calibration/earlyexercise.hpp>
#include <ql_mbinary/support/interruption.hpp>

namespace QLMBinary::detail {

    namespace {

        struct PremiumGrid {
            Real spacing; //!< of the nodes, over their distance from the forward
            Real steps;   //!< over the life
        };

        // Premiums to about 0.001 volatility points; their slopes only steer the search.
        constexpr PremiumGrid valueGrid{0.02, 120.0}, slopeGrid{0.06, 30.0};
        // In deviations at the forward, and at most.
        constexpr Real premiumReach = 12.0, widestPremiumGrid = 12.0;

        //! The backward equation in z, the price over its forward, for all options of an expiry.
        /*! Crank and Nicolson's scheme, with Ikonen and Toivanen's splitting for the exercise. Each
            option is solved with the right and without it, so that most of the error cancels.
            Values are discounted to today, and held by node, then by option.
        */
        class PremiumSolver {
          public:
            PremiumSolver(const Carry& carry, const VolatilitySpline& spline,
                          const ListedExpiry& expiry, const PremiumGrid& grid)
            : carry_(carry), spline_(spline), expiry_(expiry.time), count_(expiry.options.size()),
              steps_(grid.steps) {
                for (const ListedOption& own : expiry.options) {
                    signs_.push_back(own.sign());
                    strikes_.push_back(own.option.strike);
                }
                const Real deviation = std::sqrt(spline.roughVariance()(expiry_)),
                           scale = std::min(deviation, 1.0);
                centre_ = Size(std::ceil(
                    std::asinh(std::min(premiumReach * deviation, widestPremiumGrid) / scale) /
                    grid.spacing));
                for (Size i = 0; i <= 2 * centre_; ++i) {
                    logs_.push_back(scale * std::sinh(grid.spacing * (Real(i) - Real(centre_))));
                    nodes_.push_back(std::exp(logs_.back()));
                }
                american_.assign(nodes_.size() * count_, 0.0);
                pressure_ = work_ = american_;
            }

            std::vector<Real> premiums() {
                exercise(expiry_, carry_.forward(expiry_));
                european_ = american_;
                Time end = expiry_;
                for (auto dividend = carry_.dividends.rbegin(); dividend != carry_.dividends.rend();
                     ++dividend) {
                    if (dividend->time > expiry_)
                        continue;
                    stepBack(dividend->time, std::exchange(end, dividend->time));
                    for (std::vector<Real>* values : {&american_, &european_})
                        undoDividend(*values, carry_.cashShareAt(end));
                    exercise(end, carry_.forwardBefore(end));
                }
                stepBack(0.0, end);
                std::vector<Real> result(count_);
                for (Size o = 0, at = centre_ * count_; o < count_; ++o, ++at)
                    result[o] = std::max(american_[at] - european_[at], 0.0);
                return result;
            }

          private:
            void exercise(Time t, Real forward) {
                const Real discount = carry_.discount(t);
                for (Size i = 0, at = 0; i < nodes_.size(); ++i)
                    for (Size o = 0; o < count_; ++o, ++at)
                        american_[at] =
                            std::max(american_[at],
                                     discount * signs_[o] * (forward * nodes_[i] - strikes_[o]));
            }

            // Even in the root of the variance left, since a boundary moves so. Each period ends a
            // step.
            std::vector<Time> timesBetween(Time from, Time to) const {
                const RateIntegral variance = spline_.roughVariance(),
                                   inverse{variance.values, variance.times};
                const Real left = variance(to) - variance(from),
                           steps = std::ceil(steps_ * std::sqrt(left / variance(expiry_)));
                std::vector<Time> times{from, to};
                for (Size n = 1; Real(n) < steps; ++n)
                    times.push_back(inverse(variance(to) - left * square(Real(n) / steps)));
                for (const VolatilitySpline::Period& period : spline_.periods)
                    if (period.end > from && period.end < to)
                        times.push_back(period.end);
                keepDistinct(times);
                return times;
            }

            void stepBack(Time from, Time to) {
                // The first steps after a kink are implicit, or it would ring.
                constexpr Size dampedSteps = 3;
                const std::vector<Time> times = timesBetween(from, to);
                std::fill(pressure_.begin(), pressure_.end(), 0.0);
                for (Size n = times.size() - 1; n > 0; --n) {
                    checkpoint();
                    factor(times[n - 1], times[n], times.size() - n <= dampedSteps ? 1.0 : 0.5);
                    solve(european_, 0.0);
                    solve(american_, times[n] - times[n - 1]);
                    project(times[n - 1], times[n] - times[n - 1]);
                }
            }

            void factor(Time from, Time to, Real implicit) {
                std::vector<Real> logVariances(nodes_.size());
                spline_.logVariances(carry_)(0.5 * (from + to), logs_, logVariances.data());
                rows_.assign(nodes_.size(), {});
                for (Size i = 1; i + 1 < nodes_.size(); ++i) {
                    const Real left = nodes_[i] - nodes_[i - 1], right = nodes_[i + 1] - nodes_[i],
                               weight = (to - from) * std::exp(logVariances[i]) *
                                        square(nodes_[i]) / (left + right),
                               down = weight / left, up = weight / right,
                               pivot =
                                   1.0 / (1.0 + implicit * (down + up - down * rows_[i - 1].above));
                    rows_[i] = {(1.0 - implicit) * down, (1.0 - implicit) * up, implicit * down,
                                implicit * up * pivot, pivot};
                }
            }

            //! The exercise pushes for so long, as hard as it did in the step before.
            void solve(std::vector<Real>& values, Time pushing) {
                const Size n = count_, last = nodes_.size() - 1;
                Real* __restrict work = work_.data();
                Real* __restrict own = values.data();
                std::copy_n(own, n, work);
                for (Size i = 1; i < last; ++i) {
                    const Row row = rows_[i];
                    for (Size at = i * n; at < (i + 1) * n; ++at)
                        work[at] = row.pivot * (own[at] + row.down * (own[at - n] - own[at]) +
                                                row.up * (own[at + n] - own[at]) +
                                                pushing * pressure_[at] + row.below * work[at - n]);
                }
                for (Size i = last; --i > 0;)
                    for (Size at = i * n; at < (i + 1) * n; ++at)
                        own[at] = work[at] + rows_[i].above * own[at + n];
            }

            void project(Time t, Time length) {
                for (Size at = count_; at + count_ < american_.size(); ++at)
                    american_[at] -= length * pressure_[at];
                work_ = american_;
                exercise(t, carry_.forward(t));
                for (Size at = 0; at < american_.size(); ++at)
                    pressure_[at] = (american_[at] - work_[at]) / length;
            }

            // By a cubic; and by a straight line below the grid, down to a price of zero.
            void undoDividend(std::vector<Real>& values, Real cashShare) {
                work_ = values;
                for (Size i = 0; i < nodes_.size(); ++i) {
                    const Real z = std::max((nodes_[i] - cashShare) / (1.0 - cashShare), 0.0);
                    const Size points = z > nodes_[1] && z < nodes_[nodes_.size() - 2] ? 4 : 2,
                               first = std::upper_bound(nodes_.begin() + 1, nodes_.end() - 1, z) -
                                       nodes_.begin() - points / 2;
                    std::fill_n(&values[i * count_], count_, 0.0);
                    for (Size j = first; j < first + points; ++j) {
                        Real weight = 1.0;
                        for (Size l = first; l < first + points; ++l)
                            weight *= l == j ? 1.0 : (z - nodes_[l]) / (nodes_[j] - nodes_[l]);
                        for (Size o = 0; o < count_; ++o)
                            values[i * count_ + o] += weight * work_[j * count_ + o];
                    }
                }
            }

            struct Row {
                Real down, up;            // of the explicit part
                Real below, above, pivot; // of the elimination
            };

            const Carry& carry_;
            const VolatilitySpline& spline_;
            Time expiry_;
            Size count_, centre_;
            Real steps_;
            std::vector<Real> signs_, strikes_, logs_, nodes_;
            std::vector<Row> rows_;
            std::vector<Real> american_, european_, pressure_, work_;
        };

        //! With its rate raised evenly, so that it gains an amount by a time.
        RateIntegral raisedBy(RateIntegral curve, Real amount, Time t) {
            curve.append(curve.times.back() + t, curve(curve.times.back() + t));
            for (Size i = 0; i < curve.times.size(); ++i)
                curve.values[i] += amount * curve.times[i] / t;
            return curve;
        }

    }

    std::vector<Premium> premiumsOf(const Carry& carry, const VolatilitySpline& spline,
                                    const ListedExpiry& expiry) {
        // Of a rate. It is wide, so that a slope sees past the kink that a premium has at zero.
        constexpr Rate step = 2e-3;
        const Real amount = step * expiry.time;
        const auto onSlopeGrid = [&](RateIntegral Carry::*curve, Real by) {
            Carry moved = carry;
            moved.*curve = raisedBy(carry.*curve, by, expiry.time);
            return PremiumSolver(moved, spline, expiry, slopeGrid).premiums();
        };
        const std::vector<Real> values = PremiumSolver(carry, spline, expiry, valueGrid).premiums(),
                                base = onSlopeGrid(&Carry::rate, 0.0),
                                inRate = onSlopeGrid(&Carry::rate, amount),
                                inYield = onSlopeGrid(&Carry::yield, amount);
        std::vector<Premium> result;
        result.reserve(values.size());
        for (Size o = 0; o < values.size(); ++o)
            result.push_back(
                {values[o], (inRate[o] - base[o]) / amount, (inYield[o] - base[o]) / amount});
        return result;
    }

}
