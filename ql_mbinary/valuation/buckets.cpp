#include <ql_mbinary/valuation/pricedtrade.hpp>
#include <ql_mbinary/models/dividends.hpp>
#include <ql_mbinary/models/local/fittedtable.hpp>
#include <algorithm>

namespace QLMBinary::detail {

    // The Greeks of a priced trade by bucket.

    Real PricedTrade::vega(const MarketSnapshot& market, Size asset, const Hat& inDays,
                           const Hat& inStrike) {
        const auto a = placeOf(asset);
        if (!a)
            return 0.0;
        if (local_)
            return alongLocal(model_.walk().zeros(),
                              [&](auto& to) { addVolatility(*local_, *a, inDays, inStrike, to); });
        MarketSnapshot shifted = market;
        MarketSnapshot::Asset& own = shifted.assets[market.find(asset) - market.assets.data()];
        const Real height = inStrike.at(own.strike);
        if (height == 0.0)
            return 0.0;
        for (Size k = 0; k < market.knots.size(); ++k)
            own.accruals[k].own.shift = inDays.at(daysBetween(market.today, market.knots[k]));
        const BlackScholesWalk walk(shifted, trade_->lowered.timeline);
        return height * (coverage() == Coverage::NoGreek
                             ? bumped({walk.volatilityDirection(*a), walk.volatilityCurvature(*a)},
                                      Of::Value)
                             : along(walk.volatilityDirection(*a)));
    }

    QuantLib::Array PricedTrade::quoteVegas(Size asset, const Smile& smile) {
        QuantLib::Array result(smile.record().report->size(), 0.0);
        const auto a = placeOf(asset);
        if (!a || !local_ || !local_->asset(*a).smile)
            return result;
        requireExposures();
        const LocalAsset& own = local_->asset(*a);
        if (outcome_.adjoint.exposures.empty())
            return result;
        const std::vector<Real> vegas = own.smile->quoteVegas(gatherFromNodes(
            own, local_->exposuresOf(*a, outcome_.adjoint.exposures) + own.exposures().variance));
        return {vegas.begin(), vegas.end()};
    }

    Real PricedTrade::rho(const MarketSnapshot& market, const Hat& inDays) {
        MarketSnapshot shifted = market;
        for (MarketSnapshot::Asset& asset : shifted.assets)
            for (Size k = 0; k < market.knots.size(); ++k)
                asset.accruals[k].rateTime =
                    asset.accruals[k].rateShift(daysBetween(market.today, market.knots[k]), inDays);
        for (MarketSnapshot::Discount& discount : shifted.discounts)
            discount.time *= inDays.at(daysBetween(market.today, discount.date) + discount.lagDays);
        const GaussianWalk direction =
            BlackScholesWalk(shifted, trade_->lowered.timeline).rateDirection();
        return local_ ? alongLocal(direction, [&](auto& to) { addRates(*local_, inDays, to); })
                      : along(direction);
    }

    QuantLib::Array PricedTrade::dividendSensitivities(const MarketSnapshot& market, Size asset) {
        QuantLib::Array result(market.scheduleSizes.empty() ? 0 : market.scheduleSizes[asset], 0.0);
        const auto a = placeOf(asset);
        const std::vector<QuantLib::Date>& steps = trade_->lowered.timeline.steps;
        for (Size i = 0; a && !steps.empty() && i < result.size(); ++i) {
            const auto& schedule = market.find(asset)->dividends;
            const MarketSnapshot::Dividend& dividend = schedule[i];
            const bool isPaid = dividend.date <= steps.back(),
                       isFitted = local_ && local_->asset(*a).smile;
            if (dividend.date <= market.today || !(isPaid || isFitted))
                continue;
            GaussianWalk direction = model_.walk().zeros();
            if (local_) {
                const Real cash = dividend.kind == MarketSnapshot::Dividend::Kind::Cash ? 1.0 : 0.0;
                result[i] = alongLocal(direction, [&](auto& to) {
                    if (isPaid)
                        addDrop(*local_, *a, {market.knotOn(dividend.date), cash, 1.0 - cash}, to);
                    if (isFitted)
                        addRefitToDividend(*local_, *a,
                                           {dividend.date, cash, 1.0 - cash, dividend.kind}, to);
                });
                continue;
            }
            for (Size k = 0; k < steps.size(); ++k)
                direction.mean(k, *a) = steps[k] >= dividend.date
                                            ? -1.0 / (1.0 - fractionOn(schedule, dividend.date))
                                            : 0.0;
            result[i] = along(direction);
        }
        return result;
    }

}
