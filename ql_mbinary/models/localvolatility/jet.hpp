/*! \file
    \brief a value with its first two derivatives
*/

#ifndef qlmbinary_models_localvolatility_jet_hpp
#define qlmbinary_models_localvolatility_jet_hpp

#include <ql_mbinary/support/numbers.hpp>

namespace QLMBinary::detail {

    //! A value, and its first two derivatives in the logarithm of the strike.
    struct Jet {
        void add(const Jet& other, Real factor) {
            value += factor * other.value;
            slope += factor * other.slope;
            curvature += factor * other.curvature;
        }
        Jet operator*(const Jet& other) const {
            return {value * other.value, slope * other.value + value * other.slope,
                    curvature * other.value + 2.0 * slope * other.slope + value * other.curvature};
        }

        //! As a function of another variable, of which its own is that function.
        Jet through(const Jet& inner) const {
            return {value, slope * inner.slope,
                    curvature * square(inner.slope) + slope * inner.curvature};
        }

        Real value = 0.0, slope = 0.0, curvature = 0.0;
    };

    //! From three values a step apart, whose middle one lies so many steps beside the strike.
    inline Jet jetOf(Real left, Real middle, Real right, Real step, Real offset) {
        const Real curvature = (left - 2.0 * middle + right) / square(step);
        return {offset == 0.0  ? middle
                : offset > 0.0 ? left
                               : right,
                0.5 * (right - left) / step - offset * step * curvature, curvature};
    }

}

#endif
