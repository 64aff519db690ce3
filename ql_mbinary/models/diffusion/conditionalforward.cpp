#include <ql_mbinary/math/normal/black.hpp>
#include <ql_mbinary/models/diffusion/conditionalforward.hpp>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        // Of a price that the cash would take all of, so that a logarithm remains.
        constexpr Real leastLeftByCash = 1e-14;
        // In deviations. Further above the cash, the call is a forward to rounding.
        constexpr Real safeFromRuin = 8.0;
        // In the log-price; and enough halvings to get there from any bracket.
        constexpr Real startAccuracy = 1e-10;
        constexpr int mostStartSteps = 60;

    }

    ConditionalForward::ConditionalForward(const Diffusion& asset, Position from, Position to) {
        const Real end = valueAt(asset.growth, to);
        Real logKept = 0.0; // by the proportional dividends after this one
        for (Size i = asset.dividends.size(); i-- > 0;) {
            const DiscreteDividend& dividend = asset.dividends[i];
            if (Real(dividend.knot) <= from || Real(dividend.knot) > to)
                continue;
            payments_.insert(payments_.begin(),
                             {i, std::exp(end - asset.growth[dividend.knot] + logKept)});
            cash_ += payments_.front().carry * dividend.cash;
            logKept += std::log1p(-dividend.fraction);
        }
        growth_ = end - valueAt(asset.growth, from) + logKept;
        Real reached = valueAt(asset.variances, from), share = 1.0;
        const Real whole = valueAt(asset.variances, to) - reached;
        for (Size i = 0; cash_ > 0.0 && whole > 0.0 && i < payments_.size(); ++i) {
            const DiscreteDividend& dividend = asset.dividends[payments_[i].dividend];
            const Real weight = (asset.variances[dividend.knot] - reached) / whole;
            pending_ += weight * share;
            squaredPending_ += weight * square(share);
            share -= payments_[i].carry * dividend.cash / cash_;
            reached = asset.variances[dividend.knot];
        }
    }

    ConditionalForward::Value ConditionalForward::at(Real logPrice, Real variance) const {
        const Real gross = std::exp(logPrice + growth_);
        if (!(cash_ > 0.0))
            return {gross - cash_, gross / (gross - cash_), 1.0, 0.0};
        const Real k = std::log(cash_ / gross), deviation = std::sqrt(squaredPending_ * variance);
        const bool isSure = !(std::fabs(k) < safeFromRuin * deviation);
        const Real d1 = isSure ? std::copysign(infinity, -k) : blackD1(k, deviation),
                   price = std::max(gross - cash_, 0.0) +
                           gross * (isSure ? 0.0 : blackTimeValue(k, deviation)),
                   left = std::max(price, leastLeftByCash * gross);
        return {left, std::max(gross * normalCdf(d1) / left, 1.0), normalCdf(d1 - deviation),
                isSure ? 0.0 : gross * normalDensity(d1) / deviation};
    }

    // By Newton's method, between the prices that would do if all of the cash were paid, and none.
    Real ConditionalForward::startFor(Real price, Real variance) const {
        Real high = std::log(price + cash_) - growth_, low = std::log(price) - growth_, x = high;
        for (int steps = 0; cash_ > 0.0 && steps < mostStartSteps; ++steps) {
            const Value value = at(x, variance);
            const Real change = std::log(value.price / price) / value.gearing;
            if (std::fabs(change) < startAccuracy)
                break;
            (change > 0.0 ? high : low) = x;
            x = x - change > low && x - change < high ? x - change : 0.5 * (low + high);
        }
        return x;
    }

    Real ConditionalForward::varianceRatio(Real gearing) const {
        return 1.0 + (gearing - 1.0) * (2.0 * pending_ + (gearing - 1.0) * squaredPending_);
    }

}
