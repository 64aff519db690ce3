#include <ql_mbinary/methods/pde/timegrid.hpp>
#include <ql_mbinary/methods/pde/pieces.hpp>
#include <ql_mbinary/models/stochasticvolatility/stepterms.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        // The numbers here are as measured.

        // On level 0: the steps in a period between events, and across a panel of the volatility.
        constexpr Real firstPerPeriod = 2.0, firstPerPanel = 0.45;
        // Gamma leans as much on the first day as on all the rest. So a stretch of a panel has
        // these at least, times the square of its share of the time so far.
        constexpr Real firstAfterToday = 1.0;
        // The rule is of order four, so each level cuts the error about five times.
        constexpr Real moreSteps = 1.5;
        // The steps across a panel grow by this power of that.
        constexpr Real panelPower = 0.8;
        // A short period moves the price less, so its steps go as this power of its variance,
        constexpr Real periodPower = 0.2;
        // from the weight of a period that is the whole life down to the least.
        constexpr Real wholeLifeWeight = 1.6, leastWeight = 0.4;
        // Nothing smooths the error of a period that ends within this multiple of its length from
        // today.
        // It goes as the period's deviation over the fourth power of the steps, which gives this
        // power.
        constexpr Real earlyEnd = 1.5, earlyPeriodPower = 0.125;
        // More steps for each deviation that the drift travels, in a period of at least this share.
        constexpr Real driftWeight = 1.5, leastDriftPeriod = 1e-3;
        // A shorter period has more steps than its error asks for, so two levels may share them.
        constexpr Real shortPeriod = 2e-3;
        // On level 0, with a variance axis: more steps in a period that is the whole life, and for
        // the root of how often the variance is renewed. A shorter period takes this power of its
        // share of them.
        constexpr Real firstIfSplit = 3.0, perRenewal = 2.5, splitPeriodPower = 0.7;
        // Of the steps for the diffusion, whose error those then dwarf.
        constexpr Real shareIfSplit = 0.4;
        // Under a smile, the last step of a period above this share is halved so many times.
        constexpr Real longPeriod = 0.1;
        constexpr Size lastStepHalvings = 5;

    }

    PdeTimeGrid::PdeTimeGrid(const PdeProblem& problem, Size level)
    : problem_(problem), level_(level),
      stepsPerPanel_(firstPerPanel * std::pow(moreSteps, panelPower * Real(level))),
      deviation_(problem.deviation()) {}

    // A split step errs as far as the variance moves within it, and most after a jump.
    Real PdeTimeGrid::forSplitting(const Stop& stop, Position from, Position to) const {
        const Diffusion& asset = problem_.asset;
        if (!problem_.hasVarianceAxis || !(stop.period > negligiblePeriod))
            return 0.0;
        const Time life = valueAt(asset.times, problem_.moments.back().at);
        const Real renewals = asset.stochastic ? renewalsBy(*asset.stochastic, life) : 0.0;
        return problem_.shareBetween(from, to) * std::pow(stop.period, splitPeriodPower - 1.0) *
               (firstIfSplit + perRenewal * std::sqrt(renewals));
    }

    Real PdeTimeGrid::countBetween(const Stop& stop, Position from, Position to) const {
        const Diffusion& asset = problem_.asset;
        const Real share = problem_.shareBetween(from, to);
        const Real travel = std::fabs(valueAt(asset.growth, to) - valueAt(asset.growth, from)) /
                            (deviation_ * std::sqrt(std::max(stop.period, leastDriftPeriod)));
        if (valueAt(asset.clock, to) == valueAt(asset.clock, from) && travel == 0.0)
            return 0.0;
        const bool isEarly = problem_.shareBetween(0.0, stop.at) <= earlyEnd * stop.period;
        const Real forDiffusion =
            stop.period > negligiblePeriod
                ? share / stop.period *
                      std::max(wholeLifeWeight *
                                   std::pow(stop.period, isEarly ? earlyPeriodPower : periodPower),
                               leastWeight)
                : 0.0;
        const Real forConvexity = 0.5 * share * square(deviation_);
        const Real first =
            firstPerPeriod * ((problem_.hasVarianceAxis ? shareIfSplit : 1.0) * forDiffusion +
                              driftWeight * travel + forConvexity) +
            forSplitting(stop, from, to);
        return stop.period < shortPeriod && !isEarly
                   ? roundedUp(first * std::pow(moreSteps, Real(level_)))
                   : piecesOn(level_, first, moreSteps);
    }

    Real PdeTimeGrid::countTo(Size stop) const {
        const Stop& own = problem_.stops[stop];
        return countBetween(own, problem_.startOf(stop), own.at);
    }

    void PdeTimeGrid::divide(std::vector<Position>& ends, Position to, Real steps) const {
        const std::vector<Real>& clock = problem_.asset.clock;
        const Position from = ends.back();
        const Time start = valueAt(clock, from), length = valueAt(clock, to) - start;
        for (Size i = 1; Real(i) < steps; ++i)
            ends.push_back(length > 0.0
                               ? positionOf(clock, start + length * Real(i) / steps, from, to)
                               : from + (to - from) * Real(i) / steps);
    }

    std::vector<Position> PdeTimeGrid::stepsTo(Size stop) const {
        const Diffusion& asset = problem_.asset;
        const Stop& own = problem_.stops[stop];
        const VarianceTable* table = problem_.hasSteadyVolatility() ? nullptr : asset.table.get();
        std::vector<Position> ends{problem_.startOf(stop)};
        for (Size p = table != nullptr ? table->panelAt(valueAt(asset.clock, ends[0])) : 0;
             ends.back() < own.at; ++p) {
            const Position from = ends.back();
            Position to = own.at;
            Real fewest = 0.0;
            if (table != nullptr) {
                const VarianceTable::Panel& panel = table->panels[p];
                if (panel.to < valueAt(asset.clock, own.at))
                    to = positionOf(asset.clock, panel.to, from, own.at);
                fewest = std::ceil(stepsPerPanel_ *
                                   (valueAt(asset.clock, to) - valueAt(asset.clock, from)) /
                                   (panel.to - panel.from));
                if (const Time end = valueAt(asset.clock, to); end > 0.0)
                    fewest = std::max(
                        fewest,
                        piecesOn(level_,
                                 firstAfterToday * square(1.0 - valueAt(asset.clock, from) / end),
                                 moreSteps));
            }
            divide(ends, to, std::max(countBetween(own, from, to), fewest));
            // A vega by strike reads the gamma next to a level, which is narrowest just before it.
            if (asset.isDerived && to == own.at && own.hasLayer && own.period > longPeriod)
                for (Size halving = 0; halving < lastStepHalvings; ++halving)
                    ends.push_back(0.5 * (ends.back() + to));
            ends.push_back(to);
        }
        return ends;
    }

}
