/*! \file
    \brief paths under stochastic variances
*/

#ifndef qlmbinary_models_stochasticvolatility_stochasticscheme_hpp
#define qlmbinary_models_stochasticvolatility_stochasticscheme_hpp

#include <ql_mbinary/models/diffusion/diffusions.hpp>
#include <ql_mbinary/models/pathdiscretization.hpp>
#include <ql_mbinary/models/stochasticvolatility/lampertistep.hpp>
#include <ql_mbinary/models/stochasticvolatility/quadraticstep.hpp>
#include <ql_mbinary/models/stochasticvolatility/stepterms.hpp>

namespace QLMBinary::detail {

    class Leverage;

    //! The states are each asset's log-price, and then its variance.
    /*! The factors are each asset's Brownian motion, and then one more for each stochastic
     * variance, which is independent of all those. */
    class StochasticScheme final : public ModelScheme {
      public:
        //! One asset's time step.
        struct AssetStep : StepTerms {
            Real unit; //!< makes a move a standard normal
            const DiscreteDividend* dividend;
            EvenPoints table; //!< the log-prices at which the leverage is read
            QuadraticStep variance;
            LampertiStep price;
        };

        //! All that happens to a block of one asset's paths in a step, up to any dividend.
        struct Stages {
            QuadraticStep::Inputs inputs;
            QuadraticRows variances;
            LampertiStep::Moves prices;
        };

        StochasticScheme(Diffusions all, std::vector<Size> chosen,
                         const std::vector<Position>& ends, Fineness fineness);

        void start(const Real* spots, Real* state) const override;
        void advance(Size step, const Real* moves, const Real* before, Real* after) const override;
        void logPrices(Size step, const Real* state, Real* result) const override;
        void logVariances(Size asset, const Real* state, Real* row) const override;
        bool statesAt(Size step, const Real* readings, Real* state) const override;
        bool hasRandomVolatility() const override { return diffusion(0).stochastic.has_value(); }
        void volatilityRatios(Size step, const Real* state, Real* row) const override;

        void bridgeVariances(Size step, Size asset, Reading extreme, const PathBlock& paths,
                             Real* row) const override;
        const DiscreteDividend* finalDividend(Size step, Size asset) const override {
            return of(step, asset).dividend;
        }
        Real marginalMiss(Size asset, const std::vector<SmallVector<Real>>& levels) const override;
        std::vector<KnownPut> knownPuts() const override;
        std::unique_ptr<SchemeAdjoint> adjoint() const override;

        //! \name For the adjoint
        //@{
        const Diffusions& diffusions() const { return diffusions_; }
        void findStages(Size step, Size asset, const Real* moves, const Real* state,
                        Stages& stages) const;
        Size leverageLevel() const { return leverageLevel_; }
        Size placeOf(Size asset) const { return chosen_[asset]; }
        const Diffusion& diffusion(Size asset) const { return diffusions_.asset(chosen_[asset]); }
        const AssetStep& of(Size step, Size asset) const { return steps_[asset * steps() + step]; }
        //! That of its variance; or its own, which then has no weight.
        Size otherFactorOf(Size asset) const { return otherFactors_[asset]; }
        //! The covariance of two assets' moves, were their correlation one.
        Real overlap(Size step, Size a, Size b) const;
        //@}

      private:
        void addSteps(Size asset, const std::vector<Position>& ends);
        StepLaw lawOf(Size step) const;

        Diffusions diffusions_;
        std::vector<Size> chosen_, otherFactors_;
        Size leverageLevel_;
        std::vector<AssetStep> steps_;
    };

}

#endif
