#include <ql_mbinary/methods/paths/steppedpaths.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <ql_mbinary/methods/paths/compiler.hpp>
#include <ql_mbinary/methods/paths/localcontrol.hpp>
#include <ql_mbinary/methods/paths/pathmarginals.hpp>
#include <ql_mbinary/methods/paths/pathwisegreeks.hpp>
#include <ql_mbinary/methods/paths/sampling.hpp>

namespace QLMBinary::detail {

    namespace {

        constexpr std::uint64_t effortKind = 0; // of no sweep
        // Of the time steps. The last gives a step a day for years.
        constexpr Size firstDensity = 2, mostDensity = 512;
        // A density is worth trying only if it has this many times the steps of the last.
        constexpr Real leastStepGrowth = 1.4;

        // A scatter is not trusted on the pilot's single block.
        constexpr Size fewestBlocks = 2;
        // Shorter steps pay only where the bias also exceeds this share of the noise.
        constexpr Real biasOfNoise = 0.7;
        // Work is lost at each change of steps, so a default tolerance buys more than usual.
        constexpr Real defaultBudget = 1.5 * defaultWork;
        // Of the work of the best method so far.
        constexpr Real worthwhilePilot = 0.05;
        // The error falls as the work to the power of minus one over this, as measured; or as its
        // root, where the levels part.
        constexpr Real usualWorkExponent = 1.5;

        // A control is tried where the paths will be so many times those of its trial.
        constexpr Real worthTrying = 8.0;

        // A volatile power has much of its mean beyond the farthest path.
        Real unreachedError(const Growth& growth, Size points) {
            // In deviations, as measured: where that starts to matter, and how far the farthest
            // path is credited beyond its usual place.
            constexpr Real volatileDeviation = 1.5, credit = 0.5;
            const Real reach = std::sqrt(2.0 * std::log(Real(points))) + credit;
            return growth.deviation > volatileDeviation
                       ? growth.scale * normalCdf(growth.deviation - reach)
                       : 0.0;
        }

        struct Resolution {
            bool hasStepsOf(const Resolution& other) const {
                return density == other.density && fineness == other.fineness;
            }
            Size density, blocks;
            Fineness fineness = leastFineness;
        };

        bool hasBumpedSpot(const Request& request) {
            for (Size a = 0; a < request.model->proxy().assets(); ++a)
                if (request.spotShift(a) != 0.0)
                    return true;
            return false;
        }

        //! Null unless a spot has been bumped. Steps keep the law from one start only.
        std::unique_ptr<Model> modelAtBumpedSpots(const Request& request) {
            if (!hasBumpedSpot(request))
                return nullptr;
            std::vector<Start> starts(request.model->proxy().assets());
            for (Size a = 0; a < starts.size(); ++a)
                starts[a].logShift = request.spotShift(a);
            return request.model->startingFrom(starts);
        }

        //! The two-level estimate. Each level of refinement has more paths, shorter steps or finer
        //! laws.
        class SteppedSampling final : public Scheme {
          public:
            explicit SteppedSampling(const Task& task)
            : task_(task), payoff_(task.part, task.request),
              bumped_(modelAtBumpedSpots(task.request)),
              discretization_((bumped_ ? *bumped_ : *task.request.model).paths(payoff_.assets)),
              traits_(discretization_->traits()) {}

            Resolution pilot() const {
                // Of steps times assets. Finer laws then cost little beside the paths, and the
                // Greeks' bounds magnify their miss.
                constexpr Real mostFineSteps = 150.0;
                const bool isSmall =
                    stepsAt(firstDensity) * Real(payoff_.assets.size()) <= mostFineSteps;
                return {firstDensity, 1, leastFineness + (isSmall ? 1 : 0)};
            }

            Real workExponent() const { return traits_.levelsPart ? 2.0 : usualWorkExponent; }
            Real bytesAt(Size density) const { return traits_.bytesPerStep * stepsAt(density); }

            Real workAt(const Resolution& at) const {
                const Real steps = stepsAt(at.density),
                           blocks = TwoLevelMean::costOf(traits_, at.blocks);
                return (control_ ? TwoLevelMean::costOfControl : 1.0) *
                       (traits_.workPerStep * steps +
                        blocks * Real(QuasiRandomIntegral::firstCopies * blockSize) *
                            CoupledPaths::workPerPoint(payoff_, traits_, Size(steps)));
            }

            void sampleAt(const Resolution& at) {
                if (!paths_ || !at.hasStepsOf(now_)) {
                    paths_.emplace(payoff_, *discretization_, endsAt(at.density), at.fineness,
                                   tailDeviation());
                    marginalError_ = task_.growth().scale * marginalMissOf(*paths_, task_);
                    startMean();
                }
                mean_->extendTo(at.blocks);
                now_ = at;
            }

            //! From the pilot on, until the goal is met or is seen to be out of reach.
            void refineTo(const Goal& goal) {
                budget_ = goal.budget();
                if (LocalControl::suits(task_))
                    tryControl(goal.allowedError(mean_->value()));
                refine(*this, goal, 0);
            }

            Measured estimate() const override {
                const Growth& growth = task_.growth();
                const Size points = mean_->points();
                Measured result;
                const Estimate known = control_ ? control_->mean() : Estimate();
                result.best.value = mean_->value() + known.value;
                result.leastError =
                    std::hypot(mean_->noise(),
                               rareEventError(growth, points, payoff_.program.hasJumps)) +
                    bias() + marginalError_ + known.error + unreachedError(growth, points);
                result.rounding = leastSamplingError(growth);
                return result;
            }

            void addTo(Outcome& outcome) const {
                const Measured result = estimate();
                outcome.add({result.best.value, result.error()}, steppedPaths);
                outcome.copies = mean_->scatter();
                outcome.isControlled = outcome.isControlled || control_ != nullptr;
                outcome.recipe.blocks = now_.blocks;
                outcome.recipe.workPerBlock = workAt({now_.density, 1});
                outcome.recipe.note({effortKind, 0.0, 0, now_.density, now_.fineness});
                if (outcome.adjointToFill() == nullptr)
                    return;
                outcome.errorInGradients += mean_->noise() + biasOfGap();
                if (!addGreeks(outcome))
                    outcome.limitCoverage(Coverage::NoGreek);
            }

          private:
            void startMean() {
                if (control_)
                    mean_.emplace(*paths_, &control_->discretization(), control_->weight());
                else
                    mean_.emplace(*paths_);
                if (traits_.levelsPart && !hasBumpedSpot(task_.request))
                    mean_->checkVanillas();
            }

            void tryControl(Real wanted) {
                const Resolution trial{now_.density, LocalControl::trialBlocks, now_.fineness};
                // Of the blocks over the trial's, as far as the budget buys them. The noise falls
                // as the root of that.
                const auto growthToCome = [&] {
                    return std::min(
                        square(mean_->noise() / wanted) * Real(now_.blocks) / Real(trial.blocks),
                        budget_ / (workAt({now_.density, 2 * trial.blocks}) - workAt(trial)));
                };
                if (!(growthToCome() > worthTrying))
                    return;
                sampleAt(trial);
                control_ = LocalControl::tried(task_, *paths_, *mean_,
                                               {std::max(growthToCome(), 1.0), wanted, budget_});
                if (!control_)
                    return;
                lostWork_ = control_->work();
                startMean();
                sampleAt(trial);
            }

            bool addGreeks(Outcome& outcome) const {
                const Size blocks = std::max(now_.blocks / traits_.pathsPerGreek, fewestBlocks);
                const std::vector<Start> starts = startsForGreeks(*paths_, task_);
                const auto spread =
                    starts.empty() ? nullptr : task_.request.model->startingFrom(starts);
                if (!spread)
                    return addPathwiseGreeks(*paths_, task_, blocks, outcome);
                const CoupledPaths paths(payoff_, *spread->paths(payoff_.assets),
                                         endsAt(now_.density), now_.fineness, tailDeviation());
                return addPathwiseGreeks(paths, task_, blocks, outcome);
            }

            Size coarserLevels() const override { return 0; }
            Real order() const override { return bestSamplingOrder; }

            Real prepare(Size level, Real wanted) override {
                if (level == 0) {
                    const Resolution trusted{now_.density, std::max(now_.blocks, fewestBlocks),
                                             now_.fineness};
                    next_ = workAt(trusted) <= budget_ ? trusted : now_;
                    return lostWork_ + workAt(next_);
                }
                if (wanted <= leastSamplingError(task_.growth()))
                    return infinity;
                if (marginalError_ > marginalShare * wanted && now_.fineness < mostFineness)
                    return workAt(next_ = {now_.density, now_.blocks, now_.fineness + 1});
                const bool isBiased =
                    bias() > std::max(StepBias::shareOfAim * wanted, biasOfNoise * mean_->noise());
                if (const std::optional<Resolution> finer =
                        isBiased ? withShorterSteps() : std::nullopt)
                    return workAt(next_ = *finer);
                next_ = {now_.density, 2 * now_.blocks, now_.fineness};
                return workAt(next_) - workAt(now_);
            }

            void run(Size) override {
                lostWork_ += next_.hasStepsOf(now_) ? 0.0 : workAt(now_);
                sampleAt(next_);
            }

            // Once the steps can be no shorter, the bias stays, but for what is only its noise.
            Real errorFloor(const Measured& estimate) const override {
                const auto [gap, error] = mean_->gap();
                return estimate.rounding + (std::fabs(gap) > error && !withShorterSteps()
                                                ? biasPerGap() * (std::fabs(gap) - error)
                                                : 0.0);
            }

            //! Empty if they do not fit in the memory or the budget.
            std::optional<Resolution> withShorterSteps() const {
                Resolution finer{2 * now_.density, now_.blocks, now_.fineness};
                while (finer.density < mostDensity &&
                       stepsAt(finer.density) < leastStepGrowth * stepsAt(now_.density))
                    finer.density *= 2;
                const bool fits = finer.density <= mostDensity &&
                                  bytesAt(finer.density) <= mostBytes &&
                                  lostWork_ + workAt(now_) + workAt(finer) <= budget_;
                return fits ? std::optional(finer) : std::nullopt;
            }

            Real tailDeviation() const {
                const bool isBounded =
                    std::isfinite(task_.part.node().highest - task_.part.node().lowest);
                return isBounded ? 0.0 : task_.growth().deviation;
            }
            StepEnds endsAt(Size density) const {
                return payoff_.stepsOn(*discretization_, density);
            }
            Real stepsAt(Size density) const { return Real(endsAt(density).size()); }

            // It is removed as if it had the scheme's order, and may have a lower one.
            Real biasPerGap() const { return StepBias(traits_).perGap; }
            Real biasOfGap() const { return biasPerGap() * std::fabs(mean_->gap().value); }
            Real bias() const { return std::max(biasOfGap(), mean_->biasOfVanillas()); }

            const Task& task_;
            SteppedPayoff payoff_;
            std::unique_ptr<const Model> bumped_;
            std::unique_ptr<const PathDiscretization> discretization_;
            PathDiscretization::Traits traits_;
            Resolution now_{}, next_{};
            Real budget_ = infinity, lostWork_ = 0.0, marginalError_ = 0.0;
            std::optional<CoupledPaths> paths_;
            std::unique_ptr<const LocalControl> control_;
            std::optional<TwoLevelMean> mean_;
        };

        std::optional<Resolution> replayedResolution(const Request& request) {
            const Recipe* recipe = request.replay;
            const Effort* effort = recipe != nullptr && recipe->has(steppedPaths)
                                       ? recipe->effortOn(effortKind)
                                       : nullptr;
            return effort != nullptr
                       ? std::optional(Resolution{effort->pieces, recipe->blocks, effort->fineness})
                       : std::nullopt;
        }

        Forecast forecastFromPilot(const Task& task, Real workToBeat) {
            const Request& request = task.request;
            const auto sampling = std::make_shared<SteppedSampling>(task);
            const std::optional<Resolution> replayed = replayedResolution(request);
            const Resolution pilot = replayed.value_or(sampling->pilot());
            const Real bytes = sampling->bytesAt(pilot.density),
                       leastWork = sampling->workAt({pilot.density, 1});
            if (!(bytes <= mostBytes))
                return declined(tooMuchMemory(bytes));
            if (!replayed && !(leastWork <= request.tolerance.workLimit()))
                return declinedAsTooLarge(leastWork, request.tolerance.workLimit());
            if (leastWork > worthwhilePilot * workToBeat)
                return declined("is swept in less time than a pilot is worth");

            sampling->sampleAt(pilot);
            constexpr Real mostBlocks = 1e15; // keeps a hopeless forecast within a Size
            const Real excess =
                request.aim > 0.0 ? std::max(sampling->estimate().error() / request.aim, 1.0) : 1.0;
            const auto run = [sampling, &task, isFixed = replayed.has_value()](Outcome& outcome) {
                if (!isFixed)
                    sampling->refineTo(
                        samplingGoal(task.request, task.growth(), outcome.estimate, defaultBudget));
                sampling->addTo(outcome);
                return std::string();
            };
            return {Accuracy::Sampled,
                    sampling->workAt(
                        {pilot.density,
                         Size(std::min(std::pow(excess, sampling->workExponent()), mostBlocks))}),
                    0.0, leastSamplingError(task.growth()), run};
        }

        struct SteppedPlan final : Plan {
            Forecast forecast(const Task& task, Real workToBeat) const override {
                // An exact walk needs no time steps, and the other path methods speak for it.
                if (task.request.offers(Capability::ExactWalk))
                    return {};
                try {
                    return forecastFromPilot(task, workToBeat);
                } catch (const Unfit& unfit) {
                    return declined(unfit.reason == Unfit::Reason::Continuous
                                        ? "pays at the moment of a touch"
                                        : tooManyInstructions);
                }
            }
        };

        Answer planStepped(const Part& part, Real) {
            return part.node().hasChoice ? Answer("leaves its holder a choice")
                                         : std::make_unique<SteppedPlan>();
        }

    }

    const Method steppedPaths{"path integration",        Accuracy::Sampled, leastSamplingWork,
                              Method::Fixings::MustVary, planStepped,       Capability::PathScheme};

}
