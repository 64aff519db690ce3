/*! \file
    \brief the spline whose implied volatilities are nearest to some targets
*/

#ifndef qlmbinary_market_gaussnewton_hpp
#define qlmbinary_market_gaussnewton_hpp

#include <ql_mbinary/market/vanillas.hpp>

namespace QLMBinary::detail {

    //! Enough for the derivatives of a fit; and for its values, to about 1e-5.
    constexpr ForwardEquation::Resolution coarseResolution{
        0.1, 0.35, ForwardEquation::Resolution::Reading::MidStep},
        fineResolution{0.04, 0.11};

    //! What a miss of one option's volatility costs.
    struct FitTarget {
        //! Beyond the corner, the cost goes as the size of the miss, or as its logarithm.
        enum class Loss { Huber, Cauchy };

        Real costAt(Volatility model, Loss loss) const;
        //! That of the square whose slope is the same there.
        Real weightAt(Volatility model, Loss loss) const;

        Volatility volatility;
        Real weight; //!< one over the square of a usual miss
        Volatility corner;
    };

    struct Targets {
        std::vector<FitTarget> byOption;
        FitTarget::Loss loss = FitTarget::Loss::Huber;
    };

    //! Minimises the cost of the misses plus the roughness.
    /*! It steps on a coarse grid, to whose values it adds what a fine one last differed by. */
    class GaussNewton {
      public:
        //! What must be smooth: the spline itself, or its change from the start.
        enum class Smoothing { Whole, Change };

        GaussNewton(const Carry& carry, VolatilitySpline start, const std::vector<Vanilla>& options,
                    Smoothing smoothing);

        const VolatilitySpline& spline() const { return spline_; }
        const std::vector<Volatility>& volatilities() const { return volatilities_; }

        //! Solves on the fine grid, which makes the volatilities exact.
        void correct();
        //! Gives the fall of the cost, as a share of it.
        Real step(const Targets& targets);

      private:
        std::vector<Real> departureOf(const VolatilitySpline& spline) const;
        Real roughnessAt(const VolatilitySpline& spline) const;
        Real costOf(const Targets& targets, const VolatilitySpline& spline,
                    const std::vector<Volatility>& volatilities) const;
        std::vector<Real> directionFor(const Targets& targets);
        //! Works it out anew only once the spline has moved far from where it last did.
        const Jacobian& jacobian();

        VolatilitySpline spline_;
        Vanillas coarse_, fine_;
        SymmetricMatrix roughness_;
        std::vector<Real> origin_;
        std::vector<Volatility> volatilities_, corrections_;
        std::shared_ptr<const Jacobian> jacobian_;
        std::vector<Real> linearisedAt_;
        Real damping_;
    };

}

#endif
