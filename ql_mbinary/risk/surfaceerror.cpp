#include <ql_mbinary/risk/surfaceerror.hpp>
#include <ql_mbinary/math/integration/refinable.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <ql_mbinary/models/diffusion/diffusions.hpp>
#include <ql_mbinary/models/diffusion/gaptext.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <numeric>

namespace QLMBinary::detail {

    // A table of local variances differs from its surface in three ways: by its residuals, in the
    // gaps where the surface gives no variance, and by what it misses of the surface's own
    // vanillas.

    namespace {

        // Of a tolerance: the most that either the method or the surface may take.
        constexpr Real largestShare = 0.9;
        // A method is held to no less, in order to spare a second price that measures the tables.
        constexpr Real leastShareOfMethod = 0.75;
        // With no tolerance given, the surface is allowed a basis point of the terms, or else twice
        // the method's error.
        constexpr Real usualAllowance = 1e-4, allowanceInErrors = 2.0;
        // Of the allowance: an arbitrage that moves the price by more is refused.
        constexpr Real shareOfArbitrage = 0.5;
        // With no tolerance given, a rough bound is kept while it is under these shares of the
        // method's error or of the terms.
        constexpr Real minorShareOfError = 0.5, minorShareOfTerms = 2e-9;
        // Of the rough bounds: what a measured effect may hide, since effects of both signs cancel.
        constexpr Real hiddenOfResiduals = 0.01, hiddenOfGaps = 1e-4;
        // Beside a near gap, what is hidden is at most so many times what is seen.
        constexpr Real hiddenOverSeen = 10.0;
        // A share of a variance moves a price by that share of its terms' deviation. A digital's is
        // large however short it is, and none exceeds the terms.
        constexpr Real leastDeviation = 0.3, largestDeviation = 1.0;
        // The variance that a vanilla misses lies at a few strikes, and not evenly.
        constexpr Real unevenness = 1.5;

        // Of the terms: an error that the methods reach soon, even on a rough table.
        constexpr Real roughShareOfTerms = 1e-4;

        // The contract of a continuous average names only its dates; its terms are a spot and a
        // strike.
        Real scaleOf(Trade& trade, const Request& request) {
            return trade.valuer && !trade.lowered.hasAmerican
                       ? 2.0 * request.diffusions()->asset(0).spot
                       : trade.scaleOn(request.base);
        }

        Real roughErrorOfResiduals(const Diffusions& diffusions, Real scale) {
            Real error = 0.0;
            for (Size a = 0; a < diffusions.assets(); ++a) {
                const Diffusion& asset = diffusions.asset(a);
                error +=
                    scale * asset.uncertainty.meanError *
                    std::clamp(std::sqrt(asset.variances.back()), leastDeviation, largestDeviation);
            }
            return error;
        }

        //! Of the tolerance.
        Real shareOfMethod(Trade& trade, const Request& request) {
            if (!request.tolerance.isExplicit())
                return largestShare;
            const Real scale = scaleOf(trade, request),
                       left = 1.0 - roughErrorOfResiduals(*request.diffusions(), scale) /
                                        request.tolerance.allowedError(typicalWorth * scale);
            return left >= leastShareOfMethod ? std::min(left, largestShare) : largestShare;
        }

        class SurfaceError {
          public:
            SurfaceError(Trade& trade, const Request& request, const Outcome& priced)
            : trade_(trade), request_(request), diffusions_(*request.diffusions()), priced_(priced),
              scale_(scaleOf(trade, request)),
              ofResiduals_(roughErrorOfResiduals(diffusions_, scale_)) {
                for (Size a = 0; a < diffusions_.assets(); ++a) {
                    const Diffusion& asset = diffusions_.asset(a);
                    const SurfaceUncertainty::Gap& gap = asset.uncertainty.arbitrage;
                    // A path that meets an arbitrage may be worth anything.
                    ofGaps_ +=
                        scale_ * normalCdf(-gap.score) * std::max(gap.price / asset.spot, 1.0);
                    nearest_ = gap.score < nearestGap().score ? a : nearest_;
                }
            }

            Real allowed() const {
                if (isExplicit())
                    return request_.tolerance.allowedError(priced_.estimate.value);
                // A near gap makes a table rough, so the error that it causes itself is no excuse
                // for it.
                return std::max(usualAllowance * scale_,
                                isNear() ? 0.0 : allowanceInErrors * priced_.estimate.error);
            }

            //! Of the residuals and the gaps. Throws for an arbitrage that moves the price.
            Real ofTables(const MarketSnapshot& market) {
                const Real rough = ofResiduals_ + ofGaps_, own = priced_.estimate.error;
                const Real minor =
                    isExplicit() ? allowed() - own
                                 : std::max(minorShareOfError * own, minorShareOfTerms * scale_);
                const Real error = rough > minor ? std::min(rough, measured()) : rough;
                if (error >= (isExplicit() ? largestShare : shareOfArbitrage) * allowed() &&
                    ofGaps_ >=
                        std::max(shareOfArbitrage * allowed(), isNear() ? 0.0 : ofResiduals_))
                    requireHarmlessGaps(market, shareOfArbitrage * allowed());
                return error;
            }

            Real rough(const MarketSnapshot& market) const {
                Real error = ofResiduals_ + ofGaps_;
                for (Size a = 0; a < diffusions_.assets(); ++a)
                    if (diffusions_.asset(a).isDerived)
                        error +=
                            unevenness *
                            market.find(trade_.lowered.timeline.drivers[a].asset)->missedShare *
                            grossSensitivity(a, priced_);
                return error;
            }

            //! The part of that which is the rough bound on the residuals.
            Real roughPartOf(Real ofTables) const {
                return ofTables == ofResiduals_ + ofGaps_ ? ofResiduals_ : 0.0;
            }

            // A miss is what a vanilla would move by if all its variance were off by a share. So
            // the contract's sensitivity to the variance at each node is counted without its sign.
            Real ofMisses(const MarketSnapshot& market) const {
                std::optional<Outcome> derived;
                Real effect = 0.0;
                for (Size a = 0; a < diffusions_.assets(); ++a) {
                    const Diffusion& asset = diffusions_.asset(a);
                    const Real missed =
                        market.find(trade_.lowered.timeline.drivers[a].asset)->missedShare;
                    // A given local volatility is the model, and is never refused for its quotes.
                    if (missed == 0.0 || (!asset.isDerived && isExplicit()))
                        continue;
                    if (!derived)
                        derived = priced_.coverage < Coverage::NoGreek
                                      ? priced_
                                      : trade_.value(replayed(Request::Greeks::Wanted));
                    effect += unevenness * missed * grossSensitivity(a, *derived);
                }
                return effect;
            }

            void requireHarmlessGaps(const MarketSnapshot& market, Real mostEffect) const {
                const Real effect = changeOn(&SurfaceUncertainty::raisedInGaps) + downward_;
                const Size place = market.find(trade_.lowered.timeline.drivers[nearest_].asset) -
                                   market.assets.data();
                QL_REQUIRE(effect < mostEffect,
                           gapText(market, place, nearestGap(),
                                   ", which may move the price by " + roughText(effect)));
            }

          private:
            bool isExplicit() const { return request_.tolerance.isExplicit(); }
            const SurfaceUncertainty::Gap& nearestGap() const {
                return diffusions_.asset(nearest_).uncertainty.arbitrage;
            }
            bool isNear() const { return nearestGap().score < SurfaceUncertainty::plainReach; }

            Request replayed(Request::Greeks greeks) const {
                Request again = request_;
                again.greeks = greeks;
                again.replay = &priced_.recipe;
                return again;
            }

            Real changeOn(std::shared_ptr<const VarianceTable> SurfaceUncertainty::*table) const {
                const std::unique_ptr<Model> model =
                    request_.model->withDiffusions(diffusions_.perturbed(table));
                Request again = replayed(Request::Greeks::NotWanted);
                const Real before =
                    (priced_.isControlled ? trade_.value(again) : priced_).estimate.value;
                again.model = model.get();
                return std::fabs(trade_.value(again).estimate.value - before);
            }

            Real measured() {
                const Real own = priced_.estimate.error;
                // Paths cannot cross a gap faster than at once, so raising it shows only one side.
                downward_ = ofGaps_ > own ? changeOn(&SurfaceUncertainty::loweredInGaps) : 0.0;
                const Real seen = changeOn(&SurfaceUncertainty::raised) + downward_;
                // A logarithm has large residuals where the variance vanishes, which move no price.
                const Real hidden = hiddenOfResiduals * ofResiduals_ > own + hiddenOverSeen * seen
                                        ? std::min(hiddenOfResiduals * ofResiduals_,
                                                   hiddenOverSeen * grossEffectOfResiduals())
                                        : hiddenOfResiduals * ofResiduals_;
                // The roughness about a near gap may be where the contract never looks, and what a
                // method cannot see of a gap is within its own error.
                return seen + std::min(hidden, isNear() ? own + hiddenOverSeen * seen : infinity) +
                       std::min(hiddenOfGaps * ofGaps_, own);
            }

            //! To first order, with no node's effect cancelling another's.
            Real grossEffectOfResiduals() const {
                const Outcome derived = priced_.coverage < Coverage::NoGreek
                                            ? priced_
                                            : trade_.value(replayed(Request::Greeks::Wanted));
                if (derived.coverage >= Coverage::NoGreek || derived.adjoint.sensitivities.empty())
                    return infinity;
                Real sum = 0.0;
                for (Size a = 0; a < diffusions_.assets(); ++a) {
                    const Diffusion& asset = diffusions_.asset(a);
                    const Real* slope =
                        diffusions_.sensitivitiesOf(a, derived.adjoint.sensitivities) +
                        asset.sensitivityLayout().variance;
                    for (Size c = 0; asset.uncertainty.raised && c < asset.table->cells.size(); ++c)
                        for (Size i = 0; i < VarianceTable::cellSize; ++i)
                            sum +=
                                std::fabs(*slope++ * (asset.uncertainty.raised->cells[c].values[i] -
                                                      asset.table->cells[c].values[i]));
                }
                return sum;
            }

            Real grossSensitivity(Size a, const Outcome& derived) const {
                const Diffusion& asset = diffusions_.asset(a);
                if (derived.coverage >= Coverage::NoGreek || derived.adjoint.sensitivities.empty())
                    return scale_ * std::min(std::sqrt(asset.variances.back()), largestDeviation);
                const Real* first = diffusions_.sensitivitiesOf(a, derived.adjoint.sensitivities) +
                                    asset.sensitivityLayout().variance;
                return std::accumulate(first, first + asset.table->size(), 0.0,
                                       [](Real sum, Real x) { return sum + std::fabs(x); });
            }

            Trade& trade_;
            const Request& request_;
            const Diffusions& diffusions_;
            const Outcome& priced_;
            Real scale_;
            Real ofResiduals_, ofGaps_ = 0.0; // rough bounds
            Real downward_ = 0.0;             // the effect of lowering the variance in the gaps
            Size nearest_ = 0;                // the asset with the nearest gap
        };

        // Beside a near gap a method converges slowly. A rough price shows most arbitrages that
        // matter, before the whole work limit has gone on a fine one.
        void refusePlainArbitrage(Trade& trade, const Request& request,
                                  const MarketSnapshot& market) {
            const Diffusions& diffusions = *request.diffusions();
            bool isNear = false;
            for (Size a = 0; a < diffusions.assets(); ++a)
                isNear = isNear || diffusions.asset(a).uncertainty.arbitrage.score <
                                       SurfaceUncertainty::plainReach;
            if (!isNear || !request.tolerance.isExplicit())
                return;
            const Real scale = scaleOf(trade, request), roughError = roughShareOfTerms * scale;
            if (request.tolerance.allowedError(typicalWorth * scale) >= roughError)
                return;
            Request rough = request;
            rough.tolerance =
                Tolerance::absolute(roughError).withWorkLimit(request.tolerance.workLimit());
            rough.greeks = Request::Greeks::NotWanted;
            const Outcome outcome = trade.value(rough);
            // Each of the two values that show the effect may be off by the rough one's error.
            SurfaceError(trade, rough, outcome)
                .requireHarmlessGaps(market,
                                     request.tolerance.allowedError(outcome.estimate.value) +
                                         2.0 * outcome.estimate.error);
        }

    }

    Outcome valueWithSurfaceError(Trade& trade, const Request& request,
                                  const MarketSnapshot& market) {
        if (!request.offers(Capability::Diffusions))
            return trade.value(request);
        const Tolerance& tolerance = request.tolerance;
        refusePlainArbitrage(trade, request, market);
        Outcome outcome = trade.value(request, shareOfMethod(trade, request));
        SurfaceError surface(trade, request, outcome);
        const Real allowed = surface.allowed(), ofTables = surface.ofTables(market),
                   ofMisses = surface.ofMisses(market), error = ofTables + ofMisses;
        QL_REQUIRE(
            !tolerance.isExplicit() || ofMisses < largestShare * allowed,
            "the tolerance must allow for what the surface misses of its own vanillas, which "
            "may move the price by "
                << roughText(ofMisses) << ": " << roughText(allowed)
                << " given; refit it with fitSmiles(market)");

        if (tolerance.isExplicit() && outcome.estimate.error + error > allowed &&
            error < largestShare * allowed) {
            Request finer = request;
            finer.tolerance =
                Tolerance::absolute(allowed - error).withWorkLimit(tolerance.workLimit());
            outcome = trade.value(finer, largestShare);
        }
        outcome.estimate.error += outcome.surfaceError = error;
        outcome.roughSurfaceError = surface.roughPartOf(ofTables);
        requireMet(outcome.estimate, tolerance,
                   ". Of that, " + roughText(error) +
                       " is from a volatility surface that is too rough to read more finely; refit "
                       "it with fitSmiles(market)");
        return outcome;
    }

    Real roughSurfaceError(Trade& trade, const Request& request, const MarketSnapshot& market) {
        if (!request.offers(Capability::Diffusions))
            return 0.0;
        const Outcome none(request);
        return SurfaceError(trade, request, none).rough(market);
    }

    // Each node may be off by its residual, in the direction that counts.
    Real slackOfSurfaceError(const Model& model, const Outcome& derived) {
        const std::vector<Real>& sensitivities = derived.adjoint.sensitivities;
        if (derived.roughSurfaceError == 0.0 || sensitivities.empty())
            return 0.0;
        const Diffusions& diffusions = *model.diffusions();
        Real effect = hiddenOfResiduals * derived.roughSurfaceError;
        for (Size a = 0; a < diffusions.assets(); ++a) {
            const Diffusion& asset = diffusions.asset(a);
            const Real* slope =
                diffusions.sensitivitiesOf(a, sensitivities) + asset.sensitivityLayout().variance;
            for (Size c = 0; asset.uncertainty.raised && c < asset.table->cells.size(); ++c)
                for (Size i = 0; i < VarianceTable::cellSize; ++i, ++slope)
                    effect += std::fabs(*slope * (asset.uncertainty.raised->cells[c].values[i] -
                                                  asset.table->cells[c].values[i]));
        }
        return std::max(derived.roughSurfaceError - effect, 0.0);
    }

}
