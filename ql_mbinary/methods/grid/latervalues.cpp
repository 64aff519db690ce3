#include <ql_mbinary/methods/grid/latervalues.hpp>
#include <ql_mbinary/methods/chain/automaton.hpp>
#include <ql_mbinary/methods/grid/discretisation.hpp>
#include <ql_mbinary/methods/grid/gridsweep.hpp>
#include <ql_mbinary/methods/grid/interpolant.hpp>
#include <ql_mbinary/methods/grid/stagedpaths.hpp>
#include <ql_mbinary/support/budget.hpp>

namespace QLMBinary::detail {

    namespace {

        // Of the terms, on ten thousand paths; more paths get finer sweeps. Their sampling error is
        // far more.
        constexpr Real nominalShare = 2e-5, usualPaths = 1e4, coarseNominal = 4.0;
        constexpr Size usualDensity = 4, usualPieces = 2;
        // So many times the usual paths double the dates and the steps.
        constexpr Real pathsPerDoubling = 8.0;
        // The least share of its move at which a function is read, since each axis's modes grow as
        // one over its root. Only
        // those of a contract's dates change fast, and they are read at their true share unless
        // next to nothing is left.
        constexpr Real leastShareBeforeStage = 1e-4, leastShareElsewhere = 0.25;
        constexpr Real laterOversampling = 1.2;
        // In deviations of what is left of a move. Nearer to its window's end, a series wraps
        // round.
        constexpr Real windowMargin = 3.0;
        // Within a step that has maps, the place of a price is worked out at so many points.
        constexpr Size placesWorkedOut = 96;

        struct StateReading {
            Size stage, step;
            Square left; //!< of the move's covariance
        };

        //! The most that can be taken of a whole covariance, in every direction, from a part of it.
        Real leastShareOf(const Square& part, const Square& whole, Size axes) {
            constexpr Real stride = 0.9, negligible = 1e-12;
            Real share = 1.0;
            for (Size a = 0; a < axes; ++a)
                share = whole[a][a] > 0.0 ? std::min(share, part[a][a] / whole[a][a]) : share;
            for (; share > negligible; share *= stride) {
                Square rest{};
                for (Size a = 0; a < axes; ++a)
                    for (Size b = 0; b < axes; ++b)
                        rest[a][b] = part[a][b] - stride * share * whole[a][b];
                if (inverseOf(rest, axes))
                    break;
            }
            return share;
        }

        class GridValues final : public PathValues {
          public:
            GridValues(const Task& task, const LaterDates& dates)
            : task_(task), dates_(dates), stages_(buildChain(task.part.graph, task.part.nodes,
                                                             task.request.tolerance.workLimit())),
              paths_(stages_, dates),
              grid_(stages_, task, stepsFor(task.request, stages_.drivers)) {}

            //! Empty if it can run.
            std::string objection(Real mostWork) {
                const std::optional<GridLayout> layout = layoutFor(Run::Fine);
                if (!layout)
                    return "has assets whose correlation is singular, or that do not all move on "
                           "each date";
                Real work = layout->work;
                for (const auto& reading : readings_)
                    work += workOfValuesAt(layout->functions[reading.first], network_->axes(),
                                           dates_.paths, laterOversampling);
                return layout->bytes > mostBytes ? tooMuchMemory(layout->bytes)
                       : work > mostWork         ? tooMuchWork(work)
                                                 : "";
            }

            void record(Size block, const PathRows& rows) override { paths_.record(block, rows); }

            void addTo(QuantLib::Matrix& values, Run run) override {
                const GridLayout layout = layoutFor(run).value();
                StagedPaths::StateValues states;
                // A state that no likely path reaches has no value function.
                for (const auto& [function, reading] : readings_)
                    states[{reading.stage, reading.step}].assign(dates_.paths, 0.0);
                visitValueFunctions(
                    *network_, layout, task_.request,
                    [&](Size f, const Real* coefficients, const Spectrum& move) {
                        for (auto [own, end] = readings_.equal_range(f); own != end; ++own)
                            states[{own->second.stage, own->second.step}] =
                                read(f, layout.functions[f], coefficients, move, own->second);
                    });
                paths_.addValues(states, task_.request.walk, values);
            }

          private:
            std::optional<GridLayout> layoutFor(Run run) {
                const Real paths = std::max(Real(dates_.paths) / usualPaths, 1.0);
                const Size finer = Size(1) << Size(std::log(paths) / std::log(pathsPerDoubling)),
                           fewer = run == Run::Coarse ? 2 : 1;
                const Real nominal =
                    std::min(nominalShare * task_.growth().scale / std::sqrt(paths),
                             grid_.apriori().coarsest());
                const bool isThinned = !stages_.monitorings.empty() &&
                                       !grid_.thinning().schedule(usualDensity * finer).isExact();
                const Effort effort =
                    grid_.effortOf((run == Run::Coarse ? coarseNominal : 1.0) * nominal,
                                   isThinned ? usualDensity * finer / fewer : Thinning::everyDate,
                                   isThinned ? 1 : usualPieces * finer / fewer);
                network_ = &grid_.projected(effort.density, effort.pieces);

                Resolution resolution = grid_.resolutionOf(effort);
                resolution.sharesLeft.assign(network_->functions.size(), 1.0);
                findReadings(Real(fewer));
                for (const auto& [f, reading] : readings_)
                    resolution.sharesLeft[f] =
                        std::min(resolution.sharesLeft[f],
                                 leastShareOf(reading.left,
                                              network_->covarianceOf(network_->functions[f],
                                                                     task_.request.walk),
                                              network_->axes()));
                return layOut(*network_, task_.request.walk, resolution);
            }

            void findReadings(Real coarseness) {
                readings_.clear();
                for (Size s = 0; s < stages_.stages.size(); ++s)
                    for (Size step : paths_.stepsValuing(s)) {
                        Size f = network_->entries[s];
                        while (network_->functions[f].step.at <= Instant(step))
                            ++f;
                        const Real least = f == network_->ownFunctions[s] ? leastShareBeforeStage
                                                                          : leastShareElsewhere;
                        readings_.emplace(f,
                                          StateReading{s, step,
                                                       leftOf(network_->functions[f], Instant(step),
                                                              std::min(coarseness * least, 1.0))});
                    }
            }

            // Variances may come on different days, so what is left has a correlation of its own.
            Square leftOf(const ValueFunction& function, Instant at, Real leastShare) const {
                const GaussianStep& step = function.step;
                const Square whole = network_->covarianceOf(function, task_.request.walk);
                const Square own = step.hasMaps() ? whole
                                                  : network_->covarianceOf({{at, step.at}, {}},
                                                                           task_.request.walk);
                ByAxis deviations{};
                for (Size a = 0; a < network_->axes(); ++a)
                    deviations[a] = std::sqrt(whole[a][a] *
                                              std::clamp(shareLeft(step, a, at), leastShare, 1.0));
                Square left{};
                for (Size a = 0; a < network_->axes(); ++a)
                    for (Size b = 0; b < network_->axes(); ++b) {
                        const Real both = std::sqrt(own[a][a] * own[b][b]),
                                   correlation = a == b       ? 1.0
                                                 : both > 0.0 ? own[a][b] / both
                                                              : 0.0;
                        left[a][b] = correlation * deviations[a] * deviations[b];
                    }
                return left;
            }

            Real shareLeft(const GaussianStep& step, Size axis, Instant at) const {
                const GaussianWalk& walk = task_.request.walk;
                const Size d = network_->drivers[axis];
                const Real whole = network_->steps.covariance(step, axis, axis, walk),
                           passed = step.hasMaps() ? network_->steps.varianceWithin(step, axis, at)
                                                   : covarianceAt(walk, at, d, d) -
                                                         covarianceAt(walk, step.since, d, d);
                return whole > 0.0 ? 1.0 - passed / whole : 1.0;
            }

            std::vector<Real> placesOn(const GaussianStep& step, Size axis, Size at) const {
                std::vector<Real> places = paths_.logPrices(at, axis);
                if (!step.hasMaps()) {
                    const Real mean = task_.request.walk.mean(at, network_->drivers[axis]);
                    for (Real& x : places)
                        x -= mean;
                } else if (Instant(at) == step.since) {
                    for (Real& x : places)
                        x = step.maps[axis]->startOf(x);
                } else {
                    std::vector<Real> sorted = places, knots, own;
                    std::sort(sorted.begin(), sorted.end());
                    // Half follow the paths, and half are even, since the tails have few paths.
                    for (Size i = 0, half = placesWorkedOut / 2; i <= half; ++i)
                        knots.insert(knots.end(),
                                     {sorted[i * (sorted.size() - 1) / half],
                                      sorted.front() +
                                          (sorted.back() - sorted.front()) * Real(i) / Real(half)});
                    keepDistinct(knots);
                    for (Real x : knots)
                        own.push_back(network_->steps.placeWithin(step, axis, Instant(at), x));
                    for (Real& x : places) {
                        const Size k =
                            std::lower_bound(knots.begin(), knots.end() - 1, x) - knots.begin();
                        x = k == 0 ? own[0]
                                   : own[k] + (own[k - 1] - own[k]) * (knots[k] - x) /
                                                  (knots[k] - knots[k - 1]);
                    }
                }
                return places;
            }

            // Beyond where earlier functions read it, a function no longer changes along an axis.
            std::vector<Real> read(Size f, const FunctionLayout& layout, const Real* coefficients,
                                   Spectrum move, const StateReading& reading) const {
                std::vector<std::vector<Real>> places;
                for (Size a = 0; a < network_->axes(); ++a) {
                    for (Size b = 0; b < network_->axes(); ++b)
                        move.covariance[a][b] = reading.left[a][b];
                    const Real margin = windowMargin * std::sqrt(move.covariance[a][a]),
                               lowest =
                                   std::min(layout.lowestStart[a], layout.series[a].start + margin),
                               highest = std::max(layout.highestStart[a],
                                                  layout.series[a].end() - margin);
                    for (Real& place : places.emplace_back(
                             placesOn(network_->functions[f].step, a, reading.step)))
                        place = std::clamp(place, lowest, highest);
                }
                AlignedReals expected(coefficients, coefficients + layout.size);
                damp(move, expected.data());
                return valuesAtPlaces(layout, expected.data(), places, laterOversampling);
            }

            const Task& task_;
            const LaterDates& dates_;
            Stages stages_;
            StagedPaths paths_;
            Discretisation grid_;
            const Network* network_ = nullptr;
            std::multimap<Size, StateReading> readings_; //!< by value function
        };

    }

    std::variant<std::unique_ptr<PathValues>, std::string>
    valuesByGrid(const Task& task, const LaterDates& dates, Real mostWork) {
        const auto drivers = driversOf(task.part.node());
        if (drivers.size() > mostAxes)
            return "has more than five assets";
        if (!stepsFor(task.request, {drivers.begin(), drivers.end()}))
            return "depends on a continuous average";
        try {
            auto values = std::make_unique<GridValues>(task, dates);
            if (std::string reason = values->objection(mostWork); !reason.empty())
                return reason;
            return values;
        } catch (const Unfit& unfit) {
            return reasonOf(unfit, "has too many states, or a condition on three assets at once");
        }
    }

}
