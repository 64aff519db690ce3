#include <ql_mbinary/methods/grid/replay.hpp>
#include <ql_mbinary/methods/grid/gridsweep.hpp>
#include <ql_mbinary/methods/grid/resolutionscheme.hpp>
#include <ql_mbinary/methods/grid/subdivisionscheme.hpp>
#include <ql_mbinary/methods/grid/thinningscheme.hpp>
#include <algorithm>
#include <cmath>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        using Greeks = Request::Greeks;

        // The nominal error is doubled at most so often, until the derivatives fit in memory.
        constexpr int mostDoublings = 12;
        // The resolution has a small share of a thinned sweep's error, so derivatives that are too
        // large to keep make do with so many times the nominal error. So do those on three axes
        // with maps, where most of their error is that of the time steps.
        constexpr Real coarserIfLarge = 3.0;

        //! With the default tolerance, delta and gamma may take more dates than the price did.
        struct SpotGreekAim {
            Real deltaShare, gammaShare; //!< of their largest entries, that their bounds aim at
            Real work, bytes;
        };
        // The bound on delta is some five times its error. Time steps with maps make both dearer.
        constexpr SpotGreekAim onExactSteps{4e-3, 1e-2, 1.5 * defaultWork, mostBytes},
            onMappedSteps{7e-3, 2e-2, 3.0 * defaultWork, 4.5e8};

        // Of the coarsest nominal error. Those dates are worth more than a finer resolution.
        constexpr Real finestForGreeks = 0.02;
        // Every date leaves no bias, and is worth so many times the work of one more level.
        constexpr Real everyDateOverLevel = 4.0;

        // In the spots, each times its spots.
        std::vector<Real> deltasOf(const Gradient& adjoint, const SmallVector<Size>& drivers) {
            std::vector<Real> deltas;
            for (Size a : drivers) {
                Real& delta = deltas.emplace_back(0.0);
                for (Size k = 0; k < adjoint.steps(); ++k)
                    delta += adjoint.mean(k, a);
            }
            return deltas;
        }

        std::vector<Real> gammasOf(const Gradient& adjoint, const SmallVector<Size>& drivers) {
            const std::vector<Real> deltas = deltasOf(adjoint, drivers);
            std::vector<Real> gammas;
            for (Size a = 0; a < drivers.size(); ++a)
                for (Size b = 0; b < drivers.size(); ++b) {
                    Real& gamma = gammas.emplace_back(a == b ? -deltas[a] : 0.0);
                    for (Size k = 0; k < adjoint.steps(); ++k)
                        gamma += 2.0 * adjoint.covariance(k, drivers[a], drivers[b]);
                }
            return gammas;
        }

        // Whether each Greek's bound is within a share of the largest of them.
        bool areKnownTo(Real share, decltype(deltasOf)& greeksOf, const Measured& result,
                        const SmallVector<Size>& drivers) {
            const std::vector<Real> greeks = greeksOf(result.best.adjoint, drivers);
            std::vector<Real> squares(greeks.size(), 0.0);
            for (const Figure& errorGradient : result.errorGradients) {
                const std::vector<Real> own = greeksOf(errorGradient.adjoint, drivers);
                for (Size i = 0; i < own.size(); ++i)
                    squares[i] += square(own[i]);
            }
            Real largest = 0.0;
            for (Real greek : greeks)
                largest = std::max(largest, std::fabs(greek));
            return std::sqrt(*std::max_element(squares.begin(), squares.end())) <= share * largest;
        }

        const SpotGreekAim& aimOn(const Discretisation& grid) {
            return grid.stepBias().needsSubdividing ? onMappedSteps : onExactSteps;
        }

        bool hasFineSpotGreeks(const Measured& result, const Discretisation& grid) {
            return areKnownTo(aimOn(grid).deltaShare, deltasOf, result, grid.stages().drivers) &&
                   areKnownTo(aimOn(grid).gammaShare, gammasOf, result, grid.stages().drivers);
        }

        bool greeksAfford(Discretisation& grid, const Effort& effort) {
            const Real budget =
                std::min(aimOn(grid).work, grid.task().request.tolerance.workLimit());
            return grid.spent() + grid.costOf(effort).work <= budget &&
                   grid.bytesWithGreeks(effort) <= aimOn(grid).bytes;
        }

        bool mayGoOn(const Discretisation& grid, Greeks greeks) {
            return greeks == Greeks::Wanted && grid.task().request.aim == 0.0;
        }

        Measured replayEveryDate(Discretisation& grid, const Effort& effort, Greeks greeks) {
            Measured settled =
                ResolutionScheme(grid, grid.effortOf(effort.level, Thinning::everyDate), greeks)
                    .replay();
            if (!grid.stepBias().needsSubdividing)
                return settled;
            SubdivisionScheme scheme(grid, effort.level, std::move(settled), greeks);
            // A bucket reads finer detail than the price does, and on two axes a third level costs
            // little.
            const bool takesThree = greeks == Greeks::Wanted && scheme.firstLevel() > 0 &&
                                    grid.stages().drivers.size() == 2;
            Size level = std::max(levelOf(effort.pieces), takesThree ? 2 : scheme.firstLevel());
            Measured result = scheme.replay(level);
            while (mayGoOn(grid, greeks) && level > 0 && ++level < SubdivisionScheme::mostLevels &&
                   !hasFineSpotGreeks(result, grid) && greeksAfford(grid, scheme.effortOf(level))) {
                scheme.run(level);
                result = scheme.estimate();
            }
            return result;
        }

        bool greeksPreferEveryDate(Discretisation& grid, const Effort& next) {
            const Effort everyDate = grid.effortOf(next.level, Thinning::everyDate);
            return !grid.thinning().isContinuous() && !grid.stepBias().needsSubdividing &&
                   grid.costOf(everyDate).work < everyDateOverLevel * grid.costOf(next).work &&
                   greeksAfford(grid, everyDate);
        }

        // Goes on from the level that has been run.
        Measured withFineSpotGreeks(Discretisation& grid, ThinningScheme& scheme, Size level) {
            for (;;) {
                Measured result = scheme.estimate();
                if (++level == ThinningScheme::mostLevels || hasFineSpotGreeks(result, grid))
                    return result;
                const Effort next = scheme.effortOf(level);
                if (greeksPreferEveryDate(grid, next))
                    return replayEveryDate(grid, next, Greeks::Wanted);
                if (grid.thinning().schedule(next.density).isExact() || !greeksAfford(grid, next))
                    return result;
                scheme.run(level);
            }
        }

        Measured replayThinned(Discretisation& grid, Effort effort, Greeks greeks) {

            const Real coarsest = grid.apriori().coarsest();
            if (mayGoOn(grid, greeks))
                effort.level = std::max(effort.level, finestForGreeks * coarsest);
            if (greeks == Greeks::Wanted && !grid.stepBias().needsSubdividing &&
                grid.bytesWithGreeks(effort) > keptBytes)
                effort.level =
                    std::max(effort.level, std::min(coarserIfLarge * effort.level, coarsest));

            const Effort settling =
                grid.effortOf(effort.level, densityOf(ThinningScheme::settlingLevel));
            ThinningScheme scheme(grid, effort.level,
                                  ResolutionScheme(grid, settling, greeks).replay(), greeks);
            const Size level = levelOf(effort.density);
            scheme.replay(level);
            return mayGoOn(grid, greeks) ? withFineSpotGreeks(grid, scheme, level)
                                         : scheme.estimate();
        }

    }

    Measured replayGrid(Discretisation& grid, Effort effort, Greeks greeks) {
        if (greeks == Greeks::Wanted && grid.stepBias().needsSubdividing &&
            grid.stages().drivers.size() > 2)
            effort.level *= coarserIfLarge;
        if (greeks == Greeks::Wanted)
            for (int i = 0; i < mostDoublings && !(grid.bytesWithGreeks(effort) <= mostBytes); ++i)
                effort.level *= 2.0;
        // The effort may be that of another part of the same kind, with other monitorings.
        if (grid.thinning().isContinuous())
            effort.density = std::max(effort.density, densityOf(ThinningScheme::firstLevel));
        else if (effort.density == Thinning::everyDate ||
                 grid.thinning().schedule(effort.density).isExact())
            return replayEveryDate(grid, effort, greeks);
        return replayThinned(grid, effort, greeks);
    }

}
