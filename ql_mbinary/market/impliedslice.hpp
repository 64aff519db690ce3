/*! \file
    \brief the implied volatilities of a solution of the forward equation, at one time
*/

#ifndef qlmbinary_market_impliedslice_hpp
#define qlmbinary_market_impliedslice_hpp

#include <ql_mbinary/market/forwardequation.hpp>

namespace QLMBinary::detail {

    //! Interpolates deviations, which are smooth where prices are not. They are flat where
    //! options are worth nothing. Log-moneyness is the equation's, in which dividends are all paid.
    class ImpliedSlice {
      public:
        //! The equation must outlive it.
        ImpliedSlice(const ForwardEquation& equation, ForwardEquation::Values values);

        //! The mean price over the equation's forward. A price cannot pay more than itself.
        Real meanPrice() const { return 1.0 + values_[0]; }
        ForwardEquation::Stencil stencilAt(Real logMoneyness) const;
        Real deviationAt(const ForwardEquation::Stencil& stencil);
        Real deviationAt(Real logMoneyness) { return deviationAt(stencilAt(logMoneyness)); }

        //! The derivatives of a node's deviation in its own value, and in that of the first node.
        std::pair<Real, Real> slopesOf(Size node);

      private:
        //! Of the option that is out of the money, over the mean price.
        Real priceOf(Size node) const;
        //! The last node that can be trusted in a direction, and where deviations turn flat.
        std::pair<Size, Real> endOfWing(std::ptrdiff_t direction) const;
        Real deviationOf(Size node);

        const ForwardEquation* equation_;
        ForwardEquation::Values values_, deviations_;
        Real logMean_;
        std::pair<Size, Real> low_, high_;
    };

}

#endif
