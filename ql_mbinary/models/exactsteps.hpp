/*! \file
    \brief the steps of a Gaussian walk itself
*/

#ifndef qlmbinary_models_exactsteps_hpp
#define qlmbinary_models_exactsteps_hpp

#include <ql_mbinary/models/gaussiansteps.hpp>

namespace QLMBinary::detail {

    //! They need no maps, and have no bias at any length.
    class ExactSteps final : public GaussianSteps {
      public:
        explicit ExactSteps(SmallVector<Size> drivers, SmallVector<Real> startVariances = {})
        : drivers_(std::move(drivers)), startVariances_(std::move(startVariances)) {}

        Bias bias() const override { return {}; }
        Real lengthOf(Instant, Instant) const override { return 1.0; }
        SmallVector<GaussianStep, 1> divide(Instant since, Instant at, Size) override {
            return {GaussianStep{since, at, {}, {}, {}, startVariances_}};
        }

        //! The means of the walk carry the spots.
        Real startingLevel(Size, Real) const override { return 0.0; }
        Real covariance(const GaussianStep& step, Size a, Size b,
                        const GaussianWalk& walk) const override;

        std::vector<Real> zeroSensitivities() const override { return {}; }
        void addSlopes(const GaussianStep& step, const StepSlopes& slopes,
                       Gradient& adjoint) const override;
        void addVolatilitySlope(const GaussianStep& step, const VolatilitySlope& slope,
                                const GaussianWalk& walk, Gradient& adjoint) const override;

      private:
        SmallVector<Size> drivers_;
        SmallVector<Real> startVariances_;
    };

    //! Adds a derivative in the logarithm of a driver's volatility between two instants.
    void addToLogVolatility(Gradient& adjoint, const GaussianWalk& walk, Instant since, Instant at,
                            Size driver, Real slope);

}

#endif
