/*! \file
    \brief a bucket's hat as the polynomials of a table, and what those leave out of its Greek
*/

#ifndef qlmbinary_models_localvolatility_hatprojection_hpp
#define qlmbinary_models_localvolatility_hatprojection_hpp

#include <ql_mbinary/models/diffusion/variancetable.hpp>
#include <ql_mbinary/models/localvolatility/jet.hpp>
#include <ql_mbinary/models/riskfactor.hpp>

namespace QLMBinary::detail {

    //! A hat between two points, in a variable that is linear in them or in their exponential.
    struct HatView {
        enum class Scale { Linear, Exponential };

        Real argumentAt(Real x) const {
            return scale == Scale::Linear ? x : factor * std::exp(x) - offset;
        }
        Real speedAt(Real x) const { return scale == Scale::Linear ? 1.0 : factor * std::exp(x); }
        Real placeOf(Real argument) const {
            return scale == Scale::Linear ? argument : std::log((argument + offset) / factor);
        }
        Jet at(Real x) const {
            const Real slope = hat.slopeAt(argumentAt(x)) * speedAt(x);
            return {hat.at(argumentAt(x)), slope, scale == Scale::Linear ? 0.0 : slope};
        }

        Hat hat;
        Scale scale;
        Real factor = 1.0, offset = 0.0;
    };

    //! At Gauss's nodes: the polynomials that have the same moments as a hat and its derivatives,
    //! kinks included.
    template <Size N>
    std::array<Jet, N> projected(const HatView& view, Real from, Real to);

    //! Bounds what a slope along some rates loses beyond the degrees of a table's polynomials.
    /*! The table's nodes are the inputs from \p firstNode on. */
    Real projectionErrorOf(const VarianceTable& table, Size firstNode, const InputRates& rates,
                           const std::vector<Real>& sensitivities);

}

#endif
