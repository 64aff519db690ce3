#include <ql_mbinary/methods/grid/discretisation.hpp>
#include <ql_mbinary/methods/grid/marginals.hpp>
#include <ql_mbinary/methods/grid/gridsweep.hpp>
#include <ql_mbinary/models/exactsteps.hpp>
#include <algorithm>

namespace QLMBinary::detail {

    namespace {

        // As measured: a sweep under maps over that of the proxy, whose steps are fewer if the
        // volatility changes with time; and again if it is thinned.
        constexpr Real homogeneousOverProxy = 1.5, inhomogeneousOverProxy = 2.5,
                       thinnedOverProxy = 2.5;
        constexpr Real nextOverSpent = 1.5;   // the work of one more level, over that of all before
        constexpr Real mostOutliers = 0.1;    // of the spots that are read
        constexpr Real workToMakeMaps = 1e-3; // of one step, as timed

        // A thinned monitoring has a date for each piece.
        Size subdivisionOf(Size density, Size pieces) {
            return std::max<Size>(density, 1) * pieces;
        }

        Thinning::Suiting suitingOf(const Request& request) {
            return request.replay != nullptr && request.greeks == Request::Greeks::Wanted
                       ? Thinning::Suiting::AnySpot
                       : Thinning::Suiting::TheSpot;
        }

        SmallVector<Real> startVariancesOf(const Request& request,
                                           const SmallVector<Size>& drivers) {
            SmallVector<Real> variances;
            for (Size a = 0; request.otherSpots != nullptr && a < drivers.size(); ++a)
                variances.push_back(square(request.otherSpots->deviationOf(drivers[a])));
            return variances;
        }

        Intervals shiftsOf(const Request& request, const SmallVector<Size>& drivers) {
            Intervals shifts;
            for (Size a = 0; request.otherSpots != nullptr && a < drivers.size(); ++a)
                shifts.push_back({request.otherSpots->lowest[drivers[a]],
                                  request.otherSpots->highest[drivers[a]]});
            return shifts;
        }

    }

    std::unique_ptr<GaussianSteps> stepsFor(const Request& request,
                                            const SmallVector<Size>& drivers) {
        if (request.model == nullptr ||
            (request.otherSpots != nullptr && request.offers(Capability::ExactWalk)))
            return std::make_unique<ExactSteps>(drivers, startVariancesOf(request, drivers));
        return request.model->steps(drivers);
    }

    Resolution Discretisation::resolutionOf(const Effort& effort) const {
        Resolution resolution = apriori_.resolutionFor(effort.level);
        resolution.otherSpots = task_.request.otherSpots;
        return resolution;
    }

    Discretisation::Discretisation(const Stages& stages, const Task& task,
                                   std::unique_ptr<GaussianSteps> steps)
    : stages_(stages), task_(task),
      apriori_(stages, task.request.base, task.growth(),
               steps->bias().needsSubdividing ? AprioriError::Steps::Mapped
                                              : AprioriError::Steps::Exact),
      steps_(std::move(steps)), stepBias_(steps_->bias()),
      thinning_(
          stages.monitorings, stages.drivers, task.request.walk, task.request.base,
          suitingOf(task.request), steps_->largeExDates(), shiftsOf(task.request, stages.drivers),
          stepBias_.isTimeHomogeneous ? Thinning::Wings::Steady : Thinning::Wings::SteepNearToday) {
    }

    void Discretisation::setFineness(Fineness fineness) {
        if (fineness == steps_->fineness())
            return;
        steps_->setFineness(fineness);
        scheduled_.clear();
        projected_.clear();
        projections_.clear();
        marginalErrors_.clear();
        errorOfLaws_.reset();
    }

    const Thinned& Discretisation::projectionsOf(Size density) {
        auto known = projections_.find(density);
        if (known != projections_.end())
            return known->second;
        const Thinning::Stepping stepping{
            *steps_, [&](Instant since, Instant at) {
                return steps_->divide(
                    since, at,
                    stepsBetweenThinnedDates(steps_->lengthOf(since, at), density, stepBias_));
            }};
        return projections_
            .emplace(density, stepBias_.needsSubdividing ? thinning_.projections(density, stepping)
                                                         : thinning_.projections(density))
            .first->second;
    }

    Real Discretisation::marginalErrorOf(const Effort& effort) {
        if (!stepBias_.needsSubdividing)
            return 0.0;
        auto known = marginalErrors_.find({effort.density, effort.pieces});
        if (known == marginalErrors_.end())
            known = marginalErrors_
                        .emplace(std::pair(effort.density, effort.pieces),
                                 task_.growth().scale *
                                     marginalMissOf(scheduled(effort.density, effort.pieces)))
                        .first;
        return known->second;
    }

    // The laws are the same on every level, so no difference of those shows what they leave in a
    // derivative. Coarser laws do, on the same windows and modes; any resolution serves.
    Figure Discretisation::errorOfLaws(const Effort& effort) {
        constexpr Real coarserResolution = 200.0;
        // Of the difference. The coarser laws miss ten times as much, or three if they are rough.
        constexpr Real keptShare = 0.5;

        const Request& request = task_.request;
        const Network& network = projected(effort.density, effort.pieces);
        const Thinned& projections = projectionsOf(effort.density);
        steps_->setFineness(fineness() - 1);
        const Network coarser(stages_, projections, *steps_,
                              subdivisionOf(effort.density, effort.pieces));
        steps_->setFineness(fineness() + 1);

        Resolution resolution = apriori_.resolutionFor(coarserResolution * effort.level);
        resolution.suitsGamma = true;
        GridLayout layout = layOut(network, request.base, resolution).value();
        Figure own{0.0, request.walk.zeros()}, other = own;
        sweepGrid(network, layout, request, &own.adjoint);
        takeMapsOf(coarser, layout);
        sweepGrid(coarser, layout, request, &other.adjoint);
        spent_ += 2.0 * layout.work;
        return other.less(own, keptShare);
    }

    void Discretisation::addErrorOfLaws(const Effort& coarsest, Measured& result) {
        if (!stepBias_.needsSubdividing || result.best.adjoint.steps() == 0)
            return;
        if (!errorOfLaws_)
            errorOfLaws_ = errorOfLaws(coarsest);
        result.errorGradients.push_back(*errorOfLaws_);
    }

    Effort Discretisation::effortOf(Real nominal, Size density, Size pieces) const {
        return {task_.part.kind(), std::max(nominal, apriori_.finest()), density, pieces,
                fineness()};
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

    const Network& Discretisation::projected(Size density, Size pieces) {
        return projected_
            .try_emplace({density, pieces}, stages_, projectionsOf(density), *steps_,
                         subdivisionOf(density, pieces))
            .first->second;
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
        ExactSteps proxy(stages_.drivers, startVariancesOf(task_.request, stages_.drivers));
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

    Figure Discretisation::sweep(const Effort& effort, Resolution resolution,
                                 Request::Greeks greeks) {
        const Request& request = task_.request;
        const Network& network = projected(effort.density, effort.pieces);
        const bool wantsGreeks = greeks == Request::Greeks::Wanted;
        const bool readsSlopes = request.otherSpots != nullptr &&
                                 request.otherSpots->slopes == OtherSpots::Slopes::Wanted;
        resolution.suitsGamma = (wantsGreeks || readsSlopes) && stepBias_.needsSubdividing;
        // A bump keeps the windows of the price, so that their errors cancel.
        const std::optional<GridLayout> laid =
            layOut(request.replay != nullptr ? scheduled(effort.density, effort.pieces) : network,
                   request.base, resolution);
        QL_REQUIRE(laid, "on a grid, every asset must move in every time step: one with no "
                         "variance over a period given");
        const GridLayout& layout = *laid;
        spent_ += layout.work;
        Figure figure{0.0, wantsGreeks ? request.walk.zeros() : Gradient()};
        figure.value = sweepGrid(network, layout, request, wantsGreeks ? &figure.adjoint : nullptr,
                                 &figure.readings);

        if (request.otherSpots != nullptr)
            figure.readings.outliers =
                Size(std::min(nextOverSpent * spent_ / request.otherSpots->workOfPrice,
                              mostOutliers * Real(figure.readings.values.size())));
        return figure;
    }

}
