#include <ql_mbinary/models/marketreading.hpp>

namespace QLMBinary::detail {

    Law MarketReading::logSpotDirection(Size asset) const {
        Law direction = law_.zeros();
        for (Size k = 0; k < law_.steps(); ++k)
            direction.mean(k, asset) = 1.0;
        return direction;
    }

    Law MarketReading::volatilityDirection(Size asset) const {
        Law direction = law_.zeros();
        for (Size p = 0; p < law_.drivers(); ++p)
            for (Size k = 0; assetOf_[p] == asset && k < law_.steps(); ++k) {
                direction.mean(k, p) = meanSlopes_[k * law_.drivers() + p].volatility;
                for (Size q = 0; q < law_.drivers(); ++q) {
                    const Real slope =
                        correlation(asset, assetOf_[q]) * overlapSlope_.covariance(k, p, q);
                    direction.covariance(k, p, q) += slope;
                    direction.covariance(k, q, p) += slope;
                }
            }
        return direction;
    }

    Law MarketReading::correlationDirection(Size a, Size b) const {
        Law direction = law_.zeros();
        for (Size p = 0; p < law_.drivers(); ++p)
            for (Size q = 0; assetOf_[p] == a && q < law_.drivers(); ++q)
                for (Size k = 0; assetOf_[q] == b && k < law_.steps(); ++k)
                    direction.covariance(k, p, q) = direction.covariance(k, q, p) =
                        overlap_.covariance(k, p, q);
        return direction;
    }

    Law MarketReading::dividendDirection(Size asset) const {
        Law direction = law_.zeros();
        for (Size p = 0; p < law_.drivers(); ++p)
            for (Size k = 0; assetOf_[p] == asset && k < law_.steps(); ++k)
                direction.mean(k, p) = meanSlopes_[k * law_.drivers() + p].dividend;
        return direction;
    }

    Law MarketReading::rateDirection() const {
        Law direction = law_.zeros();
        for (Size k = 0; k < law_.steps(); ++k)
            for (Size p = 0; p < law_.drivers(); ++p)
                direction.mean(k, p) = meanSlopes_[k * law_.drivers() + p].rate;
        for (Size p = 0; p < law_.payments(); ++p)
            direction.discount(p) = -paymentTimes_[p] * law_.discount(p);
        return direction;
    }

    Law MarketReading::timeDirection() const {
        Law direction = law_.zeros();
        for (Size k = startsToday_ ? 1 : 0; k < law_.steps(); ++k)
            for (Size a = 0; a < assets(); ++a) {
                direction.mean(k, a) = -runOff_.mean(0, a);
                for (Size b = 0; b < assets(); ++b)
                    direction.covariance(k, a, b) = -runOff_.covariance(0, a, b);
            }
        for (Size p = 0; p < law_.payments(); ++p)
            if (paymentTimes_[p] > 0.0)
                direction.discount(p) = -runOff_.discount(0) * law_.discount(p);
        return direction;
    }

}
