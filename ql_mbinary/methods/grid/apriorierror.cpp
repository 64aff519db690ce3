#include <ql_mbinary/methods/grid/apriorierror.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <ql_mbinary/methods/grid/smoothpieces.hpp>
#include <algorithm>
#include <cmath>
#include <set>

namespace QLMBinary::detail {

    namespace {

        // The laws below are fitted to measured errors, over the size of the payoff. An asset's
        // narrowing is its deviation over what is left of that, given the other assets.

        // A face needs the modes of its own asset alone, so correlation leaves it some to spare.
        constexpr Real faceError = 2e-3, faceErrorWithChoice = 1.2e-2;
        constexpr Real faceGainPower = 0.8, mostFaceNarrowing = 2.3;
        // A corner needs those of the assets' differences. It tells where they are nearly
        // independent, and again where they are highly correlated.
        constexpr Real looseCornerError = 4e-4, looseCornerPower = -7.0;
        constexpr Real tightCornerError = 5e-9, tightCornerPower = 6.0, mostCornerNarrowing = 7.0;
        // The boundary of a choice on one date; more dates share it. Two axes have points to spare,
        // and four have none, so they measure instead.
        constexpr Real kinkedBoundaryError = 5e-3, twoAxisBoundaryError = 1e-3,
                       threeAxisBoundaryError = 5e-4, manyAxisBoundaryError = 3e-5;
        constexpr Real corneredBoundaryError = 6e-4, corneredDatesPower = 1.8;
        // Of more dates, the first have far fewer points than those laws allow for.
        constexpr Size mostAlikeDates = 6;
        // The share of the payoff at a window's far end that errors there carry back.
        constexpr Real farEndShare = 0.1;

        // A product of a hundred terms along each axis of a value function; the root and the
        // payments count as a few more.
        constexpr Real roundingPerFunction = 4e-15;
        constexpr Size functionsBesides = 4;
        // A fall that is nearer to one would magnify a difference of two sweeps without limit.
        constexpr Real slowestCredibleFall = 0.7;

        // Of the terms. Above the first, second derivatives would be poor; a choice on four assets
        // must put up with that, to fit in memory.
        constexpr Real coarsestShare = 2e-6, coarsestShareOnFour = 4e-5;
        // Steps with maps start short, on small value functions that have modes to spare for them.
        // Two axes gain little by that, and their coarser sweeps would have too few modes to tell.
        constexpr Real coarsestMappedShare = 1.5e-5;
        // Below it, rounding gains more than truncation loses; the range that gives it, beyond a
        // tilt of up to so many deviations.
        constexpr Real finestShare = 1e-15, finestRange = 8.0, mostFinestTilt = 4.0;

        // Brackets of the bisections, wider than any sweep that fits. The lowest range lies beyond
        // the tilt, where the error has begun to fall.
        constexpr Real lowestRange = 2.0, mostRangeTilt = 6.0, highestRange = 12.0;
        constexpr Real lowestCutoff = 0.05, highestCutoff = 20.0, highestSampling = 2000.0;
        constexpr int bisections = 28;
        constexpr Real largestExponent = 300.0; // far from overflow

        // Where a falling function comes down to a value.
        template <class Function>
        Real bisect(const Function& falling, Real value, Real low, Real high) {
            for (int i = 0; i < bisections; ++i)
                (falling(0.5 * (low + high)) > value ? low : high) = 0.5 * (low + high);
            return high;
        }

        // What a move leaves of the first mode dropped, if that is of a jump.
        Real ripple(Real cutoff) {
            return std::exp(-0.5 * square(cutoff)) / square(cutoff);
        }

        // Whether its cell cuts off every power, and it is a payment if it has one.
        bool isBounded(const GridTerm& term) {
            const Limits limits = impliedLimits(term.cell);
            for (Size a = 0; a < mostAxes; ++a)
                if (const Real power = term.cell.power[a];
                    power != 0.0 && (term.target != Transition::Target::Payment ||
                                     std::isinf(power > 0.0 ? limits.upper[a] : limits.lower[a])))
                    return false;
            return true;
        }

        template <class Predicate>
        bool anyChoice(const Stages& stages, const Predicate& holds) {
            return std::any_of(stages.menus.begin(), stages.menus.end(), [&](const Menu& menu) {
                return std::any_of(menu.begin(), menu.end(), holds);
            });
        }

        template <class Predicate>
        bool anyAlternative(const Stages& stages, const Predicate& holds) {
            return anyChoice(stages, [&](const std::vector<GridTerms>& alternatives) {
                return std::any_of(alternatives.begin(), alternatives.end(), holds);
            });
        }

        bool hasBoundedPayoff(const Stages& stages) {
            const auto grows = [](const GridTerms& terms) {
                return !std::all_of(terms.begin(), terms.end(), isBounded);
            };
            return !anyAlternative(stages, grows) &&
                   std::none_of(stages.stages.begin(), stages.stages.end(),
                                [&](const Stage& stage) { return grows(stage.terms); });
        }

        // Whether the boundary of a choice may meet a face, or another boundary.
        bool boundariesHaveCorners(const Stages& stages) {
            const auto hasFace = [](const GridTerm& term) {
                return term.target == Transition::Target::Choice || !facesOf(term.cell).empty();
            };
            return anyChoice(stages, [](const auto& choice) { return choice.size() > 2; }) ||
                   anyAlternative(stages, [&](const GridTerms& terms) {
                       return std::any_of(terms.begin(), terms.end(), hasFace);
                   });
        }

        Size datesWithPoints(const Stages& stages) {
            std::set<Size> steps;
            for (const Stage& stage : stages.stages)
                if (std::any_of(stage.terms.begin(), stage.terms.end(), needsPoints))
                    steps.insert(stage.step);
            return steps.size();
        }

        Real boundaryErrorOf(const Stages& stages, Real dates) {
            const Size axes = stages.drivers.size();
            if (anyAlternative(stages, hasKink))
                return kinkedBoundaryError / dates;
            if (axes == 2)
                return twoAxisBoundaryError / dates;
            if (boundariesHaveCorners(stages))
                return corneredBoundaryError / std::pow(dates, corneredDatesPower);
            return (axes == 3 ? threeAxisBoundaryError : manyAxisBoundaryError) / dates;
        }

        // Over the whole life; ones if the correlation is singular.
        ByAxis narrowingsOf(const Stages& stages, const GaussianWalk& walk) {
            const Size axes = stages.drivers.size();
            Square covariance{};
            for (Size a = 0; a < axes; ++a)
                for (Size b = 0; b < axes; ++b)
                    covariance[a][b] = walk.covariance(stages.stages.back().step, stages.drivers[a],
                                                       stages.drivers[b]);
            const std::optional<Square> precision = inverseOf(covariance, axes);
            ByAxis narrowings{};
            for (Size a = 0; a < axes; ++a)
                narrowings[a] = precision ? std::sqrt(covariance[a][a] * (*precision)[a][a]) : 1.0;
            return narrowings;
        }

    }

    AprioriError::AprioriError(const Stages& stages, const GaussianWalk& walk, const Growth& growth,
                               Steps steps)
    : growth_(growth), steps_(steps), axes_(stages.drivers.size()),
      isBounded_(hasBoundedPayoff(stages)) {
        const ByAxis narrowings = narrowingsOf(stages, walk);
        for (Size a = 0; a < axes_; ++a) {
            cornerErrors_[a] =
                looseCornerError * std::pow(narrowings[a], looseCornerPower) +
                tightCornerError *
                    std::pow(std::min(narrowings[a], mostCornerNarrowing), tightCornerPower);
            faceGains_[a] = std::pow(std::min(narrowings[a], mostFaceNarrowing), faceGainPower);
        }
        if (const Size dates = datesWithPoints(stages); dates > 0) {
            // Each count of missed coupons has a boundary of its own, which no other date shares.
            const bool hasCounts = std::any_of(stages.menus.begin(), stages.menus.end(),
                                               [](const Menu& menu) { return menu.size() > 2; });
            boundaryError_ =
                boundaryErrorOf(stages, hasCounts ? std::sqrt(Real(dates)) : Real(dates));
            // Where one of two assets decides, the error is a wave in the phase, and one shift may
            // hide it.
            shiftedSweeps_ = axes_ == 2                                                ? 2
                             : boundariesHaveCorners(stages) || axes_ > 3 || hasCounts ? 1
                                                                                       : 0;
            refinesEarly_ = shiftedSweeps_ > 0 || dates > mostAlikeDates;
        }
    }

    Real AprioriError::payoffSizeWithin(Real range) const {
        const Real d = growth_.deviation,
                   farEnd = std::exp(std::min(d * (range + 0.5 * d), largestExponent));
        return growth_.scale * (1.0 + std::min(farEndShare * farEnd, isBounded_ ? 1.0 : infinity));
    }

    Real AprioriError::rangeFor(Real nominal) const {
        return bisect([this](Real range) { return payoffSizeWithin(range) * normalCdf(-range); },
                      nominal, lowestRange + std::min(growth_.deviation, mostRangeTilt),
                      highestRange);
    }

    Real AprioriError::modeError(Size axis, Real cutoff) const {
        return (boundaryError_ > 0.0 ? faceErrorWithChoice : faceError) *
                   ripple(cutoff * faceGains_[axis]) +
               cornerErrors_[axis] * ripple(cutoff);
    }

    Real AprioriError::pointError(Size axis, Real cutoff) const {
        return modeError(axis, cutoff) +
               boundaryError_ / std::pow(cutoff * faceGains_[axis], pointOrder);
    }

    Resolution AprioriError::resolutionFor(Real nominal) const {
        Resolution result{{}, rangeFor(nominal)};
        result.refinesEarly = refinesEarly_;

        const Real share = nominal / payoffSizeWithin(result.range);
        for (Size a = 0; a < axes_; ++a) {
            const auto ofModes = [this, a](Real cutoff) { return modeError(a, cutoff); };
            const auto ofPoints = [this, a](Real cutoff) { return pointError(a, cutoff); };
            result.sampling[a] = result.cutoffs[a] =
                bisect(ofModes, share, lowestCutoff, highestCutoff);
            if (boundaryError_ > 0.0)
                result.sampling[a] = std::max(
                    result.cutoffs[a], bisect(ofPoints, share, lowestCutoff, highestSampling));
        }
        return result;
    }

    Real AprioriError::slowestFall(Real coarse, Real fine) const {
        const Resolution from = resolutionFor(coarse), to = resolutionFor(fine);
        Real ratio = fine / coarse;
        for (Size a = 0; a < axes_; ++a)
            ratio = std::max(ratio, ripple(to.cutoffs[a]) / ripple(from.cutoffs[a]));
        return std::min(ratio, slowestCredibleFall);
    }

    Real AprioriError::fallOfPoints(Real coarse, Real fine) const {
        const Resolution from = resolutionFor(coarse), to = resolutionFor(fine);
        Real ratio = 0.0;
        for (Size a = 0; a < axes_; ++a)
            ratio = std::max(ratio, std::pow(from.sampling[a] / to.sampling[a], pointOrder));
        return ratio;
    }

    Real AprioriError::roundingAt(Real nominal, Size functions) const {
        return payoffSizeWithin(rangeFor(nominal)) * roundingPerFunction *
               Real(functionsBesides + functions);
    }

    Real AprioriError::coarsest() const {
        if (axes_ > 3 && boundaryError_ > 0.0)
            return coarsestShareOnFour * growth_.scale;
        return (steps_ == Steps::Mapped && axes_ > 2 ? coarsestMappedShare : coarsestShare) *
               growth_.scale;
    }

    Real AprioriError::finest() const {
        return finestShare *
               payoffSizeWithin(finestRange + std::min(growth_.deviation, mostFinestTilt));
    }

}
