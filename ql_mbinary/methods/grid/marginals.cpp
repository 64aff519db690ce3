#include <ql_mbinary/methods/grid/marginals.hpp>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        // Each value function is reached from the first that reads it.
        std::vector<CheckedStep> treeOf(const Network& network) {
            std::vector<CheckedStep> tree;
            for (const ValueFunction& function : network.functions)
                tree.push_back({&function.step, tree.size()});
            for (Size f = tree.size(); f-- > 0;)
                network.forEachTerm(network.functions[f], [&](const GridTerm& term, const Limits&) {
                    if (term.target == Transition::Target::State)
                        tree[term.to].parent = f;
                });
            return tree;
        }

        // With no level of its own, an axis is checked at its median.
        SmallVector<Real> levelsOn(const Network& network, const ValueFunction& function,
                                   Size axis) {
            SmallVector<Real> all;
            network.forEachTerm(function, [&](const GridTerm& term, const Limits&) {
                for (Real level : {term.cell.lower[axis], term.cell.upper[axis]})
                    if (std::isfinite(level))
                        all.push_back(level);
            });

            if (all.empty())
                return {
                    function.step.maps[axis]->levelAt(function.step.maps[axis]->placeAtScore(0.0))};
            return checkedLevelsAmong(std::move(all));
        }

    }

    Real marginalMissOf(const Network& network) {
        std::vector<CheckedStep> tree = treeOf(network);
        std::vector<Instant> dates;
        for (const ValueFunction& function : network.functions)
            if (function.menu)
                dates.push_back(function.step.at);
        keepDistinct(dates);
        const auto isChecked = [&](const ValueFunction& function) {
            const auto date = std::lower_bound(dates.begin(), dates.end(), function.step.at);
            return function.menu && isCheckedDate(date - dates.begin(), dates.size());
        };
        return combinedMiss(network.axes(), [&](Size a) {
            for (Size f = 0; f < tree.size(); ++f)
                if (isChecked(network.functions[f]))
                    tree[f].levels = levelsOn(network, network.functions[f], a);
            return network.steps.marginalMiss(a, tree);
        });
    }

}
