/*! \file
    \brief what an asset's curves give a time step, in the sweep and on paths alike
*/

#ifndef qlmbinary_models_stochasticvolatility_stepterms_hpp
#define qlmbinary_models_stochasticvolatility_stepterms_hpp

#include <ql_mbinary/models/diffusion/diffusion.hpp>

namespace QLMBinary::detail {

    //! The asset's own, or one that stays at one.
    const StochasticVariance& varianceOf(const Diffusion& asset);
    //! How often a variance forgets its value by a time, through its reversion or its noise.
    Real renewalsBy(const StochasticVariance& variance, Time t);

    struct StepTerms {
        StepTerms(const Diffusion& asset, Position from, Position to);

        //! Adds a value's derivatives in the growth and the quanto to the asset's sensitivities.
        void addSensitivities(const Diffusion& asset, Real inGrowth, Real inQuanto,
                              Real* sensitivities) const;

        Position from, to;
        Time length;
        Real clock, growth;
        Real quanto; //!< the mean of the price's standard normal
    };

}

#endif
