#include <ql_mbinary/methods/pde/pde.hpp>
#include <ql_mbinary/methods/chain/automaton.hpp>
#include <ql_mbinary/methods/pde/levels.hpp>
#include <ql_mbinary/support/errors.hpp>

namespace QLMBinary::detail {

    namespace {

        // The mesh follows the paths under a power of the price, up to this one.
        constexpr Real mostPower = 8.0;
        // The smallest sweep, as timed, and the most that one may take with no tolerance.
        constexpr Real leastPdeWork = 1e-4, defaultPdeWork = 0.5 * defaultWork;

        std::vector<Moment> momentsOf(const Chain& chain, const Diffusions& diffusions) {
            std::vector<Moment> moments;
            moments.reserve(chain.layers.size());
            for (const Chain::Layer& layer : chain.layers)
                moments.push_back({diffusions.position(layer.step),
                                   layer.step > 0 ? diffusions.position(layer.step - 1) : 0.0});
            return moments;
        }

        // Heston's tails are exponential, and weigh on a power -p as on 1 + p.
        Real powerOf(const Task& task, const Chain& chain) {
            const Growth& growth = task.growth();
            const bool isHeston = task.request.diffusions()->asset(chain.drivers[0]).isHeston;
            return std::min(std::max(growth.upward, growth.downward + (isHeston ? 1.0 : 0.0)),
                            mostPower);
        }

        class PdeRun {
          public:
            PdeRun(const Chain& chain, const Task& task)
            : task_(task), request_(task.request),
              moments_(momentsOf(chain, *request_.diffusions())),
              solver_(chain, moments_, request_, request_.walk, powerOf(task, chain)),
              levels_(SweepLevels::of(solver_, request_, task.growth().scale)),
              goal_(Goal::ofPart(request_, DefaultGoal::fixed(defaultPdeAim(solver_.problem()) *
                                                                  task.growth().scale,
                                                              defaultPdeWork))
                        .replaying(request_, pdeSweep, task.part.kind())),
              firstLevel_(levels_->firstLevelFor(goal_, 0.0)) {}

            Forecast forecast() const {
                const Real work = levels_->workUpTo(firstLevel_);
                return std::isinf(work)
                           ? declined(tooMuchMemory(solver_.bytesOn(firstLevel_)))
                           : Forecast{Accuracy::Affordable,
                                      request_.replay != nullptr
                                          ? std::min(work, request_.tolerance.workLimit())
                                          : work,
                                      0.0, goal_.allowedError(0.0)};
            }

            std::string run(Outcome& outcome) {
                const Refined refined = levels_->refineFrom(firstLevel_, goal_);
                if (refined.fallsShort)
                    return refined.shortfall(request_);
                refined.addTo(outcome, pdeSweep, task_.part.kind());
                return {};
            }

            //! On the level after the one that settles the value.
            std::vector<Decision> decisions() {
                return solver_.decisions(levels_->refineFrom(firstLevel_, goal_).level + 1);
            }

          private:
            const Task& task_;
            const Request& request_;
            std::vector<Moment> moments_;
            PdeSolver solver_;
            std::unique_ptr<SweepLevels> levels_;
            Goal goal_;
            Size firstLevel_;
        };

        struct PdePlan final : Plan {
            PdePlan(const Part& part, Real workLimit)
            : chain(buildChain(part.graph, part.nodes, workLimit)) {}

            Forecast forecast(const Task& task, Real) const override {
                if (chain.drivers[0] >= task.request.diffusions()->assets())
                    return declined("depends on a continuous average");
                const auto sweep = std::make_shared<PdeRun>(chain, task);
                Forecast result = sweep->forecast();
                if (result.reason.empty())
                    result.run = [sweep](Outcome& outcome) { return sweep->run(outcome); };
                return result;
            }

            Chain chain;
        };

        Answer plan(const Part& part, Real workLimit) {
            if (driversOf(part.node()).size() > 1)
                return "depends on several assets, or on a continuous average";
            return planUnless<PdePlan>(
                "depends on the path through too many states; a higher work limit admits more",
                part, workLimit);
        }

    }

    const Method pdeSweep{"line sweep", Accuracy::Affordable,
                          leastPdeWork, Method::Fixings::MustVary,
                          plan,         Capability::Diffusions};

    std::variant<std::vector<Decision>, std::string> decideByPde(const Task& choice) {
        if (choice.request.diffusions()->isStochastic())
            return "depends on a stochastic variance too; use choiceProbabilities()";
        const Real limit = choice.request.tolerance.workLimit();
        const Answer answer = plan(choice.part, limit);
        if (const auto* reason = std::get_if<const char*>(&answer))
            return *reason;
        Request request = choice.request.aimedAt(0.0);
        request.greeks = Request::Greeks::NotWanted;
        request.replay = nullptr;
        const Task task(choice.part, request);
        PdeRun sweep(static_cast<const PdePlan&>(*std::get<0>(answer)).chain, task);
        if (const Real work = sweep.forecast().work; !(work <= limit))
            return tooMuchWork(work);
        return sweep.decisions();
    }

}
