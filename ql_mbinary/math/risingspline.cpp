#include <ql_mbinary/math/risingspline.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        // Over the lesser secant beside a knot. Fritsch and Carlson's upper limit keeps each cubic
        // rising, and the lower one keeps its inverse from being steep.
        constexpr Real leastSplineSlope = 0.1, mostSplineSlope = 2.9;
        // Of a piece. Newton's method squares its error, so a step this small leaves only rounding.
        constexpr Real lastNewtonStep = 1e-6;
        constexpr int mostNewtonSteps = 20;

        // Those that make the second derivative continuous, with a parabola at each end.
        std::vector<Real> splineSlopes(const std::vector<Real>& x,
                                       const std::vector<Real>& secants) {
            const Size last = x.size() - 1;
            if (last == 1)
                return {secants[0], secants[0]};
            std::vector<Real> slopes(x.size()), above(x.size());
            above[0] = 1.0;
            slopes[0] = 2.0 * secants[0];
            for (Size i = 1; i < last; ++i) {
                const Real left = x[i] - x[i - 1], right = x[i + 1] - x[i],
                           unit = 1.0 / (2.0 * (left + right) - right * above[i - 1]);
                above[i] = left * unit;
                slopes[i] =
                    (3.0 * (right * secants[i - 1] + left * secants[i]) - right * slopes[i - 1]) *
                    unit;
            }
            slopes[last] = (2.0 * secants[last - 1] - slopes[last - 1]) / (1.0 - above[last - 1]);
            for (Size i = last; i-- > 0;)
                slopes[i] -= above[i] * slopes[i + 1];
            return slopes;
        }

        // How many entries are at most a value. It has no branch to mispredict.
        Size countUpTo(const std::vector<Real>& rising, Real value) {
            const Real* first = rising.data();
            for (Size left = rising.size(); left > 1; left -= left / 2)
                first += first[left / 2] <= value ? left / 2 : 0;
            return Size(first - rising.data()) + (*first <= value ? 1 : 0);
        }

    }

    RisingSpline::RisingSpline(std::vector<Real> knots, std::vector<Real> values)
    : knots_(std::move(knots)), values_(std::move(values)) {
        std::vector<Real> secants(knots_.size() - 1);
        for (Size i = 0; i < secants.size(); ++i)
            secants[i] = (values_[i + 1] - values_[i]) / (knots_[i + 1] - knots_[i]);
        slopes_ = splineSlopes(knots_, secants);
        for (Size i = 0; i < slopes_.size(); ++i) {
            const Real least = std::min(secants[std::max<Size>(i, 1) - 1],
                                        secants[std::min(i, secants.size() - 1)]);
            slopes_[i] = std::clamp(slopes_[i], leastSplineSlope * least, mostSplineSlope * least);
        }
    }

    RisingSpline::Piece RisingSpline::pieceBefore(Size knot) const {
        const Size i = std::max<Size>(knot, 1) - 1;
        if (knot == 0 || knot == knots_.size())
            return {knots_[i], {values_[i], slopes_[i], 0.0, 0.0}};
        const Real unit = 1.0 / (knots_[knot] - knots_[i]),
                   secant = (values_[knot] - values_[i]) * unit,
                   excess = slopes_[i] + slopes_[knot] - 2.0 * secant;
        return {
            knots_[i],
            {values_[i], slopes_[i], (secant - slopes_[i] - excess) * unit, excess * unit * unit}};
    }

    RisingSpline::Piece RisingSpline::pieceAt(Real x) const {
        return pieceBefore(countUpTo(knots_, x));
    }

    Real RisingSpline::at(Real x) const {
        const auto [knot, c] = pieceAt(x);
        const Real t = x - knot;
        return c[0] + t * (c[1] + t * (c[2] + t * c[3]));
    }

    Real RisingSpline::slopeAt(Real x) const {
        const auto [knot, c] = pieceAt(x);
        const Real t = x - knot;
        return c[1] + t * (2.0 * c[2] + 3.0 * t * c[3]);
    }

    Real RisingSpline::curvatureAt(Real x) const {
        const auto [knot, c] = pieceAt(x);
        return 2.0 * c[2] + 6.0 * (x - knot) * c[3];
    }

    Real RisingSpline::inverseAt(Real value) const {
        const Size next = countUpTo(values_, value);
        const auto [knot, c] = pieceBefore(next);
        if (next == 0 || next == knots_.size())
            return knot + (value - c[0]) / c[1];
        const Real width = knots_[next] - knot;
        Real t = width * (value - c[0]) / (values_[next] - c[0]);
        for (int steps = 0; steps < mostNewtonSteps; ++steps) {
            const Real change = (c[0] - value + t * (c[1] + t * (c[2] + t * c[3]))) /
                                (c[1] + t * (2.0 * c[2] + 3.0 * t * c[3]));
            t = std::clamp(t - change, 0.0, width);
            if (std::fabs(change) < lastNewtonStep * width)
                break;
        }
        return knot + t;
    }

}
