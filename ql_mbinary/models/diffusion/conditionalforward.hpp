/*! \file
    \brief the mean price at the end of a period, given the price at its start
*/

#ifndef qlmbinary_models_diffusion_conditionalforward_hpp
#define qlmbinary_models_diffusion_conditionalforward_hpp

#include <ql_mbinary/models/diffusion/diffusion.hpp>

namespace QLMBinary::detail {

    //! It leaves out a quanto's drift.
    /*! Cash dividends take no more than there is, so they make it a call on the price. That is
        valued by Black's formula, which is exact for one dividend and no smile. */
    class ConditionalForward {
      public:
        //! One of the period's dividends, and what a unit of its cash comes to at the end.
        struct Payment {
            Size dividend;
            Real carry;
        };
        struct Value {
            Real price;
            Real gearing;   //!< its elasticity to the price at the start
            Real survival;  //!< the chance that the cash leaves something
            Real convexity; //!< its second derivative in that price, times the square of that
        };

        ConditionalForward(const Diffusion& asset, Position from, Position to);

        //! The variance is what the log-price would gather over the period if it stood still.
        Value at(Real logPrice, Real variance) const;
        //! The log-price that gives a mean price.
        Real startFor(Real price, Real variance) const;
        //! The variance of the logarithm of that mean as the period passes, over the one above.
        Real varianceRatio(Real gearing) const;

        //! \name While the price stays above zero, the mean is exp(growth) times it, less the cash
        //@{
        Real growth() const { return growth_; }
        Real cash() const { return cash_; }
        //@}
        //! Of the period's variance, the share that comes before the cash.
        Real shareBeforeCash() const { return squaredPending_; }
        const std::vector<Payment>& payments() const { return payments_; }

      private:
        std::vector<Payment> payments_;
        Real growth_, cash_ = 0.0;
        //! Over the period's variance: the mean share of the cash that is still to come, and of its
        //! square.
        Real pending_ = 0.0, squaredPending_ = 0.0;
    };

}

#endif
