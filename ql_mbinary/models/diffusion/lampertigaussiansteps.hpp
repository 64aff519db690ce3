/*! \file
    \brief correlated diffusions as Gaussian steps, by Lamperti's transform of each asset
*/

#ifndef qlmbinary_models_diffusion_lampertigaussiansteps_hpp
#define qlmbinary_models_diffusion_lampertigaussiansteps_hpp

#include <ql_mbinary/models/diffusion/lampertistep.hpp>

namespace QLMBinary::detail {

    //! Each z moves with its asset's variance along the forward, so the proxy sizes its windows.
    class LampertiGaussianSteps final : public GaussianSteps {
      public:
        //! The diffusions must outlive it.
        LampertiGaussianSteps(const Diffusions& diffusions, SmallVector<Size> assets)
        : diffusions_(diffusions), assets_(std::move(assets)), made_(diffusions) {}

        Bias bias() const override;
        Real lengthOf(Instant since, Instant at) const override;
        SmallVector<GaussianStep, 1> divide(Instant since, Instant at, Size steps) override;

        Real startingLevel(Size axis, Real spotShift) const override;
        Real covariance(const GaussianStep& step, Size a, Size b,
                        const GaussianWalk& walk) const override;
        Real proxyShift(Size axis, Real lower, Real upper, Instant until) const override;

        std::vector<Real> zeroSensitivities() const override {
            return diffusions_.zeroSensitivities();
        }
        void addSlopes(const GaussianStep& step, const StepSlopes& slopes,
                       Gradient& adjoint) const override;
        void addVolatilitySlope(const GaussianStep& step, const VolatilitySlope& slope,
                                const GaussianWalk& walk, Gradient& adjoint) const override;

      private:
        const Diffusion& assetOn(Size axis) const { return diffusions_.asset(assets_[axis]); }
        void addMaps(Position from, Position to, GaussianStep& step);
        std::vector<Real> overlapsOf(const GaussianStep& step, Position from, Position to) const;

        const Diffusions& diffusions_;
        SmallVector<Size> assets_;
        LampertiSteps made_;
    };

}

#endif
