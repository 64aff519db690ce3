#include <ql_mbinary/methods/pde/localline.hpp>
#include <ql_mbinary/methods/chain/automaton.hpp>
#include <ql_mbinary/methods/pde/localsweep.hpp>
#include <ql_mbinary/support/errors.hpp>

namespace QLMBinary::detail {

    namespace {

        std::vector<Moment> momentsOf(const Chain& chain, const Diffusions& local) {
            std::vector<Moment> moments;
            moments.reserve(chain.layers.size());
            for (const Chain::Layer& layer : chain.layers)
                moments.push_back({local.position(layer.step),
                                   layer.step > 0 ? local.position(layer.step - 1) : 0.0});
            return moments;
        }

        class LocalRun {
          public:
            LocalRun(const Chain& chain, const Task& task)
            : task_(task), request_(task.request),
              moments_(momentsOf(chain, *request_.diffusions())),
              mesh_(chain, moments_, request_.diffusions()->asset(chain.drivers[0]),
                    std::min(std::max(task.growth().upward, task.growth().downward), 8.0)),
              rungs_(mesh_, request_, request_.walk, task.growth().scale),
              aim_(request_.aim > 0.0 ? request_.aim : defaultLocalAim * task.growth().scale),
              mostWork_(std::min(request_.aim > 0.0 ? infinity : 0.5 * defaultWork,
                                 request_.tolerance.workLimit())) {
                const Effort* replayed = request_.replay != nullptr
                                             ? request_.replay->effortOn(task.part.kind())
                                             : nullptr;
                rung_ = replayed != nullptr && request_.replay->has(localLineSweep)
                            ? replayed->density
                            : rungs_.rungFor(aim_, mostWork_);
            }

            Forecast forecast() const {
                const Real work = rungs_.workOf(rung_);
                return std::isinf(work)
                           ? declined(tooMuchMemory(mesh_.bytesOn(rung_)))
                           : Forecast{Accuracy::Affordable,
                                      request_.replay != nullptr
                                          ? std::min(work, request_.tolerance.workLimit())
                                          : work,
                                      0.0, aim_};
            }

            std::string run(Outcome& outcome) {
                const Measured result = rungs_.climb(rung_, aim_, mostWork_);
                if (request_.aim > 0.0 && request_.replay == nullptr && result.error() > aim_)
                    return "can be priced to about " + roughText(1.5 * result.error()) +
                           " within the limits of work and memory";
                result.addTo(outcome, localLineSweep);
                outcome.recipe.note({task_.part.kind(), 0.0, rung_});
                return {};
            }

            std::vector<Decision> decisions() {
                rungs_.climb(rung_, aim_, mostWork_);
                std::vector<Decision> result;
                sweepElements(mesh_, rung_ + 1, request_, request_.walk, &result);
                return result;
            }

          private:
            const Task& task_;
            const Request& request_;
            std::vector<Moment> moments_;
            Mesh mesh_;
            Rungs rungs_;
            Real aim_, mostWork_;
            Size rung_;
        };

        struct LocalPlan final : Plan {
            LocalPlan(const Part& part, Real workLimit)
            : chain(buildChain(part.graph, part.nodes, workLimit)) {}

            Forecast forecast(const Task& task, Real) const override {
                if (chain.drivers[0] >= task.request.diffusions()->assets())
                    return declined("depends on a continuous average");
                const auto sweep = std::make_shared<LocalRun>(chain, task);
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
            return planUnless<LocalPlan>(
                "depends on the path through too many states; a higher work limit admits more",
                part, workLimit);
        }

    }

    const Method localLineSweep{"line sweep", Accuracy::Affordable,
                                1e-4,         Method::Fixings::MustVary,
                                plan,         Capability::Diffusions};

    std::variant<std::vector<Decision>, std::string> decideLocally(const Task& choice) {
        const Real limit = choice.request.tolerance.workLimit();
        const Answer answer = plan(choice.part, limit);
        if (const auto* reason = std::get_if<const char*>(&answer))
            return *reason;
        Request request = choice.request.aimedAt(0.0);
        request.greeks = Request::Greeks::NotWanted;
        request.replay = nullptr;
        const Task task(choice.part, request);
        LocalRun sweep(static_cast<const LocalPlan&>(*std::get<0>(answer)).chain, task);
        if (const Real work = sweep.forecast().work; !(work <= limit))
            return tooMuchWork(work);
        return sweep.decisions();
    }

}
