#include <ql_mbinary/methods/pde/problem.hpp>
#include <ql_mbinary/models/stochasticvolatility/fitgrid.hpp>
#include <algorithm>
#include <cmath>
#include <limits>

namespace QLMBinary::detail {

    PdeProblem::PdeProblem(const Chain& chain, const std::vector<Moment>& moments,
                           const Diffusions& all, Real power)
    : chain(chain), moments(moments), asset(all.asset(chain.drivers[0])),
      hasVarianceAxis(all.isStochastic()), power(power) {
        findStops();
        findEvents();
    }

    Size PdeProblem::varianceNodesOn(Size level) const {
        return asset.stochastic ? detail::varianceNodesOn(level) : vectorWidth;
    }

    Real PdeProblem::deviation() const {
        constexpr Real leastDeviation = 1e-7; // a certain price needs a mesh too
        return std::max(std::sqrt(valueAt(asset.variances, moments.back().at)), leastDeviation);
    }

    std::vector<Real> PdeProblem::barriersOf(Size layer) const {
        std::vector<Real> barriers;
        if (layer < chain.layers.size())
            for (const Passage& passage : chain.passagesOf(layer))
                for (Real level : {passage.lower[0], passage.upper[0]})
                    if (std::isfinite(level))
                        barriers.push_back(level);
        keepDistinct(barriers);
        return barriers;
    }

    Real PdeProblem::shareBetween(Position from, Position to) const {
        return (valueAt(asset.variances, to) - valueAt(asset.variances, from)) /
               std::max(valueAt(asset.variances, moments.back().at),
                        std::numeric_limits<Real>::min());
    }

    void PdeProblem::findStops() {
        Size dividend = 0;
        for (Size k = 0; k < moments.size(); ++k) {
            const Moment& moment = moments[k];
            const bool hasBarriers = !barriersOf(k).empty();
            const auto stopAt = [&](Position at, bool hasLayer) {
                const bool takesDividend =
                    dividend < asset.dividends.size() &&
                    Real(asset.dividends[dividend].knot) == at &&
                    !(hasLayer && moment.side == Moment::Side::BeforeDividend);
                stops.push_back({at, k, hasLayer, hasBarriers && at > moment.monitoredSince,
                                 takesDividend ? std::optional(dividend++) : std::nullopt});
            };
            for (Position end : {hasBarriers ? moment.monitoredSince : 0.0, moment.at}) {
                while (dividend < asset.dividends.size() &&
                       Real(asset.dividends[dividend].knot) < end)
                    stopAt(Real(asset.dividends[dividend].knot), false);
                if (end < moment.at && end > (stops.empty() ? 0.0 : stops.back().at))
                    stopAt(end, false);
            }
            stopAt(moment.at, true);
        }
    }

    // On the days of a continuous monitoring nothing happens that the monitoring does not.
    bool PdeProblem::isEvent(const Stop& stop) const {
        const std::vector<Real> barriers = barriersOf(stop.layer);
        // Cash that may take the whole price leaves a kink, as a strike does.
        if (stop.dividend && asset.mayBeRuinedBy(asset.dividends[*stop.dividend]))
            return true;
        if (!stop.hasLayer || stop.dividend)
            return !barriers.empty() || stop.hasLayer;
        const auto isBarrier = [&](Real level) {
            return std::isinf(level) || std::binary_search(barriers.begin(), barriers.end(), level);
        };
        const Slice<Cell> cells = chain.cellsOf(stop.layer);
        return barriers.empty() || barriers != barriersOf(stop.layer + 1) || hasChoice(stop) ||
               !std::all_of(cells.begin(), cells.end(), [&](const Cell& c) {
                   return isBarrier(c.lower[0]) && isBarrier(c.upper[0]);
               });
    }

    void PdeProblem::findEvents() {
        for (Size s = 0, first = 0; s < stops.size(); ++s) {
            if (!isEvent(stops[s]))
                continue;
            const Real period = shareBetween(startOf(first), stops[s].at);
            for (; first <= s; ++first)
                stops[first].period = period;
            events.push_back(s);
        }
    }

}
