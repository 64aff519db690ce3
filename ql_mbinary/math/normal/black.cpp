#include <ql_mbinary/math/normal/black.hpp>

namespace QLMBinary::detail {

    Real blackTimeValue(Real k, Real deviation) {
        if (!(deviation > 0.0))
            return 0.0;
        const Real sign = k < 0.0 ? -1.0 : 1.0, d1 = blackD1(k, deviation);
        return sign * (normalCdf(sign * d1) - std::exp(k) * normalCdf(sign * (d1 - deviation)));
    }

    // Newton's method on the logarithm of the price, which is concave in the deviation.
    Real impliedDeviation(Real k, Real timeValue, Real guess) {
        constexpr int mostSteps = 100;
        // What is left after a step is about its square.
        constexpr Real lastStep = 1e-7;
        const Real share = timeValue / std::min(std::exp(k), 1.0);
        if (!(share > 0.0))
            return 0.0;
        if (share >= 1.0)
            return infinity;
        Real deviation = guess > 0.0 ? guess
                                     : share / inverseRootTwoPi +
                                           std::fabs(k) / std::sqrt(1.0 - 2.0 * std::log(share));
        for (int steps = 0; steps < mostSteps; ++steps) {
            const Real value = blackTimeValue(k, deviation),
                       step = value > 0.0
                                  ? std::log(timeValue / value) * value / blackVega(k, deviation)
                                  : deviation;
            if (!(std::fabs(step) > lastStep * deviation))
                return std::isnan(step) ? deviation : deviation + step;
            deviation += std::clamp(step, -0.5 * deviation, deviation);
        }
        return deviation;
    }

}
