#include <ql_mbinary/methods/paths/paths.hpp>
#include <ql_mbinary/methods/paths/monitoring.hpp>
#include <ql_mbinary/methods/paths/sampling.hpp>
#include <ql_mbinary/support/budget.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <variant>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        // Levels of density, as densityOf counts them. The first two only show how large the bias
        // is; two levels on, the density has doubled.
        constexpr Size firstFineLevel = 3, lastLevel = 18, levelsPerDoubling = 2;

        //! What a run aims at and may spend, as shares of the price's. All are as measured.
        struct Shares {
            Real ofError, ofWork;
        };
        constexpr Shares coarsestShares{1.5, 0.1}, coarseShares{0.7, 0.2};
        // A fine run's error is a share of what its bias leaves, and no less than a share of all.
        constexpr Shares firstFineShares{0.9, 0.7}, laterFineShares{0.7, 0.7};
        constexpr Real leastSamplingShare = 0.4;
        // The first fine run's bias is forecast to take at most this share of the error.
        constexpr Real biasShare = 0.3;
        // Once sampling alone takes this share of the error, more dates are no help.
        constexpr Real mostSamplingShare = 0.8;
        // Of the work, where the default aim will not be met in any case.
        constexpr Real shareIfOutOfReach = 0.3;
        // Every run may spend this much, so that a low limit still gives a price.
        constexpr Real leastRunWork = 0.1 * defaultWork;

        //! The contract at one density, on paths of its own.
        class ThinnedContract {
          public:
            ThinnedContract(const GraphMonitoring& monitorings, const Thinning& thinning,
                            Size density, const Request& outer)
            : monitorings_(monitorings), outer_(outer),
              copy_(monitorings.thinned(thinning, density, outer.walk, outer.base)),
              walk_(resampled(outer.walk, copy_.steps)), base_(resampled(outer.base, copy_.steps)),
              part_(copy_.graph, copy_.root) {}

            const std::array<Real, 2>& coarseness() const { return copy_.thinned.coarseness; }
            bool isExact() const { return copy_.thinned.isExact(); }

            //! Calls use(forecast, request) for the paths of this run.
            template <class Use>
            auto with(const Tolerance& tolerance, Real aim, Request::Greeks greeks,
                      const Recipe* replay, const Use& use) const {
                const Request request{walk_, base_, false, tolerance, greeks, replay, aim};
                const Task task(part_, request);
                const Answer answer = pathIntegration.plan(part_, tolerance.workLimit());
                const auto* reason = std::get_if<const char*>(&answer);
                return use(reason != nullptr ? declined(*reason)
                                             : std::get<0>(answer)->forecast(task, infinity),
                           request);
            }

            //! With the adjoint and the error gradients in the original walk; empty if the paths
            //! decline.
            std::optional<Outcome> value(const Tolerance& tolerance, Real aim,
                                         const Recipe* replay) const {
                const bool hasGreeks =
                    outer_.greeks == Request::Greeks::Wanted && monitorings_.hasPlainShifts();
                return with(tolerance, aim, hasGreeks ? outer_.greeks : Request::Greeks::NotWanted,
                            replay,
                            [&](const Forecast& forecast,
                                const Request& request) -> std::optional<Outcome> {
                                if (!forecast.run)
                                    return std::nullopt;
                                Outcome outcome(request);
                                forecast.run(outcome);
                                if (outcome.adjointToFill() != nullptr)
                                    outcome.adjoint = carriedBack(outcome.adjoint);
                                for (Gradient& errorGradient : outcome.errorGradients)
                                    errorGradient = carriedBack(errorGradient);
                                return outcome;
                            });
            }

          private:
            Gradient carriedBack(const Gradient& slopes) const {
                Gradient adjoint = outer_.walk.zeros();
                addResampled(slopes, copy_.steps, adjoint);
                monitorings_.addShiftSlopes(copy_, slopes, outer_.walk, adjoint);
                return adjoint;
            }

            const GraphMonitoring& monitorings_;
            const Request& outer_;
            GraphMonitoring::Copy copy_;
            GaussianWalk walk_, base_;
            Part part_;
        };

        struct Run {
            Real value() const { return outcome.estimate.value; }
            Real error() const { return outcome.estimate.error; }
            Real work() const { return Real(outcome.recipe.blocks) * outcome.recipe.workPerBlock; }

            Size level;
            Real wanted; //!< of its error
            Outcome outcome;
            std::array<Real, 2> coarseness;
        };

        //! Richardson's weight, for a bias whose order lies between those of the two coarsenesses.
        struct BiasWeight {
            BiasWeight(const Run& coarse, const Run& fine) {
                constexpr Real towardsSlower = 0.25; // the faster order is the usual one
                const Real faster = richardsonWeight(coarse.coarseness[0], fine.coarseness[0]);
                spread = richardsonWeight(coarse.coarseness[1], fine.coarseness[1]) - faster;
                weight = faster + towardsSlower * spread;
            }

            Real weight, spread;
        };

        struct TooLargeToSample {};

        //! Two coarse runs, and a fine one whose density doubles with each level of refinement.
        class ThinnedSampling final : public Scheme {
          public:
            ThinnedSampling(const GraphMonitoring& monitorings, const Task& task)
            : monitorings_(monitorings), task_(task), request_(task.request),
              thinning_(monitorings.monitorings(), monitorings.drivers(), request_.walk,
                        request_.base),
              replayed_(request_.replay != nullptr ? request_.replay->effortOn(~task.part.kind())
                                                   : nullptr) {}

            //! From a pilot at the first fine level.
            Forecast forecast(const Tolerance& asked) const {
                // The bias takes a part of the error, and the coarser runs a part of the work.
                constexpr Real samplingShare = 0.6, workOverFineRun = 2.5;
                const ThinnedContract pilot = contractAt(firstFineLevel);
                if (pilot.isExact())
                    return declined("has no barrier that is monitored often enough");
                const Real absolute = asked.allowedError(0.0);
                const Tolerance tolerance =
                    !asked.isExplicit() ? asked
                    : absolute > 0.0    ? Tolerance::absolute(samplingShare * absolute)
                                     : Tolerance::relative(samplingShare * asked.allowedError(1.0));
                return pilot.with(
                    tolerance.withWorkLimit(asked.workLimit()), 0.0, Request::Greeks::NotWanted,
                    nullptr, [&](const Forecast& paths, const Request&) {
                        if (!paths.run)
                            return declined(paths.reason);
                        const Real work = workOverFineRun * paths.work;
                        const std::string reason = shortfall(absolute, work);
                        return reason.empty() ? Forecast{Accuracy::Sampled, work, 0.0, paths.error}
                                              : declined(reason);
                    });
            }

            //! Adds nothing if it gives a reason.
            std::string addTo(Outcome& outcome) {
                const Tolerance& tolerance = request_.tolerance;
                const Goal goal = samplingGoal(request_, task_.growth(), outcome.estimate);
                budget_ = goal.budget();
                try {
                    aim_ = aimFromRoughValue(goal, outcome.estimate.value);
                    // Only now is it known what a relative tolerance asks for.
                    if (tolerance.isExplicit() && tolerance.allowedError(0.0) == 0.0 && aim_ > 0.0)
                        if (std::string reason =
                                forecast(Tolerance::absolute(aim_).withWorkLimit(budget_)).reason;
                            !reason.empty())
                            return reason;
                    sampleFirstLevel();
                    outcome.add(outcomeOf(
                        refine(*this, replayed_ != nullptr ? goal.atLevel(0) : goal, 0).result));
                } catch (const TooLargeToSample&) {
                    return "is too large for the work limit, even when thinned";
                }
                return {};
            }

          private:
            Size coarserLevels() const override { return 0; }
            Real order() const override { return bestSamplingOrder; }

            Real prepare(Size level, Real wanted) override {
                if (level == 0)
                    return coarsest_->work() + coarse_->work() + fine_->work();
                if (!request_.tolerance.isExplicit() || fine_->level >= lastLevel ||
                    fine_->error() > std::max(fine_->wanted, mostSamplingShare * wanted))
                    return infinity;
                aim_ = wanted;
                layOut(fine_->level + levelsPerDoubling, laterFineShares);
                return std::min(workAfter(*fine_), nextShares_.ofWork * budget_);
            }

            void run(Size level) override {
                if (level > 0)
                    sampleFine();
            }

            // What these cost is known only once they are made.
            void sampleFirstLevel() {
                coarsest_ = sample(0, coarsestShares.ofError * aim_, coarsestShares.ofWork);
                coarse_ = sample(1, coarseShares.ofError * aim_, coarseShares.ofWork);
                layOut(firstLevel(), firstFineShares);
                if (!request_.tolerance.isExplicit() && workAfter(*coarse_) > budget_)
                    nextShares_.ofWork = shareIfOutOfReach;
                sampleFine();
            }

            void sampleFine() {
                fine_ = sample(nextLevel_, nextShares_.ofError * aim_, nextShares_.ofWork);
            }

            // Either coarse run bounds the bias, unless by luck.
            Measured estimate() const override {
                constexpr Real trustInCoarsest = 0.5; // it is the noisier
                const BiasWeight bias(*coarse_, *fine_), first(*coarsest_, *fine_);
                const Figure fine = figureOf(*fine_), coarse = figureOf(*coarse_);
                Measured result{fine,
                                {fine.less(coarse, bias.spread),
                                 fine.less(figureOf(*coarsest_), trustInCoarsest * first.spread)}};
                result.best.add(fine.less(coarse, bias.weight), 1.0);
                result.leastError =
                    result.error() + std::hypot((1.0 + bias.weight) * fine_->error(),
                                                (bias.weight + bias.spread) * coarse_->error());
                return result;
            }

            ThinnedContract contractAt(Size level) const {
                return {monitorings_, thinning_, densityOf(level), request_};
            }

            std::unique_ptr<const Run> sample(Size level, Real wanted, Real shareOfWork) const {
                Recipe fixed;
                fixed.blocks = replayed_ != nullptr ? request_.replay->blocks : 0;
                const Real aim = std::max(wanted, std::numeric_limits<Real>::min());
                const Tolerance tolerance =
                    (request_.tolerance.isExplicit() ? Tolerance::absolute(aim) : Tolerance())
                        .withWorkLimit(std::max(shareOfWork * budget_, leastRunWork));
                const ThinnedContract contract = contractAt(level);
                std::optional<Outcome> found =
                    contract.value(tolerance, aim, replayed_ != nullptr ? &fixed : nullptr);
                if (!found)
                    throw TooLargeToSample{};
                return std::make_unique<Run>(
                    Run{level, wanted, std::move(*found), contract.coarseness()});
            }

            //! Empty unless an absolute tolerance that needs so much work is hopeless.
            std::string shortfall(Real tolerance, Real work) const {
                // A short try may yet succeed. A long one needs more dates than the pilot had, and
                // so falls short even if it is forecast a share of the limit. All as measured.
                constexpr Real shortTry = 10.0, mostShareOfLimit = 0.3, quotedMargin = 6.0;
                const Real limit = request_.tolerance.workLimit();
                if (tolerance == 0.0 || request_.replay != nullptr ||
                    work <= mostShareOfLimit * limit ||
                    work <= shortTry * std::min(defaultWork, limit))
                    return {};
                return "can be sampled to about " +
                       roughText(quotedMargin * tolerance *
                                 std::pow(work / limit, usualSamplingOrder)) +
                       " within the work limit";
            }

            // The goal at the least that the whole price is likely to be.
            Real aimFromRoughValue(const Goal& goal, Real rest) const {
                constexpr Real leastOfError = 0.1; // for a price that may be zero
                const auto [value, error] = sample(0, task_.growth().scale, 1.0)->outcome.estimate;
                return goal.allowedError(
                    std::max(std::fabs(rest + value) - error, leastOfError * error) - rest);
            }

            // From the step between densities 1 and 2; it falls as one over the density, but later
            // than that step suggests.
            Real expectedBias(Size level) const {
                constexpr Real lag = 0.6; // as measured
                const Real step = std::fabs(coarsest_->value() - coarse_->value()),
                           ratio = Real(densityOf(coarse_->level)) / Real(densityOf(level));
                return (step + coarse_->error()) * ratio * (1.0 - lag * std::sqrt(ratio));
            }

            Size firstLevel() const {
                if (replayed_ != nullptr)
                    return std::max(levelOf(replayed_->density), firstFineLevel);
                Size level = firstFineLevel;
                while (level < lastLevel &&
                       expectedBias(level) > biasShare * std::max(aim_, coarse_->error()))
                    ++level;
                return level;
            }

            void layOut(Size level, const Shares& shares) {
                const Real left = aim_ > 0.0 ? 1.0 - expectedBias(level) / aim_ : 0.0;
                nextLevel_ = level;
                nextShares_ = {std::max(shares.ofError * left, leastSamplingShare), shares.ofWork};
            }

            //! Of the next run, forecast from an earlier one.
            Real workAfter(const Run& run) const {
                const Real excess = std::max(run.error() / (nextShares_.ofError * aim_), 1.0),
                           dates = Real(densityOf(nextLevel_)) / Real(densityOf(run.level));
                return run.work() * dates * std::pow(excess, 1.0 / usualSamplingOrder);
            }

            Coverage coverage() const {
                const Coverage worst =
                    std::max({coarsest_->outcome.coverage, coarse_->outcome.coverage,
                              fine_->outcome.coverage});
                return request_.greeks == Request::Greeks::Wanted
                           ? std::min(worst, Coverage::NoGreek)
                           : Coverage::NotTried;
            }

            Figure figureOf(const Run& run) const {
                return {run.value(),
                        coverage() < Coverage::NoGreek ? run.outcome.adjoint : Gradient()};
            }

            //! The extrapolated figure, with the sampling noise of the two runs that it combines.
            Outcome outcomeOf(const Measured& measured) const {
                constexpr Real workOfAllRuns = 1.5; // over the fine one's, on as many blocks each
                const Outcome &fine = fine_->outcome, &coarse = coarse_->outcome;
                const Real weight = BiasWeight(*coarse_, *fine_).weight;
                Outcome result(request_);
                result.limitCoverage(coverage());
                measured.addTo(result, thinnedPaths);
                result.copies.assign(std::min(fine.copies.size(), coarse.copies.size()), 0.0);
                addNoise(fine, 1.0 + weight, result);
                addNoise(coarse, -weight, result);
                result.recipe.blocks = fine.recipe.blocks;
                result.recipe.workPerBlock = workOfAllRuns * fine.recipe.workPerBlock;
                result.recipe.note({~task_.part.kind(), 0.0, densityOf(fine_->level)});
                return result;
            }

            void addNoise(const Outcome& run, Real weight, Outcome& result) const {
                if (result.adjointToFill() != nullptr)
                    for (const Gradient& errorGradient : run.errorGradients)
                        result.errorGradients.emplace_back(request_.walk.zeros())
                            .add(errorGradient, weight);
                for (Size i = 0; i < result.copies.size(); ++i)
                    result.copies[i] += weight * run.copies[i];
            }

            const GraphMonitoring& monitorings_;
            const Task& task_;
            const Request& request_;
            Thinning thinning_;
            const Effort* replayed_;
            Real aim_ = 0.0, budget_ = 0.0;
            std::unique_ptr<const Run> coarsest_, coarse_, fine_;
            Size nextLevel_ = firstFineLevel;
            Shares nextShares_ = firstFineShares;
        };

        struct ThinnedPlan final : Plan {
            explicit ThinnedPlan(const Part& part)
            : monitorings(part.graph, part.root, part.nodes) {}

            Forecast forecast(const Task& task, Real) const override {
                const Recipe* replay = task.request.replay;
                if (monitorings.isEmpty() || (replay != nullptr && !replay->has(thinnedPaths) &&
                                              !task.part.node().isContinuous))
                    return declined("has no barrier that is monitored often enough");
                const auto sampling = std::make_shared<ThinnedSampling>(monitorings, task);
                Forecast result = sampling->forecast(task.request.tolerance);
                if (result.reason.empty())
                    result.run = [sampling](Outcome& outcome) { return sampling->addTo(outcome); };
                return result;
            }

            GraphMonitoring monitorings;
        };

        Answer planThinned(const Part& part, Real) {
            if (part.node().hasChoice)
                return "leaves its holder a choice";
            if (std::any_of(part.nodes.begin(), part.nodes.end(),
                            [&](NodeId id) { return part.graph[id].op == Op::Touch; }))
                return "pays at the moment of a touch";
            return std::make_unique<ThinnedPlan>(part);
        }

    }

    const Method thinnedPaths{"thinned paths", Accuracy::Sampled, leastSamplingWork,
                              Method::Fixings::MustVary, planThinned};

}
