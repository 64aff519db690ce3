#include <ql_mbinary/methods/grid/gridrefinement.hpp>
#include <ql_mbinary/methods/grid/costforecast.hpp>
#include <ql_mbinary/methods/grid/resolutionscheme.hpp>
#include <ql_mbinary/methods/grid/subdivisionscheme.hpp>
#include <ql_mbinary/methods/grid/thinningscheme.hpp>
#include <algorithm>
#include <utility>

namespace QLMBinary::detail {

    namespace {

        using Greeks = Request::Greeks;

        // Steps under a volatility that changes with time need more of the error, so the resolution
        // takes only this much of its usual share.
        constexpr Real inhomogeneousShare = 0.6;
        // And this much where a sweep is so small that the maps of more steps cost more than its
        // modes.
        constexpr Real smallSweepShare = 0.3, smallSweepWork = 0.03;
        // Before subdividing, the resolution may spend this share of the budget, and this many of
        // its first sweep.
        constexpr Real settlingBudgetShare = 0.2, settlingSweeps = 3.0;
        // Before thinning, it may spend so many times its forecast share, and at most this share.
        constexpr Real settlingOverForecast = 3.0, mostSettlingShare = 0.5;

        //! The resolution's part of an error, which later sweeps magnify.
        struct ErrorShare {
            Real aimed, growth;
        };

        // It falls short only if it would leave nothing of the error to the other refinement.
        RefinedGrid settleResolution(Discretisation& grid, const Effort& first, const Goal& whole,
                                     const ErrorShare& share, Real budget, Greeks greeks) {
            ResolutionScheme scheme(grid, first, greeks, budget);
            Refined refined = refine(
                scheme,
                whole.share(share.aimed / share.growth, budget).accepting(1.0 / share.aimed), 0);
            refined.reachable *= share.growth / share.aimed;
            return {std::move(refined), scheme.effort()};
        }

        RefinedGrid refineOnEveryDate(Discretisation& grid, const Effort& first, const Goal& goal,
                                      Greeks greeks) {
            using Levels = SubdivisionScheme;
            const GaussianSteps::Bias& bias = grid.stepBias();
            if (!bias.needsSubdividing)
                return settleResolution(grid, first, goal, {1.0, 1.0}, goal.budget(), greeks);

            const Real share = (bias.isTimeHomogeneous                     ? 1.0
                                : grid.costOf(first).work < smallSweepWork ? smallSweepShare
                                                                           : inhomogeneousShare) *
                               Levels::resolutionShare,
                       budget = grid.scheduled(Thinning::everyDate).isExact()
                                    ? goal.budget()
                                    : settlingBudgetShare * goal.budget() +
                                          settlingSweeps * grid.costOf(first).work;
            RefinedGrid settled = settleResolution(
                grid, first, goal, {share, Levels::resolutionGrowth}, budget, greeks);
            if (settled.fallsShort)
                return settled;

            Levels scheme(grid, settled.effort.level, std::move(settled.result), greeks);
            const Refined refined =
                refine(scheme, goal.share(1.0, goal.budget() - settled.work), scheme.firstLevel());
            return {refined, scheme.effortOf(refined.level)};
        }

        RefinedGrid refineThinned(Discretisation& grid, const GridCost& expected, const Goal& goal,
                                  Greeks greeks) {
            using Levels = ThinningScheme;
            const Effort first =
                grid.effortOf(expected.effort.level, densityOf(Levels::settlingLevel));
            const Real forecastShare = grid.costOf(first).work / expected.work;
            RefinedGrid settled = settleResolution(
                grid, first, goal, {Levels::resolutionShare, Levels::resolutionGrowth},
                std::min(settlingOverForecast * forecastShare, mostSettlingShare) * goal.budget(),
                greeks);
            if (settled.fallsShort)
                return settled;

            const Real nominal = settled.effort.level, wanted = goal.allowedError(0.0);
            const GridCost everyDate = forecastEveryDate(
                grid, nominal * Levels::resolutionGrowth / Levels::resolutionShare, wanted);
            Levels scheme(grid, nominal, std::move(settled.result), greeks);
            scheme.weighAgainst(everyDate, goal.budget());
            Refined refined =
                refine(scheme, goal.share(1.0, goal.budget() - settled.work), Levels::firstLevel);
            // Under a looser tolerance, the resolution would take its share of that.
            refined.reachable /= 1.0 - Levels::resolutionShare;
            if (refined.result.error() > wanted && scheme.shouldSweepEveryDate(wanted))
                return refineOnEveryDate(grid, everyDate.effort, goal, greeks);
            return {refined, scheme.effortOf(refined.level)};
        }

    }

    RefinedGrid refineGrid(Discretisation& grid, const GridCost& expected, const Goal& goal,
                           Greeks greeks) {
        return expected.effort.density == Thinning::everyDate
                   ? refineOnEveryDate(grid, expected.effort, goal, greeks)
                   : refineThinned(grid, expected, goal, greeks);
    }

}
