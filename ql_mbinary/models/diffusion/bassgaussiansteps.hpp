/*! \file
    \brief correlated diffusions as Gaussian steps, by Bass's construction for each asset
*/

#ifndef qlmbinary_models_diffusion_bassgaussiansteps_hpp
#define qlmbinary_models_diffusion_bassgaussiansteps_hpp

#include <ql_mbinary/models/diffusion/basssteps.hpp>
#include <ql_mbinary/models/diffusion/diffusions.hpp>
#include <tuple>

namespace QLMBinary::detail {

    //! Each z moves with its asset's variance along the forward, so the proxy sizes its windows.
    class BassGaussianSteps final : public GaussianSteps {
      public:
        //! The diffusions must outlive it.
        BassGaussianSteps(const Diffusions& diffusions, SmallVector<Size> assets)
        : diffusions_(diffusions), assets_(std::move(assets)) {}

        Bias bias() const override;

        std::vector<Instant> largeExDates() const override;
        Real lengthOf(Instant since, Instant at) const override;
        SmallVector<GaussianStep, 1> divide(Instant since, Instant at, Size steps) override;

        Real startingLevel(Size axis, Real spotShift) const override;
        Real covariance(const GaussianStep& step, Size a, Size b,
                        const GaussianWalk& walk) const override;
        Real varianceWithin(const GaussianStep& step, Size axis, Instant at) const override;
        Real placeWithin(const GaussianStep& step, Size axis, Instant at,
                         Real logPrice) const override;
        SmallVector<Instant> exDatesWithin(const GaussianStep& step, Size axis) const override;
        Real marginalMiss(Size axis, const std::vector<CheckedStep>& steps) const override;

        std::vector<Real> zeroSensitivities() const override {
            return diffusions_.zeroSensitivities();
        }
        void addSlopes(const GaussianStep& step, const StepSlopes& slopes,
                       Gradient& adjoint) const override;
        void addVolatilitySlope(const GaussianStep& step, const VolatilitySlope& slope,
                                const GaussianWalk& walk, Gradient& adjoint) const override;

      private:
        const Diffusion& assetOn(Size axis) const { return diffusions_.asset(assets_[axis]); }
        std::vector<Position> endsOf(Position from, Position to, Size steps) const;
        bool movesAll(Position from, Position to) const;
        void addMaps(Position from, Position to, GaussianStep& step);
        std::vector<Real> overlapsOf(const GaussianStep& step, Position from, Position to) const;

        const Diffusions& diffusions_;
        SmallVector<Size> assets_;

        std::map<std::tuple<Size, Fineness, Position, Position>, std::shared_ptr<const BassStep>>
            made_;
    };

}

#endif
