#include <ql_mbinary/risk/surfaceerror.hpp>
#include <ql_mbinary/graph/levels.hpp>

namespace QLMBinary::detail {

    namespace {

        // Errors of a local variance, as shares of it. With no tolerance given, each is well under
        // what the methods then reach on one asset and on several.
        constexpr Real usualOnOneAsset = 2e-8, usualOnSeveral = 1e-6;
        // Dupire's formula has noise near the first; beyond the second, a coarser table saves no
        // time.
        constexpr Real finestAccuracy = 5e-9, coarsestAccuracy = 1e-5;
        // Of a tolerance, for all the tables together.
        constexpr Real shareOfTolerance = 0.2;

        // Every price stays at its spot, and nothing is discounted.
        GaussianWalk stillWalk(const Timeline& timeline, const MarketReader::Bookmark& mark) {
            GaussianWalk walk(timeline.steps.size(), timeline.drivers.size(),
                              timeline.payments.size());
            for (Size d = 0;
                 d < walk.drivers() && timeline.drivers[d].kind == Driver::Kind::LogPrice &&
                 timeline.drivers[d].asset < mark.spots.size();
                 ++d)
                for (Size k = 0; k < walk.steps(); ++k)
                    walk.mean(k, d) = std::log(mark.spots[timeline.drivers[d].asset]);
            for (Size p = 0; p < walk.payments(); ++p)
                walk.discount(p) = 1.0;
            return walk;
        }

    }

    ReadingRules withAccuracy(ReadingRules rules, Trade& trade, const MarketReader& reader,
                              const Tolerance& tolerance) {
        const Timeline& timeline = trade.lowered.timeline;
        rules.accuracy = timeline.drivers.size() > 1 ? usualOnSeveral : usualOnOneAsset;
        if (!reader.isLocalUpTo())
            return rules;
        const GaussianWalk still = stillWalk(timeline, reader.bookmark());
        rules.levels =
            findLevels(trade.lowered.graph, trade.selector.part(trade.lowered.root).nodes, still);
        // The contract of a valuer names only its dates.
        if (trade.valuer && rules.strike > 0.0 && rules.strike < infinity &&
            !timeline.steps.empty())
            rules.levels.push_back({0, timeline.steps.size() - 1, rules.strike});
        if (!tolerance.isExplicit())
            return rules;
        const Real scale = trade.scaleOn(still),
                   share = tolerance.allowedError(typicalWorth * scale) / scale;
        if (share > 0.0)
            rules.accuracy = std::clamp(shareOfTolerance * share / Real(timeline.drivers.size()),
                                        finestAccuracy, coarsestAccuracy);
        return rules;
    }

}
