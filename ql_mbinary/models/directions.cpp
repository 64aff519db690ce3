#include <ql_mbinary/models/blackscholeswalk.hpp>

namespace QLMBinary::detail {

    GaussianWalk BlackScholesWalk::logSpotDirection(Size asset) const {
        GaussianWalk direction = walk_.zeros();
        for (Size k = 0; k < walk_.steps(); ++k)
            direction.mean(k, asset) = 1.0;
        return direction;
    }

    GaussianWalk BlackScholesWalk::spotCovarianceDirection(Size a, Size b) const {
        GaussianWalk direction = walk_.zeros();
        for (Size k = 0; k < walk_.steps(); ++k) {
            direction.covariance(k, a, b) += 1.0;
            direction.covariance(k, b, a) += 1.0;
        }
        return direction;
    }

    GaussianWalk BlackScholesWalk::volatilityDirection(Size asset) const {
        GaussianWalk direction = walk_.zeros();
        for (Size p = 0; p < walk_.drivers(); ++p)
            for (Size k = 0; assetOf_[p] == asset && k < walk_.steps(); ++k) {
                direction.mean(k, p) = meanSlopes_[k * walk_.drivers() + p].volatility;
                for (Size q = 0; q < walk_.drivers(); ++q) {
                    const Real slope =
                        correlation(asset, assetOf_[q]) * overlapSlope_.covariance(k, p, q);
                    direction.covariance(k, p, q) += slope;
                    direction.covariance(k, q, p) += slope;
                }
            }
        return direction;
    }

    GaussianWalk BlackScholesWalk::volatilityCurvature(Size asset) const {
        GaussianWalk curvature = walk_.zeros();
        for (Size p = 0; p < walk_.drivers(); ++p)
            for (Size k = 0; assetOf_[p] == asset && k < walk_.steps(); ++k)
                curvature.covariance(k, p, p) = overlapSlope_.mean(k, p);
        return curvature;
    }

    GaussianWalk BlackScholesWalk::correlationDirection(Size a, Size b) const {
        GaussianWalk direction = walk_.zeros();
        for (Size p = 0; p < walk_.drivers(); ++p)
            for (Size q = 0; assetOf_[p] == a && q < walk_.drivers(); ++q)
                for (Size k = 0; assetOf_[q] == b && k < walk_.steps(); ++k)
                    direction.covariance(k, p, q) = direction.covariance(k, q, p) =
                        overlap_.covariance(k, p, q);
        return direction;
    }

    GaussianWalk BlackScholesWalk::carryDirection(Size asset, Carry parameter) const {
        GaussianWalk direction = walk_.zeros();
        for (Size p = 0; p < walk_.drivers(); ++p)
            for (Size k = 0; assetOf_[p] == asset && k < walk_.steps(); ++k)
                direction.mean(k, p) = meanSlopes_[k * walk_.drivers() + p].carry[Size(parameter)];
        return direction;
    }

    GaussianWalk BlackScholesWalk::rateDirection() const {
        GaussianWalk direction = walk_.zeros();
        for (Size k = 0; k < walk_.steps(); ++k)
            for (Size p = 0; p < walk_.drivers(); ++p)
                if (!isQuanto_[assetOf_[p]])
                    direction.mean(k, p) =
                        meanSlopes_[k * walk_.drivers() + p].carry[Size(Carry::Rate)];
        for (Size p = 0; p < walk_.payments(); ++p)
            direction.discount(p) = -paymentTimes_[p] * walk_.discount(p);
        return direction;
    }

    GaussianWalk BlackScholesWalk::timeDirection(Today today) const {
        GaussianWalk direction = walk_.zeros();
        for (Size k = startsToday_ && today == Today::Fixed ? 1 : 0; k < walk_.steps(); ++k)
            for (Size a = 0; a < assets(); ++a) {
                direction.mean(k, a) = -runOff_.mean(0, a);
                // Time cannot take variance from a fixing that has none.
                for (Size b = 0; b < assets(); ++b)
                    if (today == Today::Runs ||
                        (walk_.covariance(k, a, a) > 0.0 && walk_.covariance(k, b, b) > 0.0))
                        direction.covariance(k, a, b) = -runOff_.covariance(0, a, b);
            }
        for (Size p = 0; p < walk_.payments(); ++p)
            if (paymentTimes_[p] > 0.0)
                direction.discount(p) = -runOff_.discount(0) * walk_.discount(p);
        return direction;
    }

}
