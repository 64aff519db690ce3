#include <ql_mbinary/risk/surfaceerror.hpp>
#include <ql_mbinary/graph/levels.hpp>
#include <ql_mbinary/math/integration/refinable.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <ql_mbinary/models/diffusion/gaptext.hpp>
#include <ql_mbinary/models/diffusion/diffusions.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <numeric>

namespace QLMBinary::detail {

    namespace {

        // Of the terms. With the default tolerance, an arbitrage may take half of this: a basis
        // point of either leg of a vanilla.
        constexpr Real usualAllowance = 1e-4;

        Real scaleOf(Trade& trade, const GaussianWalk& walk) {
            return measureGrowth(trade.lowered.graph, trade.selector.part(trade.lowered.root).nodes,
                                 walk)
                .scale;
        }

        // A miss is what a vanilla would move by if all its variance were off by a share. So the
        // contract's sensitivity to the variance at each node is counted without its sign.
        Real effectOfMisses(Trade& trade, const Request& request, const Outcome& priced,
                            Real scale) {
            // The variance that was lost lies at a few strikes, and not evenly.
            constexpr Real unevenness = 1.5;
            const Diffusions& local = *request.diffusions();
            std::optional<Outcome> derived;
            Real effect = 0.0;
            for (Size a = 0; a < local.assets(); ++a) {
                const Diffusion& asset = local.asset(a);
                // A local volatility that was given is the model, and is never refused for quotes.
                if (asset.uncertainty.miss.share == 0.0 ||
                    (!asset.isDerived && request.tolerance.isExplicit()))
                    continue;
                if (!derived) {
                    Request again = request;
                    again.greeks = Request::Greeks::Wanted;
                    again.replay = &priced.recipe;
                    derived = priced.coverage < Coverage::NoGreek ? priced : trade.value(again);
                }
                Real sensitivity = scale * std::min(std::sqrt(asset.variances.back()), 1.0);
                if (derived->coverage < Coverage::NoGreek &&
                    !derived->adjoint.sensitivities.empty()) {
                    const Real* first = local.sensitivitiesOf(a, derived->adjoint.sensitivities) +
                                        asset.sensitivityLayout().variance;
                    sensitivity =
                        std::accumulate(first, first + asset.table->size(), 0.0,
                                        [](Real sum, Real x) { return sum + std::fabs(x); });
                }
                effect += unevenness * asset.uncertainty.miss.share * sensitivity;
            }
            return effect;
        }

    }

    ReadingRules withAccuracy(ReadingRules rules, Trade& trade, const MarketReader& reader,
                              const Tolerance& tolerance) {
        const Timeline& timeline = trade.lowered.timeline;
        rules.accuracy = timeline.drivers.size() > 1 ? 1e-6 : 2e-8;
        if (!reader.isLocalUpTo())
            return rules;
        const MarketReader::Bookmark mark = reader.bookmark();
        GaussianWalk still(timeline.steps.size(), timeline.drivers.size(),
                           timeline.payments.size());
        for (Size d = 0;
             d < still.drivers() && timeline.drivers[d].kind == Driver::Kind::LogPrice &&
             timeline.drivers[d].asset < mark.spots.size();
             ++d)
            for (Size k = 0; k < still.steps(); ++k)
                still.mean(k, d) = std::log(mark.spots[timeline.drivers[d].asset]);
        for (Size p = 0; p < still.payments(); ++p)
            still.discount(p) = 1.0;
        rules.levels =
            findLevels(trade.lowered.graph, trade.selector.part(trade.lowered.root).nodes, still);
        // The contract of a valuer names only its dates.
        if (trade.valuer && rules.strike > 0.0 && rules.strike < infinity &&
            !timeline.steps.empty())
            rules.levels.push_back({0, timeline.steps.size() - 1, rules.strike});
        if (!tolerance.isExplicit())
            return rules;
        const Real scale = scaleOf(trade, still),
                   share = tolerance.allowedError(0.02 * scale) / scale;
        if (share > 0.0)
            rules.accuracy = std::clamp(0.2 * share / Real(timeline.drivers.size()), 5e-9, 1e-5);
        return rules;
    }

    Outcome valueWithSurfaceError(Trade& trade, const Request& request,
                                  const MarketSnapshot& market) {
        Outcome outcome = trade.value(request);
        if (!request.offers(Capability::Diffusions))
            return outcome;
        const Diffusions& local = *request.diffusions();
        const Tolerance& tolerance = request.tolerance;
        const Real scale = trade.valuer ? 2.0 * local.asset(0).spot : scaleOf(trade, request.base);

        // A relative error in a variance moves a price by a share of its terms' deviation, and a
        // path that meets an arbitrage may be worth anything.
        Real ofTables = 0.0, ofGaps = 0.0;
        Size nearest = 0;
        for (Size a = 0; a < local.assets(); ++a) {
            const Diffusion& asset = local.asset(a);
            const SurfaceUncertainty::Gap& gap = asset.uncertainty.arbitrage;
            ofTables += scale * std::clamp(std::sqrt(asset.variances.back()), 0.3, 1.0) *
                        asset.uncertainty.meanError;
            ofGaps += scale * normalCdf(-gap.score) * std::max(gap.price / asset.spot, 1.0);
            nearest = gap.score < local.asset(nearest).uncertainty.arbitrage.score ? a : nearest;
        }
        const SurfaceUncertainty::Gap& gap = local.asset(nearest).uncertainty.arbitrage;
        const auto changeOn = [&](const Diffusions& perturbed) {
            Request again = request;
            again.greeks = Request::Greeks::NotWanted;
            again.replay = &outcome.recipe;
            const std::unique_ptr<Model> model = request.model->withDiffusions(perturbed);
            again.model = model.get();
            return std::fabs(trade.value(again).estimate.value - outcome.estimate.value);
        };
        // A near gap makes a table rough, so the error that it causes itself is no excuse for it.
        const bool isNear = gap.score < SurfaceUncertainty::plainReach;
        const Real allowed =
            tolerance.isExplicit()
                ? tolerance.allowedError(outcome.estimate.value)
                : std::max(usualAllowance * scale, isNear ? 0.0 : 2.0 * outcome.estimate.error);
        Real error = ofTables + ofGaps, downward = 0.0;
        // Those bounds are rough, so where they matter the effect is measured.
        if (error > (tolerance.isExplicit()
                         ? allowed - outcome.estimate.error
                         : std::max(0.5 * outcome.estimate.error, 2e-9 * scale))) {
            // Paths cannot cross a gap faster than at once, so raising it shows only one side.
            downward = ofGaps > outcome.estimate.error
                           ? changeOn(local.perturbed(&SurfaceUncertainty::loweredInGaps))
                           : 0.0;
            const Real change = changeOn(local.perturbed(&SurfaceUncertainty::raised)) + downward;
            // Effects of both signs may cancel. But the roughness about a near gap may be where the
            // contract never looks, and what a method cannot see of a gap is within its own error.
            const Real hidden = std::min(
                0.01 * ofTables, isNear ? outcome.estimate.error + 10.0 * change : infinity);
            error =
                std::min(error, change + hidden + std::min(1e-4 * ofGaps, outcome.estimate.error));
        }
        if (error >= (tolerance.isExplicit() ? 0.9 : 0.5) * allowed &&
            ofGaps >= std::max(0.5 * allowed, isNear ? 0.0 : ofTables)) {
            const Real effect =
                changeOn(local.perturbed(&SurfaceUncertainty::raisedInGaps)) + downward;
            QL_REQUIRE(effect < 0.5 * allowed,
                       gapText(market,
                               market.find(trade.lowered.timeline.drivers[nearest].asset) -
                                   market.assets.data(),
                               gap, ", which may move the price by " + roughText(effect)));
        }
        const Real ofMisses = effectOfMisses(trade, request, outcome, scale);
        QL_REQUIRE(
            !tolerance.isExplicit() || ofMisses < 0.9 * allowed,
            "the tolerance must allow for what the surface misses of its own vanillas, which "
            "may move the price by "
                << roughText(ofMisses) << ": " << roughText(allowed)
                << " given; refit it with fitSmiles(market)");
        error += ofMisses;
        if (tolerance.isExplicit() && outcome.estimate.error + error > allowed &&
            error < 0.9 * allowed) {
            Request finer = request;
            finer.tolerance =
                Tolerance::absolute(allowed - error).withWorkLimit(tolerance.workLimit());
            outcome = trade.value(finer);
        }
        outcome.estimate.error += outcome.surfaceError = error;
        requireMet(outcome.estimate, tolerance,
                   ". Of that, " + roughText(error) +
                       " is from a volatility surface that is too rough to read more finely; refit "
                       "it with fitSmiles(market)");
        return outcome;
    }

}
