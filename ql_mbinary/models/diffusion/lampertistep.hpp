/*! \file
    \brief a time step of one asset, by Lamperti's transform and Strang splitting
*/

#ifndef qlmbinary_models_diffusion_lampertistep_hpp
#define qlmbinary_models_diffusion_lampertistep_hpp

#include <ql_mbinary/math/monotonecubic.hpp>
#include <ql_mbinary/models/diffusion/diffusions.hpp>
#include <ql_mbinary/models/diffusion/lampertitransform.hpp>
#include <ql_mbinary/models/gaussiansteps.hpp>
#include <map>
#include <tuple>

namespace QLMBinary::detail {

    //! The volatility is frozen at its mean over the period.
    /*! In Lamperti's variable z, the integral of one over that volatility, the asset then moves by
        a normal of known variance, and by a drift. Strang splitting takes half of the drift before
        the normal move and half after, so that the bias goes as the square of the step:

            cash dividends, half the growth, half the drift in z;    startOf()
            the normal move;
            half the drift in z, half the growth, cash dividends.    levelAt()

        See docs/methods/local-volatility.md.
    */
    class LampertiStep final : public CoordinateMap {
      public:
        //! The asset must outlive it. \p variance is that of z, and zero only if the clock stands.
        LampertiStep(const Diffusion& asset, Position from, Position to, Real variance,
                     const LikelyRange& start, Size mostPoints);

        Real startOf(Real logPrice) const override;
        std::pair<Real, Real> startSlopes(Real logPrice) const override;
        Real levelAt(Real z) const override;
        Real slopeAt(Real z) const override;
        Real placeOf(Real logPrice) const override;
        std::pair<Real, Real> tailDeviations() const override;
        bool nearsZero() const override;

        //! The inverse of Lamperti's transform: the log-price during the normal move.
        const MonotoneCubic& middle() const { return middle_; }
        const LikelyRange& end() const { return end_; }
        Real variance() const { return variance_; }
        //! What roughness within the move leaves of its correlations.
        Real coherence() const { return coherence_; }
        //! The last dividend, if it is at the very end.
        const DiscreteDividend* finalDividend() const;

        //! Adds to the asset's sensitivities, from the parts of a SlopeProfile.
        void addSensitivities(const std::vector<Real>& points, const std::vector<Real>& slopes,
                              const std::vector<Real>& curvatures, Real* sensitivities) const;
        //! Adds a derivative in the logarithm of the volatility at one price.
        void addSensitivityAt(Real logPrice, Real slope, Real* sensitivities) const;

      private:
        //! What befalls the price before the move, or after it.
        struct Carry {
            Real growth = 0.0, cash = 0.0;
        };
        //! What a unit of a dividend's cash comes to at each end.
        struct DividendShare {
            Size dividend;
            Real before, after;
        };
        //! A value's derivatives in the growth, in the quanto's shift of z, and in each end's cash.
        struct CarrySlopes {
            Real growth = 0.0, quantoShift = 0.0, cashBefore = 0.0, cashAfter = 0.0;
        };

        void splitCarry();
        void standStill(const LikelyRange& start);
        void splitDrift(const InverseLamperti& inverse);
        void centreOn(Real logPrice);
        LikelyRange rangeAfter(const LikelyRange& start) const;

        Time elapsed() const;
        Real beforeMove(Real logPrice) const;
        Real convexityAt(Real z) const;

        void addCashSlopes(Real z, Real convexity, Real slope, Real curvature,
                           CarrySlopes& sums) const;
        void addDailySensitivities(const CarrySlopes& slopes, Real* sensitivities) const;
        void addDividendSensitivities(const CarrySlopes& slopes, Real* sensitivities) const;

        const Diffusion* asset_;
        Position from_, to_;
        Real variance_, quantoShift_ = 0.0, coherence_ = 1.0;
        Carry before_, after_;
        std::vector<DividendShare> shares_;
        //! The log-price during the move, and half of the drift in z before it and after it.
        MonotoneCubic middle_, departure_, arrival_;
        LikelyRange end_;
    };

    //! The time steps of some diffusions, each made once.
    /*! One must be asked for before those that start at its end. */
    class LampertiSteps {
      public:
        //! Enough for the usual spacing on steps a few thousand times shorter than the life.
        static constexpr Size usualMostPoints = 2000;

        explicit LampertiSteps(const Diffusions& walk) : walk_(walk) {}

        const LampertiStep& of(Size asset, Position from, Position to, Real variance,
                               Size mostPoints = usualMostPoints);
        const Diffusions& walk() const { return walk_; }

      private:
        const Diffusions& walk_;
        std::map<std::tuple<Size, Position, Position>, LampertiStep> steps_;
        std::map<std::pair<Size, Position>, LikelyRange> ranges_;
    };

}

#endif
