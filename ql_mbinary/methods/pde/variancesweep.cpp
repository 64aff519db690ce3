#include <ql_mbinary/methods/pde/variancesweep.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <numeric>

namespace QLMBinary::detail {

    VarianceSweep::VarianceSweep(const PdeProblem& problem, Elements elements, Size level,
                                 const GaussianWalk& discounts)
    : problem_(problem), asset_(problem.asset), discounts_(discounts),
      elements_(std::move(elements)),
      axis_(varianceOf(asset_), valueAt(asset_.times, problem.moments.back().at),
            problem.varianceNodesOn(level), asset_.isHeston ? problem.power : 1.0),
      times_(problem, level), variances_(problem, elements_),
      leverage_(Leverage::of(asset_, level)),
      step_(asset_, elements_, axis_, SplitStep::Measure::OfPayments),
      startsWithInstant_(problem.hasSteadyVolatility() || level % 2 == 0) {}

    Real VarianceSweep::workPerElement(const PdeProblem& problem, Size level) {
        // On one variance, as timed: to factor a step, to step a state, and at a stop and for each
        // of its transitions.
        constexpr Real toFactor = 2e-7, toStep = 2.5e-7, atStop = 4e-7, perTransition = 3e-8;
        const PdeTimeGrid times(problem, level);
        // A volatility that changes with time adds steps. So does the fit of a leverage, on more
        // elements.
        const Real moreSteps =
            problem.hasSteadyVolatility()
                ? 0.0
                : times.stepsPerPanel() * Real(problem.asset.table->panels.size());
        Real work = (moreSteps +
                     (problem.asset.isLeveraged() ? 2.0 * fitStepsOn(problem.asset, level) : 0.0)) *
                    (toFactor + toStep);
        for (Size s = 0; s < problem.stops.size(); ++s) {
            const Size layer = problem.stops[s].layer;
            work +=
                times.countTo(s) * (toFactor + toStep * Real(problem.chain.statesEntered(layer))) +
                atStop + perTransition * Real(problem.chain.transitionsOf(layer).size());
        }
        return work * Real(problem.varianceNodesOn(level));
    }

    template <class Transform>
    VarianceSweep::Values VarianceSweep::byVariance(const Values& values,
                                                    const Transform& transform) const {
        const Size lines = axis_.size();
        std::vector<Real> rows(values.size() / lines);
        Values result;
        for (Size j = 0; j < lines; ++j) {
            for (Size i = 0; i < rows.size(); ++i)
                rows[i] = values[i * lines + j];
            const std::vector<Real> own = transform(j, rows);
            result.resize(own.size() * lines);
            for (Size i = 0; i < own.size(); ++i)
                result[i * lines + j] = own[i];
        }
        return result;
    }

    std::vector<Position> VarianceSweep::stepsTo(Size stop) const {
        constexpr Real instantShare = 1e-3;
        std::vector<Position> ends = leverage_->graded(times_.stepsTo(stop));
        if (startsWithInstant_ && ends.size() > 1 && valueAt(asset_.times, ends[0]) == 0.0 &&
            valueAt(asset_.times, ends[1]) > 0.0)
            ends.insert(ends.begin() + 1,
                        positionOf(asset_.times, instantShare * valueAt(asset_.times, ends[1]),
                                   ends[0], ends[1]));
        return ends;
    }

    std::vector<SplitStep::Corridor>
    VarianceSweep::moveTo(const Stop& stop, const std::vector<StateBarriers>& barriers,
                          Position from, Position to) {
        const Time start = valueAt(asset_.clock, from), length = valueAt(asset_.clock, to) - start,
                   middle = start + 0.5 * length;
        if (asset_.table)
            variances_.moveTo(asset_.table->panelAt(middle), middle);
        std::vector<Real> leverages(elements_.size());
        for (Size i = 0; i < leverages.size(); ++i)
            leverages[i] = length * variances_[i];
        leverage_->apply(from, to, elements_.nodes, leverages);
        step_.moveTo(from, to, leverages);

        std::vector<SplitStep::Corridor> corridors;
        corridors.reserve(barriers.size());
        for (const StateBarriers& own : barriers)
            corridors.push_back({own.first, own.last,
                                 own.valueAt(shareLeftAt(problem_, stop, from)),
                                 own.valueAt(shareLeftAt(problem_, stop, to))});
        return corridors;
    }

    void VarianceSweep::stepBack(const Stop& stop, const std::vector<StateBarriers>& barriers,
                                 Position from, Position to, Values& values) {
        checkpoint();
        const std::vector<SplitStep::Corridor> corridors = moveTo(stop, barriers, from, to);
        for (Size state = 0; state < corridors.size(); ++state)
            step_.back(corridors[state], &values[state * step_.size()]);
    }

    void VarianceSweep::run(Request::Greeks greeks) {
        for (Size s = problem_.stops.size(); s-- > 0;) {
            std::vector<Projection> projections(axis_.size(),
                                                Projection(problem_, s, elements_, discounts_));
            values_ = byVariance(
                values_, [&](Size j, const auto& rows) { return projections[j].back(rows); });
            if (greeks == Request::Greeks::Wanted)
                kept_.push_front({std::move(projections), values_});
            const std::vector<StateBarriers> barriers =
                barriersAt(problem_, problem_.stops[s], elements_, discounts_);
            const std::vector<Position> ends = stepsTo(s);
            for (Size n = ends.size() - 1; n-- > 0;)
                stepBack(problem_.stops[s], barriers, ends[n], ends[n + 1], values_);
        }
        if (asset_.table)
            variances_.moveTo(0, 0.0); // for today's curvature
    }

    std::vector<Real> VarianceSweep::alongPrice(const std::vector<Real>& weights) const {
        std::vector<Real> sums(elements_.size(), 0.0);
        for (Size row = 0; row < values_.size() / axis_.size(); ++row)
            sums[row % sums.size()] +=
                dotProduct(&values_[row * axis_.size()], weights.data(), axis_.size());
        return sums;
    }

    std::array<Real, 3> VarianceSweep::readAt(Real x) const {
        const std::vector<Real> values = alongPrice(axis_.weightsAt(varianceOf(asset_).heston.v0));
        return variances_.withPresentCurvature(x, elements_.readAt(x, values.data()));
    }

    void VarianceSweep::stepForth(Size stop, Values& masses, Leverage::Adjoint& inLeverage,
                                  Real* sensitivities, Gradient& adjoint) {
        const Stop& own = problem_.stops[stop];
        const std::vector<StateBarriers> barriers =
            barriersAt(problem_, own, elements_, discounts_);
        const std::vector<Position> ends = stepsTo(stop);
        std::vector<Values> later{kept_.front().values};
        for (Size n = ends.size() - 1; n-- > 1;)
            stepBack(own, barriers, ends[n], ends[n + 1], later.emplace_back(later.back()));

        for (Size n = 0; n + 1 < ends.size(); ++n, later.pop_back()) {
            checkpoint();
            const Position from = ends[n], to = ends[n + 1];
            const std::vector<SplitStep::Corridor> corridors = moveTo(own, barriers, from, to);
            SplitStep::Slopes slopes{std::vector<Real>(elements_.size(), 0.0)};
            for (Size state = 0; state < corridors.size(); ++state) {
                step_.differentiate(corridors[state], &later.back()[state * step_.size()],
                                    &masses[state * step_.size()], slopes);
                if (barriers[state].amount == 0.0)
                    continue;
                barriers[state].addSlopes(shareLeftAt(problem_, own, from), slopes.early,
                                          discounts_, adjoint);
                barriers[state].addSlopes(shareLeftAt(problem_, own, to), slopes.late, discounts_,
                                          adjoint);
                // As time passes, a discount of today stays 1, but that of a touch just after rises
                // like any other.
                if (const Moment& moment = problem_.moments[own.layer];
                    valueAt(asset_.times, moment.monitoredSince) == 0.0 &&
                    valueAt(asset_.times, moment.at) > 0.0)
                    sensitivities[asset_.sensitivityLayout().stochastic + Diffusion::RunOff] -=
                        barriers[state].interest / valueAt(asset_.times, moment.at) *
                        (slopes.early *
                             barriers[state].slopeInInterest(shareLeftAt(problem_, own, from)) +
                         slopes.late *
                             barriers[state].slopeInInterest(shareLeftAt(problem_, own, to)));
            }
            step_.addSensitivities(slopes, sensitivities);
            inLeverage.add(from, to, elements_.nodes, slopes.logLeverages);
            if (!asset_.isHeston)
                PeriodVariance(asset_, from, to)
                    .addSensitivities(elements_.nodes, slopes.logLeverages, sensitivities);
            if (const Time time = valueAt(asset_.times, to);
                time > 0.0 && !std::exchange(hasRunOff_, true))
                sensitivities[asset_.sensitivityLayout().stochastic + Diffusion::RunOff] +=
                    slopes.length / time;
        }
    }

    void VarianceSweep::addAdjoint(Real x, Real* sensitivities, Gradient& adjoint) {
        const Real v0 = varianceOf(asset_).heston.v0;
        sensitivities[asset_.sensitivityLayout().stochastic + Diffusion::V0] +=
            elements_.readAt(x, alongPrice(axis_.slopeWeightsAt(v0)).data())[0];

        const Size lines = axis_.size();
        const std::vector<Real> inVariance = axis_.weightsAt(v0);
        Values masses(values_.size(), 0.0);
        for (const Elements::Stencil& stencil : elements_.stencilsAt(x))
            for (Size first = stencil.first * lines; first < masses.size(); first += step_.size())
                for (Size n = 0; n < Elements::points; ++n)
                    addMultiple(&masses[first + n * lines], stencil.weights[0][n],
                                inVariance.data(), lines);

        Leverage::Adjoint inLeverage(*leverage_);
        for (Size s = 0; s < problem_.stops.size(); ++s, kept_.pop_front()) {
            stepForth(s, masses, inLeverage, sensitivities, adjoint);
            Kept& own = kept_.front();
            for (Size first = 0; problem_.stops[s].dividend && first < masses.size();
                 first += step_.size())
                step_.addDividendSensitivities(*problem_.stops[s].dividend, SplitStep::Side::Before,
                                               &own.values[first], &masses[first], sensitivities);
            masses = byVariance(masses, [&](Size j, const auto& rows) {
                return own.projections[j].forth(rows, adjoint);
            });
        }
        inLeverage.finish(sensitivities);
    }

}
