/*! \file
    \brief from how a value leans on a step's move to its derivatives in the asset's inputs
*/

#ifndef qlmbinary_models_diffusion_stepsensitivities_hpp
#define qlmbinary_models_diffusion_stepsensitivities_hpp

#include <ql_mbinary/models/diffusion/bassstep.hpp>
#include <ql_mbinary/models/diffusion/diffusions.hpp>

namespace QLMBinary::detail {

    //! By the model's equation: the density times the value's derivatives, at one moment of the
    //! move.
    void addStepSensitivities(const BassStep& step, const SlopeProfile& profile,
                              Real* sensitivities);

    //! Adds a derivative in the correlation of two assets over a step.
    /*! The profiles count what their variances do through it as if they came on the same days.
       Where one comes in lumps, that is put right here. */
    void addCorrelationSensitivities(const Diffusions& diffusions,
                                     const std::array<Size, 2>& assets, const BassStep& step,
                                     Real slope, std::vector<Real>& sensitivities);

}

#endif
