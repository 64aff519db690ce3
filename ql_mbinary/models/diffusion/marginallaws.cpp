#include <ql_mbinary/math/normal/univariate.hpp>
#include <ql_mbinary/models/diffusion/marginallaws.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        // Each unit of fineness divides the cells and the time steps by this.
        constexpr Real refinementPerFineness = 1.8;
        // At a fineness of zero: the coarse mesh's cells in its own variable, and what the embedded
        // rule may miss in a time step. The rule itself misses far less.
        constexpr Real meshSpacing = 0.15, stepAccuracy = 1e-4;
        // A kink of the variance is one of the density, which cells resolve only to the second
        // order.
        constexpr Real kinkedRefinement = 3.0;
        // An early error is smoothed away, so it may be larger by the ratio of the deviations, up
        // to this.
        constexpr Real mostEarlyLeeway = 16.0;
        // In the logarithm of the variance. Longer steps spoil the tails, and shorter ones meet a
        // jump.
        constexpr Real longestLogStep = 0.9, shortestLogStep = 1e-3;
        // A step aims at this share of the accuracy, and its length changes by this factor at most.
        constexpr Real aimedShare = 0.4, mostStepChange = 3.0;
        // The equation starts from a normal law with this deviation, or this share of the last one.
        constexpr Real firstDeviation = 1e-3, firstDeviationShare = 5e-3;
        // A mesh serves while the variance grows so many times. It is even within so many of the
        // deviations that it starts with, and reaches so many up, since wings are volatile.
        constexpr Real segmentGrowth = 36.0, evenDeviations = 2.0, deviationsAbove = 600.0;
        // Nor need it reach a larger multiple of the price than the exponential of this.
        constexpr Real mostLogRise = 40.0;
        // In knots and in shares of the clock: a step this short is left over by rounding.
        constexpr Real sliver = 1e-9;

        // Of the prices that are not zero: their median, and how far one deviation reaches above
        // it.
        std::pair<Real, Real> centreAndDeviation(const MarginalLaw& before,
                                                 const DiscreteDividend& dividend, Real zero) {
            const Real alive = normalCdf(
                -std::min(before.scoreOf(std::log(dividend.before(std::exp(zero)))), lastScore));
            const auto after = [&](Real shareAbove) {
                const Real score =
                    normalScores({1.0 - shareAbove * alive}, {shareAbove * alive})[0];
                return std::log(std::max(dividend.of(std::exp(before.logPriceAt(score))), 0.0));
            };
            // The mesh must have cells below its centre, whatever is left.
            const Real centre = std::max(after(0.5), zero + 1.0),
                       deviation = after(normalCdf(-1.0)) - centre;
            return {centre, deviation > 0.0 ? deviation : 1.0};
        }

        Position firstPosition(const Diffusion& asset) {
            const Real variance = std::min(square(firstDeviation),
                                           square(firstDeviationShare) * asset.variances.back());
            return positionOf(asset.variances, variance, 0.0,
                              asset.dividends.empty() ? asset.horizon()
                                                      : Real(asset.dividends.front().knot));
        }

    }

    MarginalLaw earlyLaw(const Diffusion& asset, Position at) {
        const Real variance = valueAt(asset.variances, at);
        return MarginalLaw::normal(std::log(asset.forwardBefore(at)) - asset.quantoBy(at) -
                                       0.5 * variance,
                                   std::sqrt(variance));
    }

    MarginalLaws::MarginalLaws(const Diffusion& asset, Fineness fineness)
    : asset_(asset), refinement_(std::pow(refinementPerFineness, Real(fineness))),
      logStep_(longestLogStep / refinement_) {
        Position from = firstPosition(asset);
        addSegment(from, earlyLaw(asset, from));
        while (from < asset.horizon()) {
            const Position to = endOfSegment(from);
            while (from < to) {
                addStep(endOfPanel(from, to));
                from = segments_.back().checkpoints.back().at;
            }
            if (to < asset.horizon() || asset.dividendAt(to) != nullptr)
                addSegment(to, lawIn(segments_.back(), to));
        }
    }

    void MarginalLaws::addSegment(Position from, const MarginalLaw& before) {
        const DiscreteDividend* paid = asset_.dividendAt(from);
        const DiscreteDividend dividend = paid != nullptr ? *paid : DiscreteDividend{0, 0.0, 0.0};
        const Real zero = std::log(leastPrice * asset_.spot), growth = valueAt(asset_.growth, from);
        const auto [centre, deviation] = centreAndDeviation(before, dividend, zero);
        const bool hasKinks = asset_.table && asset_.table->hasKinks();
        SinhMesh mesh{centre - growth, evenDeviations * deviation,
                      meshSpacing / refinement_ / (hasKinks ? kinkedRefinement : 1.0), 0, 0};
        const auto cellsWithin = [&](Real distance) {
            return Size(std::ceil(std::asinh(distance / mesh.scale) / mesh.spacing));
        };
        // The first cell lies wholly below a price of zero.
        mesh.below = cellsWithin(centre - zero) + 1;
        mesh.cells =
            mesh.below + 1 + cellsWithin(std::min(deviationsAbove * deviation, mostLogRise));
        Segment& segment = segments_.emplace_back(Segment{{asset_, mesh}, {}});
        const auto scoreOf = [&](Real x) {
            return before.scoreOf(paid != nullptr
                                      ? std::log(paid->before(std::exp(std::max(x, zero))))
                                      : std::max(x, zero));
        };
        segment.checkpoints.push_back({from, segment.equation.massesAt(from, scoreOf)});
    }

    Position MarginalLaws::endOfSegment(Position from) const {
        Position to = positionOf(asset_.variances, segmentGrowth * valueAt(asset_.variances, from),
                                 from, asset_.horizon());
        for (const DiscreteDividend& dividend : asset_.dividends)
            to = Real(dividend.knot) > from ? std::min(to, Real(dividend.knot)) : to;
        return to > from ? to : asset_.horizon();
    }

    Position MarginalLaws::endOfPanel(Position from, Position limit) const {
        const VarianceTable* table = asset_.table.get();
        if (table == nullptr || table->isSteady)
            return limit;
        const Time end =
            table->panels[table->panelAt(valueAt(asset_.clock, from) * (1.0 + sliver))].to;
        const Position own = positionOf(asset_.clock, end, from, limit);
        return own > from && own < limit - sliver ? own : limit;
    }

    // What is left up to the limit is shared evenly, so that no short step remains.
    void MarginalLaws::addStep(Position limit) {
        Segment& segment = segments_.back();
        const Checkpoint& last = segment.checkpoints.back();
        const Real start = valueAt(asset_.variances, last.at),
                   left = std::log(valueAt(asset_.variances, limit) / start),
                   accuracy = stepAccuracy / std::pow(refinement_, 4.0) *
                              std::min(std::sqrt(asset_.variances.back() / start), mostEarlyLeeway);
        for (;;) {
            checkpoint();
            const Real steps = std::ceil(left / logStep_), length = left / std::max(steps, 1.0);
            const Position end =
                steps > 1.0 ? positionOf(asset_.variances, start * std::exp(length), last.at, limit)
                            : limit;
            Checkpoint next{end > last.at ? end : limit, last.masses};
            const Real error = segment.equation.advance(last.at, next.at, next.masses),
                       fitting = length * std::pow(aimedShare * accuracy / (error + epsilon), 0.25);
            // A step that was cut short by its limit says nothing against longer ones.
            const Real wanted = error > aimedShare * accuracy
                                    ? std::max(fitting, length / mostStepChange)
                                    : std::clamp(fitting, logStep_, mostStepChange * logStep_);
            logStep_ = std::clamp(wanted, shortestLogStep, longestLogStep / refinement_);
            if (!(error > accuracy && length > 2.0 * shortestLogStep)) {
                return segment.checkpoints.push_back(std::move(next));
            }
        }
    }

    MarginalLaw MarginalLaws::lawIn(const Segment& segment, Position p) {
        Checkpoint state = *std::prev(
            std::partition_point(segment.checkpoints.begin() + 1, segment.checkpoints.end(),
                                 [p](const Checkpoint& c) { return c.at <= p; }));
        segment.equation.advance(state.at, p, state.masses);
        return segment.equation.lawAt(p, state.masses);
    }

    MarginalLaw MarginalLaws::at(Position p) const {
        return lawIn(*std::prev(std::partition_point(
                         segments_.begin() + 1, segments_.end(),
                         [p](const Segment& s) { return s.checkpoints.front().at <= p; })),
                     p);
    }

}
