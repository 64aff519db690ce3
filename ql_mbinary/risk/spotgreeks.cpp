#include <ql_mbinary/risk/pricedtrade.hpp>
#include <ql_mbinary/models/diffusion/diffusions.hpp>

namespace QLMBinary::detail {

    // Where implied volatilities are held, a value V(x, y) depends on each log-spot twice: as the
    // start x of the paths, and as the y that its smile is quoted at. Delta is V_x + V_y, both from
    // the adjoint. Gamma adds V_xy + V_yx + V_yy to V_xx; they are differences of adjoints between
    // two smiles, with the start of the paths held.

    namespace {

        // Of the deviation by the last date, and at most: the move of y in those differences.
        constexpr Real smileStepShare = 0.02, longestSmileStep = 2e-3;
        // The next difference over the second: a step over the narrowest smile's width, over three.
        constexpr Real truncatedShare = 0.05;
        // A slope's error changes over about a third of a deviation.
        constexpr Real errorChangesPerDeviation = 3.0;
        // Powers that add up to less have cancelled, but for rounding.
        constexpr Real cancelledPower = 1e-13;

        // The backward equation has little noise, and resolves a smile as narrow as the first
        // day's.
        Real stepOnALine(const Diffusions* diffusions) {
            constexpr Real shortestSmileStep = 1e-4;
            if (diffusions == nullptr)
                return longestSmileStep;
            const Diffusion& asset = diffusions->asset(0);
            const Size day = std::upper_bound(asset.clock.begin(), asset.clock.end() - 1, 0.0) -
                             asset.clock.begin();
            return std::clamp(smileStepShare * std::sqrt(asset.variances[day]), shortestSmileStep,
                              longestSmileStep);
        }

        // What is taken from a value is added to its error.
        Real signOfSubtraction(PricedTrade::Of what) {
            return what == PricedTrade::Of::Value ? -1.0 : 1.0;
        }

    }

    Real PricedTrade::delta(Size asset, Of what) {
        const auto a = placeOf(asset);
        if (a && what == Of::Error && movesWithLeverage(*a))
            return wholeSlopeError(*a) / proxy().spot(*a);
        return a ? (heldSlope(*a, what) + smileSlope(*a, what)) / proxy().spot(*a) : 0.0;
    }

    Real PricedTrade::gamma(Size first, Size second, Of what) {
        const auto a = placeOf(std::min(first, second)), b = placeOf(std::max(first, second));
        if (!a || !b)
            return 0.0;
        Real curvature = 0.0;
        if (const auto [moved, read] =
                movesWithLeverage(*a) ? std::pair(*a, *b) : std::pair(*b, *a);
            movesWithLeverage(moved)) {
            const Estimate change = changesWithSpot(moved)[read];
            curvature = what == Of::Value ? change.value : change.error;
        } else {
            curvature = heldCurvature(*a, *b, what) + smileCurvature(*a, *b, what);
        }
        return (curvature / proxy().spot(*a) +
                (a == b ? signOfSubtraction(what) * delta(first, what) : 0.0)) /
               proxy().spot(*b);
    }

    // A drop-in's whole price may take microseconds, so this and the next sum the adjoint
    // themselves.
    Real PricedTrade::heldSlope(Size a, Of what) {
        if (coverage() == Coverage::AllGreeks && what == Of::Value) {
            Real slope = 0.0;
            for (Size k = 0; k < proxy().walk().steps(); ++k)
                slope += outcome_.adjoint.mean(k, a);
            return slope;
        }
        if (coverage() == Coverage::AllGreeks)
            return along(Shift{proxy().logSpotDirection(a)}, what);
        if (isScaleFree(a))
            return 0.0;
        const Differences differences = bumped(Shift(proxy().logSpotDirection(a)));
        return what == Of::Value ? differences.first : differences.firstError;
    }

    Real PricedTrade::heldCurvature(Size a, Size b, Of what) {
        // By the heat equation, it is a slope in the covariance.
        if (coverage() == Coverage::AllGreeks && what == Of::Value) {
            Real curvature = 0.0;
            for (Size k = 0; k < proxy().walk().steps(); ++k)
                curvature +=
                    outcome_.adjoint.covariance(k, a, b) + outcome_.adjoint.covariance(k, b, a);
            return curvature;
        }
        if (coverage() == Coverage::AllGreeks)
            return along(Shift{proxy().spotCovarianceDirection(a, b)}, what);
        if (isScaleFree(a) || isScaleFree(b))
            return 0.0;
        const auto together = [&](Size i, Size j) {
            Shift shift{proxy().logSpotDirection(i)};
            if (i != j)
                shift.direction.addMean(j, [](Size) { return 1.0; });
            const Differences differences = bumped(shift);
            return what == Of::Value ? differences.second : differences.secondError;
        };
        return a == b ? together(a, a)
                      : 0.5 * (together(a, b) +
                               signOfSubtraction(what) * (together(a, a) + together(b, b)));
    }

    // True if a lognormal asset enters through ratios of its own fixings alone.
    bool PricedTrade::isScaleFree(Size a) const {
        if (!model_->offers(Capability::ExactWalk))
            return false;
        const Graph& graph = trade_->lowered.graph;
        for (NodeId id : trade_->selector.part(trade_->lowered.root).nodes) {
            if (!graph[id].hasForm())
                continue;
            Real total = 0.0;
            for (const Loading& loading : graph.form(graph[id].a))
                total += loading.driver == a ? loading.coefficient : 0.0;
            if (std::fabs(total) > cancelledPower)
                return false;
        }
        return true;
    }

    Real PricedTrade::smileSlope(Size a, Of what) {
        return along(model_->shift({RiskFactor::Kind::QuotedSpot, a}), what);
    }

    Real PricedTrade::smileCurvature(Size a, Size b, Of what) {
        Real sum = 0.0;
        for (const auto& [moved, read] : {std::pair(a, b), std::pair(b, a)}) {
            const std::vector<SlopeChanges>& changes = changesWithSmile(moved);
            if (changes.empty())
                continue;
            const auto& [held, smile] = changes[read];
            sum +=
                what == Of::Value ? held.value + 0.5 * smile.value : held.error + 0.5 * smile.error;
        }
        return sum;
    }

    const std::vector<PricedTrade::SlopeChanges>& PricedTrade::changesWithSmile(Size a) {
        static const std::vector<SlopeChanges> none;
        if (const auto known = changesWithSmiles_.find(a); known != changesWithSmiles_.end())
            return known->second;
        const GaussianWalk& walk = proxy().walk();
        const Real deviation =
                       walk.steps() > 0 ? std::sqrt(walk.covariance(walk.steps() - 1, a, a)) : 0.0,
                   step = std::min(smileStepShare * deviation,
                                   proxy().assets() == 1 && !outcome_.recipe.isSampled()
                                       ? stepOnALine(model_->diffusions())
                                       : longestSmileStep);
        std::unique_ptr<Model> raised = model_->requoted(a, step);
        if (!raised)
            return none;
        requireAdjoint();
        PricedTrade up(*this, std::move(raised)), down(*this, model_->requoted(a, -step));

        // The bend shows noise, which is also within the slope's own error; what is truncated is a
        // small share of it.
        const auto derivativeOf = [&](Real (PricedTrade::*slope)(Size, Of), Size b) {
            const Real above = (up.*slope)(b, Of::Value), below = (down.*slope)(b, Of::Value);
            const Real bend = std::fabs(above - 2.0 * (this->*slope)(b, Of::Value) + below),
                       error = (this->*slope)(b, Of::Error);
            return Estimate{0.5 * (above - below) / step,
                            std::min(0.5 * bend, truncatedShare * bend + error) / step +
                                errorChangesPerDeviation * error / deviation};
        };
        std::vector<SlopeChanges> changes;
        changes.reserve(proxy().assets());
        for (Size b = 0; b < proxy().assets(); ++b)
            changes.push_back({derivativeOf(&PricedTrade::heldSlope, b),
                               derivativeOf(&PricedTrade::smileSlope, b)});
        return changesWithSmiles_[a] = std::move(changes);
    }

    bool PricedTrade::movesWithLeverage(Size a) {
        const Diffusions* diffusions = model_->diffusions();
        return diffusions != nullptr && diffusions->asset(a).isLeveraged() &&
               outcome_.recipe.isSampled() && coverage() == Coverage::AllGreeks;
    }

    Real PricedTrade::wholeSlopeOf(const Gradient& gradient, Size a) const {
        const std::optional<Shift> ofSmile = model_->shift({RiskFactor::Kind::QuotedSpot, a});
        return proxy().logSpotDirection(a).slopeInMoments(gradient) +
               (ofSmile ? ofSmile->slopeOf(gradient) : 0.0);
    }

    Real PricedTrade::wholeSlopeError(Size a) {
        Real squares = 0.0;
        for (const Gradient& errorGradient : outcome_.errorGradients)
            squares += square(wholeSlopeOf(errorGradient, a));
        return std::sqrt(squares) + restAlong(Shift(proxy().logSpotDirection(a)));
    }

    // Both prices take the same paths, so their error gradients pair off.
    const std::vector<Estimate>& PricedTrade::changesWithSpot(Size a) {
        // Of the deviations by the first date and by the last, as for the paths' own bumps.
        constexpr Real ofFirst = 0.15, leastOfLast = 0.02, mostOfLast = 0.08;
        if (const auto known = changesWithSpots_.find(a); known != changesWithSpots_.end())
            return known->second;
        const GaussianWalk& walk = proxy().walk();
        const Real deviation = std::sqrt(walk.covariance(walk.steps() - 1, a, a)),
                   step = std::clamp(ofFirst * std::sqrt(walk.covariance(0, a, a)),
                                     leastOfLast * deviation, mostOfLast * deviation);
        const auto movedBy = [&](Real move) {
            GaussianWalk bumped = walk;
            proxy().logSpotDirection(a).move(bumped, move);
            return PricedTrade(*this, model_->requoted(a, move), std::move(bumped));
        };
        const PricedTrade up = movedBy(step), down = movedBy(-step);
        std::vector<Estimate> changes;
        for (Size b = 0; b < proxy().assets(); ++b) {
            const Real above = up.wholeSlopeOf(up.outcome_.adjoint, b),
                       below = down.wholeSlopeOf(down.outcome_.adjoint, b);
            Real squares = 0.0;
            for (Size e = 0; e < std::min(up.outcome_.errorGradients.size(),
                                          down.outcome_.errorGradients.size());
                 ++e)
                squares += square(up.wholeSlopeOf(up.outcome_.errorGradients[e], b) -
                                  down.wholeSlopeOf(down.outcome_.errorGradients[e], b));
            changes.push_back(
                {0.5 * (above - below) / step,
                 (0.5 * std::sqrt(squares) +
                  truncatedShare *
                      std::fabs(above - 2.0 * wholeSlopeOf(outcome_.adjoint, b) + below)) /
                         step +
                     errorChangesPerDeviation * restAlong(Shift(proxy().logSpotDirection(b))) /
                         deviation});
        }
        return changesWithSpots_[a] = std::move(changes);
    }

}
