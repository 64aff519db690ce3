#include <ql_mbinary/market/impliedsurface.hpp>

namespace QLMBinary::detail {

    namespace {

        // Implied volatilities to about 1e-5, out to five deviations.
        constexpr ForwardEquation::Resolution surfaceResolution{0.025, 0.06};

    }

    ImpliedSurface::ImpliedSurface(const Carry& carry, const VolatilitySpline& spline,
                                   const std::vector<Time>& times)
    : carry_(carry), logVariances_(spline.logVariances(carry)),
      equation_(spline.equationFor(carry, times, surfaceResolution)),
      solution_(equation_.solve(logVariances_)) {}

    ImpliedSurface::Section ImpliedSurface::section(Time t) const {
        // A step of mere rounding would make the matrices singular.
        constexpr Time instant = 1e-12;
        const Size index = equation_.indexOf(t + instant);
        const Time known = equation_.times()[index];
        ForwardEquation::Values values = solution_[index];
        if (t > known + instant)
            equation_.advance(values, known, t, logVariances_);
        return {t, carry_.forward(std::max(t, known)), {equation_, std::move(values)}};
    }

}
