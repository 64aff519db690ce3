#include <ql_mbinary/methods/paths/regression/regression.hpp>
#include <ql_mbinary/methods/paths/regression/dual.hpp>
#include <ql_mbinary/methods/paths/sampling.hpp>
#include <ql_mbinary/support/threads.hpp>

namespace QLMBinary::detail {

    namespace {

        // Apart from each other, and from those of the paths that value the policy.
        constexpr std::uint64_t fitSeed = 7U << 24U, dualSeed = 5U << 24U;
        constexpr Size tasks = QuasiRandomIntegral::firstCopies;
        // Of the tolerance, what the policy aims at and what it may take; and its share of the
        // work.
        constexpr Real aimedShare = 0.5, mostShare = 0.8, workShare = 0.6;
        // With no tolerance: of the terms, and in default prices.
        constexpr Real defaultShare = 1e-4, defaultPrices = 4.0;
        // The gaps fall about as the work to the power of minus this, as measured.
        constexpr Real gapOrder = 0.6;

        //! The effort of a level, which is about twice that of the one before.
        struct Sizes {
            //! Blocks of outer paths in all, and of inner ones to each; and hidden units.
            Size fitBlocks, fitInner, units;
            //! Blocks of outer paths to each task, and of inner ones to each.
            Size dualBlocks, dualInner;
        };
        // Beyond a few thousand outer paths, it is the noise of each target that tells.
        constexpr std::array<Sizes, 9> levels{{{8, 1, 6, 1, 1},
                                               {16, 1, 9, 1, 1},
                                               {32, 1, 12, 1, 2},
                                               {48, 1, 15, 2, 2},
                                               {64, 2, 18, 2, 4},
                                               {64, 4, 21, 2, 8},
                                               {96, 8, 24, 4, 8},
                                               {128, 16, 28, 4, 16},
                                               {192, 32, 32, 8, 24}}};

        Perceptron::Samples samplesOf(std::vector<PathReader>& readers,
                                      const NestedPaths::InnerMean& inner, const Nodes& regressors,
                                      const std::vector<NestedPaths::Block>& outer,
                                      std::uint64_t seed, const Sizes& sizes, Real work) {
            const AlignedReals row(outer.size() * blockSize);
            Perceptron::Samples samples{std::vector(regressors.size(), row), row};
            forEachTask(readers.size(), work, [&](Size task) {
                for (Size block = task; block < outer.size(); block += tasks) {
                    inner.find(readers[task], outer[block], seed + block, sizes.fitInner,
                               &samples.targets[block * blockSize]);
                    for (Size i = 0; i < regressors.size(); ++i)
                        std::copy_n(outer[block].rowOf(regressors[i]), blockSize,
                                    &samples.inputs[i][block * blockSize]);
                }
            });
            return samples;
        }

        // Tsitsiklis and Van Roy's recursion, with the mean of a block of inner paths for each
        // target.
        FittedValues fitValues(const ChoiceTree& tree, const NestedPaths& paths,
                               const Sizes& sizes) {
            const Real work = Real(sizes.fitBlocks * blockSize) * paths.workPerPath(sizes.units);
            std::vector<NestedPaths::Block> outer(sizes.fitBlocks);
            std::vector<PathReader> readers(std::min(tasks, outer.size()), paths.reader());
            forEachTask(readers.size(), work, [&](Size task) {
                for (Size block = task; block < outer.size(); block += tasks)
                    outer[block] = paths.read(paths.draw(fitSeed, block, readers[task]));
            });
            FittedValues values(tree.choices.size());
            for (Size c = 0; c < values.size(); ++c) {
                const ChoiceTree::Choice& choice = tree.choices[c];
                for (Size j = 0; j < choice.alternatives.size(); ++j) {
                    Perceptron& fit = values[c].emplace_back();
                    if (choice.alternatives[j].isKnown())
                        continue;
                    fit = {samplesOf(readers, NestedPaths::InnerMean(paths, c, j, values),
                                     choice.alternatives[j].regressors, outer,
                                     fitSeed + (choice.date + 1) * outer.size(), sizes,
                                     work * blockSize / Real(values.size())),
                           sizes.units,
                           c > 0 && j < values[c - 1].size() ? &values[c - 1][j] : nullptr};
                }
            }
            return values;
        }

        //! The mean of some copies, plus its sampling error.
        Real highestMean(const std::vector<Dual::Sums>& copies, Real Dual::Sums::*gap) {
            const auto count = Real(copies.size());
            Real mean = 0.0, squares = 0.0;
            for (const Dual::Sums& copy : copies)
                mean += copy.*gap / count;
            for (const Dual::Sums& copy : copies)
                squares += square(copy.*gap - mean);
            return mean + QuasiRandomIntegral::standardErrors *
                              std::sqrt(squares / (count * (count - 1.0)));
        }

        // The true value lies from the policy's less the issuer's gap, to the policy's plus the
        // holder's.
        Policy boundedPolicy(const ChoiceTree& tree, const NestedPaths& paths, Size level) {
            const Sizes& sizes = levels[level];
            Policy policy{fitValues(tree, paths, sizes), level, sizes.units};
            const Dual dual(tree, paths, policy.values, sizes.dualInner, Dual::Wanted::All);
            const auto each = Real(sizes.dualBlocks * blockSize);
            std::vector<Dual::Sums> copies(tasks);
            forEachTask(tasks, Real(tasks) * each * dual.workPerPath(sizes.units), [&](Size task) {
                PathReader reader = paths.reader();
                for (Size block = 0; block < sizes.dualBlocks; ++block)
                    dual.add(paths.draw(dualSeed + task, block, reader), dualSeed + task, block,
                             copies[task]);
            });
            const Real above = highestMean(copies, &Dual::Sums::holder) / each,
                       below = highestMean(copies, &Dual::Sums::issuer) / each;
            QL_REQUIRE(std::isfinite(above + below),
                       "the value of a contract must be finite: that of a choice comes out as "
                           << above + below);
            policy.excess = {0.5 * (above - below), 0.5 * (above + below)};
            for (const Dual::Sums& copy : copies)
                policy.roughValue += copy.fitted / (Real(tasks) * each);
            return policy;
        }

        class PolicyScheme final : public Scheme {
          public:
            PolicyScheme(const ChoiceTree& tree, const Request& request)
            : tree_(tree), discretization_(request.model->paths(tree.payoff.assets)),
              level_(*discretization_,
                     tree.payoff.stepsOn(*discretization_, NestedPaths::policyDensity),
                     leastFineness),
              paths_(tree, *discretization_, level_) {
                level_.standAlone();
            }

            const NestedPaths& paths() const { return paths_; }

            Real workOf(Size level) const {
                const Sizes& sizes = levels[level];
                Real work = Real((sizes.fitBlocks * sizes.fitInner +
                                  tasks * sizes.dualBlocks * sizes.dualInner) *
                                 blockSize * blockSize) *
                            paths_.workPerPath(sizes.units);
                for (const ChoiceTree::Choice& choice : tree_.choices)
                    for (const ChoiceTree::Alternative& own : choice.alternatives)
                        work += own.isKnown()
                                    ? 0.0
                                    : Perceptron::workToFit(sizes.fitBlocks * blockSize,
                                                            own.regressors.size(), sizes.units);
                return work;
            }
            Real bytesOf(Size level) const {
                return Real(tasks) * paths_.bytesOfReader() +
                       Real(levels[level].fitBlocks) * paths_.bytesPerBlock();
            }
            void setBudget(Real budget) { budget_ = budget; }

            Size coarserLevels() const override { return 0; }
            Real order() const override { return gapOrder; }

            // No level builds on another, so those that are forecast to fall short are skipped.
            Real prepare(Size step, Real wanted) override {
                constexpr Size mostSkipped = 2;
                next_ = step == 0 ? 0 : last_ + 1;
                const auto fits = [&](Size level) {
                    return level < levels.size() && bytesOf(level) <= mostBytes &&
                           policy.work + workOf(level) <= budget_;
                };
                while (step > 0 && next_ <= last_ + mostSkipped && fits(next_ + 1) &&
                       policy.excess.error *
                               std::pow(workOf(policy.level) / workOf(next_), gapOrder) >
                           wanted)
                    ++next_;
                return next_ < levels.size() && bytesOf(next_) <= mostBytes ? workOf(next_)
                                                                            : infinity;
            }

            void run(Size step) override {
                Policy own = boundedPolicy(tree_, paths_, last_ = next_);
                const Real work = policy.work + workOf(last_);
                if (step == 0 || own.excess.error < policy.excess.error)
                    policy = std::move(own);
                policy.work = work;
            }

            Measured estimate() const override {
                return {{policy.roughValue, {}}, {}, policy.excess.error};
            }

            Policy policy;

          private:
            const ChoiceTree& tree_;
            std::unique_ptr<const PathDiscretization> discretization_;
            CoupledPaths::Level level_;
            NestedPaths paths_;
            Size last_ = 0, next_ = 0;
            Real budget_ = infinity;
        };

    }

    const Method regression{"regression", Accuracy::Sampled,     0.0, Method::Fixings::MustVary,
                            nullptr,      Capability::PathScheme};

    Goal regressionGoal(const Task& task, const Estimate& rest) {
        return Goal::ofPrice(
            task.request,
            DefaultGoal::fixed(defaultShare * task.growth().scale, defaultPrices * defaultWork),
            rest);
    }

    std::variant<Policy, std::string> policyFor(const ChoiceTree& tree, const Task& task,
                                                const Estimate& rest) {
        const Request& request = task.request;
        PolicyScheme scheme(tree, request);
        const Goal whole = regressionGoal(task, rest);
        const Goal goal =
            whole.share(aimedShare, workShare * whole.budget()).accepting(mostShare / aimedShare);
        if (scheme.bytesOf(0) > mostBytes)
            return tooMuchMemory(scheme.bytesOf(0));
        if (scheme.workOf(0) > workShare * request.tolerance.workLimit())
            return tooMuchWork(scheme.workOf(0) / workShare);
        scheme.setBudget(goal.budget());
        Refined refined = refine(scheme, goal, 0);
        refined.reachable /= mostShare;
        if (refined.fallsShort)
            return refined.shortfall(request.aimedAt(0.0));
        return std::move(scheme.policy);
    }

    FittedValues valuesFor(const ChoiceTree& tree, const Request& request, Size level, Fitted fit) {
        Sizes sizes = levels[level];
        if (fit == Fitted::Coarser) {
            sizes.fitBlocks /= 2;
            sizes.units = 2 * sizes.units / 3;
        }
        return fitValues(tree, PolicyScheme(tree, request).paths(), sizes);
    }

}
