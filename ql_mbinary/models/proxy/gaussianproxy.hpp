/*! \file
    \brief the lognormal law that a snapshot's own variances give a timeline's drivers
*/

#ifndef qlmbinary_models_proxy_gaussianproxy_hpp
#define qlmbinary_models_proxy_gaussianproxy_hpp

#include <ql_mbinary/models/riskfactor.hpp>
#include <ql_mbinary/market/snapshot/marketsnapshot.hpp>
#include <ql_mbinary/market/snapshot/timeline.hpp>
#include <array>

namespace QLMBinary::detail {

    //! The walk of a timeline's drivers, and the directions in which market parameters move it.
    /*! Assets are given by the index of their log-price driver. */
    class GaussianProxy {
      public:
        //! The timeline must outlive it. Throws if the volatilities' clocks cannot carry the
        //! correlation on the timeline's dates.
        GaussianProxy(const MarketSnapshot& market, const Timeline& timeline);

        const GaussianWalk& walk() const { return walk_; }
        //! Those that the timeline uses.
        Size assets() const { return spots_.size(); }
        Real spot(Size asset) const { return spots_[asset]; }
        //! What the first asset has accrued by the last step.
        const MarketSnapshot::Accrual& accrued() const { return accrued_; }
        bool isQuanto(Size asset) const { return isQuanto_[asset]; }
        Real correlation(Size a, Size b) const { return correlation_[a * assets() + b]; }

        Direction logSpotDirection(Size asset) const;
        //! The slope along it is the second derivative in the logarithms of the two spots.
        Direction spotCovarianceDirection(Size a, Size b) const;
        //! Empty if the walk does not depend on the factor.
        std::optional<Shift> shift(const RiskFactor& factor) const;
        //! By payment, as the rates move in parallel or in a bucket.
        SmallVector<Real> discountSlopes(const RiskFactor& rates) const;

        const Timeline& timeline() const { return *timeline_; }

      private:
        class Builder;

        //! Changes of a driver's mean with each parameter.
        struct MeanSlopes {
            //! In the rate, the dividend yield, and the exchange rate's volatility and correlation.
            std::array<Real, 4> carry{};
            Real volatility = 0.0;
        };

        std::optional<Shift> volatilityShift(Size asset, Real height = 1.0) const;
        std::optional<Shift> volatilityBucket(const RiskFactor& factor) const;
        std::optional<Shift> correlationShift(Size a, Size b) const;
        std::optional<Shift> carryShift(Size asset, Size parameter) const;
        std::optional<Shift> rateShift() const;
        std::optional<Shift> rateBucket(const RiskFactor& factor) const;
        std::optional<Shift> dividendShift(const RiskFactor& factor) const;
        std::optional<Shift> timeShift(RiskFactor::Kind kind) const;

        const Timeline* timeline_;
        SmallVector<Size> assetOf_; //!< by driver
        SmallVector<Real> spots_, correlation_;
        SmallVector<bool> isQuanto_;
        GaussianWalk walk_;
        //! Covariances at correlation 1, and their slopes in the first driver's volatility. The
        //! latter's means hold the curvature of each variance.
        GaussianWalk overlap_, overlapSlope_;
        SmallVector<MeanSlopes, 4> meanSlopes_; //!< by step and driver
        SmallVector<Real> paymentTimes_;
        GaussianWalk runOff_; //!< one step: moments and log-discount per year, as of today
        MarketSnapshot::Accrual accrued_;
    };

}

#endif
