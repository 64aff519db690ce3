#include <ql_mbinary/risk/surfaceerror.hpp>
#include <ql_mbinary/graph/levels.hpp>
#include <algorithm>
#include <array>

namespace QLMBinary::detail {

    namespace {

        // Errors of a local variance, as shares of it. They are few, so that trades of other sizes
        // and tolerances share a table. A coarser one saves little time, and Dupire's formula has
        // noise near the finest.
        constexpr std::array accuracies{5e-6, 5e-7, 1e-7, 2e-8, 5e-9};
        // With no tolerance given, each is well under what the methods then reach on one asset, on
        // two, and on more.
        constexpr std::array usualAccuracies{accuracies[3], accuracies[1], accuracies[0]};
        // Of a tolerance, for all the tables together. A price moves by a share of its terms times
        // their deviation, so their rough bound is then about a seventh of it.
        constexpr Real shareOfTolerance = 0.5;

    }

    GaussianWalk stillWalk(const Timeline& timeline, const SmallVector<Real>& spots) {
        GaussianWalk walk(timeline.steps.size(), timeline.drivers.size(), timeline.payments.size());
        for (Size d = 0; d < walk.drivers() && timeline.drivers[d].kind == Driver::Kind::LogPrice &&
                         timeline.drivers[d].asset < spots.size();
             ++d)
            for (Size k = 0; k < walk.steps(); ++k)
                walk.mean(k, d) = std::log(spots[timeline.drivers[d].asset]);
        for (Size p = 0; p < walk.payments(); ++p)
            walk.discount(p) = 1.0;
        return walk;
    }

    ReadingRules withAccuracy(ReadingRules rules, Trade& trade, const MarketReader& reader,
                              const Tolerance& tolerance) {
        const Timeline& timeline = trade.lowered.timeline;
        rules.accuracy =
            usualAccuracies[std::min(timeline.drivers.size(), usualAccuracies.size()) - 1];
        if (trade.valuer)
            rules.dynamics = ReadingRules::Dynamics::ReadThroughout;
        if (!reader.isLocalUpTo())
            return rules;
        const GaussianWalk still = stillWalk(timeline, reader.bookmark().spots);
        rules.levels =
            findLevels(trade.lowered.graph, trade.selector.part(trade.lowered.root).nodes, still);
        // The contract of a continuous average names only its dates.
        if (trade.valuer && !trade.lowered.hasAmerican && rules.strike > 0.0 &&
            rules.strike < infinity && !timeline.steps.empty())
            rules.levels.push_back({0, timeline.steps.size() - 1, rules.strike});
        if (!tolerance.isExplicit())
            return rules;
        const Real scale = trade.scaleOn(still),
                   share = tolerance.allowedError(typicalWorth * scale) / scale;
        if (share > 0.0)
            rules.accuracy = *std::find_if(accuracies.begin(), accuracies.end() - 1, [&](Real own) {
                return own * Real(timeline.drivers.size()) <= shareOfTolerance * share;
            });
        return rules;
    }

}
