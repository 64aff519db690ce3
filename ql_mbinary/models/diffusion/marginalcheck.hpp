/*! \file
    \brief whether time steps give one asset's forward and vanillas
*/

#ifndef qlmbinary_models_diffusion_marginalcheck_hpp
#define qlmbinary_models_diffusion_marginalcheck_hpp

#include <ql_mbinary/math/integration/nodaldensity.hpp>
#include <ql_mbinary/models/diffusion/basssteps.hpp>
#include <functional>

namespace QLMBinary::detail {

    //! The mean payoff of a put on a price with that law.
    Real putOn(const MarginalLaw& law, Real strike, Fineness fineness);

    //! A bias that all of a scheme's runs share does not show in their differences, but shows here.
    /*! The paths are carried through the maps by a quadrature of their own. They are compared with
       the laws that the maps were made from, and those with the forward and with laws on another
       mesh. */
    class MarginalCheck {
      public:
        //! Between z and the log-price at the end of a step, as the scheme has them.
        struct EndMap {
            std::function<Real(Real)> levelAt, placeOf;
        };

        //! The asset must outlive it.
        MarginalCheck(const Diffusion& asset, Fineness fineness);

        bool isNeedless() const { return own_->isLognormal(); }

        //! Takes paths through a step's move. With any levels, it checks them and the forward.
        void move(const BassStep& step, const EndMap& end, const SmallVector<Real>& levels,
                  Real nextDeviation, NodalDensity& paths);

        //! The worst so far of a digital, or of an asset-or-nothing put or the forward over the
        //! forward.
        Real miss() const { return miss_; }

      private:
        const Diffusion& asset_;
        Fineness fineness_;
        std::shared_ptr<const BassSteps> own_, coarser_;
        Real miss_ = 0.0;
    };

}

#endif
