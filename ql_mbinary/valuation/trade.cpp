#include <ql_mbinary/valuation/trade.hpp>
#include <ql_mbinary/graph/cases.hpp>
#include <ql_mbinary/graph/loglinear.hpp>
#include <ql_mbinary/math/integration/refinable.hpp>
#include <ql_mbinary/valuation/american.hpp>
#include <ql_mbinary/valuation/preparedgraph.hpp>
#include <ql_mbinary/valuation/regressedchoices.hpp>

namespace QLMBinary::detail {

    namespace {

        // A relative tolerance needs a rough value first, and parts may share the error unevenly.
        // A retry aims under the tolerance and well under the last aim, and is kept if it gains.
        constexpr int mostRetries = 3;
        constexpr Real shareOfTolerance = 0.8, shareOfLastAim = 0.25, leastGain = 0.9;
        // Of its error: what a value is taken to be while it cannot be told from zero.
        constexpr Real unknownWorth = 0.01;
        // Of the aim, for a part whose choices are replaced; the others have had their share.
        constexpr Real shareOfDecidedPart = 0.5;

        bool needsRegression(MethodSelector& selector, const PartialValue& partial,
                             const Request& request) {
            if (partial.undecided == Graph::zero)
                return false;
            const Part& part = selector.part(partial.undecided);
            return choosesOnSums(part.graph, part.nodes) ||
                   !hasCriticalPrices(part.graph, part.nodes) || !suitsDecider(part, request);
        }

        // Prepares a node, selects its methods, and then values whatever they left.
        class Valuation {
          public:
            //! Of a graph that was pinned before, nothing is certain.
            Valuation(Lowered& lowered, MethodSelector& selector, NodeId root,
                      Certainty certainty = Certainty::None)
            : lowered_(lowered), selector_(selector), root_(root), certainty_(certainty) {}

            Outcome attempt(const Request& request) {
                // A small closed form takes less time than the preparation would.
                if (needsPreparing(request)) {
                    PartialValue instant(request);
                    if (selector_.addInstantly(root_, request, instant)) {
                        complete(selector_, instant, request, certainty_);
                        return std::move(instant.outcome);
                    }
                }

                // A choice that is made now may go another way at a finer aim.
                if (!prepared_ ||
                    (certainty_ != Certainty::None && selector_.graph()[root_].hasChoice))
                    prepare(request, PreparedGraph::Start::MayMove);
                return valuePrepared(request);
            }

            NodeId pinned(const Request& request, Graph& to) {
                const Request plain = request.aimedAt(0.0);
                return pinAndChoose(selector_, to, root_, plain, judgeFor(plain));
            }

            NodeId withoutChoices(const Request& request, Graph& to,
                                  std::vector<Boundary>& boundaries) {
                Graph graph;
                const NodeId image = pinned(request, graph);
                return resolveChoices(graph, to, image, request, boundaries);
            }

            //! Why no quadrature took what was last sampled.
            const std::string& reasons() const { return reasons_; }

          private:
            void prepare(const Request& request, PreparedGraph::Start start) {
                prepared_.emplace(selector_, root_, request, lowered_.timeline, certainty_,
                                  judgeFor(request), start);
            }

            Outcome valuePrepared(const Request& request) {
                const Request adapted = prepared_->adapted(request);
                PartialValue partial(adapted);
                prepared_->selector().add(prepared_->root(), adapted, partial);
                // A regression needs the model's own paths, from today.
                if (adapted.model != request.model &&
                    needsRegression(prepared_->selector(), partial, adapted)) {
                    prepare(request, PreparedGraph::Start::Today);
                    return valuePrepared(request);
                }
                complete(prepared_->selector(), partial, adapted);
                prepared_->restore(partial.outcome);
                return std::move(partial.outcome);
            }

            bool needsPreparing(const Request& request) {
                return certainty_ != Certainty::None ||
                       isWorthRebasing(selector_, root_, request, lowered_.timeline);
            }

            Judge judgeFor(const Request& request) {
                return [this, &request](MethodSelector& selector, NodeId alternative) {
                    Request plain = request;
                    plain.greeks = Request::Greeks::NotWanted;
                    plain.replay = nullptr;
                    return valueApart(selector, alternative, plain).estimate.value;
                };
            }

            Outcome valueApart(MethodSelector& selector, NodeId node, const Request& request,
                               Certainty certainty = Certainty::None) {
                Valuation apart(lowered_, selector, node, certainty);
                Outcome outcome = apart.attempt(request);
                if (!apart.reasons_.empty())
                    reasons_ = std::move(apart.reasons_);
                return outcome;
            }

            //! Adds what the methods left.
            void complete(MethodSelector& selector, PartialValue& partial, const Request& request,
                          Certainty certainty = Certainty::None) {
                for (const auto& [node, aim] : partial.remainders)
                    partial.outcome.add(
                        valueApart(selector, node, request.aimedAt(aim), certainty));
                if (needsRegression(selector, partial, request)) {
                    const std::string reason = addByRegression(
                        Task(selector.part(partial.undecided), request), partial.outcome);
                    QL_REQUIRE(reason.empty(), noMethodText(request.tolerance)
                                                   << partial.reasons
                                                   << "\n  no regression: the contract " << reason);
                    reasons_ = std::move(partial.reasons);
                } else if (partial.undecided != Graph::zero)
                    addAtCriticalPrices(selector, partial, request);
                else if (!partial.reasons.empty())
                    reasons_ = std::move(partial.reasons);
            }

            // Critical prices are optimal, so holding them fixed costs no derivative.
            void addAtCriticalPrices(MethodSelector& selector, PartialValue& partial,
                                     const Request& request) {
                const Part& part = selector.part(partial.undecided);
                Graph decided;
                std::vector<Boundary> boundaries;
                const NodeId image = Valuation(lowered_, selector, part.root)
                                         .withoutChoices(request, decided, boundaries);
                MethodSelector inner(decided, selector.methods());
                partial.outcome.add(
                    valueApart(inner, image, request.aimedAt(shareOfDecidedPart * request.aim)));
                const Decider& decider = deciderFor(request);
                partial.outcome.add({0.0, decider.error * Task(part, request).growth().scale},
                                    decider.method);
            }

            Lowered& lowered_;
            MethodSelector& selector_;
            NodeId root_;
            Certainty certainty_;
            std::optional<PreparedGraph> prepared_;
            std::string reasons_;
        };

        std::shared_ptr<const History> numbered(std::shared_ptr<const History> history,
                                                const AssetNames& names) {
            static const auto none = std::make_shared<const History>();
            if (!history)
                return none;
            return history->hasNames() ? std::make_shared<History>(history->numberedAs(names))
                                       : std::move(history);
        }

        Real firstAim(const Task& task) {
            const Tolerance& tolerance = task.request.tolerance;
            const bool isRelative = tolerance.isExplicit() && tolerance.allowedError(0.0) == 0.0;
            return tolerance.allowedError(isRelative ? typicalWorth * task.growth().scale : 0.0);
        }

        Real finerAim(const Estimate& estimate, const Tolerance& tolerance, Real lastAim) {
            const Real least =
                std::max(std::fabs(estimate.value) - estimate.error, unknownWorth * estimate.error);
            return std::min(shareOfTolerance * tolerance.allowedError(least),
                            shareOfLastAim * lastAim);
        }

        // Sampling has already done all that the tolerance allows.
        bool isFinal(const Outcome& outcome, const Request& request) {
            return request.replay != nullptr || meets(outcome.estimate, request.tolerance) ||
                   outcome.recipe.isSampled();
        }

    }

    Trade::Trade(const Contract& contract, std::shared_ptr<const History> history, const AsOf& asOf,
                 Curves curves, AssetNames names, const MethodList& methods)
    : contract(contract), names(std::move(names)),
      history(numbered(std::move(history), this->names)), asOf(asOf), curves(curves),
      lowered(loweredAs(asOf, curves)), selector(lowered.graph, methods),
      valuer(lowered.hasAmerican ? valueAmerican : Valuer()) {}

    Trade::Trade(const Contract& contract, const Trade& like)
    : contract(contract), names(like.names), history(like.history), asOf(like.asOf),
      curves(like.curves), lowered(lower(contract, {*history,
                                                    asOf,
                                                    curves,
                                                    names,
                                                    Circumstances::Payments::ToCome,
                                                    {},
                                                    &like.lowered.timeline})),
      selector(lowered.graph, like.selector.methods()) {}

    Lowered Trade::loweredAs(const AsOf& date, Curves steps) const {
        return lower(contract, {*history, date, steps, names});
    }

    Outcome Trade::valueOf(NodeId root, const Request& request, Real share) {
        const Task task(selector.part(root), request);
        Valuation valuation(lowered, selector, root,
                            certaintyOf(task.part.node(), request.walk, request.startsToday));
        Real aim = request.replay != nullptr ? request.replay->aim : share * firstAim(task);
        Outcome outcome = valuation.attempt(request.aimedAt(aim));
        QL_REQUIRE(std::isfinite(outcome.estimate.value + outcome.estimate.error),
                   "the value of a contract must be finite: it comes out as "
                       << outcome.estimate.value);

        for (int retries = 0; retries < mostRetries && !isFinal(outcome, request); ++retries) {
            const Real finer = finerAim(outcome.estimate, request.tolerance, aim);
            Outcome next = valuation.attempt(request.aimedAt(finer));
            if (!(next.estimate.error < leastGain * outcome.estimate.error))
                break;
            outcome = std::move(next);
            aim = finer;
        }
        // What is left is a value far below the size of its terms.
        const std::string ofTails = isFinal(outcome, request) ? "" : improveInTails(task, outcome);

        outcome.recipe.aim = aim;
        if (request.replay != nullptr)
            return outcome;
        if (!meets(outcome.estimate, request.tolerance))
            requireMet(outcome.estimate, request.tolerance,
                       ". That was by " + methodsText(outcome.recipe) + "." + valuation.reasons() +
                           ofTails);
        if (task.part.node().lowest >= 0.0)
            outcome.estimate.value = std::max(outcome.estimate.value, 0.0);
        return outcome;
    }

    NodeId Trade::pinned(const Request& request, Graph& to) {
        return Valuation(lowered, selector, lowered.root).pinned(request, to);
    }

    NodeId Trade::withoutChoices(const Request& request, Graph& to,
                                 std::vector<Boundary>& boundaries) {
        return Valuation(lowered, selector, lowered.root).withoutChoices(request, to, boundaries);
    }

}
