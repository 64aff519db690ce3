/*! \file
    \brief how each risk factor moves the inputs of one asset under a local volatility
*/

#ifndef qlmbinary_models_localvolatility_assetshift_hpp
#define qlmbinary_models_localvolatility_assetshift_hpp

#include <ql_mbinary/market/smile.hpp>
#include <ql_mbinary/models/diffusion/diffusions.hpp>
#include <ql_mbinary/models/localvolatility/localasset.hpp>
#include <ql_mbinary/models/riskfactor.hpp>

namespace QLMBinary::detail {

    //! Adds to a shift the rates of change of one asset's inputs, and of its fit's quotes.
    /*! Quoted volatilities are held. Hats are in days from today, and in the strike. */
    class AssetShift {
      public:
        //! The shift must have inputs.
        AssetShift(const LocalAsset& asset, Size place, const Diffusions& all, Shift& shift)
        : asset_(asset), place_(place), first_(all.firstSensitivityOf(place)), days_(all.days()),
          layout_(asset.sensitivityLayout()), shift_(shift) {}

        //! Of the volatilities of an asset with a table; and of one without.
        void addToSurface(const Hat& inDays, const Hat& inStrike);
        void addToTotalVariances(const Hat& inDays, Real height);
        //! Gives the change of the growth, by knot.
        std::vector<Real> addRate(const Hat& inDays);
        void addDividendYield();
        //! \p change is that of the quanto adjustment so far, by knot.
        void addQuanto(const std::vector<Real>& change);
        //! \p change is that of one dividend, on its knot.
        void addDividend(const DiscreteDividend& change);
        //! What a fitted smile does to keep its quotes as a dividend changes, which may be a later
        //! one.
        void addRefitToDividend(const MarketSnapshot::Dividend& change);

      private:
        void addForwards(const std::vector<Real>& growth,
                         const std::vector<DiscreteDividend>& dividends);
        void addRefit(Smile::CarryEffect effect) {
            shift_.quotes.push_back(
                {place_, std::move(effect.undoing), std::move(effect.ofLogForwards)});
        }
        //! A run of zeros, from a place in the asset's layout.
        Real* run(Size from, Size count) { return shift_.inputs->add(first_ + from, count); }
        void addToLocalVolatilities(const Hat& inTime, const Hat& inStrike);
        //! The same hat on the volatility's own day counter.
        Hat inOwnTime(const Hat& inDays) const;
        //! A smile's days count from its own date.
        Real daysSinceFit() const { return asset_.times[1] * daysPerYear; }

        const LocalAsset& asset_;
        Size place_, first_;
        const std::vector<Real>& days_;
        Diffusion::SensitivityLayout layout_;
        Shift& shift_;
    };

}

#endif
