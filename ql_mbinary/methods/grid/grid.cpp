#include <ql_mbinary/methods/grid/grid.hpp>
#include <ql_mbinary/methods/chain/automaton.hpp>
#include <ql_mbinary/methods/grid/ladder.hpp>
#include <ql_mbinary/support/budget.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <ql_mbinary/graph/cases.hpp>
#include <algorithm>
#include <cmath>
#include <memory>
#include <string>
#include <utility>

namespace QLMBinary::detail {

    namespace {

        using Greeks = Request::Greeks;

        const char* const isSingular =
            "has assets whose correlation is singular, or that do not all move on each date";

        class GridRun {
          public:
            GridRun(const Stages& stages, const Task& task, std::unique_ptr<GaussianSteps> steps)
            : task_(task), request_(task.request), ladder_(stages, task, std::move(steps)),
              limit_(request_.tolerance.workLimit()) {}

            Forecast forecast() {
                const Real scale = task_.growth().scale;
                if (ladder_.shape().roundingAt(1e-5 * scale, 0) >
                    std::max(request_.aim, 1e-5 * scale))
                    return declined(
                        "is so volatile that a Fourier series would keep fewer than five digits");
                Forecast result = request_.aim > 0.0 ? toTolerance() : byDefault();
                return cost_.isSingular ? declined(isSingular) : result;
            }

            std::string run(Outcome& outcome) {
                const Effort* replayed = request_.replay != nullptr
                                             ? request_.replay->effortOn(task_.part.kind())
                                             : nullptr;
                Effort effort = replayed != nullptr ? *replayed : cost_.effort;
                if (request_.offers(Capability::ExactWalk) &&
                    startsTooNarrowForGreeks(task_.part.node(), request_.walk))
                    outcome.limitCoverage(Coverage::NoGreek);
                Greeks greeks =
                    outcome.adjointToFill() != nullptr ? Greeks::Wanted : Greeks::NotWanted;
                if (request_.replay != nullptr) {
                    // Derivatives take more memory than the price, and may have to be coarser.
                    for (int tries = 0;
                         greeks == Greeks::Wanted && tries < 12 && !ladder_.fitsWithGreeks(effort);
                         ++tries)
                        effort.level *= 2.0;
                    ladder_.repeat(effort, greeks).addTo(outcome, gridSweep);
                    outcome.recipe.note(replayed != nullptr ? *replayed : effort);
                    return {};
                }
                // The climb may go finer than expected, so near the limit the Greeks wait.
                if (greeks == Greeks::Wanted &&
                    !ladder_.fitsWithGreeks({effort.kind, 0.01 * effort.level, effort.density,
                                             ladder_.subdivides() ? Size(3) : Size(1)}))
                    greeks = Greeks::NotWanted;
                const Ladder::Climbed climbed = ladder_.climb(cost_, aim_, mostWork_, greeks);
                if (request_.aim > 0.0 && climbed.result.error() > aim_)
                    return withinLimits(1.5 * climbed.reachable);
                if (greeks == Greeks::NotWanted)
                    outcome.limitCoverage(Coverage::NotTried);
                climbed.result.addTo(outcome, gridSweep);
                outcome.recipe.note(climbed.effort);
                return {};
            }

          private:
            bool fits(const Ladder::Cost& cost, Real work) const {
                return cost.work <= work && cost.bytes <= mostBytes;
            }

            bool isInReach(Real aim) {
                const Ladder::Cost cost = ladder_.costOf(aim);
                return fits(cost, limit_) && 2.0 * cost.rounding <= aim;
            }

            std::string withinLimits(Real error) const {
                // The aim may be a share of the tolerance.
                const Real share = request_.tolerance.allowedError(0.0) > 0.0
                                       ? request_.tolerance.allowedError(0.0) / request_.aim
                                       : 1.0;
                return "can be priced to about " + roughText(share * error) +
                       " within the limits of work and memory";
            }

            Forecast toTolerance() {
                aim_ = request_.aim;
                mostWork_ = limit_;
                cost_ = ladder_.costOf(aim_);
                if (2.0 * cost_.rounding > aim_ && fits(cost_, limit_) &&
                    request_.replay == nullptr)
                    return declined("loses too many digits to rounding; it " +
                                    withinLimits(3.0 * cost_.rounding));

                if (fits(cost_, limit_) || cost_.isSingular || request_.replay != nullptr)
                    return {Accuracy::Affordable, std::min(cost_.work, limit_), 0.0, aim_};
                // The expected error is rough, so a near miss is tried if that soon tells.
                const Ladder::Cost wanted = std::exchange(cost_, ladder_.costOf(3.0 * aim_));
                if (isInReach(3.0 * aim_) && 2.0 * cost_.rounding <= aim_ &&
                    cost_.work <= 3.0 * defaultWork)
                    return {Accuracy::Affordable, limit_, 0.0, aim_};
                std::string reason = !std::isfinite(wanted.work)
                                         ? "would need a grid or a number of dates beyond any limit"
                                     : wanted.bytes > mostBytes ? tooMuchMemory(wanted.bytes)
                                                                : tooMuchWork(wanted.work);
                // The least error that fits, by halving the range of its logarithm.
                Real tight = aim_, loose = 100.0 * ladder_.shape().coarsest();
                if (tight < loose && isInReach(loose)) {
                    while (loose > 1.5 * tight)
                        (isInReach(std::sqrt(tight * loose)) ? loose : tight) =
                            std::sqrt(tight * loose);
                    reason +=
                        "; it " +
                        withinLimits((ladder_.convergesSlowly(ladder_.costOf(loose)) ? 5.0 : 2.0) *
                                     loose);
                }
                return declined(reason);
            }

            // As many digits as a second or two buys; more time, if no other method will take it.
            Forecast byDefault() {
                const bool isAlone = task_.part.node().hasChoice;
                for (const auto& [share, work] :
                     {std::pair(2e-10, 0.5), std::pair(2e-9, 1.0), std::pair(3e-8, 1.0),
                      std::pair(4e-7, 1.5), std::pair(5e-6, 2.0),
                      std::pair(5e-5, isAlone                ? infinity
                                      : ladder_.subdivides() ? 8.0
                                                             : 2.0)}) {
                    aim_ = share * task_.growth().scale;
                    cost_ = ladder_.costOf(aim_);
                    mostWork_ = std::min(std::max(defaultWork, 2.0 * cost_.work), limit_);
                    const bool isWorthIt = !ladder_.convergesSlowly(cost_) || share > 1e-7 ||
                                           (share > 1e-8 && cost_.work < 0.3 * defaultWork);
                    if (cost_.isSingular ||
                        (isWorthIt && fits(cost_, std::min(work * defaultWork, limit_))))
                        return {Accuracy::Affordable, cost_.work, 0.0, aim_};
                }
                return declined(!isAlone
                                    ? "has steps too short, or assets too many or too correlated, "
                                      "for a quick sweep; a tolerance lets it work longer"
                                : cost_.bytes > mostBytes ? tooMuchMemory(cost_.bytes)
                                                          : tooMuchWork(cost_.work));
            }

            const Task& task_;
            const Request& request_;
            Ladder ladder_;
            Ladder::Cost cost_;
            Real limit_, aim_ = 0.0, mostWork_ = 0.0;
        };

        struct GridPlan final : Plan {
            GridPlan(const Part& part, Real workLimit)
            : stages(buildChain(part.graph, part.nodes, workLimit)) {}

            Forecast forecast(const Task& task, Real) const override {
                if (stages.root.empty())
                    return {Accuracy::Rounding, 0.0, 0.0, 0.0,
                            [](Outcome&) { return std::string(); }};
                const Model* model = task.request.model;
                std::unique_ptr<GaussianSteps> steps =
                    model != nullptr ? model->steps(stages.drivers)
                                     : std::make_unique<ExactSteps>(stages.drivers);
                if (!steps)
                    return declined("depends on a continuous average");
                // Where slanted faces meet, points are little better than paths.
                for (const Stage& stage : stages.stages)
                    if (!task.part.node().hasChoice &&
                        std::any_of(stage.terms.begin(), stage.terms.end(), needsPoints))
                        return declined("compares assets with each other before its last payment");
                const auto sweep = std::make_shared<GridRun>(stages, task, std::move(steps));
                Forecast result = sweep->forecast();
                if (result.reason.empty())
                    result.run = [sweep](Outcome& outcome) { return sweep->run(outcome); };
                return result;
            }

            Stages stages;
        };

        Answer plan(const Part& part, Real workLimit) {
            const Size drivers = driversOf(part.node()).size();
            if (drivers < 2 || drivers > mostAxes)
                return "does not depend on two to five assets";
            if (part.node().hasChoice && hasCriticalPrices(part.graph, part.nodes))
                return "is better swept once its choices are conditions at their critical prices";
            return planUnless<GridPlan>(
                "has too many states, or a condition on three assets at once", part, workLimit);
        }

    }

    // The smallest sweeps take about so long.
    const Method gridSweep{"grid sweep", Accuracy::Affordable,     1e-3, Method::Fixings::MustVary,
                           plan,         Capability::GaussianSteps};

}
