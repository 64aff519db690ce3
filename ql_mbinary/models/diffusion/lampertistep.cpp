#include <ql_mbinary/models/diffusion/lampertistep.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <ql_mbinary/support/interruption.hpp>

namespace QLMBinary::detail {

    namespace {

        // In deviations of the move: the points' spacing, and the width that roughness is smoothed
        // over.
        constexpr Real spacingShare = 0.35, smoothing = 0.5;
        // What a dividend leaves of a price that it would take all of.
        constexpr Real leastLeft = 1e-6;

        Real dropped(Real logPrice, Real cash) {
            return cash == 0.0
                       ? logPrice
                       : logPrice + std::log(std::max(1.0 - cash * std::exp(-logPrice), leastLeft));
        }

        void makeRising(std::vector<Real>& values, Size centre) {
            constexpr Real least = 1e-11;
            for (Size i = centre + 1; i < values.size(); ++i)
                values[i] = std::max(values[i], values[i - 1] + least);
            for (Size i = centre; i-- > 0;)
                values[i] = std::min(values[i], values[i + 1] - least);
        }

        // Twice a Gaussian kernel less its square, which leaves a cubic as it is.
        void smooth(std::vector<Real>& values, Size passes) {
            const auto blurred = [passes](std::vector<Real> x) {
                for (Size pass = 0; pass < passes; ++pass) {
                    Real before = x[0];
                    for (Size i = 1; i + 1 < x.size(); ++i)
                        x[i] = 0.25 * (std::exchange(before, x[i]) + 2.0 * x[i] + x[i + 1]);
                }
                return x;
            };
            const std::vector<Real> once = blurred(values), twice = blurred(once);
            for (Size i = 0; i < values.size(); ++i)
                values[i] = 2.0 * once[i] - twice[i];
        }

    }

    Chart::Chart(Real first, Real spacing, const std::vector<Real>& values)
    : first_(first), unit_(1.0 / spacing), cubics_(values.size()) {
        const Size last = values.size() - 1;
        for (Size i = 0; i <= last; ++i) {
            const Real left = values[std::max<Size>(i, 1)] - values[std::max<Size>(i, 1) - 1],
                       right = values[std::min(i + 1, last)] - values[std::min(i + 1, last) - 1];
            const Real slope =
                i < 2 || i + 2 > last
                    ? 0.5 * (left + right)
                    : (8.0 * (left + right) - (values[i + 2] - values[i - 2])) / 12.0;
            // Fritsch and Carlson's limits keep each cubic rising.
            cubics_[i] = {
                values[i],
                std::clamp(slope, 0.1 * std::min(left, right), 3.0 * std::min(left, right)), 0.0,
                0.0};
        }
        for (Size i = 0; i < last; ++i) {
            const Real rise = values[i + 1] - values[i];
            cubics_[i][2] = 3.0 * rise - 2.0 * cubics_[i][1] - cubics_[i + 1][1];
            cubics_[i][3] = cubics_[i][1] + cubics_[i + 1][1] - 2.0 * rise;
        }
    }

    Real Chart::inverseAt(Real value) const {
        const Size i = std::partition_point(cubics_.begin() + 1, cubics_.end(),
                                            [value](const auto& c) { return c[0] <= value; }) -
                       cubics_.begin() - 1;
        const auto& c = cubics_[i];
        if (value <= c[0] || i + 1 == size())
            return point(i) + (value - c[0]) / (c[1] * unit_);
        Real t = (value - c[0]) / (cubics_[i + 1][0] - c[0]);
        for (int tries = 0; tries < 12; ++tries) {
            checkpoint();
            const Real change = (c[0] - value + t * (c[1] + t * (c[2] + t * c[3]))) /
                                std::max(c[1] + t * (2.0 * c[2] + 3.0 * t * c[3]), 0.05 * c[1]);
            t = std::clamp(t - change, 0.0, 1.0);
            if (std::fabs(change) < 1e-7)
                break;
        }
        return point(i) + t / unit_;
    }

    // As Bos and Vandermark do, a dividend inside the period is shared between its ends.
    void LampertiStep::shareDividends() {
        const Diffusion& asset = *asset_;
        const Real start = valueAt(asset.variances, from_),
                   length = valueAt(asset.variances, to_) - start;
        Real growth = valueAt(asset.growth, to_) - valueAt(asset.growth, from_), kept = 0.0;
        before_.growth = after_.growth = 0.5 * growth;
        for (Size i = 0; i < asset.dividends.size(); ++i) {
            const DiscreteDividend& dividend = asset.dividends[i];
            if (Real(dividend.knot) <= from_ || Real(dividend.knot) > to_)
                continue;
            const Real late = Real(dividend.knot) < to_
                                  ? (asset.variances[dividend.knot] - start) / length
                                  : 1.0,
                       fraction = std::log1p(-dividend.fraction);
            before_.growth += (1.0 - late) * fraction;
            after_.growth += late * fraction;
            const Real grown =
                asset.growth[dividend.knot] - valueAt(asset.growth, from_) + (kept += fraction);
            shares_.push_back({i, (1.0 - late) * std::exp(-grown), late * std::exp(-grown)});
        }
        for (Share& share : shares_) {
            share.after *= std::exp(growth + kept);
            before_.cash += share.before * asset.dividends[share.dividend].cash;
            after_.cash += share.after * asset.dividends[share.dividend].cash;
        }
    }

    Real LampertiStep::beforeMove(Real logPrice) const {
        return dropped(logPrice, before_.cash) + before_.growth;
    }

    // The log-prices at even steps of z, by Runge and Kutta's rule.
    std::vector<Real> LampertiStep::trace(const PeriodVariance& local, Real centre,
                                          const Front& start, Size mostPoints, Real& spacing,
                                          Size& below) {
        const Real usual = std::sqrt(local(centre) / variance_), deviation = std::sqrt(variance_);
        const auto speedAt = [&](Real x) {
            return std::clamp(std::sqrt(local(x) / variance_), 1e-6 * usual,
                              std::max(0.7 / deviation, usual));
        };
        const Real width =
            std::max(start.high - start.middle,
                     std::min(start.middle - start.low, 2.0 * (start.high - start.middle))) /
            usual;
        const Real reach = 1.7 * std::hypot(width, frontScore * deviation) +
                           usual * square(width / frontScore) + 2.0 * deviation;
        spacing = std::max(spacingShare * deviation, 2.0 * reach / Real(mostPoints));
        below = Size(std::min(std::ceil(reach / spacing), Real(mostPoints))) + 2;
        const bool isRough = asset_->table && asset_->table->isRough;
        const Size substeps = isRough ? 3 : 1;

        std::vector<Real> levels(2 * below + 1, centre), slowness(levels.size(), 0.0);
        for (Real side : {-1.0, 1.0})
            for (Size n = 1, i = below; n <= below; ++n) {
                const Size next = side > 0.0 ? i + 1 : i - 1;
                const Real h = side * spacing / Real(substeps);
                Real x = levels[i], lag = 0.0;
                for (Size s = 0; s < substeps; ++s) {
                    const Real a = speedAt(x), b = speedAt(x + 0.5 * h * a),
                               c = speedAt(x + 0.5 * h * b), d = speedAt(x + h * c);
                    x += h * (a + 2.0 * (b + c) + d) / 6.0;
                    lag += h * (1.0 / a + 2.0 / b + 2.0 / c + 1.0 / d) / 6.0;
                }
                levels[next] = x;
                slowness[next] = slowness[i] + lag;
                i = next;
            }
        if (!asset_->table)
            return levels;
        const auto passes = Size(std::max(
            std::round(2.0 * square((isRough ? smoothing : 0.5 * smoothing) * deviation / spacing)),
            1.0));
        smooth(levels, passes);
        makeRising(levels, below);
        if (!isRough)
            return levels;
        // A path lingers where the volatility is low, so it moves less than the mean would say.
        smooth(slowness, passes);
        Real sum = 0.0, mass = 0.0;
        for (Size i = 1; i < levels.size(); ++i) {
            const Real weight = normalDensity((Real(i) - 0.5 - Real(below)) * spacing /
                                              std::hypot(width / frontScore, 0.7 * deviation));
            sum += weight * std::clamp((levels[i] - levels[i - 1]) *
                                           (slowness[i] - slowness[i - 1]) / square(spacing),
                                       0.8, 4.0);
            mass += weight;
        }
        coherence_ = 1.0 / std::sqrt(std::max(sum / mass, 1.0));
        spacing /= coherence_;
        return levels;
    }

    // The second derivative of the price over its first.
    Real LampertiStep::bendAt(Real z) const {
        const Real h = middle_.spacing(), slope = middle_.slopeAt(z);
        const auto turnOver = [&](Real by) {
            return 0.5 * std::log(middle_.slopeAt(z + by) / middle_.slopeAt(z - by)) / by;
        };
        return slope + (4.0 * turnOver(h) - turnOver(2.0 * h)) / 3.0;
    }

    LampertiStep::LampertiStep(const Diffusion& asset, Position from, Position to, Real variance,
                               const Front& start, Size mostPoints)
    : asset_(&asset), from_(from), to_(to), variance_(variance) {
        shareDividends();
        const Time elapsed = valueAt(asset.clock, to) - valueAt(asset.clock, from);
        const Real centre = beforeMove(start.middle);
        if (!(variance > 0.0 && elapsed > 0.0)) {
            variance_ = 0.0;
            std::vector<Real> levels(65);
            const Real spacing = (std::max(start.high - start.low, 1e-3)) / 32.0;
            for (Size i = 0; i < levels.size(); ++i)
                levels[i] = centre + (Real(i) - 32.0) * spacing;
            middle_ = departure_ = arrival_ = Chart(-32.0 * spacing, spacing, levels);
        } else {
            Real spacing = 0.0;
            Size below = 0;
            std::vector<Real> levels =
                trace(PeriodVariance(asset, from, to), centre, start, mostPoints, spacing, below);
            middle_ = Chart(-Real(below) * spacing, spacing, levels);
            quantoShift_ = -(valueAt(asset.quanto, to) - valueAt(asset.quanto, from)) *
                           std::sqrt(variance / elapsed);
            std::vector<Real> ends(levels.size());
            for (Size i = 0; i < levels.size(); ++i) {
                const Real z = middle_.point(i),
                           half = 0.5 * quantoShift_ - 0.25 * variance * bendAt(z);
                levels[i] = middle_.at(z - half);
                ends[i] = middle_.at(z + half);
            }
            makeRising(levels, below);
            makeRising(ends, below);
            departure_ = Chart(middle_.point(0), spacing, levels);
            arrival_ = Chart(middle_.point(0), spacing, ends);
            const Real offset = departure_.inverseAt(centre);
            for (Chart* chart : {&middle_, &departure_, &arrival_})
                chart->shift(-offset);
        }
        const auto reach = [&](Real level) {
            return std::min(std::hypot(startOf(level), frontScore * std::sqrt(variance_)),
                            -middle_.point(0));
        };
        end_ = {levelAt(-reach(start.low)), levelAt(0.0), levelAt(reach(start.high))};
    }

    Real LampertiStep::levelAt(Real z) const {
        return dropped(arrival_.at(z) + after_.growth, after_.cash);
    }

    Real LampertiStep::slopeAt(Real z) const {
        const Real left = after_.cash == 0.0
                              ? 1.0
                              : 1.0 - after_.cash * std::exp(-arrival_.at(z) - after_.growth);
        return arrival_.slopeAt(z) / (left > leastLeft ? left : 1.0);
    }

    Real LampertiStep::placeOf(Real logPrice) const {
        if (std::isinf(logPrice))
            return logPrice;
        const Real before =
            after_.cash == 0.0
                ? logPrice
                : logPrice +
                      std::log(std::min(1.0 + after_.cash * std::exp(-logPrice), 1.0 / leastLeft));
        return arrival_.inverseAt(before - after_.growth);
    }

    Real LampertiStep::startOf(Real logPrice) const {
        return departure_.inverseAt(beforeMove(logPrice));
    }

    std::pair<Real, Real> LampertiStep::startSlopes(Real logPrice) const {
        const Real z = startOf(logPrice), h = departure_.spacing(), slope = departure_.slopeAt(z);
        const Real gearing = 1.0 / std::max(1.0 - before_.cash * std::exp(-logPrice), leastLeft),
                   first = gearing / slope;
        return {first, (gearing * (1.0 - gearing) -
                        square(first) * 0.5 *
                            (departure_.slopeAt(z + h) - departure_.slopeAt(z - h)) / h) /
                           slope};
    }

    const DiscreteDividend* LampertiStep::finalDividend() const {
        return !shares_.empty() && Real(asset_->dividends[shares_.back().dividend].knot) == to_
                   ? &asset_->dividends[shares_.back().dividend]
                   : nullptr;
    }

    void LampertiStep::addSensitivities(const std::vector<Real>& points,
                                        const std::vector<Real>& slopes,
                                        const std::vector<Real>& curvatures,
                                        Real* sensitivities) const {
        std::vector<Real> levels(points.size()), masses(points.size());
        Real inGrowth = 0.0, inShift = 0.0;
        std::array<Real, 2> inCash{};
        for (Size i = 0; i < points.size(); ++i) {
            const Real z = points[i], bend = bendAt(z);
            levels[i] = middle_.at(z);
            masses[i] = 0.5 * (curvatures[i] + (quantoShift_ - variance_ * bend) * slopes[i]);
            inGrowth += slopes[i] / middle_.slopeAt(z);
            inShift += slopes[i];
            // The slope in the price, taken half a move back and half a move on.
            for (Size end = 0;
                 end < 2 && !shares_.empty() && levels[i] > std::log(1e-3 * asset_->spot); ++end) {
                const Chart& chart = end == 0 ? departure_ : arrival_;
                const Real turn =
                    0.25 * variance_ * square(bend) * slopes[i] - 0.5 * bend * curvatures[i];
                inCash[end] -=
                    (slopes[i] + (end == 0 ? -turn : turn)) /
                    (chart.slopeAt(z) *
                     std::exp(chart.at(z) + (end == 0 ? -before_.growth : after_.growth)));
            }
        }
        const Diffusion::SensitivityLayout places = asset_->sensitivityLayout();
        const Time elapsed = valueAt(asset_->clock, to_) - valueAt(asset_->clock, from_);

        forEachDay(from_, to_, [&](Size k, Position a, Position b) {
            // The shares of a dividend are carried to the ends at this growth too.
            Real inDay = inGrowth;
            for (const Share& share : shares_) {
                const DiscreteDividend& dividend = asset_->dividends[share.dividend];
                inDay += dividend.cash *
                         (k > dividend.knot ? share.after * inCash[1] : -share.before * inCash[0]);
            }
            sensitivities[places.growth + k] += (b - a) * inDay;
            sensitivities[places.quanto + k] -=
                elapsed > 0.0 ? (b - a) * inShift * std::sqrt(variance_ / elapsed) : 0.0;
        });
        for (const Share& share : shares_) {
            const DiscreteDividend& dividend = asset_->dividends[share.dividend];
            sensitivities[places.cash + share.dividend] +=
                share.before * inCash[0] + share.after * inCash[1];
            sensitivities[places.fraction + share.dividend] -=
                (inGrowth - dividend.cash * share.before * inCash[0]) / (1.0 - dividend.fraction);
        }
        PeriodVariance(*asset_, from_, to_).addSensitivities(levels, masses, sensitivities);
    }

    void LampertiStep::addSensitivityAt(Real logPrice, Real slope, Real* sensitivities) const {
        PeriodVariance(*asset_, from_, to_)
            .addSensitivities({logPrice}, {0.5 * slope}, sensitivities);
    }

    const LampertiStep& LampertiSteps::of(Size asset, Position from, Position to, Real variance,
                                          Size mostPoints) {
        const Real spot = std::log(walk_.asset(asset).spot);
        const LampertiStep::Front start =
            fronts_.try_emplace({asset, from}, LampertiStep::Front{spot, spot, spot}).first->second;
        const LampertiStep& timeStep = timeSteps_
                                           .try_emplace({asset, from, to}, walk_.asset(asset), from,
                                                        to, variance, start, mostPoints)
                                           .first->second;
        fronts_.try_emplace({asset, to}, timeStep.end());
        return timeStep;
    }

}
