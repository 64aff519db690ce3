#include <ql_mbinary/methods/pde/variancelevels.hpp>

namespace QLMBinary::detail {

    namespace {

        // Of the terms: the error on level 0, and its fall on each one after. Levels may agree by
        // luck, so at least this is reported.
        constexpr Real leastOnFirstLevel = 4e-6, leastFall = 0.33;
        // The same for levels 1 and 2, which have fewer to compare with.
        constexpr std::array<Real, 3> leastOnEarlyLevels{infinity, 1e-4, 1e-5};
        // The error over the differences from one, two and three levels back.
        constexpr std::array<Real, 3> cautionsIfSteady{1.2, 0.2, 0.0},
            cautionsOtherwise{2.0, 1.0, 0.4};
        // Differences of one sign are steady if each is within these shares of the one before.
        constexpr Real fastestSteadyFall = 0.1, slowestSteadyFall = 0.45;
        // Derivatives at a point settle less steadily than the value, and get this much more.
        constexpr Real moreOnSlopes = 1.5;
        constexpr Real roundingOfSplitSteps = 1e-10; // of the terms

        // A given surface may change as a root of the time near today. Theta's error then falls so
        // slowly that the levels to come add up to many differences.
        void addSlowTail(const PdeProblem& problem, const Diffusions& diffusions,
                         Gradient& difference) {
            constexpr Real slowFall = 0.85; // as measured
            if (!problem.asset.isLeveraged() || problem.hasStepwiseVolatility() ||
                difference.sensitivities.empty())
                return;
            diffusions.sensitivitiesOf(
                problem.chain.drivers[0],
                difference.sensitivities)[problem.asset.sensitivityLayout().stochastic +
                                          Diffusion::RunOff] /= 1.0 - slowFall;
        }

    }

    Size VarianceLevels::firstLevelFor(const Goal& goal, Real guess) const {
        const bool hasGreeks = request_.greeks == Request::Greeks::Wanted;
        if (goal.fixedLevel())
            return std::max<Size>(*goal.fixedLevel(), hasGreeks ? 2 : 0);
        const Real aim = goal.allowedError(guess), work = std::min(goal.budget(), defaultWork);
        // A leverage's first two fits may take the same steps, from one expiry to the next.
        Size level = hasGreeks || solver_.problem().asset.isLeveraged() ? 2 : 1;
        while (level < levelsCompared() && leastOnEarlyLevels[level] * scale_ >= aim &&
               (goal.isExplicit() || workUpTo(level + 1) <= work))
            ++level;
        return level;
    }

    // A level takes about twice the work of the one before.
    Real VarianceLevels::order() const {
        return -std::log2(leastFall);
    }

    void VarianceLevels::run(Size level) {
        SweepLevels::run(level);
        if (level >= firstLevel_ && coarserLevels() > 0)
            missOfLeverage_ = check_.missOn(level, figures_.back().value);
    }

    // The errors of a fit have either sign, and may cancel those of the sweep for a few levels.
    bool VarianceLevels::convergesSteadily() const {
        if (!solver_.problem().asset.isHeston || figures_.size() <= levelsCompared())
            return false;
        const auto last = figures_.rbegin();
        for (std::ptrdiff_t back = 0; back < 2; ++back)
            if (const Real fall = (last[back].value - last[back + 1].value) /
                                  (last[back + 1].value - last[back + 2].value);
                !(fall > fastestSteadyFall && fall < slowestSteadyFall))
                return false;
        return true;
    }

    Measured VarianceLevels::estimate() const {
        const Size compared = std::min(coarserLevels(), figures_.size() - 1);
        Measured result{figures_.back(), {}, 0.0, roundingOfSplitSteps * scale_};
        if (compared == 0)
            return result;
        result.leastError =
            std::max(scale_ * (compared < levelsCompared()
                                   ? leastOnEarlyLevels[compared]
                                   : leastOnFirstLevel * std::pow(leastFall, Real(level_))),
                     missOfLeverage_);
        const auto& cautions = convergesSteadily() ? cautionsIfSteady : cautionsOtherwise;
        for (Size back = 1; back <= compared; ++back) {
            const Figure difference =
                figures_.back().less(figures_[figures_.size() - 1 - back], 1.0);
            result.errorGradients.push_back(
                {cautions[back - 1] * difference.value,
                 difference.times(moreOnSlopes * cautionsOtherwise[back - 1]).adjoint});
            addSlowTail(solver_.problem(), *request_.diffusions(),
                        result.errorGradients.back().adjoint);
        }
        return result;
    }

}
