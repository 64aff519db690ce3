#include <ql_mbinary/methods/paths/localpaths.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <ql_mbinary/methods/paths/compiler.hpp>
#include <ql_mbinary/methods/paths/localintegral.hpp>
#include <ql_mbinary/methods/paths/pathintegral.hpp>
#include <ql_mbinary/support/budget.hpp>
#include <ql_mbinary/support/errors.hpp>

namespace QLMBinary::detail {

    namespace {

        // The difference between the schemes is small, so it takes a share of the paths.
        constexpr Size firstPieces = 2, mostPieces = 512, blocksPerDifference = 4;
        constexpr Real bytesPerStretch = 8e4, workPerStretch = 3e-4;

        class LocalRun {
          public:
            explicit LocalRun(const Task& task)
            : task_(task), request_(task.request), program_(task.part, request_) {}

            Forecast forecast(Real workToBeat) {
                const Effort* replayed =
                    request_.replay != nullptr && request_.replay->has(localPaths)
                        ? request_.replay->effortOn(kind)
                        : nullptr;
                pieces_ = replayed != nullptr ? replayed->pieces : firstPieces;
                const Real limit = request_.tolerance.workLimit();
                if (!(bytesAt(pieces_) <= mostBytes))
                    return declined(tooMuchMemory(bytesAt(pieces_)));
                if (replayed == nullptr && !(workAt(pieces_, 1) <= limit))
                    return declined("is too large for the work limit of " + roughText(limit) +
                                    ": its first paths need " + roughText(workAt(pieces_, 1)) +
                                    "; use Tolerance::withWorkLimit");
                if (workAt(pieces_, 1) > 0.05 * workToBeat)
                    return declined("is swept in less time than a pilot is worth");
                start(replayed != nullptr ? request_.replay->blocks : 1);
                const Real floor = PathIntegral::leastError(task_.growth()),
                           excess = request_.aim > 0.0
                                        ? std::max(estimate().error / request_.aim, 1.0)
                                        : 1.0;
                return {Accuracy::Sampled,
                        workAt(pieces_, Size(std::min(std::pow(excess, 1.5), 1e15))), 0.0, floor};
            }

            std::string run(Outcome& outcome) {
                if (request_.replay == nullptr || !request_.replay->has(localPaths))
                    converge(outcome.estimate);
                outcome.add(estimate(), localPaths);
                outcome.copies = base_->scatter();
                const std::vector<Real> more = difference_->scatter();
                for (Size i = 0; i < more.size(); ++i)
                    outcome.copies[i] += 4.0 / 3.0 * more[i];
                outcome.recipe.blocks = base_->blocks();
                outcome.recipe.workPerBlock = workAt(pieces_, 1);
                outcome.recipe.note({kind, 0.0, 0, pieces_});
                if (outcome.adjointToFill() == nullptr)
                    return {};
                outcome.errorInGradients += noise() + bias();
                if (!differentiate(*levels_, std::max<Size>(base_->blocks() / 2, 2),
                                   task_.growth().scale, outcome))
                    outcome.limitCoverage(Coverage::NoGreek);
                return {};
            }

          private:
            static constexpr std::uint64_t kind = 0; // of no sweep

            Real stretchesAt(Size pieces) const {
                return Real(LocalLevels::endsOf(program_, pieces).size() * program_.assets.size());
            }
            Real bytesAt(Size pieces) const { return bytesPerStretch * stretchesAt(pieces); }
            Real workAt(Size pieces, Size blocks) const {
                const Real stretches = stretchesAt(pieces);
                return workPerStretch * stretches +
                       (Real(blocks) +
                        3.0 * Real(std::max<Size>(blocks / blocksPerDifference, 1))) *
                           Real(QuasiRandomIntegral::firstCopies * blockSize) *
                           LocalLevels::workPerPoint(program_,
                                                     Size(stretches) / program_.assets.size());
            }

            void start(Size blocks) {
                levels_.emplace(program_, pieces_);
                base_.emplace(*levels_, LocalLevels::Wanted::Coarse);
                difference_.emplace(*levels_, LocalLevels::Wanted::Both);
                extendTo(blocks);
            }

            void extendTo(Size blocks) {
                base_->extendTo(blocks);
                difference_->extendTo(std::max<Size>(blocks / blocksPerDifference, 1));
            }

            Real noise() const {
                return std::hypot(base_->estimate().error,
                                  4.0 / 3.0 * difference_->estimate().error);
            }
            // It is removed as if it went as the square of the step, and may go as the step.
            Real bias() const {
                return (program_.walk.isRough() ? 1.5 : 0.7) *
                       std::fabs(difference_->estimate().value);
            }

            Estimate estimate() const {
                const Real hidden = (program_.program.hasJumps ? 3.0 : 0.5) * task_.growth().scale /
                                    Real(base_->points());
                // Powers whose value lies beyond the paths.
                const Real unreached =
                    task_.growth().scale *
                    normalCdf(task_.growth().deviation -
                              std::sqrt(2.0 * std::log(Real(base_->points()))) - 0.5);
                return {base_->estimate().value + 4.0 / 3.0 * difference_->estimate().value,
                        std::hypot(noise(), hidden) + bias() +
                            (task_.growth().deviation > 1.5 ? unreached : 0.0) +
                            PathIntegral::leastError(task_.growth())};
            }

            void converge(const Estimate& rest) {
                const Tolerance& tolerance = request_.tolerance;
                const Real limit = std::min(tolerance.isExplicit() ? infinity : 1.5 * defaultWork,
                                            tolerance.workLimit());
                for (Real lost = 0.0;;) {
                    const Estimate own = estimate();
                    const Real allowed =
                        allowedError(tolerance, defaultPriceAim(task_.growth().scale),
                                     rest.value + own.value) -
                        rest.error;
                    const Size blocks = base_->blocks();
                    if ((own.error <= allowed && blocks > 1) ||
                        allowed <= PathIntegral::leastError(task_.growth()))
                        return;
                    // Even the best rate would not get there.
                    if (tolerance.isExplicit() && workAt(pieces_, blocks) > 0.2 * defaultWork &&
                        workAt(pieces_, blocks) * noise() / allowed > 4.0 * limit)
                        return;
                    Size finer = 2 * pieces_;
                    while (finer < mostPieces && stretchesAt(finer) < 1.4 * stretchesAt(pieces_))
                        finer *= 2;
                    const bool isBiased = bias() > std::max(0.4 * allowed, 0.7 * noise());
                    if (isBiased && finer <= mostPieces && bytesAt(finer) <= mostBytes &&
                        lost + workAt(pieces_, blocks) + workAt(finer, blocks) <= limit) {
                        lost += workAt(std::exchange(pieces_, finer), blocks);
                        start(blocks);
                    } else if (lost + workAt(pieces_, 2 * blocks) <= limit) {
                        extendTo(2 * blocks);
                    } else {
                        return;
                    }
                }
            }

            const Task& task_;
            const Request& request_;
            LocalProgram program_;
            Size pieces_ = firstPieces;
            std::optional<LocalLevels> levels_;
            std::optional<LocalIntegral> base_, difference_;
        };

        struct LocalPlan final : Plan {
            Forecast forecast(const Task& task, Real workToBeat) const override {
                try {
                    const auto paths = std::make_shared<LocalRun>(task);
                    Forecast result = paths->forecast(workToBeat);
                    if (result.reason.empty())
                        result.run = [paths](Outcome& outcome) { return paths->run(outcome); };
                    return result;
                } catch (const Unfit& unfit) {
                    return declined(unfit.reason == Unfit::Reason::Continuous
                                        ? "pays at the moment of a touch"
                                        : tooManyInstructions);
                }
            }
        };

        Answer planLocally(const Part& part, Real) {
            return part.node().hasChoice ? Answer("leaves its holder a choice")
                                         : std::make_unique<LocalPlan>();
        }

    }

    const Method localPaths{"path integration",        Accuracy::Sampled, 0.05,
                            Method::Fixings::MustVary, planLocally,       Capability::PathScheme};

}
