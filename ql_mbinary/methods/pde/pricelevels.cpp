#include <ql_mbinary/methods/pde/pricelevels.hpp>
#include <algorithm>
#include <array>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        // The finest level to start on.
        constexpr Size finestFirstLevel = 12;
        // Of the terms, on the first level that can be measured, and its fall on each one after.
        constexpr Real usualError = 2e-8, usualFall = 0.2;
        // All the levels compared may agree by luck, so at least this share of that is reported.
        constexpr Real leastShare = 0.4;
        // Of the terms. With fewer levels to compare than are due, they agree by luck more often,
        // so levels 1 and 2 then report this at least.
        constexpr std::array<Real, 3> leastWithFewLevels{infinity, 1e-5, 1e-6};
        // The error over the differences from one, two and three levels back, as measured.
        constexpr std::array<Real, 3> steadyCautions{1.0, 0.15, 0.0},
            erraticCautions{2.0, 1.0, 0.4};
        // Derivatives at a point settle less steadily than the value, and get this much more.
        constexpr Real moreOnGreeks = 1.5;
        // Of the terms, for each level.
        constexpr Real roundingPerLevel = 2e-13;
        // A level takes about 1.75 times the work of the one before.
        constexpr Real orderInWork = 3.0;
        // Such a dividend squeezes all the low prices into one element, wherever its edges fall.
        bool mayRuin(const PdeProblem& problem) {
            // In deviations. The bounds are so fine that even those few paths tell.
            constexpr Real rareRuin = 5.0;
            return problem.asset.mayBeRuined(rareRuin);
        }

        bool growsInLumps(const Diffusion& asset) {
            // Changes from day to day, over the whole growth; and what rounding may leave of them.
            constexpr Real lumpyShare = 0.1, noise = 1e-9;
            Real growth = 0.0, lumps = 0.0;
            for (Size k = 3; k < asset.knots(); ++k) {
                const Real now = asset.growth[k] - asset.growth[k - 1];
                growth += std::fabs(now);
                lumps += asset.clock[k] > asset.clock[k - 1]
                             ? std::fabs(now - asset.growth[k - 1] + asset.growth[k - 2])
                             : std::fabs(now);
            }
            return lumps > lumpyShare * growth + noise;
        }

    }

    PriceLevels::PriceLevels(const PdeSolver& solver, const Request& request, Real scale)
    : SweepLevels(solver, request, scale), growsInLumps_(growsInLumps(solver.problem().asset)),
      isErratic_(solver.problem().hasRoughVolatility() || growsInLumps_ ||
                 mayRuin(solver.problem())),
      mayStopEarly_(
          !growsInLumps_ && !mayRuin(solver.problem()) &&
          (!solver.problem().hasRoughVolatility() || solver.problem().asset.table->isSpline)) {}

    Real PriceLevels::usualErrorOn(Size level) const {
        return usualError * scale_ * std::pow(usualFall, Real(level) - Real(levelsCompared()));
    }

    Size PriceLevels::firstLevelFor(const Goal& goal, Real guess) const {
        // Only a price has a floor that makes up for fewer levels.
        const bool hasGreeks = request_.greeks == Request::Greeks::Wanted;
        if (goal.fixedLevel())
            return std::max(*goal.fixedLevel(), hasGreeks ? levelsCompared() : 0);
        // Beyond the work of a default price, the driver's forecast decides on each level.
        const Real aim = goal.allowedError(guess), work = std::min(goal.budget(), defaultWork);
        for (Size level = hasGreeks ? 2 : 1; mayStopEarly_ && level < levelsCompared(); ++level)
            if (leastWithFewLevels[level] * scale_ < aim)
                return level;
        Size level = levelsCompared();
        while (usualErrorOn(level) > aim && level < finestFirstLevel && workUpTo(level + 1) <= work)
            ++level;
        return level;
    }

    Real PriceLevels::order() const {
        return orderInWork;
    }

    // Where the drift comes with no variance, as at weekends, the error at a barrier falls slowly.
    Real PriceLevels::geometricTail() const {
        // From one change to the next, where a fifth is usual. The slowest is as measured.
        constexpr Real slowFall = 0.5, slowestFall = 0.85;
        const auto last = figures_.rbegin();
        const Real change = last[0].value - last[1].value, before = last[1].value - last[2].value;
        return change * before > slowFall * square(before)
                   ? std::fabs(change) * richardsonWeight(1.0, slowestFall)
                   : 0.0;
    }

    Measured PriceLevels::estimate() const {
        const Size compared = std::min(coarserLevels(), figures_.size() - 1);
        Measured result{figures_.back(),
                        {},
                        compared > 0 ? leastShare * usualErrorOn(level_) : 0.0,
                        roundingPerLevel * scale_ * Real(level_ + 1)};
        if (compared > 0 && compared < levelsCompared())
            result.leastError = leastWithFewLevels[compared] * scale_;
        if (growsInLumps_ && compared > 1)
            result.leastError = std::max(result.leastError, geometricTail());
        for (Size back = 1; back <= compared; ++back) {
            Figure& difference = result.errorGradients.emplace_back(figures_.back().less(
                figures_[figures_.size() - 1 - back],
                (isErratic_ || compared == 1 ? erraticCautions : steadyCautions)[back - 1]));
            difference.adjoint.add(difference.adjoint, moreOnGreeks);
        }
        return result;
    }

}
