/*! \file
    \brief Gauss-Legendre and adaptive Gauss-Kronrod rules that evaluate a panel at a time
*/

#ifndef qlmbinary_math_integration_quadrature_hpp
#define qlmbinary_math_integration_quadrature_hpp

#include <ql_mbinary/math/normal/univariate.hpp>
#include <ql_mbinary/math/tolerance.hpp>
#include <boost/container/small_vector.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

namespace QLMBinary::detail {

    constexpr Size panelSize = 16;
    using Panel = std::array<Real, panelSize>;

    //! Nodes and weights on [0, 1].
    struct PanelRule {
        Panel nodes, weights;
        Panel embeddedWeights; //!< of the lower-order rule, if there is one
    };

    //! Sixteen points.
    const PanelRule& gaussLegendre();
    struct ShortRule {
        std::vector<Real> nodes, weights;
    };

    //! From one point to sixteen, in increasing order.
    const ShortRule& gaussLegendre(Size points);

    //! Fifteen points with seven embedded, and one idle point to fill the vectors.
    const PanelRule& gaussKronrod();

    //! Integral over the given ascending points, split until the error is small enough.
    /*! The integrand maps a panel of abscissas to a panel of values. The error aimed at is
        \p accuracy times the sum of \p scale and the integral of the absolute value.
    */
    template <class Integrand, class Points>
    Estimate integrate(const Integrand& integrand, const Points& points, Real accuracy,
                       Real scale) {
        struct Piece {
            Real from, to, value, size, error;
        };
        const PanelRule& rule = gaussKronrod();
        const auto measure = [&](Real from, Real to) {
            Panel x;
            for (Size i = 0; i < panelSize; ++i)
                x[i] = from + (to - from) * rule.nodes[i];
            const Panel y = integrand(x);
            Real fine = 0.0, coarse = 0.0, size = 0.0, spread = 0.0;
            for (Size i = 0; i < panelSize; ++i) {
                fine += rule.weights[i] * y[i];
                coarse += rule.embeddedWeights[i] * y[i];
                size += rule.weights[i] * std::fabs(y[i]);
            }
            for (Size i = 0; i < panelSize; ++i)
                spread += rule.weights[i] * std::fabs(y[i] - fine);
            // The usual model of how much better the Kronrod rule is than its embedded one.
            constexpr Real quadpackFactor = 200.0;
            const Real ratio =
                spread > 0.0 ? std::min(1.0, quadpackFactor * std::fabs(fine - coarse) / spread)
                             : 0.0;
            const Real width = to - from;
            return Piece{from, to, width * fine, width * size,
                         width * spread * ratio * std::sqrt(ratio)};
        };

        boost::container::small_vector<Piece, 16> pieces;
        for (Size i = 1; i < points.size(); ++i)
            if (points[i] > points[i - 1])
                pieces.push_back(measure(points[i - 1], points[i]));
        // Enough to close in on a singular point to rounding.
        constexpr Size mostBisections = 60;
        const Size mostPieces = pieces.size() + mostBisections;
        for (;;) {
            Estimate sum;
            Real size = scale;
            Piece* worst = nullptr;
            for (Piece& piece : pieces) {
                sum.value += piece.value;
                sum.error += piece.error;
                size += piece.size;
                if (worst == nullptr || piece.error > worst->error)
                    worst = &piece;
            }
            if (worst == nullptr || sum.error <= accuracy * size || pieces.size() >= mostPieces)
                return {sum.value, sum.error + 8.0 * epsilon * size};
            const Real middle = 0.5 * (worst->from + worst->to), end = worst->to;
            *worst = measure(worst->from, middle);
            pieces.push_back(measure(middle, end));
        }
    }

}

#endif
