/*! \file
    \brief the univariate normal law, with relative accuracy in both tails
*/

#ifndef qlmbinary_math_normal_univariate_hpp
#define qlmbinary_math_normal_univariate_hpp

#include <ql_mbinary/support/numbers.hpp>
#include <cmath>

namespace QLMBinary::detail {

    constexpr Real inverseRootTwoPi = 0.398942280401432678;
    //! Beyond this many deviations the tail is below the smallest double.
    constexpr Real normalRange = 38.5;

    inline Real normalDensity(Real x) {
        return inverseRootTwoPi * std::exp(-0.5 * x * x);
    }

    inline Real normalCdf(Real x) {
        return 0.5 * std::erfc(-x * 0.707106781186547524);
    }

    //! Below this, the difference of two tails would lose more than two digits.
    inline bool isNarrow(Real middle, Real width) {
        return width * (1.0 + std::fabs(middle)) < 0.03;
    }

    //! Of a narrow interval, by the density's Taylor series.
    Real normalAround(Real middle, Real width);

    inline Real normalInterval(Real lower, Real upper) {
        if (!(lower < upper))
            return 0.0;
        if (lower == -infinity)
            return normalCdf(upper);
        if (upper == infinity)
            return normalCdf(-lower);
        if (isNarrow(0.5 * (lower + upper), upper - lower))
            return normalAround(0.5 * (lower + upper), upper - lower);
        return lower + upper > 0.0 ? normalCdf(-lower) - normalCdf(-upper)
                                   : normalCdf(upper) - normalCdf(lower);
    }

    //! The tail beyond x over the density there; x is not negative.
    Real millsRatio(Real x);

    //! A standard normal variable restricted to an interval, however remote.
    struct TruncatedNormal {
        TruncatedNormal(Real lower, Real upper);
        Real logProbability, mean, variance;
    };

}

#endif
