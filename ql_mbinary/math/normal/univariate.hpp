/*! \file
    \brief the univariate normal law, with relative accuracy in both tails
*/

#ifndef qlmbinary_math_normal_univariate_hpp
#define qlmbinary_math_normal_univariate_hpp

#include <ql_mbinary/types.hpp>
#include <cmath>
#include <limits>

namespace QLMBinary::detail {

    constexpr Real infinity = std::numeric_limits<Real>::infinity();
    constexpr Real epsilon = std::numeric_limits<Real>::epsilon();
    constexpr Real pi = 3.141592653589793238;
    constexpr Real inverseRootTwoPi = 0.398942280401432678;
    //! Beyond this many deviations the tail is below the smallest double.
    constexpr Real normalRange = 38.5;

    inline Real square(Real x) {
        return x * x;
    }

    inline Real normalDensity(Real x) {
        return inverseRootTwoPi * std::exp(-0.5 * x * x);
    }

    inline Real normalCdf(Real x) {
        return 0.5 * std::erfc(-x * 0.707106781186547524);
    }

    inline Real normalInterval(Real lower, Real upper) {
        if (!(lower < upper))
            return 0.0;
        if (lower == -infinity)
            return normalCdf(upper);
        if (upper == infinity)
            return normalCdf(-lower);
        return lower + upper > 0.0 ? normalCdf(-lower) - normalCdf(-upper)
                                   : normalCdf(upper) - normalCdf(lower);
    }

    //! A standard normal variable restricted to an interval, however remote.
    struct TruncatedNormal {
        TruncatedNormal(Real lower, Real upper);
        Real logProbability, mean, variance;
    };

}

#endif
