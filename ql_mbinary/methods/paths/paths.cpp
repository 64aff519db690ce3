#include <ql_mbinary/methods/paths/paths.hpp>
#include <ql_mbinary/methods/paths/pathintegral.hpp>
#include <ql_mbinary/methods/paths/sampling.hpp>
#include <memory>
#include <string>

namespace QLMBinary::detail {

    namespace {

        // Compiling takes a microsecond a node: with more than these, too much for a hopeless
        // request.
        constexpr Size mostNodesToTry = 100000;
        // The pilot takes a second block if that is less than this share of the work limit.
        constexpr Real secondBlockShare = 0.25;

        //! The first level is the pilot, and each further one has more points.
        class ExactSampling final : public Scheme {
          public:
            explicit ExactSampling(const Task& task)
            : paths(task), floor_(leastSamplingError(task.growth())) {}

            Size coarserLevels() const override { return 0; }
            Real order() const override { return bestSamplingOrder; }
            Real prepare(Size level, Real wanted) override {
                if (level == 0)
                    return paths.work();
                excess_ = paths.estimate().error / wanted;
                return paths.nextWork();
            }
            void run(Size level) override {
                if (level > 0)
                    paths.refine(excess_);
            }
            Measured estimate() const override {
                const auto [value, error] = paths.estimate();
                QL_REQUIRE(std::isfinite(value + error),
                           "the integrand must be finite: its mean came out as " << value);
                return {{value, {}}, {}, error - floor_, floor_};
            }

            PathIntegral paths;

          private:
            Real floor_, excess_ = 1.0;
        };

        void addPaths(const PathIntegral& paths, Outcome& outcome) {
            outcome.add(paths.estimate(), pathIntegration);
            outcome.copies = paths.scatter();
            outcome.recipe.blocks = paths.blocks();
            outcome.recipe.workPerBlock = paths.leastWork();
            if (outcome.adjointToFill() != nullptr && !paths.differentiate(outcome))
                outcome.limitCoverage(Coverage::NoGreek);
        }

        struct PathPlan final : Plan {
            Forecast forecast(const Task& task, Real) const override {
                const Request& request = task.request;
                const Real limit = request.tolerance.workLimit(),
                           floor = leastSamplingError(task.growth());
                if (request.replay != nullptr && request.replay->has(thinnedPaths))
                    return declined("was priced on thinned paths");
                if (request.replay == nullptr && request.aim > 0.0 && request.aim < floor &&
                    task.part.nodes.size() > mostNodesToTry)
                    return declined("is large, and its paths cannot reach an error below " +
                                    roughText(floor));
                std::shared_ptr<ExactSampling> sampling;
                try {
                    sampling = std::make_shared<ExactSampling>(task);
                } catch (const Unfit&) {
                    return declined(tooManyInstructions);
                }
                PathIntegral& paths = sampling->paths;
                if (!(paths.leastWork() <= limit))
                    return declinedAsTooLarge(paths.leastWork(), limit);
                const bool isFixed = request.replay != nullptr && request.replay->blocks > 0;
                paths.extendTo(isFixed ? request.replay->blocks
                               : paths.leastWork() < secondBlockShare * limit ? 2
                                                                              : 1);

                // A bumped value of a price that took no paths has only the default to go by.
                Request asked = request;
                if (request.replay != nullptr) {
                    asked.tolerance = Tolerance().withWorkLimit(limit);
                    asked.aim = 0.0;
                }
                const auto run = [sampling, &task, asked, isFixed](Outcome& outcome) {
                    if (!isFixed)
                        refine(*sampling, samplingGoal(asked, task.growth(), outcome.estimate), 0);
                    addPaths(sampling->paths, outcome);
                    return std::string();
                };
                return {Accuracy::Sampled,
                        workToMeet(paths, asked.tolerance, defaultPriceAim(task.growth().scale)),
                        0.0, floor, run};
            }
        };

        Answer plan(const Part& part, Real) {
            if (part.node().isContinuous)
                return reasonOf({Unfit::Reason::Continuous}, "");
            if (part.node().drivers == 0)
                return "reads no fixing";
            return part.node().hasChoice ? Answer("leaves its holder a choice")
                                         : std::make_unique<PathPlan>();
        }

    }

    const Method pathIntegration{"path integration", Accuracy::Sampled, leastSamplingWork,
                                 Method::Fixings::MustVary, plan};

}
