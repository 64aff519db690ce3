/*! \file
    \brief spectral elements on the logarithm of a price
*/

#ifndef qlmbinary_math_integration_elements_hpp
#define qlmbinary_math_integration_elements_hpp

#include <ql_mbinary/math/integration/lagrange.hpp>
#include <ql_mbinary/math/kernels/condensation.hpp>
#include <vector>

namespace QLMBinary::detail {

    //! Polynomials of degree eight on Lobatto's nodes; neighbours share an end.
    struct Elements {
        static constexpr Size points = CondensedElement::points, degree = points - 1;
        using Values = std::array<Real, points>;

        explicit Elements(std::vector<Real> ends);

        Size count() const { return edges.size() - 1; }
        Size size() const { return nodes.size(); }
        Real width(Size e) const { return edges[e + 1] - edges[e]; }
        //! The nearest one.
        Size elementOf(Real x) const;
        //! The edge that is nearest.
        Size edgeOf(Real x) const;
        //! The weights that read a value and its first two derivatives at a point.
        struct Stencil {
            Size first;
            std::array<Values, 3> weights;
        };
        //! On an edge, each side has half a say.
        SmallVector<Stencil, 2> stencilsAt(Real x) const;
        //! Those three. On an edge, the second derivative is that of the equation, where a kink
        //! counts.
        std::array<Real, 3> readAt(Real x, const Real* values) const;
        //! At a shared end, the mean of both sides by their masses.
        void slopesOf(const Real* values, Real* slopes) const;

        bool isInnerEdge(Real x) const {
            return x > edges.front() && x < edges.back() && edges[edgeOf(x)] == x;
        }
        //! On an element of unit width: the weak second derivative, negated, and the first. Each
        //! row is over its node's weight.
        static const std::array<CondensedElement::Square, 2>& derivatives();

        std::vector<Real> edges, nodes, masses;
    };

}

#endif
