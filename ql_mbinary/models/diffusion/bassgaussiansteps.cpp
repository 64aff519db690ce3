#include <ql_mbinary/models/diffusion/bassgaussiansteps.hpp>
#include <ql_mbinary/models/diffusion/marginalcheck.hpp>
#include <ql_mbinary/models/diffusion/stepsensitivities.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        // A step's volatility is right on average, so its bias is of the second order. Where a
        // smile has detail that is finer than a move, as fitted ones do near today, it falls more
        // slowly, as measured.
        constexpr Real bassOrder = 2.0, detailedOrder = 1.7;

        // Of a corner: a step that keeps the law is not upset by a dividend of a smaller share of
        // the spot.
        constexpr Real leastJump = 0.025;

        // The steps that are handed back were made here.
        const BassStep& bassStepOn(const GaussianStep& step, Size axis) {
            return static_cast<const BassStep&>(*step.maps[axis]);
        }

        bool jumpsWithin(const Diffusion& asset, Position from, Position to) {
            for (const DiscreteDividend& dividend : asset.dividends)
                if (Real(dividend.knot) > from && Real(dividend.knot) <= to &&
                    asset.mayBeRuinedBy(dividend))
                    return true;
            return std::any_of(asset.corners.begin(), asset.corners.end(), [=](const auto& corner) {
                return corner.first > from && corner.first < to && corner.second > leastJump;
            });
        }

    }

    GaussianSteps::Bias BassGaussianSteps::bias() const {
        const bool hasExDates = std::any_of(assets_.begin(), assets_.end(), [this](Size a) {
            return !diffusions_.asset(a).dividends.empty();
        });
        Bias bias{
            true,      0.0, diffusions_.isSteady(), diffusions_.isRough(), diffusions_.hasKinks(),
            hasExDates};
        bias.startsSpread = std::any_of(assets_.begin(), assets_.end(), [this](Size a) {
            return diffusions_.asset(a).variances[0] > 0.0;
        });
        bias.order = bias.isSmoothAndSteady() ? bassOrder : detailedOrder;
        return bias;
    }

    std::vector<Instant> BassGaussianSteps::largeExDates() const {
        std::vector<Instant> instants;
        for (Size a : assets_)
            for (const DiscreteDividend& dividend : diffusions_.asset(a).dividends)
                if (dividend.cash / diffusions_.asset(a).spot + dividend.fraction > leastJump)
                    instants.push_back(diffusions_.instantAt(Real(dividend.knot)));
        keepDistinct(instants);
        return instants;
    }

    Real BassGaussianSteps::lengthOf(Instant since, Instant at) const {
        return diffusions_.lengthOf(diffusions_.positionAt(since), diffusions_.positionAt(at));
    }

    SmallVector<GaussianStep, 1> BassGaussianSteps::divide(Instant since, Instant at, Size steps) {
        Position from = diffusions_.positionAt(since);
        const Position to = diffusions_.positionAt(at);
        SmallVector<GaussianStep, 1> result;
        for (Position end : endsOf(from, to, steps)) {
            GaussianStep step{since, end == to ? at : diffusions_.instantAt(end)};
            addMaps(from, end, step);
            step.overlaps = overlapsOf(step, from, end);
            from = end;
            since = step.at;
            result.push_back(std::move(step));
        }
        return result;
    }

    // Ruin within a step would hide from its sensitivities, so such an ex-date ends one. So does a
    // jump soon after today, or the first step of every run would blur it alike, and delta with it.
    std::vector<Position> BassGaussianSteps::endsOf(Position from, Position to, Size steps) const {
        std::vector<Position> stops{to}, ends;
        for (Size a : assets_)
            for (const DiscreteDividend& dividend : diffusions_.asset(a).dividends) {
                const auto at = Real(dividend.knot);
                if (at > from && at < to && diffusions_.asset(a).mayBeRuinedBy(dividend) &&
                    movesAll(from, at) && movesAll(at, to))
                    stops.push_back(at);
            }
        const Real whole = diffusions_.lengthOf(from, to);
        for (Size a : assets_)
            for (const auto& [at, size] : diffusions_.asset(a).corners)
                if (from == 0.0 && at < to && size > leastJump &&
                    diffusions_.lengthOf(from, at) < 0.5 * whole && movesAll(from, at) &&
                    movesAll(at, to))
                    stops.push_back(at);
        keepDistinct(stops);
        for (Position stop : stops) {
            if (stop < to && !movesAll(from, stop))
                continue;
            // Each part is divided as a period of the contract is, so that every run refines it.
            const Real share =
                           std::max(diffusions_.lengthOf(from, stop), std::min(whole, 1.0)) / whole,
                       count = stops.size() > 1 ? std::ceil(Real(steps) * share) : Real(steps);
            const std::vector<Position> own = diffusions_.piecesOf(from, stop, count);
            ends.insert(ends.end(), own.begin(), own.end());
            from = stop;
        }
        return ends;
    }

    bool BassGaussianSteps::movesAll(Position from, Position to) const {
        return std::all_of(assets_.begin(), assets_.end(), [&](Size a) {
            return valueAt(diffusions_.asset(a).clock, to) >
                   valueAt(diffusions_.asset(a).clock, from);
        });
    }

    SmallVector<Instant> BassGaussianSteps::exDatesWithin(const GaussianStep& step,
                                                          Size axis) const {
        const BassStep& own = bassStepOn(step, axis);
        SmallVector<Instant> instants;
        for (const ConditionalForward::Payment& payment : own.forward().payments()) {
            const auto at = Real(own.asset().dividends[payment.dividend].knot);
            instants.push_back(at == own.to() ? step.at : diffusions_.instantAt(at));
        }
        return instants;
    }

    void BassGaussianSteps::addMaps(Position from, Position to, GaussianStep& step) {
        for (Size a : assets_) {
            const Diffusion& asset = diffusions_.asset(a);
            const auto steps = BassSteps::of(asset, fineness());
            std::shared_ptr<const BassStep>& made = made_[{a, fineness(), from, to}];
            if (!made)
                made = steps->between(from, to);
            step.maps.push_back(made.get());
            step.totalVariances.push_back(valueAt(asset.variances, to));
            step.spansJump = step.spansJump || jumpsWithin(asset, from, to);
            step.isExact = step.isExact && steps->isLognormal();
        }
    }

    std::vector<Real> BassGaussianSteps::overlapsOf(const GaussianStep& step, Position from,
                                                    Position to) const {
        const Size axes = assets_.size();
        std::vector<Real> overlaps(axes * axes);
        for (Size a = 0; a < axes; ++a) {
            const BassStep& own = bassStepOn(step, a);
            overlaps[a * axes + a] = own.variance();
            for (Size b = 0; b < a; ++b) {
                const BassStep& other = bassStepOn(step, b);
                overlaps[a * axes + b] = overlaps[b * axes + a] =
                    diffusions_.overlap(assets_[a], assets_[b], from, to) * own.coherence() *
                    other.coherence() * std::sqrt(own.variance() * other.variance());
            }
        }
        return overlaps;
    }

    Real BassGaussianSteps::startingLevel(Size axis, Real spotShift) const {
        return std::log(assetOn(axis).spot) + spotShift;
    }

    Real BassGaussianSteps::covariance(const GaussianStep& step, Size a, Size b,
                                       const GaussianWalk&) const {
        return diffusions_.correlation(assets_[a], assets_[b]) *
               step.overlaps[a * assets_.size() + b];
    }

    Real BassGaussianSteps::varianceWithin(const GaussianStep& step, Size axis, Instant at) const {
        const BassStep& own = bassStepOn(step, axis);
        return at == step.since ? 0.0
               : at == step.at  ? own.variance()
                                : own.variance() * own.shareAt(diffusions_.positionAt(at));
    }

    Real BassGaussianSteps::placeWithin(const GaussianStep& step, Size axis, Instant at,
                                        Real logPrice) const {
        const BassStep& own = bassStepOn(step, axis);
        return at == step.since ? own.startOf(logPrice)
               : at == step.at  ? own.placeOf(logPrice)
                                : own.placeWithin(diffusions_.positionAt(at), logPrice);
    }

    namespace {

        //! Of the log-price, on nodes that are fine enough for a first move of that variance.
        NodalDensity startOf(const Diffusion& asset, Real firstVariance) {
            constexpr Real reach = 7.0, panelDeviations = 3.5;
            const Real centre = std::log(asset.spot) - 0.5 * asset.variances[0],
                       deviation = std::sqrt(asset.variances[0]);
            NodalDensity start{{centre}};
            if (deviation > 0.0)
                start.move(deviation, {centre - reach * deviation,
                                       centre + reach * deviation,
                                       firstVariance > 0.0 ? std::sqrt(firstVariance) : infinity,
                                       {},
                                       panelDeviations});
            return start;
        }

    }

    Real BassGaussianSteps::marginalMiss(Size axis, const std::vector<CheckedStep>& steps) const {
        MarginalCheck check(assetOn(axis), fineness());
        if (check.isNeedless())
            return 0.0;
        std::vector<NodalDensity> densities(steps.size());
        std::vector<Real> shortestNext(steps.size(), infinity);
        for (Size i = 0; i < steps.size(); ++i)
            if (const Real variance = bassStepOn(*steps[i].step, axis).variance();
                steps[i].parent != i && variance > 0.0)
                shortestNext[steps[i].parent] =
                    std::min(shortestNext[steps[i].parent], std::sqrt(variance));
        for (Size i = 0; i < steps.size(); ++i) {
            const BassStep &own = bassStepOn(*steps[i].step, axis),
                           &before = bassStepOn(*steps[steps[i].parent].step, axis);
            densities[i] = steps[i].parent != i ? densities[steps[i].parent]
                                                : startOf(assetOn(axis), own.variance());
            for (Real& z : densities[i].nodes)
                z = own.startOf(steps[i].parent != i ? before.levelAt(z) : z);
            check.move(own,
                       {[&own](Real z) { return own.levelAt(z); },
                        [&own](Real level) { return own.placeOf(level); }},
                       steps[i].levels, shortestNext[i], densities[i]);
        }
        return check.miss();
    }

    void BassGaussianSteps::addSlopes(const GaussianStep& step, const StepSlopes& slopes,
                                      Gradient& adjoint) const {
        for (Size a = 0; a < assets_.size(); ++a) {
            for (Size p = a; p < slopes.profiles.size(); p += assets_.size())
                addStepSensitivities(
                    bassStepOn(step, a), slopes.profiles[p],
                    diffusions_.sensitivitiesOf(assets_[a], adjoint.sensitivities));
            for (Size b = 0; b < a; ++b)
                addCorrelationSensitivities(
                    diffusions_, {assets_[a], assets_[b]}, bassStepOn(step, a),
                    2.0 * slopes.covariances[a][b] * step.overlaps[a * assets_.size() + b],
                    adjoint.sensitivities);
        }
    }

    void BassGaussianSteps::addVolatilitySlope(const GaussianStep& step,
                                               const VolatilitySlope& slope, const GaussianWalk&,
                                               Gradient& adjoint) const {
        const BassStep& own = bassStepOn(step, slope.axis);
        PeriodVariance(own.asset(), own.from(), own.to())
            .addSensitivities(
                {slope.logPrice}, {0.5 * slope.slope},
                diffusions_.sensitivitiesOf(assets_[slope.axis], adjoint.sensitivities));
    }

}
