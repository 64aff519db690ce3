#include <ql_mbinary/methods/pde/levels.hpp>
#include <ql_mbinary/methods/pde/pricelevels.hpp>
#include <ql_mbinary/methods/pde/variancelevels.hpp>

namespace QLMBinary::detail {

    namespace {

        constexpr Size finestLevel = 24;
        // Of the terms. An error below this that rises is rounding, which finer levels add to.
        constexpr Real nearRounding = 1e-10;
        // The levels that measure one cost about as much again.
        constexpr Real withCoarserLevels = 2.0;

    }

    Real defaultPdeAim(const PdeProblem& problem) {
        constexpr Real inPriceAlone = 2e-9, withVariance = 1e-6;
        return problem.hasVarianceAxis ? withVariance : inPriceAlone;
    }

    std::unique_ptr<SweepLevels> SweepLevels::of(const PdeSolver& solver, const Request& request,
                                                 Real scale) {
        if (solver.problem().hasVarianceAxis)
            return std::make_unique<VarianceLevels>(solver, request, scale);
        return std::make_unique<PriceLevels>(solver, request, scale);
    }

    Real SweepLevels::workUpTo(Size level) const {
        return withCoarserLevels * solver_.workOn(level);
    }

    Refined SweepLevels::refineFrom(Size firstLevel, const Goal& goal) {
        firstLevel_ = firstLevel;
        return refine(*this, request_.replay != nullptr ? goal.atLevel(firstLevel) : goal,
                      firstLevel);
    }

    // Nothing asks for the error of a bumped value.
    Size SweepLevels::coarserLevels() const {
        return request_.replay == nullptr || request_.greeks == Request::Greeks::Wanted
                   ? levelsCompared()
                   : 0;
    }

    Real SweepLevels::prepare(Size level, Real) {
        const bool isStuck = errors_.size() > 1 && errors_.back() < nearRounding * scale_ &&
                             errors_.back() > errors_[errors_.size() - 2];
        return isStuck || level > finestLevel ? infinity : solver_.workOn(level);
    }

    void SweepLevels::run(Size level) {
        // Greeks that come with the first price are a drop-in's, and nothing asks for their errors.
        const bool onlyMeasures = level < firstLevel_ && request_.replay == nullptr;
        figures_.push_back(
            solver_.solve(level, onlyMeasures ? Request::Greeks::NotWanted : request_.greeks));
        level_ = level;
        if (level >= firstLevel_)
            errors_.push_back(estimate().error());
    }

}
