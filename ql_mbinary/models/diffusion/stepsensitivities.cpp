#include <ql_mbinary/models/diffusion/stepsensitivities.hpp>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        // Of the spot. Below it a price has been taken by its dividends, whose amounts no longer
        // tell.
        constexpr Real worthless = 1e-4;
        // Below this one, the slope of a price in z is only rounding.
        constexpr Real asGoodAsZero = 1e-7;
        // Two clocks whose ratio changes by less than this share keep in step.
        constexpr Real leastPaceChange = 0.01;

        //! The mean of a derivative of the value, as the move goes on.
        struct Trend {
            Real at(Real share) const { return halfway + (share - 0.5) * change; }

            Real halfway = 0.0, change = 0.0;
        };

        //! Derivatives in the conditional forward.
        struct CarrySlopes {
            Trend inLog;
            Trend inPaid, inPending; //!< of the paths that pay a dividend before halfway, and after
            Real inShift = 0.0;      //!< of z
        };

        void addCarry(const BassStep& step, Position middle, const CarrySlopes& slopes,
                      Real* sensitivities) {
            const Diffusion& asset = step.asset();
            const Diffusion::SensitivityLayout places = asset.sensitivityLayout();
            const Real start = valueAt(asset.variances, step.from()),
                       length = valueAt(asset.variances, step.to()) - start;
            const auto shareAt = [&](Position p) {
                return (valueAt(asset.variances, p) - start) / length;
            };
            // The cash to come does not grow with the price, so the forward grows by the more.
            const auto inGrowth = [&](Position at, Size knot) {
                const Real share = length > 0.0 ? shareAt(at) : 0.5;
                Real sum = slopes.inLog.at(share);
                for (const auto& [i, carry] : step.forward().payments())
                    if (asset.dividends[i].knot >= knot)
                        sum += carry * asset.dividends[i].cash *
                               (Real(asset.dividends[i].knot) > middle ? slopes.inPending
                                                                       : slopes.inPaid)
                                   .at(share);
                return sum;
            };
            const Time elapsed =
                valueAt(asset.clock, step.to()) - valueAt(asset.clock, step.from());
            const Real inQuanto =
                elapsed > 0.0 ? -slopes.inShift * std::sqrt(step.variance() / elapsed) : 0.0;
            forEachDay(step.from(), step.to(), [&](Size k, Position from, Position to) {
                sensitivities[places.growth + k] += (to - from) * inGrowth(0.5 * (from + to), k);
                sensitivities[places.quanto + k] += (to - from) * inQuanto;
            });
            for (const auto& [i, carry] : step.forward().payments()) {
                const DiscreteDividend& dividend = asset.dividends[i];
                const auto at = Real(dividend.knot);
                sensitivities[places.cash + i] -=
                    carry * (at > middle ? slopes.inPending : slopes.inPaid).at(shareAt(at));
                sensitivities[places.fraction + i] -=
                    inGrowth(at, dividend.knot) / (1.0 - dividend.fraction);
            }
        }

    }

    void addCorrelationSensitivities(const Diffusions& diffusions,
                                     const std::array<Size, 2>& assets, const BassStep& step,
                                     Real slope, std::vector<Real>& sensitivities) {
        diffusions.correlationSensitivityIn(assets[0], assets[1], sensitivities) += slope;
        //! Days on which the clocks keep their ratio.
        struct Run {
            Position from, to;
            std::array<Time, 2> elapsed;
        };
        std::vector<Run> runs;
        forEachDay(step.from(), step.to(), [&](Size k, Position from, Position to) {
            const auto elapsed = [&](Size a) {
                return (to - from) *
                       (diffusions.asset(a).clock[k] - diffusions.asset(a).clock[k - 1]);
            };
            const Time x = elapsed(assets[0]), y = elapsed(assets[1]);
            if (runs.empty() ||
                std::fabs(x * runs.back().elapsed[1] - y * runs.back().elapsed[0]) >
                    leastPaceChange * x * runs.back().elapsed[1] ||
                runs.back().elapsed == std::array<Time, 2>{})
                runs.push_back({from, to, {}});
            runs.back() = {
                runs.back().from, to, {runs.back().elapsed[0] + x, runs.back().elapsed[1] + y}};
        });
        std::array<Time, 2> totals{};
        Real shared = 0.0;
        for (const Run& run : runs) {
            totals = {totals[0] + run.elapsed[0], totals[1] + run.elapsed[1]};
            shared += std::sqrt(run.elapsed[0] * run.elapsed[1]);
        }
        for (Size i = 0; i < assets.size() && runs.size() > 1 && shared > 0.0; ++i)
            for (const Run& run : runs) {
                const Diffusion& asset = diffusions.asset(assets[i]);
                const Real excess = std::sqrt(run.elapsed[0] * run.elapsed[1]) / shared -
                                    run.elapsed[i] / totals[i];
                PeriodVariance(asset, run.from, run.to)
                    .addSensitivities(
                        {std::log(asset.forwardAfter(run.from))},
                        {0.5 * slope * diffusions.correlation(assets[0], assets[1]) * excess},
                        diffusions.sensitivitiesOf(assets[i], sensitivities));
            }
    }

    void addStepSensitivities(const BassStep& step, const SlopeProfile& profile,
                              Real* sensitivities) {
        const Diffusion& asset = step.asset();
        const Real left = 1.0 - profile.share;
        const Position middle = positionOf(asset.variances,
                                           left * valueAt(asset.variances, step.from()) +
                                               profile.share * valueAt(asset.variances, step.to()),
                                           step.from(), step.to());
        const ConditionalForward rest(asset, middle, step.to());
        const std::vector<BassStep::Forward> halfway =
            step.forwardsAt(profile.points, profile.share);
        std::vector<Real> logPrices, inLogVariance;
        const PeriodVariance local(asset, step.from(), step.to());
        CarrySlopes carry;
        for (Size i = 0; i < halfway.size(); ++i) {
            const auto& [forward, volatility, convexity] = halfway[i];
            const Real slope = profile.weight * profile.slopes[i],
                       bend = profile.weight * profile.curvatures[i] -
                              step.variance() * convexity * slope;
            carry.inShift += slope;
            if (forward < asGoodAsZero * asset.spot)
                continue;
            const Real variance = rest.cash() > 0.0 ? local(std::log(forward + rest.cash()))
                                                    : step.variance(),
                       logPrice = rest.startFor(forward, left * variance);
            const ConditionalForward::Value pending = rest.at(logPrice, left * variance);
            // Where the cash may take all, the conditional forward is a call, with a gamma of its
            // own.
            const Real ofRuin = slope / volatility * pending.convexity * variance *
                                step.forward().shareBeforeCash();
            logPrices.push_back(logPrice);
            inLogVariance.push_back(0.5 * (bend + ofRuin + step.quantoShift() * slope));
            carry.inLog.halfway += slope * forward / volatility;
            carry.inLog.change -= bend * (convexity * forward / volatility - 1.0);
            if (step.forward().payments().empty() || forward < worthless * asset.spot)
                continue;

            for (const auto& [trend, weight] :
                 {std::pair(&carry.inPaid, 1.0), std::pair(&carry.inPending, pending.survival)}) {
                trend->halfway += weight * slope / volatility;
                trend->change -= weight * bend * convexity / volatility;
            }
        }
        for (Trend* trend : {&carry.inLog, &carry.inPaid, &carry.inPending})
            trend->halfway += (0.5 - profile.share) * trend->change;
        addCarry(step, middle, carry, sensitivities);
        local.addSensitivities(logPrices, inLogVariance, sensitivities);
    }

}
