#include <ql_mbinary/methods/pde/barriers.hpp>

namespace QLMBinary::detail {

    void StateBarriers::addSlopes(Real shareLeft, Real mass, const GaussianWalk& discounts,
                                  Gradient& adjoint) const {
        const Real inInterest = mass * slopeInInterest(shareLeft);
        adjoint.discount(passage->firstPayment) +=
            inInterest / discounts.discount(passage->firstPayment);
        adjoint.discount(passage->lastPayment) +=
            (mass * valueAt(shareLeft) - inInterest) / discounts.discount(passage->lastPayment);
    }

    std::vector<StateBarriers> barriersAt(const PdeProblem& problem, const Stop& stop,
                                          const Elements& elements, const GaussianWalk& discounts) {
        const Chain& chain = problem.chain;
        std::vector<StateBarriers> all(chain.statesEntered(stop.layer),
                                       {0, elements.count(), 0, elements.size()});
        for (Size s = 0; stop.isMonitored && s < all.size(); ++s) {
            StateBarriers& barriers = all[s];
            const Passage* passage = barriers.passage = chain.passageInto(stop.layer, s);
            if (passage != nullptr && passage->lower[0] > elements.edges.front())
                barriers.below =
                    Elements::degree * (barriers.first = elements.edgeOf(passage->lower[0])) + 1;
            if (passage != nullptr && passage->upper[0] < elements.edges.back())
                barriers.above =
                    Elements::degree *
                    (barriers.last = std::max(elements.edgeOf(passage->upper[0]), barriers.first));
            barriers.above = std::max(barriers.above, barriers.below);
            if (!chain.earnsInterest(stop.layer, s))
                continue;
            barriers.interest = std::log(discounts.discount(passage->firstPayment) /
                                         discounts.discount(passage->lastPayment));
            for (const Transition& t : chain.transitionsOf(stop.layer))
                barriers.amount += t.from == s ? t.weight * discounts.discount(t.to) : 0.0;
        }
        return all;
    }

    Real shareLeftAt(const PdeProblem& problem, const Stop& stop, Position p) {
        const Moment& moment = problem.moments[stop.layer];
        return stop.isMonitored ? (moment.at - p) / (moment.at - moment.monitoredSince) : 0.0;
    }

}
