#include <ql_mbinary/math/normal/bivariate.hpp>
#include <ql_mbinary/math/integration/quadrature.hpp>
#include <ql_mbinary/math/kernels/elementary.hpp>
#include <algorithm>
#include <cmath>
#include <utility>

namespace QLMBinary::detail {

    namespace {

        Estimate weaklyCorrelated(Real a, Real b, Real correlation) {
            // In t = tan(asin(r) / 2) the integrand needs no trigonometric function.
            const Real end = correlation / (1.0 + std::sqrt(1.0 - correlation * correlation));
            const PanelRule& rule = gaussLegendre();
            Panel density, weight;
            const Real squares = 0.5 * (a * a + b * b), product = 2.0 * a * b;
            for (Size i = 0; i < panelSize; ++i) {
                const Real t = end * rule.nodes[i], plus = 1.0 + t * t, minus = square(1.0 - t * t);
                const Real inverse = 1.0 / (plus * minus);
                density[i] = (product * t - squares * plus) * plus * plus * inverse;
                weight[i] = rule.weights[i] * minus * inverse;
            }
            applyExponential(density.data(), panelSize);
            Real sum = 0.0;
            for (Size i = 0; i < panelSize; ++i)
                sum += weight[i] * density[i];
            constexpr Real measuredError = 6e-16;
            return {normalCdf(a) * normalCdf(b) + sum * end / pi, measuredError};
        }

        Estimate stronglyCorrelated(Real a, Real b, Real correlation) {
            if (correlation >= 1.0)
                return {normalCdf(std::min(a, b)), epsilon};
            const Real gap = std::sqrt(2.0 * (1.0 - correlation));
            const Real split = std::clamp((a - b) / gap, -normalRange, normalRange);
            const Estimate left = weaklyCorrelated(split, b, -0.5 * gap);
            const Estimate right = weaklyCorrelated(-split, a, -0.5 * gap);
            return {left.value + right.value, left.error + right.error};
        }

    }

    Estimate bivariateOrthant(Real a, Real b, Real correlation) {
        constexpr Real strong = 0.7;
        if (correlation > strong)
            return stronglyCorrelated(a, b, correlation);
        if (correlation >= -strong)
            return weaklyCorrelated(a, b, correlation);
        if (a > b)
            std::swap(a, b);
        const Estimate complement = stronglyCorrelated(a, -b, -correlation);
        return {normalCdf(a) - complement.value, complement.error + epsilon};
    }

}
