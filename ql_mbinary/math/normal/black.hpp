/*! \file
    \brief Black's formula and its inverse, with relative accuracy in both wings
*/

#ifndef qlmbinary_math_normal_black_hpp
#define qlmbinary_math_normal_black_hpp

#include <ql_mbinary/math/normal/univariate.hpp>

namespace QLMBinary::detail {

    // Prices are undiscounted and over the forward, k is log(strike / forward), and a deviation is
    // the volatility times the root of the time.

    inline Real blackD1(Real k, Real deviation) {
        return 0.5 * deviation - k / deviation;
    }

    //! The price of the option that is out of the money.
    Real blackTimeValue(Real k, Real deviation);

    //! Its derivative in the deviation.
    inline Real blackVega(Real k, Real deviation) {
        return normalDensity(blackD1(k, deviation));
    }

    //! Zero if there is no time value, and infinite if no deviation gives so much.
    Real impliedDeviation(Real k, Real timeValue, Real guess = 0.0);

}

#endif
