/*! \file
    \brief the moments of a timeline's drivers under a snapshot
*/

#ifndef qlmbinary_models_blackscholeswalk_hpp
#define qlmbinary_models_blackscholeswalk_hpp

#include <ql_mbinary/models/gaussianwalk.hpp>
#include <ql_mbinary/models/marketsnapshot.hpp>
#include <ql_mbinary/models/timeline.hpp>
#include <array>

namespace QLMBinary::detail {

    //! The walk of a timeline's drivers, and the directions in which market parameters move it.
    /*! Assets are given by the index of their log-price driver. */
    class BlackScholesWalk {
      public:
        //! Parameters of one asset that move its mean alone.
        enum class Carry { Rate, Dividend, ExchangeVolatility, ExchangeCorrelation };

        //! Throws if the volatilities' clocks cannot carry the correlation on the timeline's dates.
        BlackScholesWalk(const MarketSnapshot& market, const Timeline& timeline);

        const GaussianWalk& walk() const { return walk_; }
        //! Those that the timeline uses.
        Size assets() const { return spots_.size(); }
        Real spot(Size asset) const { return spots_[asset]; }
        //! What the first asset has accrued by the last step.
        const MarketSnapshot::Accrual& accrued() const { return accrued_; }
        bool isQuanto(Size asset) const { return isQuanto_[asset]; }
        Real correlation(Size a, Size b) const { return correlation_[a * assets() + b]; }

        GaussianWalk logSpotDirection(Size asset) const;
        //! The slope along it is the second derivative in the logarithms of the two spots.
        GaussianWalk spotCovarianceDirection(Size a, Size b) const;
        //! A parallel shift h of the Black volatility adds h times the one and h^2 times the other.
        GaussianWalk volatilityDirection(Size asset) const;
        GaussianWalk volatilityCurvature(Size asset) const;
        GaussianWalk correlationDirection(Size a, Size b) const;
        GaussianWalk carryDirection(Size asset, Carry parameter) const;
        //! A parallel shift of the discount curve and of the domestic assets' curves.
        GaussianWalk rateDirection() const;
        //! Today's step is a fixing, which time leaves alone, or the start of a continuous average.
        enum class Today { Fixed, Runs };
        GaussianWalk timeDirection(Today today = Today::Fixed) const;

      private:
        class Builder;

        //! Changes of a driver's mean with each parameter.
        struct MeanSlopes {
            std::array<Real, 4> carry{};
            Real volatility = 0.0;
        };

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
        bool startsToday_;
    };

}

#endif
