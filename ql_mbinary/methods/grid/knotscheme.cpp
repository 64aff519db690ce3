#include <ql_mbinary/methods/grid/knotscheme.hpp>
#include <ql_mbinary/methods/chain/automaton.hpp>
#include <ql_mbinary/methods/grid/thinningscheme.hpp>
#include <array>

namespace QLMBinary::detail {

    namespace {

        constexpr std::array<Size, 8> knotsByLevel{3, 4, 6, 8, 12, 18, 27, everyState};
        // Up to this level's number of counts, knots would save less than it takes to measure them.
        constexpr Size lastPlainLevel = 4;
        // Of the nominal error. The grid's own error is nearly the same on any knots.
        constexpr Real coarserForKnots = 100.0;
        // The error over the change from one level before, and from two, since it changes its sign.
        constexpr Real lastKnotsCaution = 1.0, earlierKnotsCaution = 0.1;
        constexpr Real knotOrder = 4.0; // as measured

    }

    StagesByKnots::StagesByKnots(const Part& part, Real workLimit)
    : part_(part), workLimit_(workLimit), needsKnots_(!build(lastPlainLevel).isExact) {}

    const StagesByKnots::Built& StagesByKnots::build(Size level) const {
        if (const auto known = built_.find(level); known != built_.end())
            return known->second;
        const Chain chain =
            buildChain(part_.graph, part_.nodes, workLimit_, knotsByLevel.at(level));
        return built_.emplace(level, Built{Stages(chain), !chain.isInterpolated}).first->second;
    }

    const Stages& StagesByKnots::plain() const {
        return built_.at(lastPlainLevel).stages;
    }

    const Stages* StagesByKnots::on(Size level) const {
        try {
            return level < knotsByLevel.size() ? &build(level).stages : nullptr;
        } catch (const Unfit&) {
            return nullptr;
        }
    }

    Real KnotScheme::order() const {
        return knotOrder;
    }

    Effort KnotScheme::coarseEffort() const {
        const bool mayThin = !grid_->stages().monitorings.empty();
        return grid_->effortOf(coarserForKnots * effort_.level,
                               mayThin ? densityOf(ThinningScheme::settlingLevel)
                                       : Thinning::everyDate);
    }

    Real KnotScheme::prepare(Size level, Real) {
        const Stages* stages = stages_.on(level);
        if (stages == nullptr)
            return infinity;
        grid_.emplace(*stages, task_, stepsFor(task_.request, stages->drivers));
        const GridCost cost = grid_->costOf(coarseEffort());
        return level <= firstLevel || cost.bytes <= mostBytes ? cost.work : infinity;
    }

    void KnotScheme::run(Size level) {
        figures_.push_back(grid_->sweep(coarseEffort(), greeks_));
        isExact_ = stages_.isExactOn(level);
    }

    Measured KnotScheme::estimate() const {
        const auto last = figures_.rbegin();
        Measured result{last->times(0.0), {}};
        if (!isExact_)
            result.errorGradients = {last->less(last[1], lastKnotsCaution),
                                     last->less(last[2], earlierKnotsCaution)};
        return result;
    }

}
