/*! \file
    \brief polynomials of uneven degrees on panels of uneven widths
*/

#ifndef qlmbinary_math_integration_panelaxis_hpp
#define qlmbinary_math_integration_panelaxis_hpp

#include <ql_mbinary/math/integration/quadrature.hpp>
#include <array>
#include <vector>

namespace QLMBinary::detail {

    //! Gauss-Legendre nodes, as few on each panel as a function of a given smoothness needs.
    class PanelAxis {
      public:
        //! The Lagrange polynomial of each of a panel's nodes, at up to panelSize points.
        using Basis = std::array<Panel, panelSize>;

        //! Nodes that interpolate a normal density to this accuracy over so many of its deviations.
        static Size nodesFor(Real deviations, Real accuracy);
        //! The deviations that panelSize nodes serve.
        static Real widestPanel(Real accuracy);

        explicit PanelAxis(Real start = 0.0) : edges{start} {}
        void addPanel(Real end, Size nodes);
        //! As many panels as a function that bends over \p scale needs.
        void addPanels(Real end, Real scale, Real accuracy);

        Size panels() const { return edges.size() - 1; }
        Size nodesOf(Size panel) const { return firstNodes[panel + 1] - firstNodes[panel]; }
        //! The nearest, for a point outside.
        Size panelOf(Real point) const;
        void basisAt(Size panel, const Panel& points, Size count, Basis& basis) const;

        std::vector<Real> edges, nodes, weights;
        std::vector<Size> firstNodes{0};
    };

}

#endif
