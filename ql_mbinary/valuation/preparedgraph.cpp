#include <ql_mbinary/valuation/preparedgraph.hpp>
#include <ql_mbinary/graph/rebasing.hpp>
#include <ql_mbinary/graph/rewriting.hpp>

namespace QLMBinary::detail {

    namespace {

        bool isCertain(const Node& choice, const GaussianWalk& walk) {
            const auto drivers = driversOf(choice);
            return choice.drivers == 0 || std::all_of(drivers.begin(), drivers.end(), [&](Size d) {
                       return d >= walk.drivers() ||
                              walk.covariance(Step(choice.number), d, d) == 0.0;
                   });
        }

    }

    NodeId pinAndChoose(const MethodSelector& from, Graph& to, NodeId root, const Request& request,
                        const Judge& judge) {
        if (!from.graph()[root].hasChoice)
            return pin(from.graph(), to, root, request.walk, request.base);
        Graph pinned;
        const NodeId image = pin(from.graph(), pinned, root, request.walk, request.base);
        MethodSelector selector(to, from.methods());
        const auto chooseNow = [&](NodeId id, const Nodes& alternatives) {
            if (!isCertain(pinned[id], request.walk))
                return noNode;
            Weighted best{noNode, -infinity};
            for (NodeId alternative : alternatives)
                if (const Real value = judge(selector, alternative); value > best.weight)
                    best = {alternative, value};
            return best.node;
        };
        return rewrite(pinned, to, image, {nullptr, chooseNow});
    }

    // Only lognormal moves are the same from every level, and an area is no price to divide by.
    bool isWorthRebasing(MethodSelector& selector, NodeId root, const Request& request,
                         const Timeline& timeline) {
        return request.offers(Capability::ExactWalk) && selector.startsForward(root) &&
               !timeline.hasAreas();
    }

    PreparedGraph::PreparedGraph(MethodSelector& selector, NodeId root, const Request& request,
                                 const Timeline& timeline, Certainty certainty, const Judge& judge,
                                 Start start)
    : selector_(&selector), root_(root), certainty_(certainty) {
        if (certainty != Certainty::None) {
            Task(selector.part(root), request).growth(); // refuses terms that are not finite
            pinned_ = std::make_unique<Copy>(selector.part(root).nodes.size(), selector.methods());
            root_ = pinAndChoose(selector, pinned_->graph, root, request, judge);
            selector_ = &pinned_->selector;
        }
        if (start == Start::MayMove && isWorthRebasing(*selector_, root_, request, timeline)) {
            const Step first = selector_->graph()[root_].first;
            rebasing_ =
                Rebasing{first, movesSince(request.walk, first), movesSince(request.base, first)};
            rebased_ =
                std::make_unique<Copy>(selector_->part(root_).nodes.size(), selector.methods());
            root_ = rebased(selector_->graph(), rebased_->graph, root_);
            selector_ = &rebased_->selector;
        }
    }

    Request PreparedGraph::adapted(const Request& request) const {
        return {rebasing_ ? rebasing_->walk : request.walk,
                rebasing_ ? rebasing_->base : request.base,
                rebasing_ || request.startsToday,
                request.tolerance,
                certainty_ == Certainty::Other ? Request::Greeks::NotWanted : request.greeks,
                request.replay,
                request.aim,
                rebasing_ ? nullptr : request.model};
    }

    void PreparedGraph::restore(Outcome& outcome) const {
        if (rebasing_) {
            if (outcome.adjointToFill() != nullptr)
                outcome.adjoint = slopesBefore(outcome.adjoint, rebasing_->start);
            for (Gradient& errorGradient : outcome.errorGradients)
                errorGradient = slopesBefore(errorGradient, rebasing_->start);
            // No spot moves such a value.
            if (outcome.coverage == Coverage::AllButSpots)
                outcome.coverage = Coverage::AllGreeks;
        }
        // A pinned fixing is lost to the adjoint. Today's is moved by nothing but the spot.
        if (certainty_ == Certainty::TodayOnly)
            outcome.limitCoverage(Coverage::AllButSpots);
        else if (certainty_ == Certainty::Other)
            outcome.coverage = Coverage::NoGreek;
    }

}
