#include <ql_mbinary/graph/levels.hpp>
#include <ql_mbinary/methods/paths/pathmarginals.hpp>
#include <cmath>

namespace QLMBinary::detail {

    Real marginalMissOf(const CoupledPaths& paths, const Task& task) {
        const SteppedPayoff& payoff = paths.payoff();
        const CoupledPaths::Level& fine = paths.fine();
        const std::vector<ContractLevel> all =
            findLevels(task.part.graph, task.part.nodes, task.request.base);
        const Size dates = payoff.periods.size();
        return combinedMiss(payoff.assets.size(), [&](Size a) {
            std::vector<SmallVector<Real>> levels(fine.ends().size());
            for (Size date = 0; date < dates; ++date) {
                // An early miss is smoothed away, unless the payoff jumps then.
                if (!isCheckedDate(date, dates) ||
                    (date == 0 && dates > 1 && !payoff.program.hasJumps &&
                     !task.part.node().hasChoice))
                    continue;
                const Size step = payoff.selection.steps[date];
                SmallVector<Real>& own =
                    levels[std::lower_bound(fine.ends().begin(), fine.ends().end() - 1,
                                            payoff.periods[date].end) -
                           fine.ends().begin()];
                for (const ContractLevel& level : all)
                    if (level.driver == payoff.assets[a] && level.step == step)
                        own.push_back(std::log(level.price));
                if (own.empty())
                    own.push_back(task.request.base.mean(step, payoff.assets[a]));
                own = checkedLevelsAmong(own);
            }
            return fine.scheme().marginalMiss(a, levels);
        });
    }

}
