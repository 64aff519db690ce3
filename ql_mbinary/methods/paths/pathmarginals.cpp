#include <ql_mbinary/graph/levels.hpp>
#include <ql_mbinary/methods/paths/pathmarginals.hpp>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        // A miss grows slowly with time, so about so many dates tell; and so many levels on each.
        constexpr Size checkedDates = 8, checkedLevels = 4;

    }

    Real marginalMissOf(const CoupledPaths& paths, const Task& task) {
        const SteppedPayoff& payoff = paths.payoff();
        const CoupledPaths::Level& fine = paths.fine();
        const std::vector<ContractLevel> all =
            findLevels(task.part.graph, task.part.nodes, task.request.base);
        const Size dates = payoff.periods.size(), stride = 1 + (dates - 1) / checkedDates;
        Real sum = 0.0;
        for (Size a = 0; a < payoff.assets.size(); ++a) {
            std::vector<SmallVector<Real>> levels(fine.ends().size());
            for (Size date = (dates - 1) % stride; date < dates; date += stride) {
                const Size step = payoff.selection.steps[date];
                SmallVector<Real>& own =
                    levels[std::lower_bound(fine.ends().begin(), fine.ends().end() - 1,
                                            payoff.periods[date].end) -
                           fine.ends().begin()];
                for (const ContractLevel& level : all)
                    if (level.driver == payoff.assets[a] && level.step == step &&
                        own.size() < checkedLevels)
                        own.push_back(std::log(level.price));
                if (own.empty())
                    own.push_back(task.request.base.mean(step, payoff.assets[a]));
            }
            // Errors of many assets are those of a mean, or have independent signs.
            sum += square(fine.scheme().marginalMiss(a, levels));
        }
        return std::sqrt(sum);
    }

}
