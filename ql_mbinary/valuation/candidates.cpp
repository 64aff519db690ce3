#include <ql_mbinary/support/errors.hpp>
#include <ql_mbinary/valuation/candidates.hpp>
#include <ql_mbinary/support/budget.hpp>
#include <ql_mbinary/graph/rebasing.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <variant>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        // Less than it takes to pin the certain fixings of a large graph, or to split it by assets.
        constexpr Real instantWork = 0.02;

        // A forecast from a pilot is rough, so sampling must win by this factor.
        constexpr Real samplingHandicap = 2.0;

        // Lower is better.
        using Merit = std::pair<int, Real>;

        Merit meritOf(const Forecast& forecast, const Request& request) {
            if (request.aim == 0.0)
                return {int(forecast.accuracy), forecast.work};
            if (forecast.accuracy != Accuracy::Sampled)
                return forecast.error <= request.aim ? Merit{0, forecast.work}
                                                     : Merit{1, forecast.error};

            const bool meets =
                forecast.error <= request.aim && forecast.work <= request.tolerance.workLimit();
            return {meets ? 0 : 2, samplingHandicap * forecast.work};
        }

        bool suits(const Method& method, const Task& task) {
            // What reads no asset needs the discounts alone, and the proxy's are true.
            Request request = task.request;
            if (task.part.node().drivers == 0)
                request.model = nullptr;
            return request.offers(method.needs);
        }

        bool isWorthAsking(const Method& method, Candidates::Admit admit, const Request& request,
                           const Forecast& best) {
            const bool samples = method.accuracy == Accuracy::Sampled;
            if (admit == Candidates::Admit::Sampling)
                return samples;
            if (admit == Candidates::Admit::Instant && method.fixings == Method::Fixings::MustVary)
                return false;
            // A bumped value must use the methods of the price, so that their errors cancel.
            if (const Recipe* recipe = request.replay;
                recipe != nullptr && (samples || (method.accuracy == Accuracy::Affordable &&
                                                  recipe->isSampled() && !recipe->has(method))))
                return false;
            if (!best.run)
                return !samples;
            return request.aim > 0.0 ? method.leastWork < best.work
                                     : std::pair(method.accuracy, method.leastWork) <
                                           std::pair(best.accuracy, best.work);
        }

    }

    bool Candidates::startsForward() {
        if (!startsForward_)
            startsForward_ = detail::startsForward(part_.graph, part_.nodes);
        return *startsForward_;
    }

    Forecast Candidates::ask(Size method, const Task& task, Real workToBeat) {
        checkpoint();
        LastAnswer& last = answers_[method];
        const Real limit = task.request.tolerance.workLimit();
        if (last.workLimit == 0.0 || (last.answer.index() != 0 && limit > last.workLimit)) {
            last.answer = methods_[method]->plan(part_, limit);
            last.workLimit = limit;
        }
        last.reason.clear();
        if (last.answer.index() != 0)
            return {};
        Forecast forecast = std::get<0>(last.answer)->forecast(task, workToBeat);
        if (!forecast.run)
            last.reason = forecast.reason;
        else if (!(forecast.bytes <= mostBytes))
            last.reason = tooMuchMemory(forecast.bytes);
        else if (forecast.accuracy != Accuracy::Sampled && !(forecast.work <= limit))
            last.reason = tooMuchWork(forecast.work);
        return last.reason.empty() ? std::move(forecast) : Forecast();
    }

    std::optional<NodeId> Candidates::runBest(Admit admit, const Task& task, Outcome& outcome) {
        for (std::uint64_t failed = 0;;) {
            Forecast best;
            Size chosen = 0;
            for (Size m = 0; m < methods_.size(); ++m) {
                if (!suits(*methods_[m], task))
                    answers_[m] = {};
                if ((failed >> m & 1U) != 0 || !suits(*methods_[m], task) ||
                    !isWorthAsking(*methods_[m], admit, task.request, best))
                    continue;
                Forecast forecast = ask(m, task, best.work);
                if (forecast.run &&
                    (!best.run || meritOf(forecast, task.request) < meritOf(best, task.request))) {
                    best = std::move(forecast);
                    chosen = m;
                }
            }
            // Sampled parts are better sampled together, since their errors may offset each other.
            if (!best.run || (admit == Admit::Instant && best.work > instantWork) ||
                (admit == Admit::Quadrature && best.accuracy == Accuracy::Sampled))
                return std::nullopt;
            std::string reason = best.run(outcome);
            outcome.work += best.work;
            // Sampling gives up early, so a refusal needs its forecast to say what would serve.
            if (best.accuracy == Accuracy::Sampled && task.request.aim > 0.0 &&
                best.error >= task.request.aim)
                answers_[chosen].reason = "cannot be sampled to an error below " +
                                          roughText(best.error) + ", whatever the work";
            else if (best.work > task.request.tolerance.workLimit() &&
                     best.error < task.request.aim)
                answers_[chosen].reason =
                    tooMuchWork(best.work) +
                    ", so it was stopped early; a tolerance between may be met";
            if (reason.empty())
                return best.rest;
            answers_[chosen].reason = std::move(reason);
            failed |= std::uint64_t(1) << chosen;
        }
    }

    std::string Candidates::reasons() const {
        std::vector<std::pair<std::string, std::string>> found;
        for (Size m = 0; m < methods_.size(); ++m) {
            const auto* structural = std::get_if<const char*>(&answers_[m].answer);
            const std::string name = methods_[m]->name,
                              reason = structural != nullptr ? *structural : answers_[m].reason;
            // Of methods with one name, the first speaks for all.
            if (!reason.empty() && std::none_of(found.begin(), found.end(), [&](const auto& other) {
                    return other.first == name;
                }))
                found.emplace_back(name, reason);
        }
        // What could be had comes first.
        std::stable_partition(found.begin(), found.end(), [](const auto& entry) {
            return entry.second.find(" to about ") != std::string::npos;
        });
        std::string text;
        for (const auto& [name, reason] : found)
            text.append("\n  no ").append(name).append(": the contract ").append(reason);
        return text;
    }

}
