/*! \file
    \brief spectral elements on the logarithm of a price, and an implicit step on them
*/

#ifndef qlmbinary_methods_pde_elements_hpp
#define qlmbinary_methods_pde_elements_hpp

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
        //! At a shared end, the mean of both sides by their masses.
        void slopesOf(const Real* values, Real* slopes) const;

        //! The second derivative at an inner edge, as the equation has it: a kink there counts.
        Real curvatureAt(Size edge, const Real* values) const;

        std::vector<Real> edges, nodes, masses;
    };

    //! Solves u - diffusion (u'' - u') - drift u' = f, whose coefficients are given at the nodes.
    /*! Each element's inner nodes are eliminated, which leaves three diagonals on the edges. */
    class ImplicitStep {
      public:
        explicit ImplicitStep(const Elements& elements);

        void factor(const Real* diffusion, const Real* drift);
        //! In place, between two edges. On them and beyond, u is f.
        void solve(Size first, Size last, Real* values);
        void solveTransposed(Size first, Size last, Real* values);

      private:
        using Block = CondensedElement;
        using Inner = Block::Inner;

        void pivot(Size first, Size last);

        const Elements& elements_;
        std::vector<Real> ofSecond_, ofFirst_, ofIdentity_; //!< as in ElementMatrices
        std::vector<Block> blocks_;
        std::vector<Real> pivots_; //!< inverted
        std::pair<Size, Size> pivoted_{0, 0};
    };

}

#endif
