#include <ql_mbinary/models/diffusion/lampertigaussiansteps.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        // The splitting is symmetric.
        constexpr Real strangOrder = 2.0;

        // A level within this share of the variance has much the volatility of the spot, and one
        // beyond this distance in the log-price is no barrier that matters.
        constexpr Real nearLevelVariance = 0.6, remoteLevelDistance = 3.0;
        // Limits on the distance under the smile over that under the proxy, against a wild wing.
        constexpr Real leastDistanceRatio = 0.3, mostDistanceRatio = 3.0;

        // The steps that are handed back were made here.
        const LampertiStep& lampertiStepOn(const GaussianStep& step, Size axis) {
            return static_cast<const LampertiStep&>(*step.maps[axis]);
        }

        bool jumpsWithin(const Diffusion& asset, Position from, Position to) {
            return std::any_of(asset.corners.begin(), asset.corners.end(), [=](const auto& corner) {
                return corner.first > from && corner.first < to;
            });
        }

        // The mean, on the way from a log-price, of the volatility there over that on the way.
        Real distanceRatio(const PeriodVariance& variance, Real from, Real way) {
            const auto& rule = gaussRule<VarianceTable::prices>();
            Real ratio = 0.0;
            for (Size n = 0; n < VarianceTable::prices; ++n)
                ratio += rule.weights[n] *
                         std::sqrt(variance(from) / variance(from + way * rule.nodes[n]));
            return std::clamp(ratio, leastDistanceRatio, mostDistanceRatio);
        }

    }

    GaussianSteps::Bias LampertiGaussianSteps::bias() const {
        const bool hasExDates = std::any_of(assets_.begin(), assets_.end(), [this](Size a) {
            return !diffusions_.asset(a).dividends.empty();
        });
        return {true, strangOrder, diffusions_.isSteady(), diffusions_.isRough(), hasExDates};
    }

    Real LampertiGaussianSteps::lengthOf(Instant since, Instant at) const {
        return diffusions_.lengthOf(diffusions_.positionAt(since), diffusions_.positionAt(at));
    }

    SmallVector<GaussianStep, 1> LampertiGaussianSteps::divide(Instant since, Instant at,
                                                               Size steps) {
        Position from = diffusions_.positionAt(since);
        const Position to = diffusions_.positionAt(at);
        SmallVector<GaussianStep, 1> result;
        for (Position end : diffusions_.piecesOf(from, to, Real(steps))) {
            GaussianStep step{since, end == to ? at : diffusions_.instantAt(end)};
            addMaps(from, end, step);
            step.overlaps = overlapsOf(step, from, end);
            from = end;
            since = step.at;
            result.push_back(std::move(step));
        }
        return result;
    }

    void LampertiGaussianSteps::addMaps(Position from, Position to, GaussianStep& step) {
        for (Size a : assets_) {
            const Diffusion& asset = diffusions_.asset(a);
            const Real variance = valueAt(asset.variances, to) - valueAt(asset.variances, from);
            step.maps.push_back(&made_.of(a, from, to, variance));
            step.spansJump = step.spansJump || jumpsWithin(asset, from, to);
            step.isExact = step.isExact && !asset.table && !step.spansJump;
        }
    }

    std::vector<Real> LampertiGaussianSteps::overlapsOf(const GaussianStep& step, Position from,
                                                        Position to) const {
        const Size axes = assets_.size();
        std::vector<Real> overlaps(axes * axes);
        for (Size a = 0; a < axes; ++a) {
            const LampertiStep& own = lampertiStepOn(step, a);
            overlaps[a * axes + a] = own.variance();
            for (Size b = 0; b < a; ++b) {
                const LampertiStep& other = lampertiStepOn(step, b);
                overlaps[a * axes + b] = overlaps[b * axes + a] =
                    diffusions_.overlap(assets_[a], assets_[b], from, to) * own.coherence() *
                    other.coherence() * std::sqrt(own.variance() * other.variance());
            }
        }
        return overlaps;
    }

    Real LampertiGaussianSteps::startingLevel(Size axis, Real spotShift) const {
        return std::log(assetOn(axis).spot) + spotShift;
    }

    Real LampertiGaussianSteps::covariance(const GaussianStep& step, Size a, Size b,
                                           const GaussianWalk&) const {
        return diffusions_.correlation(assets_[a], assets_[b]) *
               step.overlaps[a * assets_.size() + b];
    }

    Real LampertiGaussianSteps::proxyShift(Size axis, Real lower, Real upper, Instant until) const {
        const Diffusion& asset = assetOn(axis);
        const Position end = diffusions_.positionAt(until);
        const Real spot = std::log(asset.spot),
                   way = spot - lower < upper - spot ? lower - spot : upper - spot;
        if (!asset.table || !(std::fabs(way) < remoteLevelDistance) ||
            square(way) < nearLevelVariance * valueAt(asset.variances, end))
            return 0.0;
        return way * (1.0 - distanceRatio(PeriodVariance(asset, 0.0, end), spot, way));
    }

    void LampertiGaussianSteps::addSlopes(const GaussianStep& step, const StepSlopes& slopes,
                                          Gradient& adjoint) const {
        for (Size a = 0; a < assets_.size(); ++a) {
            const SlopeProfile& profile = slopes.profiles[a];
            lampertiStepOn(step, a).addSensitivities(
                profile.points, profile.slopes, profile.curvatures,
                diffusions_.sensitivitiesOf(assets_[a], adjoint.sensitivities));
            for (Size b = 0; b < a; ++b)
                diffusions_.correlationSensitivityIn(assets_[a], assets_[b],
                                                     adjoint.sensitivities) +=
                    2.0 * slopes.covariances[a][b] * step.overlaps[a * assets_.size() + b];
        }
    }

    void LampertiGaussianSteps::addVolatilitySlope(const GaussianStep& step,
                                                   const VolatilitySlope& slope,
                                                   const GaussianWalk&, Gradient& adjoint) const {
        lampertiStepOn(step, slope.axis)
            .addSensitivityAt(
                slope.logPrice, slope.slope,
                diffusions_.sensitivitiesOf(assets_[slope.axis], adjoint.sensitivities));
    }

}
