#include <ql_mbinary/methods/grid/grid.hpp>
#include <ql_mbinary/methods/chain/automaton.hpp>
#include <ql_mbinary/methods/grid/costforecast.hpp>
#include <ql_mbinary/methods/grid/gridrefinement.hpp>
#include <ql_mbinary/methods/grid/replay.hpp>
#include <ql_mbinary/methods/grid/thinningscheme.hpp>
#include <ql_mbinary/support/budget.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <ql_mbinary/graph/cases.hpp>
#include <ql_mbinary/methods/grid/knotscheme.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <optional>
#include <string>
#include <utility>

namespace QLMBinary::detail {

    namespace {

        using Greeks = Request::Greeks;

        const char* const isSingular =
            "has assets whose correlation is singular, or that do not all move on each date";

        const char* const tooManyStates =
            "has too many states, or a condition on three assets at once";
        // Of the terms. A sweep whose rounding is more than this is of no use.
        constexpr Real mostRoundingShare = 1e-5;
        // An aim must be so many times the rounding, and one that is quoted so many.
        constexpr Real aimOverRounding = 2.0, quoteOverRounding = 3.0;

        // The forecast is rough, so an aim is tried if so many times that error would take at most
        // this much work.
        constexpr Real nearMiss = 3.0, nearMissWork = 3.0 * defaultWork;
        // The least error in reach is sought below so many times the coarsest nominal one, and to
        // within this ratio.
        constexpr Real loosestQuote = 100.0, quotePrecision = 1.5;
        // It is quoted with so much to spare, and more if the error falls only as a power.
        constexpr Real quoteMargin = 2.0, slowQuoteMargin = 5.0;

        // The refinement may go so much finer than expected, in resolution and in pieces. If the
        // Greeks would then not fit in memory, they wait for a replay.
        constexpr Real finerThanExpected = 0.01;
        constexpr Size piecesExpected = 3;
        // The sweeps that any estimate needs, in the work of the first.
        constexpr Real fewestSweeps = 3.0;

        //! With no tolerance, the first of these that is forecast to fit is aimed at.
        struct DefaultError {
            Real share; //!< of the terms
            //! In default prices: if the error falls fast, and if only as a power of the work.
            Real work, slowWork;
        };
        constexpr std::array<DefaultError, 6> defaultErrors{{{2e-10, 0.5, 0.0},
                                                             {2e-9, 1.0, 0.0},
                                                             {3e-8, 1.0, 0.3},
                                                             {4e-7, 1.5, 1.5},
                                                             {5e-6, 2.0, 2.0},
                                                             {5e-5, 2.0, 2.0}}};
        // If the steps are subdivided, the last gives way to a basis point of a note, whose terms
        // come to three times its notional. It may take this much on up to three assets and on
        // more, since paths are then slow too, and far less accurate.
        constexpr Real lastSubdividedShare = 3e-5, lastWorkOnFew = 20.0, lastWorkOnMany = 10.0;
        constexpr Real nearlyABasisPoint =
            9e-5; // of the value, if that is more
                  // A finer share would take the finest maps, whose work the forecast leaves out.
        constexpr Real finestSubdividedShare = 4e-7;
        // A default price may spend so many times its forecast.
        constexpr Real defaultOverForecast = 2.0;

        class GridRun {
          public:
            GridRun(const Stages& stages, const Task& task, std::unique_ptr<GaussianSteps> steps)
            : task_(task), request_(task.request), grid_(stages, task, std::move(steps)),
              limit_(request_.tolerance.workLimit()) {}

            Forecast forecast() {
                const Real most = mostRoundingShare * task_.growth().scale;
                if (grid_.apriori().roundingAt(most, 0) > std::max(request_.aim, most))
                    return declined(
                        "is so volatile that a Fourier series would keep fewer than five digits");
                Forecast result = request_.aim > 0.0 ? toTolerance() : byDefault();
                return cost_.isSingular ? declined(isSingular) : result;
            }

            const Effort& expectedEffort() const { return cost_.effort; }

            std::string run(Outcome& outcome) {
                if (request_.offers(Capability::ExactWalk) &&
                    startsTooNarrowForGreeks(task_.part.node(), request_.walk))
                    outcome.limitCoverage(Coverage::NoGreek);
                const Greeks greeks =
                    outcome.adjointToFill() != nullptr ? Greeks::Wanted : Greeks::NotWanted;
                if (request_.otherSpots != nullptr && request_.otherSpots->coarsely != nullptr) {
                    outcome.readings = readCoarsely(*request_.otherSpots->coarsely);
                    return {};
                }
                if (request_.replay == nullptr) {
                    if (std::string reason = objectionOfMaps(); !reason.empty())
                        return reason;
                    chooseFineness();
                    return refine(greeksFit(greeks), outcome);
                }
                const Effort* noted = request_.replay->effortOn(task_.part.kind());
                const Effort effort = noted != nullptr ? *noted : cost_.effort;
                grid_.setFineness(std::max(effort.fineness, leastFineness));
                replayGrid(grid_, effort, greeks).addTo(outcome, gridSweep);
                outcome.recipe.note(effort);
                return {};
            }

          private:
            // The sweep that settled that effort's resolution.
            SpotReadings readCoarsely(const Effort& effort) {
                grid_.setFineness(effort.fineness);
                const Size density =
                    std::min(effort.density, densityOf(ThinningScheme::settlingLevel));
                return grid_.sweep(grid_.effortOf(effort.level, density), Greeks::NotWanted)
                    .readings;
            }

            // The forecast made no maps. The proxy's assets never stand still, and a dividend
            // never spreads them over hundreds of moves.
            std::string objectionOfMaps() {
                if (!grid_.stepBias().needsSubdividing)
                    return {};
                GridCost cost = grid_.costOf(grid_.effortOf(
                    cost_.effort.level,
                    std::min(cost_.effort.density, densityOf(ThinningScheme::settlingLevel))));
                if (cost.isSingular)
                    return isSingular;
                const bool fits = cost.fits(Goal::ofPart(request_, defaultGoal()).budget());
                cost.work *= fewestSweeps;
                if (fits && cost.fits(limit_))
                    return {};
                return cost.bytes > mostBytes ? tooMuchMemory(cost.bytes) : tooMuchWork(cost.work);
            }

            // The least at which the longest steps' miss of each asset's law takes little of the
            // aim.
            void chooseFineness() {
                if (!grid_.stepBias().needsSubdividing)
                    return;

                const Effort longest =
                    grid_.effortOf(aim_, std::min<Size>(cost_.effort.density, 1));
                for (Real before = infinity; grid_.fineness() < mostFineness;) {
                    const Real error = grid_.marginalErrorOf(longest);
                    if (error <= marginalShare * aim_ || error > before)
                        break;
                    before = error;
                    grid_.setFineness(grid_.fineness() + 1);
                }
            }

            Greeks greeksFit(Greeks greeks) {
                Effort finer = cost_.effort;
                finer.level *= finerThanExpected;
                finer.pieces = grid_.stepBias().needsSubdividing ? piecesExpected : 1;
                return greeks == Greeks::Wanted && grid_.bytesWithGreeks(finer) <= mostBytes
                           ? Greeks::Wanted
                           : Greeks::NotWanted;
            }

            // The bias of time steps is only roughly forecast, so they may work on until a basis
            // point.
            DefaultGoal defaultGoal() const {
                const Real budget = std::max(defaultWork, defaultOverForecast * cost_.work),
                           scale = task_.growth().scale;
                if (!grid_.stepBias().needsSubdividing || aim_ < lastSubdividedShare * scale)
                    return DefaultGoal::fixed(aim_, budget);
                return {aim_, nearlyABasisPoint * scale, nearlyABasisPoint, 0.0,
                        std::max(budget, workAllowedFor(defaultErrors.back()))};
            }

            std::string refine(Greeks greeks, Outcome& outcome) {
                const RefinedGrid refined =
                    refineGrid(grid_, cost_, Goal::ofPart(request_, defaultGoal()), greeks);
                if (refined.fallsShort) {
                    // Told of a long run, the caller does not try each part on the grid again.
                    outcome.work += std::max(grid_.spent() - cost_.work, 0.0);
                    return refined.shortfall(request_);
                }
                if (greeks == Greeks::NotWanted)
                    outcome.limitCoverage(Coverage::NotTried);
                refined.result.addTo(outcome, gridSweep);
                outcome.recipe.note(refined.effort);
                return {};
            }

            // Whether the error falls only as a power of the work.
            bool convergesSlowly(const GridCost& cost) const {
                return cost.effort.density != Thinning::everyDate || task_.part.node().hasChoice ||
                       grid_.stepBias().needsSubdividing;
            }

            bool isInReach(Real aim) {
                const GridCost cost = forecastCost(grid_, aim);
                return cost.fits(limit_) && aimOverRounding * cost.rounding <= aim;
            }

            // By halving the range of its logarithm.
            std::optional<Real> leastErrorInReach() {
                Real tight = aim_, loose = loosestQuote * grid_.apriori().coarsest();
                if (!(tight < loose && isInReach(loose)))
                    return std::nullopt;
                while (loose > quotePrecision * tight) {
                    const Real middle = std::sqrt(tight * loose);
                    (isInReach(middle) ? loose : tight) = middle;
                }
                return loose;
            }

            std::string whyOutOfReach(const GridCost& cost) {
                std::string reason = !std::isfinite(cost.work)
                                         ? "would need a grid or a number of dates beyond any limit"
                                     : cost.bytes > mostBytes ? tooMuchMemory(cost.bytes)
                                                              : tooMuchWork(cost.work);
                if (const std::optional<Real> least = leastErrorInReach()) {
                    const bool isSlow = convergesSlowly(forecastCost(grid_, *least));
                    reason +=
                        "; it " +
                        canBePricedTo((isSlow ? slowQuoteMargin : quoteMargin) * *least, request_);
                }
                return reason;
            }

            Forecast toTolerance() {
                aim_ = request_.aim;
                cost_ = forecastCost(grid_, aim_);
                const bool isReplay = request_.replay != nullptr;
                if (!isReplay && cost_.fits(limit_) && aimOverRounding * cost_.rounding > aim_)
                    return declined("loses too many digits to rounding; it " +
                                    canBePricedTo(quoteOverRounding * cost_.rounding, request_));
                if (isReplay || cost_.fits(limit_) || cost_.isSingular)
                    return {Accuracy::Affordable, std::min(cost_.work, limit_), 0.0, aim_};

                const GridCost wanted = std::exchange(cost_, forecastCost(grid_, nearMiss * aim_));
                if (cost_.fits(std::min(nearMissWork, limit_)) &&
                    aimOverRounding * cost_.rounding <= aim_)
                    return {Accuracy::Affordable, limit_, 0.0, aim_};
                return declined(whyOutOfReach(wanted));
            }

            Real workAllowedFor(const DefaultError& aim) const {
                const bool isLast = &aim == &defaultErrors.back();
                // No other method takes a choice.
                if (isLast && task_.part.node().hasChoice)
                    return infinity;
                if (isLast && grid_.stepBias().needsSubdividing)
                    return (grid_.stages().drivers.size() > 3 ? lastWorkOnMany : lastWorkOnFew) *
                           defaultWork;
                return (convergesSlowly(cost_) ? aim.slowWork : aim.work) * defaultWork;
            }

            // As many digits as a second or two buys.
            Forecast byDefault() {
                for (const DefaultError& aim : defaultErrors) {
                    if (grid_.stepBias().needsSubdividing && aim.share < finestSubdividedShare)
                        continue;
                    aim_ = (grid_.stepBias().needsSubdividing
                                ? std::min(aim.share, lastSubdividedShare)
                                : aim.share) *
                           task_.growth().scale;
                    cost_ = forecastCost(grid_, aim_);
                    if (cost_.isSingular || cost_.fits(std::min(workAllowedFor(aim), limit_)))
                        return {Accuracy::Affordable, cost_.work, 0.0, aim_};
                }
                if (!task_.part.node().hasChoice)
                    return declined("has steps too short, or assets too many or too correlated, "
                                    "for a quick sweep; a tolerance lets it work longer");
                return declined(cost_.bytes > mostBytes ? tooMuchMemory(cost_.bytes)
                                                        : tooMuchWork(cost_.work));
            }

            const Task& task_;
            const Request& request_;
            Discretisation grid_;
            GridCost cost_;
            Real limit_, aim_ = 0.0;
        };

        //! Settles the knots, and then runs the grid on them. The arguments must outlive it.
        class KnottedRun {
          public:
            KnottedRun(const StagesByKnots& stages, const Task& task)
            : stages_(stages), whole_(task),
              request_(task.request.aimedAt((1.0 - KnotScheme::shareOfError) * task.request.aim)),
              task_(task.part, request_, task.growth()) {}

            Forecast forecast() {
                Forecast result = forecastOn(notedLevel().value_or(KnotScheme::firstLevel));
                aim_ = result.error;
                return result;
            }

            std::string run(Outcome& outcome) {
                const bool wantsGreeks = outcome.adjointToFill() != nullptr;
                if (notedLevel() && !wantsGreeks)
                    return runAndNote(*notedLevel(), outcome);
                KnotScheme scheme(stages_, task_, grid_->expectedEffort(),
                                  wantsGreeks ? Greeks::Wanted : Greeks::NotWanted);
                Goal goal = Goal::ofPart(whole_.request,
                                         DefaultGoal::fixed(aim_, request_.tolerance.workLimit()));
                goal =
                    goal.share(KnotScheme::shareOfError, KnotScheme::shareOfError * goal.budget());
                const Refined knots =
                    refine(scheme, notedLevel() ? goal.atLevel(*notedLevel()) : goal,
                           KnotScheme::firstLevel);
                outcome.work += knots.work;
                if (knots.fallsShort)
                    return canBePricedTo(quoteMargin * knots.result.error() /
                                             KnotScheme::shareOfError,
                                         whole_.request);
                if (std::string reason = forecastOn(knots.level).reason; !reason.empty())
                    return reason;
                std::string reason = runAndNote(knots.level, outcome);
                if (reason.empty())
                    knots.result.addTo(outcome, gridSweep);
                return reason;
            }

          private:
            std::optional<Size> notedLevel() const {
                const Effort* effort =
                    request_.replay != nullptr       ? request_.replay->effortOn(task_.part.kind())
                    : request_.otherSpots != nullptr ? request_.otherSpots->coarsely
                                                     : nullptr;
                return effort != nullptr && effort->knots > 0 ? std::optional(effort->knots)
                                                              : std::nullopt;
            }

            Forecast forecastOn(Size level) {
                const Stages* stages = stages_.on(level);
                if (stages == nullptr)
                    return declined(tooManyStates);
                return grid_.emplace(*stages, task_, stepsFor(request_, stages->drivers))
                    .forecast();
            }

            std::string runAndNote(Size level, Outcome& outcome) {
                std::string reason = grid_->run(outcome);
                for (Effort& effort : outcome.recipe.efforts)
                    if (reason.empty() && effort.kind == task_.part.kind())
                        effort.knots = std::max(effort.knots, level);
                return reason;
            }

            const StagesByKnots& stages_;
            const Task& whole_;
            Request request_; //!< with what the knots leave of the aim
            Task task_;
            std::optional<GridRun> grid_;
            Real aim_ = 0.0;
        };

        template <class Run>
        Forecast forecastOf(const std::shared_ptr<Run>& sweep) {
            Forecast result = sweep->forecast();
            if (result.reason.empty())
                result.run = [sweep](Outcome& outcome) { return sweep->run(outcome); };
            return result;
        }

        struct GridPlan final : Plan {
            GridPlan(const Part& part, Real workLimit) : all(part, workLimit) {}

            Forecast forecast(const Task& task, Real) const override {
                const Stages& stages = all.plain();
                if (stages.root.empty())
                    return {Accuracy::Rounding, 0.0, 0.0, 0.0,
                            [](Outcome&) { return std::string(); }};
                std::unique_ptr<GaussianSteps> steps = stepsFor(task.request, stages.drivers);
                if (!steps)
                    return declined("depends on a continuous average");
                // Where slanted faces meet, points are little better than paths.
                for (const Stage& stage : stages.stages)
                    if (!task.part.node().hasChoice &&
                        std::any_of(stage.terms.begin(), stage.terms.end(), needsPoints))
                        return declined("compares assets with each other before its last payment");
                return all.needsKnots()
                           ? forecastOf(std::make_shared<KnottedRun>(all, task))
                           : forecastOf(std::make_shared<GridRun>(stages, task, std::move(steps)));
            }

            StagesByKnots all;
        };

        Answer plan(const Part& part, Real workLimit) {
            const Size drivers = driversOf(part.node()).size();
            if (drivers < 2 || drivers > mostAxes)
                return "does not depend on two to five assets";
            if (part.node().hasChoice && hasCriticalPrices(part.graph, part.nodes))
                return "is better swept once its choices are conditions at their critical prices";
            return planUnless<GridPlan>(tooManyStates, part, workLimit);
        }

    }

    // The smallest sweeps take about so long.
    const Method gridSweep{"grid sweep", Accuracy::Affordable,     1e-3, Method::Fixings::MustVary,
                           plan,         Capability::GaussianSteps};

}
