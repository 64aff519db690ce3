#include <ql_mbinary/methods/grid/ladder.hpp>
#include <ql_mbinary/support/budget.hpp>
#include <cmath>

namespace QLMBinary::detail {

    // The part of a ladder that removes the bias of the time steps. It goes as their square.

    namespace {

        using Greeks = Request::Greeks;

        // The resolution takes this share of the error, and more pieces add up more of it.
        constexpr Real resolutionShare = 0.75, resolutionGrowth = 1.15;
        // The bias on one piece, over the size of the terms, as it falls once it is extrapolated.
        constexpr Real usualStepBias = 2e-6;
        constexpr Size mostStepRuns = 12, runsUsed = 4;

    }

    bool Ladder::isExactIn(Size pieces) {
        return scheduled(Thinning::everyDate, pieces).isExact();
    }

    GaussianWalk Ladder::walkToMatchOn() const {
        GaussianWalk walk = task_.request.walk;
        for (Size a = 0; !stages_.monitorings.empty() && a < stages_.drivers.size(); ++a) {
            const Interval& levels = stages_.monitorings.front().gates.front().levels[a];
            const Real shift =
                steps_->proxyShift(a, levels.lower, levels.upper,
                                   Instant(stages_.monitorings.back().gates.back().step));
            for (Size k = 0; k < walk.steps(); ++k)
                walk.mean(k, stages_.drivers[a]) += shift;
        }
        return walk;
    }

    // Time steps take long to make, so a forecast goes by the proxy. The powers are as measured.
    Ladder::Cost Ladder::proxyCostAt(const Effort& effort) {
        ExactSteps proxy(stages_.drivers);
        const auto layout = layOut(Network(stages_, thinning_.schedule(effort.density), proxy),
                                   task_.request.base, shape_.resolutionFor(effort.level));
        const Real more = (bias_.isTimeHomogeneous ? 1.5 : 2.5) *
                          (effort.density == Thinning::everyDate ? 1.0 : 2.5);
        return layout ? Cost{more * layout->work + 2e-4 * Real(layout->functions.size()),
                             more * layout->bytes, effort,
                             shape_.roundingAt(effort.level, layout->functions.size())}
                      : Cost{infinity, infinity, effort, 0.0, true};
    }

    Ladder::Cost Ladder::subdividedCost(Real level, Real aim) {
        const Cost first =
            proxyCostAt(effortOf(level * resolutionShare / resolutionGrowth, Thinning::everyDate));

        const auto axes = Real(stages_.drivers.size());
        const Real bias = (bias_.isRough             ? 100.0
                           : bias_.isTimeHomogeneous ? 1.0
                                                     : 30.0) *
                          usualStepBias * task_.growth().scale;
        Cost cost = first;
        cost.work *= 1.6;
        for (Size run = 1; run == 1 || bias > aim * std::pow(Real(densityOf(run - 1)), 3.0);
             ++run) {
            if (run == mostStepRuns)
                return {infinity, cost.bytes, cost.effort, cost.rounding, cost.isSingular};
            cost.work += first.work * std::pow(Real(densityOf(run)), 1.0 + 0.4 * axes);
            cost.bytes = first.bytes * std::pow(Real(densityOf(run)), 0.4 * axes);
        }
        return cost;
    }

    Measured Ladder::withoutSteps(const std::vector<Figure>& runs, Size pieces,
                                  const Measured& settled) {
        const Size last = runs.size() - 1, run = runOf(pieces);
        // What is left of the bias on a run, going by the one before.
        const auto biasOf = [&](Size back) {
            return runs[last - back - 1].less(
                runs[last - back],
                1.0 /
                    (square(Real(densityOf(run - back)) / Real(densityOf(run - back - 1))) - 1.0));
        };
        const auto limitOf = [&](Size back) { return runs[last - back].less(biasOf(back), 1.0); };

        Measured result{runs[last], {}, 0.0, Real(pieces) * settled.rounding};
        if (isExactIn(pieces)) {
            // Sensitivities are read halfway through each move.
            Figure errorGradient{0.0, result.best.adjoint.zeros()};
            for (Real exposure : result.best.adjoint.sensitivities)
                errorGradient.adjoint.sensitivities.push_back(3e-3 * exposure);
            result.errorGradients.push_back(std::move(errorGradient));
        } else if (last > 0) {
            result.best = limitOf(0);

            const bool isErratic =
                bias_.isRough || scheduled(Thinning::everyDate, pieces).spansJump();
            result.errorGradients.push_back(biasOf(0).times(last == 1
                                                                ? (isErratic                 ? 3.0
                                                                   : bias_.isTimeHomogeneous ? 0.6
                                                                                             : 1.0)
                                                            : isErratic ? 0.7
                                                                        : 0.2 / Real(pieces)));
            for (Size back = 1; back < std::min<Size>(last, isErratic ? 3 : 2); ++back)
                result.errorGradients.push_back(
                    limitOf(back).less(result.best, back == 1 ? 1.5 : 0.3));
            // Two runs may agree by luck.
            result.leastError = last == 1 ? (isErratic || !bias_.isTimeHomogeneous ? 1e-5 : 1e-6) *
                                                task_.growth().scale
                                          : 0.0;
        }
        result.leastError = result.error() - result.rounding + resolutionGrowth * settled.error();
        for (const Figure& errorGradient : settled.errorGradients)
            result.errorGradients.push_back(errorGradient.times(resolutionGrowth));
        return result;
    }

    Ladder::Climbed Ladder::onEveryDate(const Effort& first, Real aim, Real mostWork,
                                        Greeks greeks) {
        if (!timeSteps_)
            return refine(first, aim, mostWork, greeks);
        const Climbed settled = refine(
            first, aim * (bias_.isTimeHomogeneous ? 1.0 : 0.6) * resolutionShare / resolutionGrowth,
            isExactIn(1) ? mostWork : spent_ + 0.2 * (mostWork - spent_) + 3.0 * costAt(first).work,
            greeks);
        std::vector<Figure> runs{settled.result.best};
        for (Effort effort = settled.effort;; runs.push_back(sweep(effort, greeks))) {
            const Measured result = withoutSteps(runs, effort.pieces, settled.result);
            const Real floor = resolutionGrowth * settled.result.error();
            if (isExactIn(effort.pieces) ||
                (runs.size() > 1 &&
                 (result.error() <= std::max(aim, 1.2 * floor) || runs.size() == mostStepRuns)))
                return {result, effort, result.error()};
            const Effort done = effort;
            effort.pieces = densityOf(runs.size());
            const Cost cost = costAt(effort);
            if (runs.size() > 1 && (spent_ + cost.work > mostWork || cost.bytes > mostBytes))
                return {result, done, result.error()};
        }
    }

    // Beside a steep smile's, the bias of thinning is small, and is fitted once that is taken out.
    Figure Ladder::stepBiasOf(const Effort& effort, const Figure& settled, Greeks greeks) {
        if (!timeSteps_ || (bias_.isTimeHomogeneous && !bias_.isRough))
            return settled.times(0.0);
        return settled.less(sweep({effort.kind, effort.level, effort.density, 2}, greeks),
                            4.0 / 3.0 * square(Real(effort.density)));
    }

    Measured Ladder::repeatPieces(const Effort& effort, const Measured& settled, Greeks greeks) {
        const Size last = std::max<Size>(runOf(effort.pieces), isExactIn(1) ? 0 : 1),
                   used = greeks == Greeks::Wanted ? runsUsed : 2;
        std::vector<Figure> runs;
        for (Size run = last - std::min(last, used - 1); run <= last; ++run)
            runs.push_back(
                run == 0
                    ? settled.best
                    : sweep({effort.kind, effort.level, effort.density, densityOf(run)}, greeks));
        return withoutSteps(runs, densityOf(last), settled);
    }

}
