#include <ql_mbinary/methods/grid/subdivisionscheme.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        // Each axis's modes grow as this power of the pieces: as measured, less than their root.
        constexpr Real modesPerPiecePower = 0.4;

        // The error as measured, in multiples of Richardson's correction. With two levels nothing
        // else shows it. With more, a steady bias leaves a share that falls with the pieces.
        constexpr Real twoErraticLevels = 3.0, twoInhomogeneousLevels = 1.0,
                       twoHomogeneousLevels = 0.6;
        constexpr Real moreErraticLevels = 0.7, moreInhomogeneousLevels = 0.3,
                       moreSteadyLevels = 0.2;
        // And in multiples of the limit's change since the level before; and since the one before
        // that, if the bias is erratic.
        constexpr Real sinceLastLimit = 1.5, sinceEarlierLimit = 0.3;
        // Of the terms. Two levels may agree by luck.
        constexpr Real leastTwoLevelError = 1e-5, leastHomogeneousTwoLevelError = 1e-6;
        // Even exact steps read their sensitivities halfway through each move.
        constexpr Real midpointError = 3e-3;

        Measured withMidpointError(const Figure& exact) {
            Figure error{0.0, exact.adjoint.zeros()};
            for (Real sensitivity : exact.adjoint.sensitivities)
                error.adjoint.sensitivities.push_back(midpointError * sensitivity);
            return {exact, {std::move(error)}};
        }

    }

    SubdivisionScheme::Powers SubdivisionScheme::powersOn(const Discretisation& grid) {
        const Real bytes = modesPerPiecePower * Real(grid.stages().drivers.size());
        return {bytes, 1.0 + bytes, grid.stepBias().order + 1.0};
    }

    // The earliest limit that is read needs a level before it too.
    Size SubdivisionScheme::coarserLevels() const {
        return 3;
    }

    Real SubdivisionScheme::order() const {
        const Powers powers = powersOn(grid_);
        return powers.error / powers.work;
    }

    Effort SubdivisionScheme::effortOf(Size level) const {
        return grid_.effortOf(nominal_, Thinning::everyDate, densityOf(level));
    }

    const Network& SubdivisionScheme::networkOf(Size level) const {
        return grid_.scheduled(Thinning::everyDate, densityOf(level));
    }

    Real SubdivisionScheme::prepare(Size level, Real) {
        if (level == 0)
            return 0.0;
        if (level == mostLevels || networkOf(level - 1).isExact())
            return infinity;
        const GridCost cost = grid_.costOf(effortOf(level));
        preparedBytes_ = cost.bytes;
        return level == 1 || cost.bytes <= mostBytes ? cost.work : infinity;
    }

    void SubdivisionScheme::run(Size level) {
        figures_.push_back(level == 0 ? settled_.best : grid_.sweep(effortOf(level), greeks_));
        last_ = level;
    }

    Measured SubdivisionScheme::replay(Size level) {
        const Size last = std::max(level, firstLevel()),
                   coarser = greeks_ == Request::Greeks::Wanted ? coarserLevels() : 1;
        for (Size own = last - std::min(last, coarser); own <= last; ++own)
            run(own);
        return estimate();
    }

    // Of the level so many before the last.
    Figure SubdivisionScheme::correctionOf(Size back, Real order) const {
        const Size i = figures_.size() - 1 - back, level = last_ - back;
        return richardsonCorrection(figures_[i - 1], figures_[i],
                                    Real(densityOf(level)) / Real(densityOf(level - 1)), order);
    }

    Figure SubdivisionScheme::limitOf(Size back) const {
        Figure limit = figures_[figures_.size() - 1 - back];
        limit.add(correctionOf(back), 1.0);
        return limit;
    }

    Measured SubdivisionScheme::extrapolated() const {

        const bool isErratic = networkOf(last_).spansJump();
        const bool isSteady = grid_.stepBias().isSmoothAndSteady();
        Measured result{limitOf(0), {}};
        if (figures_.size() == 2) {
            const bool isRegular = !isErratic && isSteady;
            result.errorGradients = {correctionOf(0).times(isErratic   ? twoErraticLevels
                                                           : isRegular ? twoHomogeneousLevels
                                                                       : twoInhomogeneousLevels)};
            result.leastError = (isRegular ? leastHomogeneousTwoLevelError : leastTwoLevelError) *
                                grid_.task().growth().scale;
            return result;
        }
        result.errorGradients = {
            correctionOf(0).times(isErratic   ? moreErraticLevels
                                  : !isSteady ? moreInhomogeneousLevels
                                              : moreSteadyLevels / Real(densityOf(last_))),
            limitOf(1).less(result.best, sinceLastLimit)};
        if (isErratic && figures_.size() > 3)
            result.errorGradients.push_back(limitOf(2).less(result.best, sinceEarlierLimit));
        return result;
    }

    // A value bends sharply beside a price of zero, which a step's profiles read to the first order
    // only.
    Figure SubdivisionScheme::errorBesideRuin() const {
        const Figure firstOrder = correctionOf(0, 1.0);
        Figure error{0.0, firstOrder.adjoint.zeros()};
        error.adjoint.sensitivities = firstOrder.adjoint.sensitivities;
        return error;
    }

    // Gamma bends as the variance at the spot does. The first step has the mean of that over its
    // move, which misses it at a kink by the root of the step's length. The last change of the
    // limit shows that term.
    Figure SubdivisionScheme::errorBesideKink() const {
        const auto leftIn = [this](Size level) {
            const auto fine = Real(densityOf(level)), coarse = Real(densityOf(level - 1));
            return 1.0 / std::sqrt(fine) +
                   richardsonWeight(std::pow(fine / coarse, grid_.stepBias().order), 1.0) *
                       (1.0 / std::sqrt(fine) - 1.0 / std::sqrt(coarse));
        };
        Figure error{0.0, limitOf(0)
                              .less(limitOf(1), richardsonWeight(leftIn(last_ - 1), leftIn(last_)))
                              .adjoint};
        std::fill(error.adjoint.sensitivities.begin(), error.adjoint.sensitivities.end(), 0.0);
        return error;
    }

    Measured SubdivisionScheme::estimate() const {
        Measured result =
            networkOf(last_).isExact() ? withMidpointError(figures_.back()) : extrapolated();
        const bool comparesGreeks = greeks_ == Request::Greeks::Wanted && last_ > 0;
        if (comparesGreeks && networkOf(last_).mayRuin())
            result.errorGradients.push_back(errorBesideRuin());
        if (comparesGreeks && figures_.size() > 2 && grid_.stepBias().hasKinks)
            result.errorGradients.push_back(errorBesideKink());
        result.leastError = result.error() + resolutionGrowth * settled_.error() +
                            grid_.marginalErrorOf(effortOf(last_));
        for (const Figure& errorGradient : settled_.errorGradients)
            result.errorGradients.push_back(errorGradient.times(resolutionGrowth));
        grid_.addErrorOfLaws(effortOf(0), result);
        result.rounding = Real(densityOf(last_)) * settled_.rounding;
        return result;
    }

    Real SubdivisionScheme::errorFloor(const Measured& estimate) const {
        return resolutionGrowth * settled_.error() + grid_.marginalErrorOf(effortOf(last_)) +
               estimate.rounding;
    }

    Real SubdivisionScheme::headroom() const {
        const Powers powers = powersOn(grid_);
        return std::pow(mostBytes / preparedBytes_, powers.work / powers.bytes);
    }

    // On two levels the error is the whole bias, and says nothing of what a third would leave.
    std::optional<Real> SubdivisionScheme::reachableError() const {
        return figures_.size() == 2 ? std::optional(errorFloor(estimate())) : std::nullopt;
    }

}
