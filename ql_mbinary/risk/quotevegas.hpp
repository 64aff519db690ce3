/*! \file
    \brief a value's derivatives in the volatilities that one asset's smile was fitted to
*/

#ifndef qlmbinary_risk_quotevegas_hpp
#define qlmbinary_risk_quotevegas_hpp

#include <ql_mbinary/methods/method.hpp>
#include <ql_mbinary/models/riskfactor.hpp>
#include <vector>

namespace QLMBinary::detail {

    struct Vanilla;

    //! They carry the adjoint through the fit, so that a Greek which moves quotes is a short sum.
    /*! Every vector is by fitted option. The model and the outcome must outlive it. */
    class QuoteVegas {
      public:
        using Vector = std::vector<Real>;

        QuoteVegas(const Model& model, Size asset, const Outcome& outcome);

        const Vector& values() const { return values_; }
        Real slopeAlong(const Vector& rates) const;
        //! The same with no cancelling.
        Real grossSlopeAlong(const Vector& rates) const;

        //! The slope of one of the outcome's error gradients.
        Real errorSlopeAlong(Size errorGradient, const Vector& rates);
        //! What the fit's linearisation may miss of the slope.
        Real fitErrorAlong(const Shift::Quotes& quotes) const;

        //! Of each value. \p rest is what the error gradients leave of the bound on their sum.
        Vector errors(Real rest);

      private:
        const std::vector<Vector>& ofErrorGradients();
        const std::vector<Vanilla>& options() const;
        //! False if \p j is beyond the last option.
        bool shareExpiry(Size i, Size j) const;
        //! The largest size among each entry and its neighbours.
        Vector largestNearby(const Vector& entries) const;
        //! The squares of the rates are weighted by the sizes.
        Real errorOfSum(Real largestRate, Real sizedSquares) const;

        const Model& model_;
        Size asset_;
        const Outcome& outcome_;
        Vector values_, sizes_; //!< the latter are the largest nearby
        Real whole_ = 0.0;      //!< the sizes of the expiries' vegas, added up
        Real sumOfSizes_ = 0.0;
        std::vector<Vector> ofErrorGradients_;
    };

    //! Of the error that a parallel Greek has beyond its gradients, the share in one bucket.
    /*! Each argument is the sum of the sizes of a Greek's terms. */
    Real shareOfRest(Real grossOfBucket, Real grossOfParallel);

}

#endif
