#include <ql_mbinary/methods/pde/features.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        // Each of these shares of a period's deviation is as measured.
        constexpr Real atBarrier = 0.6, atSpot = 0.6;
        // Where a stochastic variance vanishes at a barrier, the value has a singular corner.
        constexpr Real atSingularBarrier = 0.02;
        // Of the whole deviation: the paths whose variance stays low hardly smooth a kink.
        constexpr Real widestStochasticLevel = 0.25;
        // Gamma is read at the spot, and a short-dated smile is narrow there.
        constexpr Real atSpotUnderSmile = 0.15;
        // Of the whole deviation: a leverage is fitted from the spot, and is as narrow at first as
        // the paths.
        constexpr Real atSpotUnderLeverage = 0.05;
        // The same of the first panel, which is as short as the smile is quick to change.
        constexpr Real atFirstPanel = 0.3;
        // A vega by strike reads the gamma next to a level, right up to its date.
        constexpr Real atLevelUnderSmile = 0.25;
        // A choice cuts a value function as a barrier does, and needs the next kink as well
        // resolved.
        constexpr Real beforeChoice = atBarrier;
        // Choices are resolved at this share of the deviation between evenly spaced events,
        constexpr Real atEvenChoices = 0.7;
        // out to so many deviations of the price on their date.
        constexpr Real choiceReach = 3.5;

        //! How far a kink spreads in a period.
        Real scaleOf(Real period) {
            return period > negligiblePeriod ? std::sqrt(period) : 1.0;
        }

        //! An event bends the value in the period before it, and the density in the one after.
        Real scaleAround(const PdeProblem& problem, Size event) {
            const auto before = [&](Size e) {
                return e < problem.events.size() ? scaleOf(problem.stops[problem.events[e]].period)
                                                 : 1.0;
            };
            return std::min(before(event), before(event + 1));
        }

        void addFeature(Features& features, Real place, Real scale) {
            if (!std::isfinite(place))
                return;
            Real& known = features.scales.try_emplace(place, 1.0).first->second;
            known = std::min(known, scale);
        }

        std::vector<Real> levelsAt(const PdeProblem& problem, const Stop& stop) {
            std::vector<Real> levels;
            if (stop.hasLayer)
                for (const Cell& cell : problem.chain.cellsOf(stop.layer))
                    for (Real level : {cell.lower[0], cell.upper[0]})
                        if (std::isfinite(level))
                            levels.push_back(level);
            return levels;
        }

        //! Where a log-price at an event lies at the event before, by the dividends between them.
        Real placeAtEventBefore(const PdeProblem& problem, Size event, Real place) {
            for (Size s = problem.events[event]; s > problem.events[event - 1]; --s)
                if (const auto dividend = problem.stops[s].dividend)
                    place = std::log(problem.asset.dividends[*dividend].before(std::exp(place)));
            return place;
        }

        void addLevels(Features& features, const PdeProblem& problem) {
            const Real sharpness = problem.asset.isDerived ? atLevelUnderSmile : 1.0,
                       widest = problem.asset.stochastic ? widestStochasticLevel : 1.0;
            for (Size event = 0; event < problem.events.size(); ++event) {
                const Stop& stop = problem.stops[problem.events[event]];
                const Real scale = scaleAround(problem, event);
                for (Real barrier : problem.barriersOf(stop.layer))
                    addFeature(features, barrier,
                               (problem.asset.stochastic ? atSingularBarrier : atBarrier) * scale);
                // A choice compares values point by point, so it must see the next kink resolved.
                const bool followsChoice =
                    event > 0 && problem.hasChoice(problem.stops[problem.events[event - 1]]);
                for (Real level : levelsAt(problem, stop)) {
                    addFeature(features, level, std::min(sharpness * scale, widest));
                    if (followsChoice)
                        addFeature(features, placeAtEventBefore(problem, event, level),
                                   beforeChoice * scaleOf(stop.period));
                }
            }
        }

        void addSpot(Features& features, const PdeProblem& problem) {
            const auto first =
                std::find_if(problem.stops.begin(), problem.stops.end(),
                             [](const Stop& stop) { return stop.period > negligiblePeriod; });
            addFeature(features, std::log(problem.asset.spot),
                       (problem.hasSteadyVolatility() ? atSpot : atSpotUnderSmile) *
                           (first != problem.stops.end() ? scaleOf(first->period) : 1.0));
            if (problem.asset.isLeveraged())
                addFeature(features, std::log(problem.asset.spot), atSpotUnderLeverage);
            if (const Diffusion& asset = problem.asset; !problem.hasSteadyVolatility())
                addFeature(features, std::log(asset.spot),
                           atFirstPanel *
                               scaleOf(problem.shareBetween(
                                   0.0, positionOf(asset.clock, asset.table->panels[0].to, 0.0,
                                                   asset.horizon()))));
        }

        void addChoices(Features& features, const PdeProblem& problem) {
            const Real even = atEvenChoices * std::sqrt(1.0 / Real(problem.events.size()));
            std::vector<Features::Band>& bands = features.bands;
            Real usual = 1.0;
            for (Size event = 0; event < problem.events.size(); ++event) {
                const Stop& stop = problem.stops[problem.events[event]];
                if (!problem.hasChoice(stop))
                    continue;
                usual = std::min(usual, std::max(scaleAround(problem, event), even));
                // A choice soon after another event is still a sharp kink when that one reads it.
                const Real spread = std::sqrt(problem.shareBetween(0.0, stop.at)),
                           scale = scaleOf(stop.period);
                if (scale >= even * spread)
                    continue;
                while (!bands.empty() && bands.back().scale >= scale)
                    bands.pop_back();
                bands.push_back({choiceReach * spread, scale});
            }
            bands.push_back({choiceReach, usual});
        }

    }

    Features featuresOf(const PdeProblem& problem) {
        Features features;
        addLevels(features, problem);
        addSpot(features, problem);
        addChoices(features, problem);
        return features;
    }

}
