/*! \file
    \brief polynomials through the nodes of a quadrature rule
*/

#ifndef qlmbinary_math_integration_lagrange_hpp
#define qlmbinary_math_integration_lagrange_hpp

#include <ql_mbinary/support/numbers.hpp>
#include <array>

namespace QLMBinary::detail {

    //! The polynomials on [0, 1] that are one at a node and zero at the others.
    template <Size N>
    class Lagrange {
      public:
        using Values = std::array<Real, N>;

        explicit Lagrange(const Values& points) : nodes(points) {
            for (Size j = 0; j < N; ++j) {
                scales_[j] = 1.0;
                for (Size k = 0; k < N; ++k)
                    scales_[j] /= k == j ? 1.0 : nodes[j] - nodes[k];
            }
            for (Size i = 0; i < N; ++i)
                for (Size j = 0; j < N; ++j)
                    if (j != i) {
                        slopes[i][j] = scales_[j] / scales_[i] / (nodes[i] - nodes[j]);
                        slopes[i][i] -= slopes[i][j];
                    }
        }

        Values at(Real x) const {
            Values result;
            Real before = 1.0, after = 1.0;
            for (Size j = 0; j < N; ++j) {
                result[j] = before * scales_[j];
                before *= x - nodes[j];
            }
            for (Size j = N; j-- > 0;) {
                result[j] *= after;
                after *= x - nodes[j];
            }
            return result;
        }

        //! Of the polynomial through some values.
        Real valueAt(Real x, const Real* values) const { return dot(at(x), values); }
        Values slopesOf(const Real* values) const {
            Values result;
            for (Size i = 0; i < N; ++i)
                result[i] = dot(slopes[i], values);
            return result;
        }

        static Real dot(const Values& weights, const Real* values) {
            Real sum = 0.0;
            for (Size j = 0; j < N; ++j)
                sum += weights[j] * values[j];
            return sum;
        }

        Values nodes;
        std::array<Values, N> slopes{}; //!< by node, of each polynomial

      private:
        Values scales_;
    };

    template <Size N>
    struct NodalRule : Lagrange<N> {
        using Values = typename Lagrange<N>::Values;
        NodalRule(const Values& points, const Values& masses)
        : Lagrange<N>(points), weights(masses) {}

        //! The mean of each polynomial between two points, which may be the same.
        Values meansOver(Real from, Real to) const {
            Values result{};
            for (Size i = 0; i < N; ++i) {
                const Values here = this->at(from + (to - from) * this->nodes[i]);
                for (Size j = 0; j < N; ++j)
                    result[j] += weights[i] * here[j];
            }
            return result;
        }

        Values weights;
    };

    //! On six or nine nodes.
    template <Size N>
    const NodalRule<N>& gaussRule();

    //! Nine nodes, of which two are the ends.
    const NodalRule<9>& lobattoRule();

    //! What the polynomial through values at Gauss's nodes seems to miss, by its last coefficients.
    template <Size N>
    Real residualOf(const Real* values, Size stride);

}

#endif
