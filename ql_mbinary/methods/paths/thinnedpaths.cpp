#include <ql_mbinary/methods/paths/paths.hpp>
#include <ql_mbinary/math/integration/refinable.hpp>
#include <ql_mbinary/methods/refinement/extrapolation.hpp>
#include <ql_mbinary/methods/paths/monitoring.hpp>
#include <ql_mbinary/support/budget.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <variant>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        // The first two densities only show how large the bias is.
        constexpr Size pilotRun = 3, mostRuns = 18;

        // The contract at one density, on paths of its own.
        class Run {
          public:
            Run(const GraphMonitoring& monitorings, const Thinning& thinning, Size density,
                const Request& outer)
            : monitorings_(monitorings), outer_(outer),
              copy_(monitorings.thinned(thinning, density, outer.walk, outer.base)),
              walk_(resampled(outer.walk, copy_.steps)), base_(resampled(outer.base, copy_.steps)),
              part_(copy_.graph, copy_.root) {}

            const std::array<Real, 2>& coarseness() const { return copy_.thinned.coarseness; }
            bool isExact() const { return copy_.thinned.isExact(); }

            //! Calls use(forecast, request) for the paths of this run.
            template <class Use>
            auto with(const Tolerance& tolerance, Request::Greeks greeks, const Recipe* replay,
                      const Use& use) const {
                const Request request{walk_, base_, false, tolerance, greeks, replay};
                const Task task(part_, request);
                const Answer answer = pathIntegration.plan(part_, tolerance.workLimit());
                const auto* reason = std::get_if<const char*>(&answer);
                return use(reason != nullptr ? declined(*reason)
                                             : std::get<0>(answer)->forecast(task, infinity),
                           request);
            }

            //! With the adjoint and the error gradients in the original walk; empty if the paths
            //! decline.
            std::optional<Outcome> value(const Tolerance& tolerance, const Recipe* replay) const {
                const bool hasGreeks =
                    outer_.greeks == Request::Greeks::Wanted && monitorings_.hasPlainShifts();
                return with(tolerance, hasGreeks ? outer_.greeks : Request::Greeks::NotWanted,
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

        struct Sampled {
            Outcome outcome;
            std::array<Real, 2> coarseness;
        };

        // The bias goes as some power between the two. Either coarse run bounds it, unless by luck.
        struct Bias {
            Bias(const std::array<Real, 2>& coarse, const std::array<Real, 2>& fine)
            : weight(fine[0] / (coarse[0] - fine[0])),
              spread(fine[1] / (coarse[1] - fine[1]) - weight) {
                weight += 0.25 * spread;
            }

            Real weight, spread;
        };

        class ThinnedRun {
          public:
            ThinnedRun(const GraphMonitoring& monitorings, const Task& task)
            : monitorings_(monitorings), task_(task), request_(task.request),
              thinning_(monitorings.monitorings(), monitorings.drivers(), request_.walk,
                        request_.base) {}

            Forecast forecast() const {
                const Run pilot = runAt(pilotRun);
                if (pilot.isExact())
                    return declined("has no barrier that is watched often enough");
                // The bias takes a part of the error, and the coarser runs a part of the work.
                const Tolerance& asked = request_.tolerance;
                const Tolerance tolerance =
                    !asked.isExplicit() ? asked
                    : asked.allowedError(0.0) > 0.0
                        ? Tolerance::absolute(0.6 * asked.allowedError(0.0))
                        : Tolerance::relative(0.6 * asked.allowedError(1.0));
                return pilot.with(
                    tolerance.withWorkLimit(asked.workLimit()), Request::Greeks::NotWanted, nullptr,
                    [&](const Forecast& paths, const Request&) {
                        const Real work = 2.5 * paths.work, excess = work / asked.workLimit();
                        // A short try may yet succeed. A long one needs more dates, and falls
                        // short.
                        if (paths.run && asked.allowedError(0.0) > 0.0 && excess > 0.3 &&
                            work > 10.0 * std::min(defaultWork, asked.workLimit()) &&
                            request_.replay == nullptr)
                            return declined(
                                "can be sampled to about " +
                                roughText(6.0 * asked.allowedError(0.0) * std::pow(excess, 0.65)) +
                                " within the work limit");
                        return paths.run ? Forecast{Accuracy::Sampled, work, 0.0, paths.error}
                                         : declined(paths.reason);
                    });
            }

            std::string run(Outcome& outcome) const {
                const Effort* replayed = request_.replay != nullptr
                                             ? request_.replay->effortOn(~task_.part.kind())
                                             : nullptr;
                Recipe fixed;
                fixed.blocks = request_.replay != nullptr ? request_.replay->blocks : 0;
                const Real limit = request_.tolerance.isExplicit()
                                       ? request_.tolerance.workLimit()
                                       : std::min(defaultWork, request_.tolerance.workLimit());
                std::vector<Sampled> runs;
                const auto sample = [&](Size index, Real error, Real work) {
                    const Run run = runAt(index);
                    auto found = run.value(Tolerance::absolute(std::max(error, 1e-300))
                                               .withWorkLimit(std::max(work, 0.1 * defaultWork)),
                                           replayed != nullptr ? &fixed : nullptr);
                    if (found)
                        runs.push_back({std::move(*found), run.coarseness()});
                    return found.has_value();
                };

                if (!sample(0, task_.growth().scale, limit))
                    return "is too large for the work limit, even when thinned";
                const Estimate rough = runs.back().outcome.estimate;
                const Real whole =
                    std::max(std::fabs(outcome.estimate.value + rough.value) - rough.error,
                             0.1 * rough.error);
                const Real aim = std::max(
                    allowedError(request_.tolerance, defaultPriceAim(task_.growth().scale), whole) -
                        outcome.estimate.error,
                    0.0);
                runs.clear();
                if (!sample(0, 1.5 * aim, 0.1 * limit) || !sample(1, 0.7 * aim, 0.2 * limit))
                    return "is too large for the work limit, even when thinned";

                Size index = pilotRun;
                while (replayed != nullptr
                           ? densityOf(index) < replayed->density
                           : index < mostRuns &&
                                 expectedBias(runs, index) >
                                     0.3 * std::max(aim, runs[1].outcome.estimate.error))
                    ++index;
                for (Real share = 0.9;; index += 2, share = 0.7) {
                    const Real wanted =
                        std::max(share * (aim - expectedBias(runs, index)), 0.4 * aim);
                    if (!sample(index, wanted, 0.7 * limit))
                        return "is too large for the work limit, even when thinned";
                    const Outcome result = withoutBias(runs);
                    const Real sampling = runs.back().outcome.estimate.error;
                    runs.pop_back();
                    // Where the paths themselves fall short, more dates are no help.
                    if (replayed != nullptr || !request_.tolerance.isExplicit() ||
                        result.estimate.error <= aim || sampling > std::max(wanted, 0.8 * aim) ||
                        index >= mostRuns) {
                        outcome.add(result);
                        outcome.recipe.note({~task_.part.kind(), 0.0, densityOf(index)});
                        return {};
                    }
                }
            }

          private:
            Run runAt(Size index) const {
                return {monitorings_, thinning_, densityOf(index), request_};
            }

            Real expectedBias(const std::vector<Sampled>& runs, Size index) const {
                const Real step = std::fabs(runs[0].outcome.estimate.value -
                                            runs[1].outcome.estimate.value),
                           ratio = 2.0 / Real(densityOf(index));
                return (step + runs[1].outcome.estimate.error) * ratio *
                       (1.0 - 0.6 * std::sqrt(ratio));
            }

            Outcome withoutBias(const std::vector<Sampled>& runs) const {
                const Sampled &coarse = runs[1], &fine = runs[2];
                const Bias bias(coarse.coarseness, fine.coarseness),
                    first(runs[0].coarseness, fine.coarseness);
                Outcome result(request_);
                for (const Sampled& run : runs)
                    result.limitCoverage(run.outcome.coverage);
                if (request_.greeks == Request::Greeks::Wanted &&
                    result.coverage > Coverage::NoGreek)
                    result.coverage = Coverage::NoGreek;
                const bool hasGreeks = result.adjointToFill() != nullptr;
                const auto figureOf = [hasGreeks](const Sampled& run) {
                    return Figure{run.outcome.estimate.value,
                                  hasGreeks ? run.outcome.adjoint : Gradient()};
                };
                Measured measured{figureOf(fine),
                                  {figureOf(fine).less(figureOf(coarse), bias.spread),
                                   figureOf(fine).less(figureOf(runs[0]), 0.5 * first.spread)}};
                measured.best.add(figureOf(fine).less(figureOf(coarse), bias.weight), 1.0);
                measured.leastError =
                    measured.error() +
                    std::hypot((1.0 + bias.weight) * fine.outcome.estimate.error,
                               (bias.weight + bias.spread) * coarse.outcome.estimate.error);
                measured.addTo(result, thinnedPaths);
                result.copies.assign(
                    std::min(fine.outcome.copies.size(), coarse.outcome.copies.size()), 0.0);
                for (const auto& [run, weight] :
                     {std::pair(&fine, 1.0 + bias.weight), std::pair(&coarse, -bias.weight)}) {
                    for (Size i = 0; hasGreeks && i < run->outcome.errorGradients.size(); ++i)
                        result.errorGradients.emplace_back(request_.walk.zeros())
                            .add(run->outcome.errorGradients[i], weight);
                    for (Size i = 0; i < result.copies.size(); ++i)
                        result.copies[i] += weight * run->outcome.copies[i];
                }
                result.recipe.blocks = fine.outcome.recipe.blocks;
                result.recipe.workPerBlock = 1.5 * fine.outcome.recipe.workPerBlock;
                return result;
            }

            const GraphMonitoring& monitorings_;
            const Task& task_;
            const Request& request_;
            Thinning thinning_;
        };

        struct ThinnedPlan final : Plan {
            explicit ThinnedPlan(const Part& part)
            : monitorings(part.graph, part.root, part.nodes) {}

            Forecast forecast(const Task& task, Real) const override {
                const Recipe* replay = task.request.replay;
                if (monitorings.isEmpty() || (replay != nullptr && !replay->has(thinnedPaths) &&
                                              !task.part.node().isContinuous))
                    return declined("has no barrier that is watched often enough");
                const auto runs = std::make_shared<ThinnedRun>(monitorings, task);
                Forecast result = runs->forecast();
                if (result.reason.empty())
                    result.run = [runs](Outcome& outcome) { return runs->run(outcome); };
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

    const Method thinnedPaths{"thinned paths", Accuracy::Sampled, 0.05, Method::Fixings::MustVary,
                              planThinned};

}
