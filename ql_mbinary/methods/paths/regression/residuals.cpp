#include <ql_mbinary/methods/paths/regression/residuals.hpp>
#include <ql_mbinary/methods/paths/pathmarginals.hpp>
#include <ql_mbinary/methods/paths/regression/dual.hpp>
#include <ql_mbinary/methods/paths/sampling.hpp>

namespace QLMBinary::detail {

    namespace {

        constexpr unsigned residualSeed = 3U << 18U;
        constexpr Size mostResidualDensity = 64;
        constexpr Real growthMargin = 1.15, leastGrowth = 1.2;
        // The correction is small, so it takes a share of the paths.
        constexpr Size blocksPerResidualCorrection = 4;

        struct TwoLevels {
            TwoLevels(const ChoiceTree& tree, const Policy& policy,
                      const PathDiscretization& discretization, const StepEnds& ends,
                      Fineness fineness)
            : paths(tree.payoff, discretization, ends, fineness, 0.0),
              longer(tree, discretization, paths.coarse()),
              shorter(tree, discretization, paths.fine()),
              onLonger(tree, longer, policy.values, 1, Dual::Wanted::Residual),
              onShorter(tree, shorter, policy.values, 1, Dual::Wanted::Residual),
              units(policy.units) {}

            CoupledPaths paths;
            NestedPaths longer, shorter;
            Dual onLonger, onShorter;
            Size units;
        };

        //! On the longer steps; or what the shorter ones add, on the same points.
        class ResidualIntegral final : public QuasiRandomIntegral {
          public:
            enum class Term { Coarse, Correction };
            ResidualIntegral(const TwoLevels& levels, Term term)
            : QuasiRandomIntegral(residualSeed + unsigned(term)), levels_(levels), term_(term) {}

          private:
            Real sum(std::uint64_t seed, Size firstBlock, Size lastBlock) const override {
                PathReader longer = levels_.longer.reader(), shorter = levels_.shorter.reader();
                AlignedReals scratch;
                Dual::Sums coarse, fine;
                for (Size block = firstBlock; block < lastBlock; ++block) {
                    levels_.paths.draw(seed, block, scratch, longer, shorter);
                    levels_.onLonger.add(longer, seed, block, coarse);
                    if (term_ == Term::Correction)
                        levels_.onShorter.add(shorter, seed, block, fine);
                }
                return term_ == Term::Coarse ? coarse.residual : fine.residual - coarse.residual;
            }
            Real workPerPoint() const override {
                constexpr Real usuallyReached = 0.65; // of the choices on a path
                return usuallyReached *
                       (levels_.onLonger.workPerPath(levels_.units) +
                        (term_ == Term::Correction ? levels_.onShorter.workPerPath(levels_.units)
                                                   : 0.0));
            }

            const TwoLevels& levels_;
            Term term_;
        };

        class ResidualScheme final : public Scheme {
          public:
            ResidualScheme(const ChoiceTree& tree, const Policy& policy, const Task& task)
            : tree_(tree), policy_(policy), task_(task),
              discretization_(task.request.model->paths(tree.payoff.assets)),
              bias_(discretization_->traits()) {}

            Size coarserLevels() const override { return 0; }
            Real order() const override { return usualSamplingOrder; }

            Real prepare(Size level, Real wanted) override {
                if (level == 0)
                    return 0.0;
                const Real work = coarse_->work() + correction_->work();
                next_ = now_;
                if (marginalError_ > marginalShare * wanted && now_.fineness < mostFineness) {
                    ++next_.fineness;
                    return work;
                }
                if (now_.density < mostResidualDensity &&
                    bias_.needsShorterSteps(correction_->estimate(), wanted)) {
                    next_.density *= 2;
                    return 2.0 * work;
                }
                // The inner paths' noise is most of the error, so the blocks need not double.
                const Real growth = std::clamp(growthMargin * square(estimate().error() / wanted),
                                               leastGrowth, 2.0);
                next_.blocks =
                    blocksPerResidualCorrection *
                    Size(std::ceil(growth * Real(now_.blocks) / Real(blocksPerResidualCorrection)));
                return work * (Real(next_.blocks) / Real(now_.blocks) - 1.0);
            }

            void run(Size level) override {
                if (level == 0 || next_.blocks == now_.blocks) {
                    const StepEnds ends = tree_.payoff.stepsOn(*discretization_, next_.density);
                    levels_.emplace(tree_, policy_, *discretization_, ends, next_.fineness);
                    marginalError_ = task_.growth().scale * marginalMissOf(levels_->paths, task_);
                    coarse_.emplace(*levels_, ResidualIntegral::Term::Coarse);
                    correction_.emplace(*levels_, ResidualIntegral::Term::Correction);
                }
                now_ = next_;
                coarse_->extendTo(now_.blocks);
                correction_->extendTo(now_.blocks / blocksPerResidualCorrection);
            }

            Measured estimate() const override {
                const Estimate coarse = coarse_->estimate(), gap = correction_->estimate();
                return {{coarse.value + bias_.weight * gap.value, {}},
                        {},
                        std::hypot(coarse.error, bias_.weight * gap.error) +
                            bias_.perGap * std::fabs(gap.value) + marginalError_};
            }

          private:
            struct Resolution {
                Size density = NestedPaths::policyDensity, blocks = blocksPerResidualCorrection;
                Fineness fineness = leastFineness + 1; // finer laws cost little beside the paths
            };

            const ChoiceTree& tree_;
            const Policy& policy_;
            const Task& task_;

            std::unique_ptr<const PathDiscretization> discretization_;
            StepBias bias_;
            Resolution now_{}, next_{};
            std::optional<TwoLevels> levels_;
            std::optional<ResidualIntegral> coarse_, correction_;
            Real marginalError_ = 0.0;
        };

    }

    Estimate residualOf(const ChoiceTree& tree, const Policy& policy, const Task& task,
                        const Goal& goal) {
        ResidualScheme scheme(tree, policy, task);
        const Measured result = refine(scheme, goal, 0).result;
        return {result.best.value, result.error()};
    }

}
