#include <ql_mbinary/risk/scenariostates.hpp>
#include <algorithm>

namespace QLMBinary::detail {

    using QuantLib::Date;

    namespace {

        // In the logarithm. Nearer to a level, the rounding of a tie decides.
        constexpr Real nearTie = 1e-10;

        //! The comparisons that the fixings up to a date decide; empty if those decide more.
        std::optional<std::vector<NodeId>> atomsDecidedBy(const Lowered& lowered,
                                                          const Date& date) {
            const std::vector<Date>& steps = lowered.timeline.steps;
            const auto passed =
                Step(std::upper_bound(steps.begin(), steps.end(), date) - steps.begin());
            if (lowered.timeline.hasAreas() && date > lowered.timeline.today)
                return std::nullopt;
            std::vector<NodeId> atoms;
            for (NodeId id : lowered.graph.reachable(lowered.root)) {
                const Node& node = lowered.graph[id];
                if (node.op == Op::Choose && Step(node.number) < passed)
                    return std::nullopt;
                if (!node.hasForm())
                    continue;
                // An extreme of the step that is under way has begun, and the spot has entered it.
                const auto& form = lowered.graph.form(node.a);
                const bool isUnderWay =
                    date > lowered.timeline.today &&
                    std::any_of(form.begin(), form.end(), [&](const Loading& x) {
                        return x.step == passed && x.reading != Reading::Fixing;
                    });
                if (node.first >= passed && !isUnderWay)
                    continue;
                if (node.op != Op::Atom || (isUnderWay ? form.size() > 1 : node.last >= passed))
                    return std::nullopt;
                atoms.push_back(id);
            }
            return atoms;
        }

        std::optional<std::vector<bool>> outcomesOf(const std::vector<NodeId>& atoms,
                                                    const Graph& graph,
                                                    const std::vector<Real>& logSpots) {
            std::vector<bool> outcomes;
            for (NodeId id : atoms) {
                Real excess = -graph[id].number;
                for (const Loading& x : graph.form(graph[id].a))
                    excess += x.coefficient * logSpots[x.driver];
                if (std::fabs(excess) < nearTie)
                    return std::nullopt;
                outcomes.push_back(excess > 0.0);
            }
            return outcomes;
        }

    }

    std::vector<Size> assetsToCome(const Trade& trade) {
        std::vector<Size> assets;
        for (const Driver& driver : trade.lowered.timeline.drivers)
            assets.push_back(driver.asset);
        keepDistinct(assets);
        return assets;
    }

    std::vector<std::vector<Size>> rowsByState(const Trade& trade, const SmallVector<Real>& spots,
                                               const ShockTable& shocks, Size first, Size last) {
        const std::vector<Size> assets = assetsToCome(trade);
        std::map<Date, std::optional<std::vector<NodeId>>> atoms;
        std::map<std::pair<Date, std::vector<bool>>, Size> places;
        std::vector<std::vector<Size>> sets;
        std::vector<Real> logSpots(assets.size());
        for (Size row = first; row < last; ++row) {
            const Shock shock = shocks.shockOf(row, assets);
            if (atoms.count(shock.today) == 0)
                atoms[shock.today] = atomsDecidedBy(trade.lowered, shock.today);
            for (Size d = 0; d < assets.size(); ++d)
                logSpots[d] = std::log(spots[assets[d]] * shock.assets[assets[d]].spotFactor);
            const auto& decided = atoms[shock.today];
            const auto outcomes =
                decided ? outcomesOf(*decided, trade.lowered.graph, logSpots) : std::nullopt;
            const Size place =
                outcomes ? places.try_emplace({shock.today, *outcomes}, sets.size()).first->second
                         : sets.size();
            sets.resize(std::max(sets.size(), place + 1));
            sets[place].push_back(row);
        }
        return sets;
    }

}
