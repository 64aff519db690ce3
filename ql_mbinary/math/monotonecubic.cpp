#include <ql_mbinary/math/monotonecubic.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        // Over the lesser rise beside a point. Fritsch and Carlson's upper limit keeps each cubic
        // rising, and the lower one keeps its inverse from being steep.
        constexpr Real leastKnotSlope = 0.1, mostKnotSlope = 3.0;

        // Newton's method squares its error, so a step this small leaves only rounding.
        constexpr Real lastInverseStep = 1e-7;
        constexpr int mostInverseSteps = 12;
        // Of the slope at the cubic's start, lest a flat spot throw a step far out.
        constexpr Real leastInverseSlope = 0.05;

        // Per spacing, by differences of the fourth order where there is room for them.
        Real knotSlope(const std::vector<Real>& values, Size i) {
            const Size last = values.size() - 1, back = std::max<Size>(i, 1),
                       ahead = std::min(i + 1, last);
            const Real left = values[back] - values[back - 1],
                       right = values[ahead] - values[ahead - 1], least = std::min(left, right);
            const Real slope =
                i < 2 || i + 2 > last
                    ? 0.5 * (left + right)
                    : (8.0 * (left + right) - (values[i + 2] - values[i - 2])) / 12.0;
            return std::clamp(slope, leastKnotSlope * least, mostKnotSlope * least);
        }

    }

    MonotoneCubic::MonotoneCubic(Real first, Real spacing, const std::vector<Real>& values)
    : first_(first), unit_(1.0 / spacing), cubics_(values.size()) {
        for (Size i = 0; i < size(); ++i)
            cubics_[i] = {values[i], knotSlope(values, i), 0.0, 0.0};
        for (Size i = 0; i + 1 < size(); ++i) {
            const Real rise = values[i + 1] - values[i];
            cubics_[i][2] = 3.0 * rise - 2.0 * cubics_[i][1] - cubics_[i + 1][1];
            cubics_[i][3] = cubics_[i][1] + cubics_[i + 1][1] - 2.0 * rise;
        }
    }

    Real MonotoneCubic::inverseAt(Real value) const {
        const Size i = std::partition_point(cubics_.begin() + 1, cubics_.end(),
                                            [value](const auto& c) { return c[0] <= value; }) -
                       cubics_.begin() - 1;
        const auto& c = cubics_[i];
        if (value <= c[0] || i + 1 == size())
            return point(i) + (value - c[0]) / (c[1] * unit_);
        Real t = (value - c[0]) / (cubics_[i + 1][0] - c[0]);
        for (int steps = 0; steps < mostInverseSteps; ++steps) {
            checkpoint();
            const Real change =
                (c[0] - value + t * (c[1] + t * (c[2] + t * c[3]))) /
                std::max(c[1] + t * (2.0 * c[2] + 3.0 * t * c[3]), leastInverseSlope * c[1]);
            t = std::clamp(t - change, 0.0, 1.0);
            if (std::fabs(change) < lastInverseStep)
                break;
        }
        return point(i) + t / unit_;
    }

}
