/*! \file
    \brief a time step of one asset that ends on its true law
*/

#ifndef qlmbinary_models_diffusion_bassstep_hpp
#define qlmbinary_models_diffusion_bassstep_hpp

#include <ql_mbinary/models/diffusion/bassconstruction.hpp>
#include <ql_mbinary/models/diffusion/conditionalforward.hpp>
#include <ql_mbinary/models/gaussiansteps.hpp>

namespace QLMBinary::detail {

    //! Within the step the price is a rising function of a Brownian motion z, and a martingale but
    //! for its carry.
    /*! That is Bass's construction. The variance of z is the Gaussian proxy's, and its median at
       the start is zero. See docs/methods/time-steps.md. */
    class BassStep final : public CoordinateMap {
      public:
        using Law = std::shared_ptr<const MarginalLaw>;

        //! The asset's conditional forward, once a share of the move has passed.
        struct Forward {
            Real forward, slope; //!< in z
            Real convexity;      //!< the second derivative over the first
        };

        //! Between two laws; from the forward if the first is null. The asset must outlive it.
        BassStep(const Diffusion& asset, Position from, Position to, const Law& before, Law after,
                 Fineness fineness);
        //! With the volatility that there is at the forward, and cash paid at the end.
        BassStep(const Diffusion& asset, Position from, Position to);

        Real startOf(Real logPrice) const override;
        std::pair<Real, Real> startSlopes(Real logPrice) const override;
        Real levelAt(Real z) const override;
        Real slopeAt(Real z) const override;
        Real placeOf(Real logPrice) const override;
        Real scoreAt(Real z) const override { return martingale_.end.at(z); }
        Real placeAtScore(Real score) const override { return martingale_.end.inverseAt(score); }
        Real startScoreAt(Real z) const override { return martingale_.startScores.at(z); }
        Real ruinPlace() const override { return ruinPlace_; }

        const Diffusion& asset() const { return *asset_; }
        Position from() const { return from_; }
        Position to() const { return to_; }
        Real variance() const { return variance_; }
        Real quantoShift() const { return quantoShift_; }
        Real coherence() const { return martingale_.coherence; }
        const ConditionalForward& forward() const { return forward_; }
        //! Of its variance, what has passed at a position.
        Real shareAt(Position p) const;
        //! Where a log-price lies at a position inside the step.
        Real placeWithin(Position p, Real logPrice) const;
        std::vector<Forward> forwardsAt(std::vector<Real> places, Real share = 0.5) const;

        Size bytes() const;

      private:
        bool isLognormal() const { return martingale_.prices.empty(); }
        Real lessCash(Real logPrice) const;

        const Diffusion* asset_;
        Position from_, to_;
        ConditionalForward forward_;
        Real variance_ = 0.0, quantoShift_ = 0.0, ruinPlace_ = -infinity;
        BassMartingale martingale_;
        Law after_;
    };

}

#endif
