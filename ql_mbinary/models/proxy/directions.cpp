#include <ql_mbinary/models/proxy/gaussianproxy.hpp>
#include <ql_mbinary/market/snapshot/dividends.hpp>

namespace QLMBinary::detail {

    // The ways in which each risk factor moves the moments of the proxy.

    namespace {

        // The places in MeanSlopes::carry.
        constexpr Size inRate = 0, inYield = 1, inExchangeVolatility = 2, inExchangeCorrelation = 3;

    }

    Direction GaussianProxy::logSpotDirection(Size asset) const {
        Direction direction(walk_.steps());
        direction.addMean(asset, [](Size) { return 1.0; });
        return direction;
    }

    Direction GaussianProxy::spotCovarianceDirection(Size a, Size b) const {
        Direction direction(walk_.steps());
        direction.addCovariance(a, b, [&](Size) { return a == b ? 2.0 : 1.0; });
        return direction;
    }

    std::optional<Shift> GaussianProxy::shift(const RiskFactor& factor) const {
        using Kind = RiskFactor::Kind;
        switch (factor.kind) {
        case Kind::Volatility:
            return factor.market != nullptr ? volatilityBucket(factor)
                                            : volatilityShift(factor.asset);
        case Kind::Correlation:
            return correlationShift(factor.asset, factor.other);
        case Kind::Rates:
            return factor.market != nullptr ? rateBucket(factor) : rateShift();
        case Kind::AssetRate:
            return carryShift(factor.asset, inRate);
        case Kind::DividendYield:
            return carryShift(factor.asset, inYield);
        case Kind::ExchangeVolatility:
            return carryShift(factor.asset, inExchangeVolatility);
        case Kind::ExchangeCorrelation:
            return carryShift(factor.asset, inExchangeCorrelation);
        case Kind::Dividend:
            return dividendShift(factor);
        case Kind::Time:
        case Kind::TimeWithinToday:
            return timeShift(factor.kind);
        default:
            return std::nullopt;
        }
    }

    std::optional<Shift> GaussianProxy::volatilityShift(Size asset, Real height) const {
        auto shift = std::make_optional<Shift>(walk_.steps());
        for (Size p = 0; p < walk_.drivers(); ++p) {
            if (assetOf_[p] != asset)
                continue;
            shift->direction.addMean(p, [&](Size k) {
                return height * meanSlopes_[k * walk_.drivers() + p].volatility;
            });
            shift->curvature.addCovariance(
                p, p, [&](Size k) { return square(height) * overlapSlope_.mean(k, p); });
            for (Size q = 0; q < walk_.drivers(); ++q) {
                const bool movesToo = assetOf_[q] == asset;
                if (!movesToo || q >= p)
                    shift->direction.addCovariance(p, q, [&](Size k) {
                        return height * correlation(asset, assetOf_[q]) *
                               (overlapSlope_.covariance(k, p, q) +
                                (movesToo ? overlapSlope_.covariance(k, q, p) : 0.0));
                    });
            }
        }
        return shift;
    }

    std::optional<Shift> GaussianProxy::volatilityBucket(const RiskFactor& factor) const {
        const MarketSnapshot& market = *factor.market;
        const MarketSnapshot::Asset* asset = market.find(timeline_->drivers[factor.asset].asset);
        const Real height = factor.inStrike.at(asset->strike);
        if (height == 0.0)
            return std::nullopt;
        MarketSnapshot shaped = market;
        for (Size k = 0; k < market.knots.size(); ++k)
            shaped.assets[asset - market.assets.data()].accruals[k].own.shift =
                factor.inDays.at(daysBetween(market.today, market.knots[k]));
        return GaussianProxy(shaped, *timeline_).volatilityShift(factor.asset, height);
    }

    std::optional<Shift> GaussianProxy::correlationShift(Size a, Size b) const {
        // Among three assets that move as one, no correlation can move; inward comes nearest.
        auto shift = std::make_optional<Shift>(walk_.steps());
        shift->inward = correlation(a, b) > 0.0 ? -1.0 : 1.0;
        for (Size p = 0; p < walk_.drivers(); ++p)
            for (Size q = 0; assetOf_[p] == a && q < walk_.drivers(); ++q)
                if (assetOf_[q] == b)
                    shift->direction.addCovariance(
                        p, q, [&](Size k) { return overlap_.covariance(k, p, q); });
        return shift;
    }

    std::optional<Shift> GaussianProxy::carryShift(Size asset, Size parameter) const {
        auto shift = std::make_optional<Shift>(walk_.steps());
        for (Size p = 0; p < walk_.drivers(); ++p)
            if (assetOf_[p] == asset)
                shift->direction.addMean(p, [&](Size k) {
                    return meanSlopes_[k * walk_.drivers() + p].carry[parameter];
                });
        return shift;
    }

    std::optional<Shift> GaussianProxy::rateShift() const {
        auto shift = std::make_optional<Shift>(walk_.steps());
        for (Size p = 0; p < walk_.drivers(); ++p)
            if (!isQuanto_[assetOf_[p]])
                shift->direction.addMean(
                    p, [&](Size k) { return meanSlopes_[k * walk_.drivers() + p].carry[inRate]; });
        shift->direction.discounts = discountSlopes({RiskFactor::Kind::Rates});
        return shift;
    }

    SmallVector<Real> GaussianProxy::discountSlopes(const RiskFactor& rates) const {
        SmallVector<Real> slopes;
        for (Size p = 0; p < walk_.payments(); ++p) {
            const QuantLib::Date& date = timeline_->payments[p];
            const Real height = rates.market == nullptr
                                    ? 1.0
                                    : rates.inDays.at(daysBetween(timeline_->today, date) +
                                                      rates.market->discount(date).lagDays);
            slopes.push_back(-height * paymentTimes_[p] * walk_.discount(p));
        }
        return slopes;
    }

    // A bucket is the parallel shift of a market whose rates accrue only under its hat.
    std::optional<Shift> GaussianProxy::rateBucket(const RiskFactor& factor) const {
        MarketSnapshot shaped = *factor.market;
        for (MarketSnapshot::Asset& asset : shaped.assets)
            for (Size k = 0; k < shaped.knots.size(); ++k)
                asset.accruals[k].rateTime = asset.accruals[k].rateShift(
                    daysBetween(shaped.today, shaped.knots[k]), factor.inDays);
        std::optional<Shift> shift = GaussianProxy(shaped, *timeline_).rateShift();
        shift->direction.discounts = discountSlopes(factor);
        return shift;
    }

    std::optional<Shift> GaussianProxy::dividendShift(const RiskFactor& factor) const {
        const auto& schedule =
            factor.market->find(timeline_->drivers[factor.asset].asset)->dividends;
        const QuantLib::Date& date = schedule[factor.other].date;
        const std::vector<QuantLib::Date>& steps = timeline_->steps;
        if (date <= timeline_->today || date > steps.back())
            return std::nullopt;
        auto shift = std::make_optional<Shift>(walk_.steps());
        const Real rate = -1.0 / (1.0 - fractionOn(schedule, date));
        shift->direction.addMean(factor.asset,
                                 [&](Size k) { return steps[k] >= date ? rate : 0.0; });
        return shift;
    }

    std::optional<Shift> GaussianProxy::timeShift(RiskFactor::Kind kind) const {
        // Time leaves today's fixing alone, and cannot take variance from a fixing that has none.
        const bool runsToday = kind == RiskFactor::Kind::TimeWithinToday;
        const Size first = timeline_->startsToday() && !runsToday ? 1 : 0;
        const auto varies = [&](Size k, Size a) {
            return runsToday || walk_.covariance(k, a, a) > 0.0;
        };
        auto shift = std::make_optional<Shift>(walk_.steps());
        for (Size a = 0; a < assets(); ++a) {
            shift->direction.addMean(
                a, [&](Size k) { return k >= first ? -runOff_.mean(0, a) : 0.0; });
            for (Size b = 0; b <= a; ++b)
                shift->direction.addCovariance(a, b, [&](Size k) {
                    return k >= first && varies(k, a) && varies(k, b) ? -runOff_.covariance(0, a, b)
                                                                      : 0.0;
                });
        }
        for (Size p = 0; p < walk_.payments(); ++p)
            shift->direction.discounts.push_back(
                paymentTimes_[p] > 0.0 ? -runOff_.discount(0) * walk_.discount(p) : 0.0);
        return shift;
    }

}
