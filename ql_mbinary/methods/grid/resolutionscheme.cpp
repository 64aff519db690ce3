#include <ql_mbinary/methods/grid/resolutionscheme.hpp>
#include <algorithm>
#include <array>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        // One coarser sweep may be near by luck, so the farthest of three counts, three times over.
        constexpr std::array<Real, 3> coarserBy{200.0, 50.0, 12.0};
        constexpr Real coarserCaution = 3.0;
        // The sweeps on shifted points are few, so they count for more.
        constexpr Real aliasingCaution = 4.0;
        // The least error over the nominal one that is believed, since all three may be near.
        constexpr Real leastFactor = 0.3;

        //! How the next nominal error is chosen.
        struct Stride {
            Real margin;    //!< it aims at this share of the error that is wanted
            Real leastFall; //!< a sweep that is nearer to the last would show nothing new
        };
        // The coarser sweeps alone say less, so the first stride is the more careful.
        constexpr Stride firstStride{0.7, 6.0}, laterStride{0.8, 2.5};
        // The fall that a sweep must bring even if work is short, and the most that is trusted.
        constexpr Real leastAffordableFall = 2.0, mostFall = 100.0;
        // A sweep that does not fit is made coarser by this, until it does.
        constexpr Real backingOff = 1.2;
        // Of the error wanted, truncation is left this much, however much rounding takes.
        constexpr Real leastTruncationShare = 0.1;

        // A derivative has the error of a choice's boundary itself, which falls by one power less.
        Real keptInSlopes(Real keptInValue) {
            return std::pow(keptInValue, 1.0 - 1.0 / AprioriError::pointOrder);
        }

    }

    // At its slowest, the error goes as the cube of the points' spacing.
    Real ResolutionScheme::order() const {
        return AprioriError::pointOrder / Real(grid_.stages().drivers.size());
    }

    bool ResolutionScheme::isMeasured() const {
        return sweeps_.size() > coarserBy.size();
    }

    Real ResolutionScheme::workOfCoarserSweeps() {
        Real work = 0.0, last = 0.0;
        for (Real factor : coarserBy)
            work += last = grid_.costOf(effortAt(factor * next_.level)).work;
        return work + Real(grid_.apriori().shiftedSweeps()) * last;
    }

    void ResolutionScheme::runCoarserSweeps() {
        for (Real factor : coarserBy) {
            const Effort effort = effortAt(factor * next_.level);
            Resolution resolution = grid_.resolutionOf(effort);
            resolution.rounding = Resolution::Rounding::Down;
            // Correlation may make the error of the modes fall slowly, so the last shows that
            // alone.
            if (factor == coarserBy.back())
                resolution.range = grid_.resolutionOf(next_).range;
            sweeps_.push_back({factor * next_.level, grid_.sweep(effort, resolution, greeks_)});
            // Gamma magnifies what leaves a window, which the others show only mixed with their
            // modes.
            if (factor == coarserBy.back() && greeks_ == Request::Greeks::Wanted) {
                Resolution narrow = resolution;
                narrow.range = grid_.resolutionOf(effort).range;
                windows_ = {sweeps_.back().nominal,
                            grid_.sweep(effort, narrow, greeks_).less(sweeps_.back().figure, 1.0)};
                windows_->figure.value = 0.0;
            }
            for (Size i = 0; factor == coarserBy.back() && i < grid_.apriori().shiftedSweeps();
                 ++i) {
                resolution.phase = Real(i + 1);
                aliasing_.push_back(
                    {sweeps_.back().nominal,
                     grid_.sweep(effort, resolution, greeks_).less(sweeps_.back().figure, 1.0)});
            }
        }
    }

    void ResolutionScheme::run(Size level) {
        budget_ -= nextWork_;
        if (level == 0)
            return runCoarserSweeps();
        effort_ = next_;
        sweeps_.push_back({effort_.level, grid_.sweep(effort_, greeks_)});
    }

    Measured ResolutionScheme::replay() {
        if (greeks_ == Request::Greeks::Wanted)
            run(0);
        run(1);
        return measure();
    }

    // Each difference from the finest sweep is scaled to what that one keeps of the error.
    Measured ResolutionScheme::measure() const {
        const AprioriError& apriori = grid_.apriori();
        const Sweep& finest = sweeps_.back();
        Measured result{
            finest.figure,
            {},
            leastFactor * finest.nominal,
            apriori.roundingAt(finest.nominal, grid_.scheduled(effort_.density).functions.size())};
        const Size last = sweeps_.size() - 1;
        for (Size i = last - std::min(last, coarserBy.size()); i < last; ++i) {
            const Real kept = i + 1 == last
                                  ? apriori.slowestFall(sweeps_[i].nominal, finest.nominal)
                                  : finest.nominal / sweeps_[i].nominal;
            Figure& error = result.errorGradients.emplace_back(sweeps_[i].figure.less(
                finest.figure, coarserCaution * richardsonWeight(1.0, kept)));
            if (i + 1 == last && apriori.shiftedSweeps() > 0)
                error.adjoint =
                    sweeps_[i]
                        .figure
                        .less(finest.figure,
                              coarserCaution * richardsonWeight(1.0, keptInSlopes(kept)))
                        .adjoint;
        }
        if (windows_)
            result.errorGradients.push_back(windows_->figure.times(
                coarserCaution * richardsonWeight(windows_->nominal, finest.nominal)));
        for (const Sweep& shifted : aliasing_) {
            const Real kept = apriori.fallOfPoints(shifted.nominal, finest.nominal);
            Figure& error =
                result.errorGradients.emplace_back(shifted.figure.times(aliasingCaution * kept));

            error.adjoint = shifted.figure.times(aliasingCaution * keptInSlopes(kept)).adjoint;
        }
        return result;
    }

    Measured ResolutionScheme::estimate() const {
        return isMeasured() ? measure() : Measured{sweeps_.back().figure, {}, infinity};
    }

    // Of the last sweep. On level 0 that shows the modes alone, and is only what the others are
    // compared with.
    Real ResolutionScheme::expectedTruncation(const Measured& measured) const {
        if (isMeasured())
            return measured.error() - measured.rounding;
        Real expected = measured.leastError;
        for (Size i = 0; i + 1 < coarserBy.size(); ++i)
            expected =
                std::max(expected, coarserCaution * coarserBy.back() / coarserBy[i] *
                                       sweeps_[i].figure.less(sweeps_.back().figure, 1.0).size());
        for (const Sweep& shifted : aliasing_)
            expected = std::max(expected, aliasingCaution * shifted.figure.size());
        return expected;
    }

    Real ResolutionScheme::nominalFor(Real wanted, Real truncation, Real rounding) const {
        const Stride& stride = isMeasured() ? laterStride : firstStride;
        const Real last = sweeps_.back().nominal,
                   room = std::max(wanted - rounding, leastTruncationShare * wanted);
        return std::min({stride.margin * last * room / truncation, last / stride.leastFall,
                         grid_.apriori().coarsest()});
    }

    std::optional<Real> ResolutionScheme::affordableWork(const Effort& effort) {
        GridCost cost = grid_.costOf(effort);
        // A thinned sweep goes on to more dates at the resolution that is settled here.
        if (effort.density != Thinning::everyDate && cost.fits(budget_))
            cost.bytes = grid_
                             .costOf(grid_.effortOf(effort.level,
                                                    densityOf(Extrapolation::fewestLevels - 1)))
                             .bytes;
        return cost.fits(budget_) ? std::optional(cost.work) : std::nullopt;
    }

    // The next sweep is the one that should do, or the finest that can be paid for.
    Real ResolutionScheme::prepare(Size level, Real wanted) {
        if (level == 0)
            return nextWork_ = workOfCoarserSweeps();
        const Measured measured = measure();
        const Real last = sweeps_.back().nominal, truncation = expectedTruncation(measured),
                   coarsestOfUse = last / leastAffordableFall;
        if (isMeasured() &&
            (truncation < measured.rounding || coarsestOfUse < grid_.apriori().finest()))
            return infinity;

        Effort goal = effortAt(nominalFor(wanted, truncation, measured.rounding));
        std::optional<Real> work = affordableWork(goal);
        while (!work && goal.level < coarsestOfUse) {
            goal.level = std::min(backingOff * goal.level, coarsestOfUse);
            work = affordableWork(goal);
        }
        reachable_ = truncation * goal.level / last + measured.rounding;
        if (!work && isMeasured())
            return infinity;
        next_ = effortAt(std::max(goal.level, last / mostFall));
        return nextWork_ = work && next_.level == goal.level ? *work : grid_.costOf(next_).work;
    }

}
