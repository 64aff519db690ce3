#include <ql_mbinary/methods/grid/ladder.hpp>
#include <ql_mbinary/methods/grid/gridsweep.hpp>
#include <ql_mbinary/support/budget.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        using Greeks = Request::Greeks;

        // The error over its level: as expected, and the least that is believed, since every
        // coarser sweep may be near by luck.
        constexpr Real usualFactor = 2.5, leastFactor = 0.3;
        // One coarser sweep may be near by luck, so the farthest of three counts, three times over.
        constexpr std::array<Real, 3> coarserBy{200.0, 50.0, 12.0};
        constexpr Real caution = 3.0;
        // The sweep on shifted points is a single one, so it counts for more.
        constexpr Real shiftCaution = 4.0;

        // The coarser sweeps, or those on fewer dates, cost so much more again.
        constexpr Real withRungs = 1.6, withRuns = 2.0;

        // When thinned, the resolution is settled on this run, and takes this share of the error.
        constexpr Size settlingRun = 2;
        constexpr Real gridShare = 0.3;
        // More dates add up more of the grid's error, and extrapolation magnifies it.
        constexpr Real gridGrowth = 2.0;
        // The error of thinning at density 1, over the size of the terms.
        constexpr Real usualBias = 1e-5;
        // Beyond about this, derivatives work their value functions out twice.
        constexpr Real largeBytes = 2.5e8;
        constexpr Size mostRuns = 24, mostFunctions = 20000;
        // With the default tolerance, delta and gamma may take more dates than the price did.
        // These shares are of the error gradients, and those on delta are some five times its
        // error.
        constexpr Real deltaShare = 4e-3, gammaShare = 1e-2, greekWork = 1.5 * defaultWork;

    }

    Ladder::Ladder(const Stages& stages, const Task& task, std::unique_ptr<GaussianSteps> steps)
    : stages_(stages), task_(task), shape_(stages, task.request.base, task.growth()),
      steps_(std::move(steps)), bias_(steps_->bias()), timeSteps_(bias_.needsSubdividing),
      thinning_(stages.monitorings, stages.drivers, walkToMatchOn(), task.request.base,
                task.request.replay != nullptr && task.request.greeks == Greeks::Wanted
                    ? Thinning::Suiting::AnySpot
                    : Thinning::Suiting::TheSpot) {}

    Effort Ladder::effortOf(Real level, Size density) const {
        return {task_.part.kind(), std::max(level, shape_.finest()), density};
    }

    const Network& Ladder::scheduled(Size density, Size pieces) {
        const auto known = scheduled_.find({density, pieces});
        return known != scheduled_.end()
                   ? known->second
                   : scheduled_
                         .try_emplace({density, pieces}, stages_, thinning_.schedule(density),
                                      *steps_, std::max<Size>(density, 1) * pieces)
                         .first->second;
    }

    // It follows the walk before any bump, and the levels as written.
    std::optional<GridLayout> Ladder::layoutOf(const Effort& effort) {
        return layOut(scheduled(effort.density, effort.pieces), task_.request.base,
                      shape_.resolutionFor(effort.level));
    }

    Ladder::Cost Ladder::costAt(const Effort& effort) {
        const std::optional<GridLayout> layout = layoutOf(effort);
        return layout ? Cost{layout->work, layout->bytes, effort,
                             shape_.roundingAt(effort.level, layout->functions.size())}
                      : Cost{infinity, infinity, effort, 0.0, true};
    }

    bool Ladder::fitsWithGreeks(const Effort& effort) {
        return bytesWithAdjoint(*layoutOf(effort)) <= mostBytes;
    }

    bool Ladder::convergesSlowly(const Cost& cost) const {
        return cost.effort.density != Thinning::everyDate || task_.part.node().hasChoice ||
               timeSteps_;
    }

    Ladder::Cost Ladder::costOf(Real aim) {
        const Real level = std::min(aim / usualFactor, shape_.coarsest());
        Cost whole;
        if (!thinning_.isContinuous() && timeSteps_) {
            whole = subdividedCost(level, aim);
        } else if (!thinning_.isContinuous()) {
            whole = costAt(effortOf(level, Thinning::everyDate));
            whole.work *= withRungs;
        }
        Size run = Extrapolation::fewestRuns;
        while (run < mostRuns && usualBias * task_.growth().scale >
                                     (1.0 - gridShare) * aim * std::pow(Real(densityOf(run)), 1.5))
            ++run;
        // Even laying out so many would take seconds.
        const bool areTooMany =
            run == mostRuns || (thinning_.isContinuous() &&
                                scheduled(1).functions.size() * densityOf(run) > mostFunctions);
        if (stages_.monitorings.empty() || areTooMany ||
            thinning_.schedule(densityOf(run)).isExact())
            return whole;
        const Effort effort = effortOf(level * gridShare / gridGrowth, densityOf(run));
        Cost thinned = timeSteps_ ? proxyCostAt(effort) : costAt(effort);
        thinned.work *= withRuns;
        // The run before may do, and the climb stops short of one that does not fit.
        if (thinned.bytes > mostBytes && run == Extrapolation::fewestRuns)
            thinned.bytes = costAt(effortOf(thinned.effort.level, densityOf(run - 1))).bytes;

        // Every date as written leaves no bias, and is worth a little more.
        return !thinning_.isContinuous() && whole.work <= 1.5 * thinned.work &&
                       whole.bytes <= mostBytes
                   ? whole
                   : thinned;
    }

    Figure Ladder::sweep(const Effort& effort, Greeks greeks, Role role) {
        const Request& request = task_.request;
        Resolution resolution = shape_.resolutionFor(effort.level);
        resolution.rounding =
            role == Role::Value ? Resolution::Rounding::Up : Resolution::Rounding::Down;
        resolution.phase = role == Role::ShiftedPoints ? 1.0 : 0.0;
        if (role == Role::CoarserModes || role == Role::ShiftedPoints)
            resolution.range = shape_.resolutionFor(effort.level / coarserBy.back()).range;

        const Network network(stages_, thinning_.projections(effort.density), *steps_,
                              std::max<Size>(effort.density, 1) * effort.pieces);
        // A bump keeps the windows of the price, so that their errors cancel.
        const GridLayout layout =
            *layOut(request.replay != nullptr ? scheduled(effort.density, effort.pieces) : network,
                    request.base, resolution);
        spent_ += layout.work;
        Figure figure{0.0, greeks == Greeks::Wanted ? request.walk.zeros() : Gradient()};
        figure.value = sweepGrid(network, layout, request,
                                 greeks == Greeks::Wanted ? &figure.adjoint : nullptr);

        return figure;
    }

    std::vector<Ladder::Rung> Ladder::coarserThan(const Effort& effort, Greeks greeks) {
        std::vector<Rung> rungs;
        rungs.reserve(coarserBy.size());
        for (Real factor : coarserBy)
            rungs.push_back(
                {factor * effort.level,
                 sweep(effortOf(factor * effort.level, effort.density), greeks,
                       factor == coarserBy.back() ? Role::CoarserModes : Role::Coarser)});
        if (shape_.pointsMayAlias())
            rungs.back().shifted =
                sweep(effortOf(rungs.back().level, effort.density), greeks, Role::ShiftedPoints);
        return rungs;
    }

    Measured Ladder::measure(const std::vector<Rung>& rungs, Size density) {
        const Rung& top = rungs.back();
        Measured result{top.figure,
                        {},
                        leastFactor * top.level,
                        shape_.roundingAt(top.level, scheduled(density).functions.size())};
        for (Size i = rungs.size() - std::min(rungs.size(), coarserBy.size() + 1);
             i + 1 < rungs.size(); ++i) {
            const Real kept = i + 2 == rungs.size() ? shape_.slowestFall(rungs[i].level, top.level)
                                                    : top.level / rungs[i].level;
            result.errorGradients.push_back(
                rungs[i].figure.less(top.figure, caution * kept / (1.0 - kept)));
        }
        for (const Rung& rung : rungs)
            if (rung.shifted)
                result.errorGradients.push_back(rung.shifted->less(
                    rung.figure, shiftCaution * shape_.fallOfPoints(rung.level, top.level)));
        return result;
    }

    Ladder::Climbed Ladder::refine(Effort effort, Real aim, Real mostWork, Greeks greeks) {
        std::vector<Rung> rungs = coarserThan(effort, greeks);
        for (;;) {
            const Real level = rungs.back().level;
            const Measured result = measure(rungs, effort.density);
            const Real truncation = result.error() - result.rounding,
                       room = std::max(aim - result.rounding, 0.1 * aim);
            const bool isMeasured = rungs.size() > coarserBy.size();
            if (isMeasured && (result.error() <= aim || truncation < result.rounding ||
                               level < 2.0 * shape_.finest()))
                return {result, effort, result.error()};

            // The rung that shows the modes alone cannot say how fine the first try must be.
            const Real expected =
                isMeasured
                    ? truncation
                    : std::max(
                          result.leastError,
                          caution *
                              std::max(std::fabs(rungs[0].figure.value - rungs[2].figure.value) /
                                           coarserBy[0],
                                       std::fabs(rungs[1].figure.value - rungs[2].figure.value) /
                                           coarserBy[1]) *
                              coarserBy[2]);
            // The next level is the one that should do, or the finest that can be paid for.
            const Real wanted = std::min({(isMeasured ? 0.8 : 0.7) * level * room / expected,
                                          level / (isMeasured ? 2.5 : 6.0), shape_.coarsest()});
            Effort next = effortOf(std::max(wanted, level / 100.0), effort.density);
            const auto isAffordable = [&] {
                const Cost cost = costAt(next);
                // A thinned sweep goes on to more dates at the level that is settled here.
                const Real bytes =
                    effort.density == Thinning::everyDate
                        ? cost.bytes
                        : costAt(effortOf(next.level, densityOf(Extrapolation::fewestRuns - 1)))
                              .bytes;
                return spent_ + cost.work <= mostWork && bytes <= mostBytes;
            };
            while (next.level < 0.5 * level && !isAffordable())
                next.level *= 1.5;
            const Real reachable = next.level / level * expected + result.rounding;
            const bool isCutShort =
                next.level > 1.01 * std::max({wanted, level / 100.0, shape_.finest()});
            if ((isMeasured && !isAffordable()) ||
                (isCutShort && task_.request.aim > 0.0 && reachable > 1.3 * aim))
                return {result, effort,
                        isMeasured && !isAffordable() ? result.error()
                                                      : std::min(reachable, result.error())};
            next.level = std::min(next.level, 0.5 * level);
            rungs.push_back({next.level, sweep(effort = next, greeks)});
        }
    }

    Real Ladder::unknownShare(Size density) const {
        const Thinned schedule = thinning_.schedule(density);
        return schedule.unknown / schedule.coarseness[0];
    }

    Measured Ladder::extrapolated(const Extrapolation& runs, Size density,
                                  const Measured& onOneDensity) const {
        // The corners between barriers bend the power of the first term, the more so on few dates.
        Measured result = runs.limit(0.03 + 0.7 / Real(density) + unknownShare(density));
        // A dividend near a barrier falls differently among the dates of each run.
        if (bias_.hasExDates)
            for (Figure& errorGradient : result.errorGradients)
                errorGradient = errorGradient.times(2.5);
        const Real bias =
            result.error() + 0.5 * std::fabs(runs.firstTerm()) * unknownShare(density);
        for (const Figure& errorGradient : onOneDensity.errorGradients)
            result.errorGradients.push_back(
                errorGradient.times(gridGrowth * std::max(std::sqrt(Real(density) / 6.0), 1.0)));
        result.rounding = 10.0 * onOneDensity.rounding;
        result.leastError = bias + gridGrowth * onOneDensity.error();
        return result;
    }

    Ladder::Climbed Ladder::thin(const Cost& expected, Real aim, Real mostWork, Greeks greeks) {
        const Real gridAim = aim * gridShare / gridGrowth;
        // The finest run costs many times the one that settles the resolution.
        const Real settlingWork =
            3.0 * mostWork * costAt(effortOf(expected.effort.level, densityOf(settlingRun))).work /
            expected.work;
        const Climbed settled = refine(effortOf(expected.effort.level, densityOf(settlingRun)),
                                       gridAim, std::min(settlingWork, 0.5 * mostWork), greeks);
        const Cost whole = thinning_.isContinuous() ? Cost()
                           : timeSteps_
                               ? subdividedCost(settled.effort.level * gridGrowth / gridShare, aim)
                               : costAt(effortOf(settled.effort.level * gridGrowth / gridShare,
                                                 Thinning::everyDate));
        const Figure stepBias = stepBiasOf(settled.effort, settled.result.best, greeks);
        Extrapolation runs;
        for (;;) {
            const Effort effort = effortOf(settled.effort.level, densityOf(runs.runs()));
            runs.add((runs.runs() == settlingRun ? settled.result.best : sweep(effort, greeks))
                         .less(stepBias.times(1.0 / square(Real(effort.density))), 1.0),
                     thinning_.schedule(effort.density).coarseness);
            if (runs.runs() < Extrapolation::fewestRuns)
                continue;
            const Measured result = extrapolated(runs, effort.density, settled.result);
            const Real floor = gridGrowth * settled.result.error() +
                               std::fabs(runs.firstTerm()) * unknownShare(effort.density);
            if (result.error() <= aim)
                return {result, effort, result.error()};

            // Runs to come, for as long as they are needed and can be paid for.
            Real work = 0.0, reachable = result.error();
            bool mayTurnToEveryDate = false;
            for (Size run = runs.runs(); reachable > aim && run < mostRuns; ++run) {
                const Effort next = effortOf(effort.level, densityOf(run));
                const Cost cost =
                    timeSteps_ && run > runs.runs() ? proxyCostAt(next) : costAt(next);
                const bool isExact = thinning_.schedule(densityOf(run)).isExact();
                work += cost.work;
                if ((work > whole.work || isExact) && spent_ + withRungs * whole.work <= mostWork &&
                    whole.bytes <= mostBytes) {
                    // While runs are cheap beside it, they go on, and may do better than expected.
                    if (run == runs.runs() || (runs.runs() > Extrapolation::fewestRuns &&
                                               (floor > aim || spent_ > 0.05 * whole.work)))
                        return onEveryDate(whole.effort, aim, spent_ + mostWork, greeks);
                    mayTurnToEveryDate = true;
                }
                if (spent_ + work > mostWork || cost.bytes > mostBytes || isExact)
                    break;
                reachable = floor + 0.55 * (reachable - floor);
            }
            // The first estimates are the roughest, so they are given the benefit of the error
            // gradient.
            const Real hope = runs.runs() == Extrapolation::fewestRuns ? 6.0 : 2.0;
            if (reachable == result.error() ||
                (task_.request.aim > 0.0 && reachable > hope * aim && !mayTurnToEveryDate))
                return {result, effort, reachable};
        }
    }

    Ladder::Climbed Ladder::climb(const Cost& expected, Real aim, Real mostWork, Greeks greeks) {
        return expected.effort.density == Thinning::everyDate
                   ? onEveryDate(expected.effort, aim, mostWork, greeks)
                   : thin(expected, aim, mostWork, greeks);
    }

    Measured Ladder::repeat(Effort effort, Greeks greeks) {
        if (thinning_.isContinuous())
            effort.density = std::max(effort.density, densityOf(Extrapolation::fewestRuns - 1));
        else if (effort.density != Thinning::everyDate &&
                 thinning_.schedule(effort.density).isExact())
            effort.density = Thinning::everyDate;
        const bool isThinned = effort.density != Thinning::everyDate,
                   mayGoOn = isThinned && greeks == Greeks::Wanted && task_.request.aim == 0.0;
        if (mayGoOn)
            effort.level = std::max(effort.level, 0.02 * shape_.coarsest());
        // The grid's share of the error is small, so large derivatives make do with a coarser one.
        if (isThinned && greeks == Greeks::Wanted &&
            bytesWithAdjoint(*layoutOf(effort)) > largeBytes)
            effort.level = std::max(effort.level, std::min(3.0 * effort.level, shape_.coarsest()));
        const Size density = isThinned ? densityOf(settlingRun) : effort.density,
                   last = runOf(effort.density);
        std::vector<Rung> rungs = greeks == Greeks::Wanted
                                      ? coarserThan(effortOf(effort.level, density), greeks)
                                      : std::vector<Rung>();
        rungs.push_back({effort.level, sweep(effortOf(effort.level, density), greeks)});
        Measured settled = measure(rungs, density);
        if (!isThinned)
            return timeSteps_ ? repeatPieces(effort, settled, greeks) : settled;
        const Figure stepBias = stepBiasOf(effortOf(effort.level, density), settled.best, greeks);
        Extrapolation runs;
        for (Size run = last - std::min(last, Extrapolation::fewestRuns);; ++run) {
            runs.add((run == settlingRun ? settled.best
                                         : sweep(effortOf(effort.level, densityOf(run)), greeks))
                         .less(stepBias.times(1.0 / square(Real(densityOf(run)))), 1.0),
                     thinning_.schedule(densityOf(run)).coarseness);
            if (run < last)
                continue;
            Measured result = extrapolated(runs, densityOf(run), settled);
            if (!mayGoOn || run + 1 == mostRuns || hasFineSpotGreeks(result))
                return result;
            const Effort next = effortOf(effort.level, densityOf(run + 1)),
                         whole = effortOf(effort.level, Thinning::everyDate);
            const auto fits = [&](const Effort& e) {
                return spent_ + costAt(e).work <=
                           std::min(greekWork, task_.request.tolerance.workLimit()) &&
                       fitsWithGreeks(e);
            };
            if (!thinning_.isContinuous() && !timeSteps_ &&
                costAt(whole).work < 4.0 * costAt(next).work && fits(whole))
                return repeat(whole, greeks);
            if (thinning_.schedule(next.density).isExact() || !fits(next))
                return result;
        }
    }

    bool Ladder::hasFineSpotGreeks(const Measured& result) const {
        // The first and second derivatives in the spots, each times its spots.
        const auto greeksOf = [this](const Figure& figure) {
            std::vector<Real> greeks;
            for (Size a : stages_.drivers) {
                Real delta = 0.0;
                for (Size k = 0; k < figure.adjoint.steps(); ++k)
                    delta += figure.adjoint.mean(k, a);
                greeks.push_back(delta);
                for (Size b : stages_.drivers) {
                    Real& gamma = greeks.emplace_back(a == b ? -delta : 0.0);
                    for (Size k = 0; k < figure.adjoint.steps(); ++k)
                        gamma += 2.0 * figure.adjoint.covariance(k, a, b);
                }
            }
            return greeks;
        };
        const std::vector<Real> greeks = greeksOf(result.best);
        std::vector<Real> squares(greeks.size(), 0.0);
        for (const Figure& errorGradient : result.errorGradients) {
            const std::vector<Real> own = greeksOf(errorGradient);
            for (Size i = 0; i < own.size(); ++i)
                squares[i] += square(own[i]);
        }
        std::array<Real, 2> largest{}, worst{};
        for (Size i = 0; i < greeks.size(); ++i) {
            const Size order = i % (stages_.drivers.size() + 1) == 0 ? 0 : 1;
            largest[order] = std::max(largest[order], std::fabs(greeks[i]));
            worst[order] = std::max(worst[order], std::sqrt(squares[i]));
        }
        return worst[0] <= deltaShare * largest[0] && worst[1] <= gammaShare * largest[1];
    }

}
