/*! \file
    \brief assets with Heston's variance, alone or under a leverage function
*/

#ifndef qlmbinary_models_stochasticvolatility_stochasticvolatilitymodel_hpp
#define qlmbinary_models_stochasticvolatility_stochasticvolatilitymodel_hpp

#include <ql_mbinary/models/diffusion/diffusions.hpp>
#include <ql_mbinary/models/gaussiansteps.hpp>
#include <ql_mbinary/models/model.hpp>

namespace QLMBinary::detail {

    //! Puts the assets' stochastic variances on top of the snapshot's model, which offers
    //! diffusions.
    void addStochasticVolatility(MarketSnapshot& market);

    //! The diffusions of another model, whose shifts it keeps. Every shift fits the leverage again.
    class StochasticVolatilityModel final : public Model {
      public:
        explicit StochasticVolatilityModel(std::unique_ptr<const Model> local)
        : Model(*local), local_(std::move(local)) {}

        bool offers(Capability capability) const override {
            return capability == Capability::Diffusions || capability == Capability::PathScheme;
        }
        const Diffusions* diffusions() const override { return local_->diffusions(); }
        std::unique_ptr<GaussianSteps> steps(const SmallVector<Size>&) const override {
            return nullptr;
        }
        std::unique_ptr<Model> withDiffusions(const Diffusions& others) const override;
        std::unique_ptr<Model> withLocalVolatilityAlone() const override;
        std::unique_ptr<PathDiscretization> paths(const std::vector<Size>& assets) const override;

        std::optional<Shift> shift(const RiskFactor& factor) const override;
        std::unique_ptr<Model> requoted(Size a, Real logMove) const override;
        Real projectionError(const Shift& shift, const Gradient& gradient) const override {
            return local_->projectionError(shift, gradient);
        }
        const Smile* fitOf(Size a) const override { return local_->fitOf(a); }
        std::vector<Real> quoteVegas(Size a, const Gradient& gradient) const override {
            return local_->quoteVegas(a, gradient);
        }

      private:
        void addRate(Size a, Size input, Real rate, Shift& shift) const;
        Shift hestonVolatilityShift(const RiskFactor& factor) const;
        Shift parameterShift(Size a, Size parameter) const;
        Shift timeShift(const RiskFactor& factor) const;

        std::unique_ptr<const Model> local_;
    };

}

#endif
