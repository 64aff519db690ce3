#include <ql_mbinary/math/normal/univariate.hpp>
#include <algorithm>
#include <utility>

namespace QLMBinary::detail {

    Real millsRatio(Real x) {
        // Beyond it, the continued fraction is exact to rounding.
        constexpr Real farTail = 20.0;
        if (x < farTail)
            return normalCdf(-x) / normalDensity(x);
        Real fraction = x;
        for (int k = 12; k > 0; --k)
            fraction = x + k / fraction;
        return 1.0 / fraction;
    }

    Real normalAround(Real middle, Real width) {
        const Real x = square(middle), h = square(width);
        const Real second = x - 1.0, fourth = (x - 6.0) * x + 3.0,
                   sixth = ((x - 15.0) * x + 45.0) * x - 15.0;
        return normalDensity(middle) * width *
               (1.0 + h * (second / 24.0 + h * (fourth / 1920.0 + h * sixth / 322560.0)));
    }

    TruncatedNormal::TruncatedNormal(Real lower, Real upper) {
        constexpr Real remote = 1e100;
        Real a = std::clamp(lower, -remote, remote), b = std::clamp(upper, -remote, remote);
        const Real sign = a + b < 0.0 ? -1.0 : 1.0;
        if (sign < 0.0) {
            std::swap(a, b);
            a = -a;
            b = -b;
        }
        // Across it the density is constant to twelve digits.
        constexpr Real sliver = 1e-6;
        if ((b - a) * (1.0 + std::fabs(a)) < sliver) {
            logProbability = std::log(std::max(b - a, 1e-300) * inverseRootTwoPi) - 0.5 * a * b;
            mean = sign * 0.5 * (a + b);
            variance = square(b - a) / 12.0;
            return;
        }
        Real atLower, atUpper; // densities at the ends, over the probability
        if (a > 0.0) {
            const Real decay = std::exp(-0.5 * (b - a) * (b + a));
            const Real scaled = millsRatio(a) - decay * millsRatio(b);
            logProbability = std::log(scaled * inverseRootTwoPi) - 0.5 * a * a;
            atLower = 1.0 / scaled;
            atUpper = decay / scaled;
        } else {
            const Real probability = normalCdf(-a) - normalCdf(-b);
            logProbability = std::log(probability);
            atLower = normalDensity(a) / probability;
            atUpper = normalDensity(b) / probability;
        }
        mean = sign * (atLower - atUpper);
        variance = std::clamp(1.0 + a * atLower - b * atUpper - mean * mean, 0.0, 1.0);
    }

}
