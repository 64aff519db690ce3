/*! \file
    \brief assets under local volatilities and discrete dividends
*/

#ifndef qlmbinary_models_localvolatility_localvolatilitymodel_hpp
#define qlmbinary_models_localvolatility_localvolatilitymodel_hpp

#include <ql_mbinary/models/diffusion/diffusions.hpp>
#include <ql_mbinary/models/localvolatility/localasset.hpp>
#include <ql_mbinary/models/localvolatility/spotslopes.hpp>
#include <ql_mbinary/models/model.hpp>
#include <map>

namespace QLMBinary::detail {

    class AssetShift;

    struct LocalVolatilityData final : ModelData {
        std::unique_ptr<Model> modelOn(const MarketSnapshot& market,
                                       const Timeline& timeline) const override;

        std::vector<std::shared_ptr<const LocalAsset>> assets; //!< as the snapshot's
    };

    //! Its shifts hold the quoted volatilities, so a local variance that comes from them moves too.
    class LocalVolatilityModel final : public Model {
      public:
        LocalVolatilityModel(const MarketSnapshot& market, const Timeline& timeline,
                             const LocalVolatilityData& data);

        bool offers(Capability capability) const override {
            return capability != Capability::ExactWalk;
        }
        const Diffusions* diffusions() const override { return &diffusions_; }
        std::unique_ptr<GaussianSteps> steps(const SmallVector<Size>& drivers) const override;
        std::unique_ptr<Model> withDiffusions(const Diffusions& others) const override;
        std::unique_ptr<Model> startingFrom(const std::vector<Start>& starts) const override;
        std::unique_ptr<PathDiscretization> paths(const std::vector<Size>& assets) const override;

        std::optional<Shift> shift(const RiskFactor& factor) const override;
        std::unique_ptr<Model> requoted(Size a, Real logMove) const override;
        Real projectionError(const Shift& shift, const Gradient& gradient) const override;
        std::vector<Real> quoteVegas(Size a, const Gradient& gradient) const override;
        const Smile* fitOf(Size a) const override { return assets_[a]->smile.get(); }

      private:
        //! Read when first asked for. Null if the table stays as the spot moves.
        const SpotSlopes* spotSlopes(Size a) const;
        AssetShift shiftOf(Size a, Shift& shift) const;
        Shift volatilityShift(const RiskFactor& factor) const;
        Shift rateShift(const RiskFactor& factor) const;
        std::optional<Shift> quotedSpotShift(Size a) const;
        Shift timeShift(const RiskFactor& factor) const;
        std::optional<Shift> dividendShift(const RiskFactor& factor) const;

        Diffusions diffusions_;
        std::vector<std::shared_ptr<const LocalAsset>> assets_;
        std::vector<Real> requotedBy_; //!< by asset
        //! Shared with the copies that requoted() makes.
        std::shared_ptr<std::map<Size, SpotSlopes>> spotSlopes_;
    };

}

#endif
