/*! \file
    \brief a call or put that may be exercised at any moment, and the Bermudans that approach it
*/

#ifndef qlmbinary_methods_chain_americanterms_hpp
#define qlmbinary_methods_chain_americanterms_hpp

#include <ql_mbinary/methods/chain/chain.hpp>
#include <ql_mbinary/models/instants.hpp>
#include <algorithm>
#include <cstdint>
#include <vector>

namespace QLMBinary::detail {

    struct AmericanTerms {
        enum class Payment { AtExercise, AtExpiry };

        //! What the option's errors are measured against.
        Real sizeAt(Real spot) const { return strike > 0.0 ? std::min(spot, strike) : spot; }

        Real sign, strike; //!< 1 for a call, -1 for a put
        Size firstStep;    //!< of the exercise
        Payment payment;
    };

    //! The discount of an exercise at any instant, with a constant rate between the walk's steps.
    class ExerciseDiscounts {
      public:
        //! The walk has a payment on each step, and must outlive it.
        ExerciseDiscounts(const AmericanTerms& terms, const GaussianWalk& walk)
        : payment_(terms.payment), walk_(walk) {}

        Real at(Instant exercise) const;
        //! Its transpose: adds the derivatives of \p amount times that discount.
        void addSlopes(Gradient& adjoint, Instant exercise, Real amount) const;

      private:
        Instant paymentOf(Instant exercise) const;

        AmericanTerms::Payment payment_;
        const GaussianWalk& walk_;
    };

    //! A Bermudan's dates within a stretch, as shares of its variance, without its two ends.
    /*! The stretch has so many even periods, of which the first is split by halving it again and
        again. Each part then has \p density dates.
    */
    std::vector<Real> innerExerciseShares(Size periods, Size halvings, Size density);

    //! The discounts by which one way to exercise pays the strike and the asset.
    struct ExercisePayments {
        std::uint32_t ofStrike, ofAsset;
    };

    enum class Holding { GoesOn, Lapses };

    //! Adds a layer on which the holder takes the best of holding and some ways to exercise.
    void addExerciseLayer(Chain& chain, const AmericanTerms& terms,
                          const std::vector<ExercisePayments>& ways, Holding holding);

}

#endif
