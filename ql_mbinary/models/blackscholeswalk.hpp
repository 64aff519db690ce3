/*! \file
    \brief a market read once, into plain numbers
*/

#ifndef qlmbinary_models_blackscholeswalk_hpp
#define qlmbinary_models_blackscholeswalk_hpp

#include <ql_mbinary/models/gaussianwalk.hpp>
#include <ql_mbinary/models/timeline.hpp>

namespace QLMBinary {
    class BlackScholesMarket;
}

namespace QLMBinary::detail {

    //! How an engine departs from the market's own conventions.
    struct ReadingRules {
        //! Theta lets the next day's rates and variance run off, or, as in QuantLib's analytic
        //! engines, their averages up to the first date.
        enum class Theta { NextDay, FirstPeriod };
        enum class Discounting { Market, None };

        Theta theta = Theta::NextDay;
        Discounting discounting = Discounting::Market;
        //! For assets that the market gives no strike: the strike, or else a multiple of the spot.
        Real strike = infinity, moneyness = 1.0;
    };

    //! The walk of a timeline's drivers, and the directions in which market parameters move it.
    /*! It refers to no QuantLib object. Assets are given by the index of their log-price driver. */
    class BlackScholesWalk {
      public:
        BlackScholesWalk(const BlackScholesMarket& market, const Timeline& timeline,
                         const ReadingRules& rules);

        const GaussianWalk& walk() const { return walk_; }
        //! Assets that the timeline uses, and all that the market has.
        Size assets() const { return spots_.size(); }
        Size marketSize() const { return marketSize_; }
        Real spot(Size asset) const { return spots_[asset]; }
        Real correlation(Size a, Size b) const { return correlation_[a * assets() + b]; }

        GaussianWalk logSpotDirection(Size asset) const;
        //! A parallel shift of the Black volatility.
        GaussianWalk volatilityDirection(Size asset) const;
        GaussianWalk correlationDirection(Size a, Size b) const;
        GaussianWalk dividendDirection(Size asset) const;
        //! A parallel shift of the discount curve and of the domestic assets' curves.
        GaussianWalk rateDirection() const;
        GaussianWalk timeDirection() const;

      private:
        class Reader;
        //! Changes of a driver's mean with each parameter.
        struct MeanSlopes {
            Real rate = 0.0, dividend = 0.0, volatility = 0.0;
        };

        Size marketSize_;
        SmallVector<Size> assetOf_; //!< by driver
        SmallVector<Real> spots_, correlation_;
        GaussianWalk walk_;
        //! Covariances at correlation 1, and their slopes in the first driver's volatility.
        GaussianWalk overlap_, overlapSlope_;
        SmallVector<MeanSlopes, 4> meanSlopes_; //!< by step and driver
        SmallVector<Real> paymentTimes_;
        GaussianWalk runOff_; //!< one step: moments and log-discount per year, as of today
        bool startsToday_;
    };

}

#endif
