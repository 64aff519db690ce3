/*! \file
    \brief one sweep of a chain under local volatility, backward and then forward
*/

#ifndef qlmbinary_methods_pde_localsweep_hpp
#define qlmbinary_methods_pde_localsweep_hpp

#include <ql_mbinary/methods/refinement/extrapolation.hpp>
#include <ql_mbinary/methods/pde/mesh.hpp>
#include <ql_mbinary/support/budget.hpp>

namespace QLMBinary::detail {

    //! The value on one rung, with its derivatives if the request wants them.
    /*! The discounts are the chain's own. The adjoint has their shape. */
    Figure sweepElements(const Mesh& mesh, Size rung, const Request& request,
                         const GaussianWalk& discounts, std::vector<Decision>* decisions = nullptr);

    //! Sweeps on rising rungs, until their differences show a small error.
    class Rungs {
      public:
        //! The arguments must outlive it. The scale is that of the terms.
        Rungs(const Mesh& mesh, const Request& request, const GaussianWalk& discounts, Real scale)
        : mesh_(mesh), request_(request), discounts_(discounts), scale_(scale) {}

        //! The rung that is expected to meet an aim, or the last within some work.
        Size rungFor(Real aim, Real mostWork) const;
        //! Of that rung and those that measure it.
        Real workOf(Size rung) const;
        //! Goes on from a rung, and leaves it at the last.
        Measured climb(Size& rung, Real aim, Real mostWork) const;

      private:
        Size coarserRungs() const { return mesh_.isErratic ? 3 : 2; }

        const Mesh& mesh_;
        const Request& request_;
        const GaussianWalk& discounts_;
        Real scale_;
    };

    //! What a single asset's sweep aims at by default, over the size of the terms.
    constexpr Real defaultLocalAim = 2e-9;

}

#endif
