#include <ql_mbinary/methods/grid/costforecast.hpp>
#include <ql_mbinary/methods/grid/resolutionscheme.hpp>
#include <ql_mbinary/methods/grid/subdivisionscheme.hpp>
#include <ql_mbinary/methods/grid/thinningscheme.hpp>
#include <algorithm>
#include <cmath>
#include <optional>

namespace QLMBinary::detail {

    namespace {

        // Over the size of the terms, as measured: the error of thinning at density 1, and that of
        // whole time steps, each as it falls once it is extrapolated.
        constexpr Real usualThinningBias = 1e-5, usualStepBias = 2e-6;
        // Each is so many times more if a volatility changes with time, or is rough.
        constexpr Real inhomogeneousThinningBias = 8.0, inhomogeneousStepBias = 40.0;
        // All the levels of a thinning, over the last.
        constexpr Real withFewerDates = 2.0;
        // Every date as written leaves no bias, and is worth so much more work.
        constexpr Real everyDatePremium = 1.5;
        // Even laying out more value functions would take seconds.
        constexpr Size mostFunctions = 20000;

        Real expectedStepBias(const Discretisation& grid) {
            return (grid.stepBias().isSmoothAndSteady() ? 1.0 : inhomogeneousStepBias) *
                   usualStepBias * grid.task().growth().scale;
        }

        GridCost forecastSubdivided(Discretisation& grid, Real nominal, Real error) {
            using Levels = SubdivisionScheme;
            const GridCost first = grid.roughCostOf(grid.effortOf(
                nominal * Levels::resolutionShare / Levels::resolutionGrowth, Thinning::everyDate));
            const Levels::Powers powers = Levels::powersOn(grid);
            GridCost cost = first;
            cost.work *= ResolutionScheme::withCoarserSweeps;
            for (Size level = 1; level < Levels::mostLevels; ++level) {
                const auto pieces = Real(densityOf(level));
                cost.work += first.work * std::pow(pieces, powers.work);
                cost.bytes = first.bytes * std::pow(pieces, powers.bytes);
                if (expectedStepBias(grid) <= error * std::pow(pieces, powers.error))
                    return cost;
            }
            cost.work = infinity;
            return cost;
        }

        // Empty if that many dates are too many, or are all of them.
        std::optional<Size> thinningLevelFor(Discretisation& grid, Real error) {
            const Real bias =
                           (grid.stepBias().isSmoothAndSteady() ? 1.0 : inhomogeneousThinningBias) *
                           usualThinningBias * grid.task().growth().scale,
                       allowed = (1.0 - ThinningScheme::resolutionShare) * error;
            Size level = ThinningScheme::firstLevel + 1;
            while (level < ThinningScheme::mostLevels &&
                   bias > allowed * std::pow(Real(densityOf(level)), ThinningScheme::errorPower))
                ++level;
            const Size density = densityOf(level);
            if (level == ThinningScheme::mostLevels ||
                (grid.thinning().isContinuous() &&
                 grid.scheduled(1).functions.size() * density > mostFunctions) ||
                grid.thinning().schedule(density).isExact())
                return std::nullopt;
            return level;
        }

        GridCost forecastThinned(Discretisation& grid, Real nominal, Size level) {
            using Levels = ThinningScheme;
            GridCost cost = grid.roughCostOf(grid.effortOf(
                nominal * Levels::resolutionShare / Levels::resolutionGrowth, densityOf(level)));
            cost.work *= withFewerDates;
            // The level before may do, and the refinement stops short of one that does not fit.
            if (cost.bytes > mostBytes && level == Levels::firstLevel + 1)
                cost.bytes =
                    grid.costOf(grid.effortOf(cost.effort.level, densityOf(level - 1))).bytes;
            return cost;
        }

    }

    GridCost forecastEveryDate(Discretisation& grid, Real nominal, Real error) {
        if (grid.thinning().isContinuous())
            return {};
        return grid.stepBias().needsSubdividing
                   ? forecastSubdivided(grid, nominal, error)
                   : grid.costOf(grid.effortOf(nominal, Thinning::everyDate));
    }

    GridCost forecastCost(Discretisation& grid, Real error) {
        const Real nominal =
            std::min(error / ResolutionScheme::usualFactor, grid.apriori().coarsest());
        GridCost everyDate = forecastEveryDate(grid, nominal, error);
        if (!grid.stepBias().needsSubdividing)
            everyDate.work *= ResolutionScheme::withCoarserSweeps;

        const std::optional<Size> level =
            grid.stages().monitorings.empty() ? std::nullopt : thinningLevelFor(grid, error);
        if (!level)
            return everyDate;
        const GridCost thinned = forecastThinned(grid, nominal, *level);
        return everyDate.fits(everyDatePremium * thinned.work) ? everyDate : thinned;
    }

}
