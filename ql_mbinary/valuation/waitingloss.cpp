#include <ql_mbinary/valuation/waitingloss.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    using QuantLib::Date;

    namespace {

        constexpr Real rootLoss = 0.6; // of the deviation of a move: its mean overshoot

        //! About the most that a node changes for each unit of a log-price. A cap hides that from
        //! its size.
        Real steepnessOf(const Graph& graph, NodeId root, const GaussianWalk& walk) {
            std::vector<Real> slopes(root + 1, 0.0);
            for (NodeId id : graph.reachable(root)) {
                const Node& node = graph[id];
                if (node.op == Op::Power)
                    slopes[id] = std::exp(walk.mean(graph.form(node.a)));
                if (node.isCondition || !node.hasOperands())
                    continue;
                const Real a = slopes[node.a], b = node.hasSecondOperand() ? slopes[node.b] : 0.0;
                slopes[id] = node.op == Op::Scale ? std::fabs(node.number) * a
                             : node.op == Op::Add ? a + b
                                                  : std::max(a, b);
            }
            return slopes[root];
        }

        bool followsADay(const std::vector<Date>& dates, Size k) {
            return dayOf(dates[k]) - dayOf(dates[k - 1]) == 1;
        }

    }

    WaitingLoss::WaitingLoss(const Lowered& daily, const Request& request, Kind kind,
                             const ExerciseDays& days)
    : timeline_(daily.timeline), request_(request),
      scale_(measureGrowth(daily.graph, daily.graph.reachable(daily.root), request.base).scale) {
        const GaussianWalk& walk = request.base;
        Real interest = 0.0, growth = 0.0, variance = 0.0;
        for (Size p = 1; p < walk.payments(); ++p)
            if (followsADay(timeline_.payments, p))
                interest = std::max(interest,
                                    std::fabs(std::log(walk.discount(p) / walk.discount(p - 1))));
        for (Size k = 1; k < walk.steps(); ++k)
            for (Size d = 0; followsADay(timeline_.steps, k) && d < walk.drivers(); ++d) {
                const Real move = walk.increment(k, d, d);
                variance = std::max(variance, move);
                if (days.dividends.count(timeline_.steps[k]) == 0)
                    growth = std::max(
                        growth, std::fabs(walk.mean(k, d) - walk.mean(k - 1, d) + 0.5 * move));
            }
        inADay_ = scale_ * (interest + growth);
        if (kind == Kind::AsRootOfDelay)
            inADay_ += rootLoss * std::sqrt(variance) *
                       std::max(scale_, steepnessOf(daily.graph, daily.root, walk));
    }

    std::vector<Figure> WaitingLoss::slopesOver(Real days) const {
        if (request_.greeks != Request::Greeks::Wanted)
            return {};
        const GaussianWalk& walk = request_.walk;
        const Real life = QuantLib::daysBetween(timeline_.today, timeline_.payments.back()),
                   size = scale_ * days / std::max(life, 1.0);
        std::vector<Figure> slopes(1 + walk.drivers(), {0.0, walk.zeros()});
        slopes.back().adjoint.discount(walk.payments() - 1) = size;
        for (Size d = 0; d < walk.drivers(); ++d) {
            slopes[d].adjoint.mean(walk.steps() - 1, d) += size;
            slopes[d].adjoint.mean(0, d) -= size;
        }
        return slopes;
    }

}
