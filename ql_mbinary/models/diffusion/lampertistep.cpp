#include <ql_mbinary/models/diffusion/lampertistep.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        // What a dividend leaves of a price that it would take all of, so that a logarithm remains.
        constexpr Real leastLeftByCash = 1e-6;
        // Shares of the spot. Below the first, one more dividend may take all that is left; below
        // the second it has, and the value no longer depends on its amount.
        constexpr Real nearlyWorthless = 0.03, worthless = 1e-3;

        // A step that takes no time has straight maps, which only need points to either side, over
        // some width of the log-price.
        constexpr Size stillPointsASide = 32;
        constexpr Real leastStillWidth = 1e-3;

        Real lessCash(Real logPrice, Real cash) {
            if (cash == 0.0)
                return logPrice;
            return logPrice + std::log(std::max(1.0 - cash * std::exp(-logPrice), leastLeftByCash));
        }

        Real plusCash(Real logPrice, Real cash) {
            if (cash == 0.0)
                return logPrice;
            return logPrice +
                   std::log(std::min(1.0 + cash * std::exp(-logPrice), 1.0 / leastLeftByCash));
        }

    }

    LampertiStep::LampertiStep(const Diffusion& asset, Position from, Position to, Real variance,
                               const LikelyRange& start, Size mostPoints)
    : asset_(&asset), from_(from), to_(to), variance_(variance) {
        splitCarry();
        if (variance > 0.0 && elapsed() > 0.0) {
            const Real centre = beforeMove(start.middle);
            quantoShift_ = -(valueAt(asset.quanto, to) - valueAt(asset.quanto, from)) *
                           std::sqrt(variance / elapsed());
            splitDrift(invertLamperti(asset, from, to, variance, centre, start, mostPoints));
            centreOn(centre);
        } else {
            standStill(start);
        }
        end_ = rangeAfter(start);
    }

    // As Bos and Vandermark do, a dividend inside the period is shared between its ends.
    void LampertiStep::splitCarry() {
        const Diffusion& asset = *asset_;
        const Real start = valueAt(asset.variances, from_),
                   length = valueAt(asset.variances, to_) - start,
                   growth = valueAt(asset.growth, to_) - valueAt(asset.growth, from_);
        before_.growth = after_.growth = 0.5 * growth;
        Real logKept = 0.0; // by the proportional dividends so far
        for (Size i = 0; i < asset.dividends.size(); ++i) {
            const DiscreteDividend& dividend = asset.dividends[i];
            if (Real(dividend.knot) <= from_ || Real(dividend.knot) > to_)
                continue;
            const Real late = Real(dividend.knot) < to_
                                  ? (asset.variances[dividend.knot] - start) / length
                                  : 1.0,
                       ownLogKept = std::log1p(-dividend.fraction);
            before_.growth += (1.0 - late) * ownLogKept;
            after_.growth += late * ownLogKept;
            logKept += ownLogKept;
            const Real toStart =
                std::exp(-(asset.growth[dividend.knot] - valueAt(asset.growth, from_) + logKept));
            shares_.push_back({i, (1.0 - late) * toStart, late * toStart});
        }
        for (DividendShare& share : shares_) {
            share.after *= std::exp(growth + logKept);
            before_.cash += share.before * asset.dividends[share.dividend].cash;
            after_.cash += share.after * asset.dividends[share.dividend].cash;
        }
    }

    void LampertiStep::standStill(const LikelyRange& start) {
        const auto side = Real(stillPointsASide);
        const Real centre = beforeMove(start.middle),
                   spacing = std::max(start.high - start.low, leastStillWidth) / side;
        std::vector<Real> levels(2 * stillPointsASide + 1);
        for (Size i = 0; i < levels.size(); ++i)
            levels[i] = centre + (Real(i) - side) * spacing;
        variance_ = 0.0;
        middle_ = departure_ = arrival_ = MonotoneCubic(-side * spacing, spacing, levels);
    }

    // By Ito's lemma, the drift that keeps the price a martingale is minus half its convexity in z.
    void LampertiStep::splitDrift(const InverseLamperti& inverse) {
        coherence_ = inverse.coherence;
        middle_ = MonotoneCubic(inverse.first(), inverse.spacing, inverse.logPrices);
        std::vector<Real> departures(middle_.size()), arrivals(middle_.size());
        for (Size i = 0; i < middle_.size(); ++i) {
            const Real z = middle_.point(i),
                       halfDrift = 0.5 * quantoShift_ - 0.25 * variance_ * convexityAt(z);
            departures[i] = middle_.at(z - halfDrift);
            arrivals[i] = middle_.at(z + halfDrift);
        }
        makeRising(departures, inverse.centre);
        makeRising(arrivals, inverse.centre);
        departure_ = MonotoneCubic(inverse.first(), inverse.spacing, departures);
        arrival_ = MonotoneCubic(inverse.first(), inverse.spacing, arrivals);
    }

    void LampertiStep::centreOn(Real logPrice) {
        const Real offset = departure_.inverseAt(logPrice);
        for (MonotoneCubic* map : {&middle_, &departure_, &arrival_})
            map->shift(-offset);
    }

    LikelyRange LampertiStep::rangeAfter(const LikelyRange& start) const {
        const auto reach = [this](Real level) {
            return std::min(
                std::hypot(startOf(level), LikelyRange::deviations * std::sqrt(variance_)),
                -middle_.point(0));
        };
        return {levelAt(-reach(start.low)), levelAt(0.0), levelAt(reach(start.high))};
    }

    Time LampertiStep::elapsed() const {
        return valueAt(asset_->clock, to_) - valueAt(asset_->clock, from_);
    }

    Real LampertiStep::beforeMove(Real logPrice) const {
        return lessCash(logPrice, before_.cash) + before_.growth;
    }

    // The second derivative of the price in z over its first, by differences of the fourth order.
    Real LampertiStep::convexityAt(Real z) const {
        const auto logSlopeChange = [&](Real h) {
            return 0.5 * std::log(middle_.slopeAt(z + h) / middle_.slopeAt(z - h)) / h;
        };
        const Real h = middle_.spacing();
        return middle_.slopeAt(z) + (4.0 * logSlopeChange(h) - logSlopeChange(2.0 * h)) / 3.0;
    }

    Real LampertiStep::startOf(Real logPrice) const {
        return departure_.inverseAt(beforeMove(logPrice));
    }

    std::pair<Real, Real> LampertiStep::startSlopes(Real logPrice) const {
        const Real z = startOf(logPrice), h = departure_.spacing(), slope = departure_.slopeAt(z),
                   curvature = 0.5 * (departure_.slopeAt(z + h) - departure_.slopeAt(z - h)) / h;
        const Real gearing =
                       1.0 / std::max(1.0 - before_.cash * std::exp(-logPrice), leastLeftByCash),
                   first = gearing / slope;
        return {first, (gearing * (1.0 - gearing) - square(first) * curvature) / slope};
    }

    Real LampertiStep::levelAt(Real z) const {
        return lessCash(arrival_.at(z) + after_.growth, after_.cash);
    }

    Real LampertiStep::slopeAt(Real z) const {
        const Real left = after_.cash == 0.0
                              ? 1.0
                              : 1.0 - after_.cash * std::exp(-arrival_.at(z) - after_.growth);
        return arrival_.slopeAt(z) / (left > leastLeftByCash ? left : 1.0);
    }

    Real LampertiStep::placeOf(Real logPrice) const {
        return std::isinf(logPrice)
                   ? logPrice
                   : arrival_.inverseAt(plusCash(logPrice, after_.cash) - after_.growth);
    }

    std::pair<Real, Real> LampertiStep::tailDeviations() const {
        return {std::fabs(placeOf(end_.low)) / LikelyRange::deviations,
                std::fabs(placeOf(end_.high)) / LikelyRange::deviations};
    }

    bool LampertiStep::nearsZero() const {
        return end_.low < std::log(nearlyWorthless * asset_->spot);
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
        std::vector<Real> levels(points.size()), inLogVariance(points.size());
        CarrySlopes inCarry;
        for (Size i = 0; i < points.size(); ++i) {
            const Real z = points[i], convexity = convexityAt(z);
            levels[i] = middle_.at(z);
            inLogVariance[i] =
                0.5 * (curvatures[i] + (quantoShift_ - variance_ * convexity) * slopes[i]);
            inCarry.growth += slopes[i] / middle_.slopeAt(z);
            inCarry.quantoShift += slopes[i];
            if (!shares_.empty() && levels[i] > std::log(worthless * asset_->spot))
                addCashSlopes(z, convexity, slopes[i], curvatures[i], inCarry);
        }
        addDailySensitivities(inCarry, sensitivities);
        addDividendSensitivities(inCarry, sensitivities);
        PeriodVariance(*asset_, from_, to_).addSensitivities(levels, inLogVariance, sensitivities);
    }

    // Cash is paid at the ends, so the slope in the price is carried half a move back, and half on.
    void LampertiStep::addCashSlopes(Real z, Real convexity, Real slope, Real curvature,
                                     CarrySlopes& sums) const {
        const Real change =
            0.25 * variance_ * square(convexity) * slope - 0.5 * convexity * curvature;
        sums.cashBefore -= (slope - change) /
                           (departure_.slopeAt(z) * std::exp(departure_.at(z) - before_.growth));
        sums.cashAfter -=
            (slope + change) / (arrival_.slopeAt(z) * std::exp(arrival_.at(z) + after_.growth));
    }

    void LampertiStep::addDailySensitivities(const CarrySlopes& slopes, Real* sensitivities) const {
        const Diffusion::SensitivityLayout places = asset_->sensitivityLayout();
        const Real inQuanto =
            elapsed() > 0.0 ? -slopes.quantoShift * std::sqrt(variance_ / elapsed()) : 0.0;
        forEachDay(from_, to_, [&](Size k, Position from, Position to) {
            // The shares of a dividend are carried to the ends at this growth too.
            Real inGrowth = slopes.growth;
            for (const DividendShare& share : shares_) {
                const DiscreteDividend& dividend = asset_->dividends[share.dividend];
                inGrowth += dividend.cash * (k > dividend.knot ? share.after * slopes.cashAfter
                                                               : -share.before * slopes.cashBefore);
            }
            sensitivities[places.growth + k] += (to - from) * inGrowth;
            sensitivities[places.quanto + k] += (to - from) * inQuanto;
        });
    }

    void LampertiStep::addDividendSensitivities(const CarrySlopes& slopes,
                                                Real* sensitivities) const {
        const Diffusion::SensitivityLayout places = asset_->sensitivityLayout();
        for (const DividendShare& share : shares_) {
            const DiscreteDividend& dividend = asset_->dividends[share.dividend];
            sensitivities[places.cash + share.dividend] +=
                share.before * slopes.cashBefore + share.after * slopes.cashAfter;
            sensitivities[places.fraction + share.dividend] -=
                (slopes.growth - dividend.cash * share.before * slopes.cashBefore) /
                (1.0 - dividend.fraction);
        }
    }

    void LampertiStep::addSensitivityAt(Real logPrice, Real slope, Real* sensitivities) const {
        PeriodVariance(*asset_, from_, to_)
            .addSensitivities({logPrice}, {0.5 * slope}, sensitivities);
    }

    const LampertiStep& LampertiSteps::of(Size asset, Position from, Position to, Real variance,
                                          Size mostPoints) {
        const Diffusion& diffusion = walk_.asset(asset);
        const Real spot = std::log(diffusion.spot);
        const LikelyRange start =
            ranges_.try_emplace({asset, from}, LikelyRange{spot, spot, spot}).first->second;
        const LampertiStep& step =
            steps_.try_emplace({asset, from, to}, diffusion, from, to, variance, start, mostPoints)
                .first->second;
        ranges_.try_emplace({asset, to}, step.end());
        return step;
    }

}
