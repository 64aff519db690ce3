/*! \file
    \brief the law of one asset's log-price on one date
*/

#ifndef qlmbinary_models_diffusion_marginallaw_hpp
#define qlmbinary_models_diffusion_marginallaw_hpp

#include <ql_mbinary/math/risingspline.hpp>
#include <ql_mbinary/math/integration/normalmixture.hpp>

namespace QLMBinary::detail {

    //! It is kept as a normal score: the log-price is below x with the probability N(score(x)).
    /*! That is a straight line for a lognormal price, and keeps its digits in both tails.

        A price may be zero. That atom is spread over the log-prices below the first knot, which are
        as good as zero, so that the score still has an inverse. */
    class MarginalLaw {
      public:
        MarginalLaw() = default;
        static MarginalLaw normal(Real mean, Real deviation);
        //! From scores at rising log-prices, the first of which counts as a price of zero.
        /*! Those that are not finite end a tail. They are read outward from \p centre. */
        MarginalLaw(const std::vector<Real>& logPrices, const std::vector<Real>& scores,
                    Size centre);

        Real scoreOf(Real logPrice) const;
        Real logPriceAt(Real score) const;
        Real scoreSlopeAt(Real logPrice) const;

        //! Below it the price is zero. Minus infinity if there is no atom.
        Real atomScore() const { return hasAtom_ ? scores_.values().front() : -infinity; }

        Size bytes() const { return scores_.bytes(); }

      private:
        RisingSpline scores_;
        bool hasAtom_ = false;
    };

    //! Beyond it, a tail holds less than the rounding of the rest.
    constexpr Real lastScore = 9.0;

}

#endif
