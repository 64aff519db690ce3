#include <ql_mbinary/methods/paths/regression/innerpaths.hpp>
#include <ql_mbinary/methods/paths/compiler.hpp>
#include <ql_mbinary/methods/paths/pathevaluator.hpp>
#include <numeric>

namespace QLMBinary::detail {

    namespace {

        // So many outer paths share their inner moves. More would save little, and their errors
        // would not average out.
        constexpr Size pathsPerDraw = 8;

    }

    InnerPaths::InnerPaths(const SteppedPayoff& payoff, const CoupledPaths::Level& level,
                           Remainder& remainder, NodeId target, Step date, Step horizon)
    : payoff_(payoff), date_(payoff.dateOf(date)), last_(payoff.dateOf(horizon)) {
        // The rows of the states follow those of the dates.
        const Size* steps = payoff.selection.steps.data();
        Selection selection{{steps + date_ + 1, steps + last_ + 1}, payoff.selection.drivers};
        const Size end = remainder.placeOf(remainder.states().size()).step + 1;
        for (Size step = remainder.placeOf(0).step; step < end; ++step)
            selection.steps.push_back(step);
        const GaussianWalk zeros(end, payoff.channels.size(), payoff.discounts.payments());
        program_ = compile(remainder.graph(), {target},
                           {selection, zeros, nullptr, std::vector<Real>(selection.size(), 0.0)},
                           mostInstructions, Assembler::Registers::Reused);
        if (last_ > date_)
            moves_.emplace(level.scheme(), level.stepsUpTo(payoff.periods[date_].end),
                           level.stepsUpTo(payoff.periods[last_].end));
    }

    Real InnerPaths::workPerDate(const SteppedPayoff& payoff,
                                 const PathDiscretization& discretization,
                                 const CoupledPaths::Level& level) {
        // Outer paths share the drawing of moves. Both as timed.
        constexpr Real shareOfMove = 0.4, workPerReading = 1e-9;
        return shareOfMove *
                   (CoupledPaths::workPerPoint(payoff, discretization.traits(),
                                               level.ends().size()) -
                    payoff.program.workPerPoint) /
                   Real(payoff.periods.size()) +
               workPerReading * Real(payoff.channels.size());
    }

    void InnerPaths::findMeans(const Starts& starts, std::uint64_t seed, Size blocks,
                               PathReader& reader, Real* means, Real* roughMeans) const {
        PathEvaluator evaluator(program_, payoff_.discounts);
        Real* stateRows = evaluator.paths() + (last_ - date_) * payoff_.channels.size() * blockSize;
        const Size all = blocks * blockSize, few = all / 4;
        AlignedReals scratch;
        std::fill_n(means, blockSize, 0.0);
        if (roughMeans != nullptr)
            std::fill_n(roughMeans, blockSize, 0.0);
        for (Size block = 0; block < blocks; ++block) {
            for (Size path = 0, drawn = blockSize; path < blockSize; ++path) {
                if (!starts.wanted[path])
                    continue;
                if (moves_ && drawn != path / pathsPerDraw)
                    moves_->draw(seed * blockSize + (drawn = path / pathsPerDraw), block, scratch,
                                 reader);
                if (moves_)
                    reader.readOn(starts.ofScheme + path, date_, last_, evaluator.paths());
                for (Size s = 0; s < starts.ofRemainder.size(); ++s)
                    std::fill_n(stateRows + s * blockSize, blockSize, starts.ofRemainder[s][path]);
                const Real* targets = evaluator.payoffs();
                means[path] += std::reduce(targets, targets + blockSize) / Real(all);
                if (roughMeans != nullptr && block * blockSize < few)
                    roughMeans[path] +=
                        std::reduce(targets,
                                    targets + std::min(few - block * blockSize, blockSize)) /
                        Real(few);
            }
        }
    }

}
