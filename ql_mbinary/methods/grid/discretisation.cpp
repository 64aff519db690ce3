#include <ql_mbinary/methods/grid/discretisation.hpp>
#include <ql_mbinary/methods/grid/gridsweep.hpp>
#include <ql_mbinary/models/exactsteps.hpp>
#include <algorithm>

namespace QLMBinary::detail {

    namespace {

        // As measured: a sweep under maps over that of the proxy, whose steps are fewer if the
        // volatility changes with time; and again if it is thinned.
        constexpr Real homogeneousOverProxy = 1.5, inhomogeneousOverProxy = 2.5,
                       thinnedOverProxy = 2.5;
        constexpr Real workToMakeMaps = 2e-4; // of one step, as timed

        // A thinned monitoring has a date for each piece.
        Size subdivisionOf(Size density, Size pieces) {
            return std::max<Size>(density, 1) * pieces;
        }

        Thinning::Suiting suitingOf(const Request& request) {
            return request.replay != nullptr && request.greeks == Request::Greeks::Wanted
                       ? Thinning::Suiting::AnySpot
                       : Thinning::Suiting::TheSpot;
        }

    }

    Discretisation::Discretisation(const Stages& stages, const Task& task,
                                   std::unique_ptr<GaussianSteps> steps)
    : stages_(stages), task_(task), apriori_(stages, task.request.base, task.growth()),
      steps_(std::move(steps)), stepBias_(steps_->bias()),
      thinning_(stages.monitorings, stages.drivers, walkToMatchLevelsOn(), task.request.base,
                suitingOf(task.request)) {}

    // The proxy, moved so that the first barrier is as many deviations away as under the model.
    GaussianWalk Discretisation::walkToMatchLevelsOn() const {
        GaussianWalk walk = task_.request.walk;
        if (stages_.monitorings.empty())
            return walk;
        const Intervals& levels = stages_.monitorings.front().gates.front().levels;
        const auto end = Instant(stages_.monitorings.back().gates.back().step);
        for (Size a = 0; a < stages_.drivers.size(); ++a) {
            const Real shift = steps_->proxyShift(a, levels[a].lower, levels[a].upper, end);
            for (Size k = 0; k < walk.steps(); ++k)
                walk.mean(k, stages_.drivers[a]) += shift;
        }
        return walk;
    }

    Effort Discretisation::effortOf(Real nominal, Size density, Size pieces) const {
        return {task_.part.kind(), std::max(nominal, apriori_.finest()), density, pieces};
    }

    const Network& Discretisation::scheduled(Size density, Size pieces) {
        auto known = scheduled_.find({density, pieces});
        if (known == scheduled_.end())
            known = scheduled_
                        .try_emplace({density, pieces}, stages_, thinning_.schedule(density),
                                     *steps_, subdivisionOf(density, pieces))
                        .first;
        return known->second;
    }

    std::optional<GridLayout> Discretisation::layoutOf(const Network& network,
                                                       const Effort& effort) const {
        return layOut(network, task_.request.base, resolutionOf(effort));
    }

    GridCost Discretisation::costOn(const Network& network, const Effort& effort) const {
        const std::optional<GridLayout> layout = layoutOf(network, effort);
        if (!layout)
            return {infinity, infinity, effort, 0.0, true};
        return {layout->work, layout->bytes, effort,
                apriori_.roundingAt(effort.level, network.functions.size())};
    }

    GridCost Discretisation::costOf(const Effort& effort) {
        return costOn(scheduled(effort.density, effort.pieces), effort);
    }

    GridCost Discretisation::roughCostOf(const Effort& effort) {
        if (!stepBias_.needsSubdividing)
            return costOf(effort);
        ExactSteps proxy(stages_.drivers);
        const Network network(stages_, thinning_.schedule(effort.density), proxy);
        const Real ratio =
            (stepBias_.isTimeHomogeneous ? homogeneousOverProxy : inhomogeneousOverProxy) *
            (effort.density == Thinning::everyDate ? 1.0 : thinnedOverProxy);
        GridCost cost = costOn(network, effort);
        cost.work = ratio * cost.work + workToMakeMaps * Real(network.functions.size());
        cost.bytes *= ratio;
        return cost;
    }

    Real Discretisation::bytesWithGreeks(const Effort& effort) {
        return bytesWithAdjoint(*layoutOf(scheduled(effort.density, effort.pieces), effort));
    }

    Figure Discretisation::sweep(const Effort& effort, const Resolution& resolution,
                                 Request::Greeks greeks) {
        const Request& request = task_.request;
        const Network network(stages_, thinning_.projections(effort.density), *steps_,
                              subdivisionOf(effort.density, effort.pieces));
        // A bump keeps the windows of the price, so that their errors cancel.
        const GridLayout layout =
            *layOut(request.replay != nullptr ? scheduled(effort.density, effort.pieces) : network,
                    request.base, resolution);
        spent_ += layout.work;
        const bool wantsGreeks = greeks == Request::Greeks::Wanted;
        Figure figure{0.0, wantsGreeks ? request.walk.zeros() : Gradient()};
        figure.value = sweepGrid(network, layout, request, wantsGreeks ? &figure.adjoint : nullptr);
        return figure;
    }

}
