#include <ql_mbinary/methods/grid/thinningscheme.hpp>
#include <ql_mbinary/methods/grid/resolutionscheme.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

namespace QLMBinary::detail {

    namespace {

        // The corners between barriers bend the power of the first term, the more so on few dates.
        // As measured, this share of it is left, and so much more over the density.
        constexpr Real firstTermLeft = 0.03, firstTermLeftOnFewDates = 0.7;
        // Uneven true dates leave a part of the first term unknown; this much of it is error.
        constexpr Real unknownCounted = 0.5;
        // Beyond this density, the resolution's errors in the Greeks add up as independent ones.
        // Under maps, so do those in the value.
        constexpr Real independentDensity = 6.0;
        // The finer levels have more value functions, and extrapolation magnifies their rounding.
        constexpr Real roundingGrowth = 10.0;

        // What a level keeps of the error above the floor, as measured: the two after the first,
        // whose estimate is the most cautious; and a later one, unless those so far did worse.
        constexpr std::array<Real, 2> keptEarly{0.32, 0.44};
        constexpr Real usuallyKept = 0.55;
        // That is judged over at least so many levels, and by the last few, which show a stall.
        constexpr Size fewestTelling = 2, recentLevels = 3;
        // Ex-dates make the errors jump about too much to show one. A level may then do so many
        // times better than is forecast, as measured.
        constexpr Real exDateLuck = 1.6;
        // Levels that have cost less than this share of every date go on, and may do better than
        // expected.
        constexpr Real cheapBesideEveryDate = 0.05;

    }

    ThinningScheme::ThinningScheme(Discretisation& grid, Real nominal, Measured settled,
                                   Request::Greeks greeks)
    : grid_(grid), nominal_(nominal), settled_(std::move(settled)), greeks_(greeks) {}

    void ThinningScheme::weighAgainst(const GridCost& everyDate, Real budget) {
        everyDate_ = everyDate;
        budget_ = budget;
    }

    // There are as many sweeps as the density, and each axis's modes grow as its root.
    Real ThinningScheme::order() const {
        return errorPower / (1.0 + 0.5 * Real(grid_.stages().drivers.size()));
    }

    void ThinningScheme::run(Size level) {
        const Size density = densityOf(level);
        levels_.add(level == settlingLevel ? settled_.best : grid_.sweep(effortOf(level), greeks_),
                    grid_.thinning().schedule(density).coarseness);
        last_ = level;
    }

    void ThinningScheme::replay(Size level) {
        for (Size own = level - std::min(level, coarserLevels()); own <= level; ++own)
            run(own);
    }

    // Under maps the bias has further terms, which may hold it still over several levels.
    Real ThinningScheme::leastBias() const {
        constexpr Real leastMappedBias = 2e-6; // of the terms, as measured with two daily barriers
        return grid_.stepBias().needsSubdividing ? leastMappedBias * grid_.task().growth().scale
                                                 : 0.0;
    }

    Real ThinningScheme::unknownShare() const {
        const Thinned schedule = grid_.thinning().schedule(densityOf(last_));
        return schedule.unknown / schedule.coarseness[0];
    }

    Measured ThinningScheme::estimate() const {
        const auto density = Real(densityOf(last_));
        const Real unknown = unknownShare();
        const Real growth =
            resolutionGrowth * std::max(std::sqrt(density / independentDensity), 1.0);
        Measured result =
            levels_.limit(firstTermLeft + firstTermLeftOnFewDates / density + unknown);
        result.leastError =
            std::max(result.error(), leastBias()) + unknownCounted * levels_.firstTerm() * unknown +
            (grid_.stepBias().needsSubdividing ? growth : resolutionGrowth) * settled_.error() +
            grid_.marginalErrorOf(effortOf(last_));

        for (const Figure& errorGradient : settled_.errorGradients)
            result.errorGradients.push_back(errorGradient.times(growth));
        grid_.addErrorOfLaws(effortOf(0), result);
        result.rounding = roundingGrowth * settled_.rounding;
        return result;
    }

    Real ThinningScheme::errorFloor(const Measured&) const {
        return leastBias() + resolutionGrowth * settled_.error() +
               levels_.firstTerm() * unknownShare() + grid_.marginalErrorOf(effortOf(last_));
    }

    bool ThinningScheme::keepsEveryDate(Size level) const {
        return grid_.thinning().schedule(densityOf(level)).isExact();
    }

    Real ThinningScheme::keptBy(Size level, Fall fall) const {
        if (level <= firstLevel + keptEarly.size())
            return keptEarly[level - firstLevel - 1];
        if (fall == Fall::Usual || grid_.stepBias().hasExDates ||
            last_ <= firstLevel + fewestTelling)
            return usuallyKept;
        const Size span = std::min(last_ - firstLevel - 1, recentLevels);
        const Real kept =
            std::pow(excesses_.at(last_) / excesses_.at(last_ - span), 1.0 / Real(span));
        return kept > usuallyKept ? std::min(kept, 1.0) : usuallyKept;
    }

    const GridCost& ThinningScheme::roughCostOf(Size level) {
        auto known = roughCosts_.find(level);
        if (known == roughCosts_.end())
            known = roughCosts_.emplace(level, grid_.roughCostOf(effortOf(level))).first;
        return known->second;
    }

    ThinningScheme::Outlook ThinningScheme::outlookFor(Real wanted, Fall fall,
                                                       const GridCost& next) {
        const Measured now = estimate();
        const Real floor = errorFloor(now);
        excesses_[last_] = std::max(now.error() - floor, 0.0);
        const bool affordsEveryDate =
            everyDate_.fits((budget_ - grid_.spent()) / ResolutionScheme::withCoarserSweeps);
        Outlook outlook{now.error()};
        // A rise across ex-dates soon passes, so the best level says more than the last.
        Real excess = excesses_[last_], work = 0.0;
        if (grid_.stepBias().hasExDates)
            for (const auto& earlier : excesses_)
                excess = std::min(excess, earlier.second);
        for (Size level = last_ + 1; outlook.reachable > wanted && level < mostLevels; ++level) {
            const GridCost cost = level == last_ + 1 ? next : roughCostOf(level);
            const bool isExact = keepsEveryDate(level);
            work += cost.work;
            if (affordsEveryDate && (work > everyDate_.work || isExact))
                return {outlook.reachable, level};
            if (isExact || grid_.spent() + work > budget_ || cost.bytes > mostBytes)
                break;
            excess *= keptBy(level, fall);
            outlook.reachable = floor + excess;
        }
        return outlook;
    }

    // The first estimate is too rough to decide on, unless the very next level is overtaken.
    bool ThinningScheme::isTimeForEveryDate(const Outlook& outlook, Real wanted) const {
        if (!outlook.overtakenAt)
            return false;
        return *outlook.overtakenAt == last_ + 1 ||
               (last_ > firstLevel && (errorFloor(estimate()) > wanted ||
                                       grid_.spent() > cheapBesideEveryDate * everyDate_.work));
    }

    bool ThinningScheme::shouldSweepEveryDate(Real wanted) {
        return last_ + 1 < mostLevels &&
               outlookFor(wanted, Fall::Observed, grid_.costOf(effortOf(last_ + 1)))
                   .overtakenAt.has_value();
    }

    Real ThinningScheme::prepare(Size level, Real wanted) {
        if (level <= firstLevel)
            return level == settlingLevel ? 0.0 : grid_.costOf(effortOf(level)).work;
        if (level == mostLevels || keepsEveryDate(level))
            return infinity;
        const GridCost cost = grid_.costOf(effortOf(level));
        // What looks like a stall is often noise, and every date costs far more than a level that
        // would tell. So a stall may end the refinement, but does not hasten the turn.
        if (cost.bytes > mostBytes ||
            isTimeForEveryDate(outlookFor(wanted, Fall::Usual, cost), wanted))
            return infinity;
        const Outlook outlook = outlookFor(wanted, Fall::Observed, cost);
        const Real luck = grid_.stepBias().hasExDates ? exDateLuck : 1.0;
        reachable_ = outlook.overtakenAt ? wanted : outlook.reachable / luck;
        return cost.work;
    }

}
