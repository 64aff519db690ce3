/*! \file
    \brief a value's derivatives in the volatilities that one asset's smile was fitted to
*/

#ifndef qlmbinary_risk_quotevegas_hpp
#define qlmbinary_risk_quotevegas_hpp

#include <ql_mbinary/methods/method.hpp>
#include <optional>

namespace QLMBinary::detail {

    struct Vanilla;

    //! They carry the adjoint through the fit, so that a Greek which moves quotes is a short sum.
    /*! Every vector is by fitted option. The model and the outcome must outlive it. */
    class QuoteVegas {
      public:
        using Vector = std::vector<Real>;

        QuoteVegas(const Model& model, Size asset, const Outcome& outcome)
        : model_(model), asset_(asset), outcome_(outcome),
          values_(model.quoteVegas(asset, outcome.adjoint)) {}

        const Vector& values() const { return values_; }
        Real slopeAlong(const Vector& rates) const;
        //! The same with no cancelling.
        Real grossSlopeAlong(const Vector& rates) const;

        //! The slope of one of the outcome's error gradients.
        Real errorSlopeAlong(Size errorGradient, const Vector& rates);
        //! What the fit's linearisation may miss of the slope.
        Real fitErrorAlong(const Vector& rates);

        //! Of each value. \p rest is what the error gradients leave of the bound on their sum.
        Vector errors(const std::vector<Vanilla>& options, Real rest);

      private:
        struct Errors {
            std::vector<Vector> ofMethod, ofFit;
        };
        const Errors& measured();

        const Model& model_;
        Size asset_;
        const Outcome& outcome_;
        Vector values_;
        std::optional<Errors> errors_;
    };

    //! Of the error that a parallel Greek has beyond its gradients, the share in one bucket.
    /*! Each argument is the sum of the sizes of a Greek's terms. */
    Real shareOfRest(Real grossOfBucket, Real grossOfParallel);

}

#endif
