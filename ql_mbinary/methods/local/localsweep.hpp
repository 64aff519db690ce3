/*! \file
    \brief one sweep of a chain under local volatility, backward and then forward
*/

#ifndef qlmbinary_methods_local_localsweep_hpp
#define qlmbinary_methods_local_localsweep_hpp

#include <ql_mbinary/methods/chain/extrapolation.hpp>
#include <ql_mbinary/methods/local/itinerary.hpp>
#include <ql_mbinary/support/budget.hpp>

namespace QLMBinary::detail {

    //! The value on one rung, with its derivatives if the request wants them.
    /*! The discounts are the chain's own. The adjoint has their shape. */
    Figure sweepElements(const Itinerary& itinerary, Size rung, const Request& request,
                         const GaussianWalk& discounts, std::vector<Decision>* decisions = nullptr);

    //! Sweeps on rising rungs, until their differences show a small error.
    class Rungs {
      public:
        //! The arguments must outlive it. The scale is that of the terms.
        Rungs(const Itinerary& itinerary, const Request& request, const GaussianWalk& discounts,
              Real scale)
        : itinerary_(itinerary), request_(request), discounts_(discounts), scale_(scale) {}

        //! The rung that is expected to meet an aim, or the last within some work.
        Size rungFor(Real aim, Real mostWork) const;
        //! Of that rung and those that measure it.
        Real workOf(Size rung) const;
        //! Goes on from a rung, and leaves it at the last.
        Measured climb(Size& rung, Real aim, Real mostWork) const;

      private:
        Size coarserRungs() const { return itinerary_.isErratic ? 3 : 2; }

        const Itinerary& itinerary_;
        const Request& request_;
        const GaussianWalk& discounts_;
        Real scale_;
    };

    //! What a single asset's sweep aims at by default, over the size of the terms.
    constexpr Real defaultLocalAim = 2e-9;

}

#endif
