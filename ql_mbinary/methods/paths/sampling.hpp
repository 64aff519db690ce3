/*! \file
    \brief what the path methods share: the limits of sampling, and when to stop
*/

#ifndef qlmbinary_methods_paths_sampling_hpp
#define qlmbinary_methods_paths_sampling_hpp

#include <ql_mbinary/math/integration/refinable.hpp>
#include <ql_mbinary/methods/refinement/driver.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <cmath>

namespace QLMBinary::detail {

    //! Against a sweep that takes less than this, even a pilot is a waste.
    constexpr Real leastSamplingWork = 0.05;

    //! The error of scrambled Sobol points falls about as one over the work at best, and as its
    //! root at worst. It is mostly seen to fall as the second of these powers.
    constexpr Real bestSamplingOrder = 1.0, usualSamplingOrder = 0.65;

    //! What single precision leaves of the error, however many the points.
    inline Real leastSamplingError(const Growth& growth) {
        // Of a normal, as measured; and what is left of that when the terms hardly vary.
        constexpr Real rounding = 2e-7, leastDeviation = 0.1;
        return rounding * growth.scale * std::min(growth.deviation + leastDeviation, 1.0);
    }

    //! An event that few points have met, or none, leaves too little trace in the scatter.
    inline Real rareEventError(const Growth& growth, Size points, bool hasJumps) {
        // With no hit in n trials its chance is likely below 3 / n; smoothing spreads a hit.
        constexpr Real hitsAtJump = 3.0, hitsIfSmooth = 0.5;
        return (hasJumps ? hitsAtJump : hitsIfSmooth) * growth.scale / Real(points);
    }

    //! The request's tolerance, on a price of which \p rest is known already.
    /*! With no tolerance, an aim replaces the default one, and need not be met either. */
    inline Goal samplingGoal(const Request& request, const Growth& growth, const Estimate& rest,
                             Real defaultBudget = defaultWork) {
        const DefaultAim usual = defaultPriceAim(growth.scale);
        return Goal::ofPrice(request,
                             request.aim > 0.0 ? DefaultGoal::fixed(request.aim, defaultBudget)
                                               : DefaultGoal{usual.smallest, usual.largest,
                                                             usual.relative, 0.0, defaultBudget},
                             rest);
    }

    inline Forecast declinedAsTooLarge(Real firstWork, Real limit) {
        return declined("is too large for the work limit of " + roughText(limit) +
                        ": its first paths need " + roughText(firstWork) +
                        "; use Tolerance::withWorkLimit");
    }

}

#endif
