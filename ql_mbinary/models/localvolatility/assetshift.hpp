/*! \file
    \brief how each risk factor moves the inputs of one asset under a local volatility
*/

#ifndef qlmbinary_models_localvolatility_assetshift_hpp
#define qlmbinary_models_localvolatility_assetshift_hpp

#include <ql_mbinary/market/smile.hpp>
#include <ql_mbinary/models/localvolatility/localasset.hpp>

namespace QLMBinary::detail {

    //! Adds to the rates of change of an asset's inputs, which are laid out as its sensitivities.
    /*! Quoted volatilities are held. Hats are in days from today, and in the strike. */
    class AssetShift {
      public:
        //! \p days are those since today, by knot.
        AssetShift(const LocalAsset& asset, const std::vector<Real>& days, Real* rates)
        : asset_(asset), days_(days), layout_(asset.sensitivityLayout()), rates_(rates) {}

        void addVolatility(const Hat& inDays, const Hat& inStrike);
        void addRate(const Hat& inDays);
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
        void addSpline(const Smile::Coefficients& slopes);
        void addToTotalVariances(const Hat& inDays, Real height);
        void addToLocalVolatilities(const Hat& inTime, const Hat& inStrike);
        //! The same hat on the volatility's own day counter.
        Hat inOwnTime(const Hat& inDays) const;
        //! A smile's days count from its own date.
        Real daysSinceFit() const { return asset_.times[1] * daysPerYear; }

        const LocalAsset& asset_;
        const std::vector<Real>& days_;
        Diffusion::SensitivityLayout layout_;
        Real* rates_;
    };

}

#endif
