/*! \file
    \brief spectral elements on the logarithm of a price, and an implicit step on them
*/

#ifndef qlmbinary_methods_pde_elements_hpp
#define qlmbinary_methods_pde_elements_hpp

#include <ql_mbinary/math/integration/lagrange.hpp>
#include <vector>

namespace QLMBinary::detail {

    //! Polynomials of degree eight on Lobatto's nodes; neighbours share an end.
    struct Elements {
        static constexpr Size degree = 8, points = degree + 1;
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

        std::vector<Real> edges, nodes, masses;
    };

    //! Solves u - diffusion (u'' - u') - drift u' = f, whose coefficients are given at the nodes.
    /*! Each element's inner nodes are eliminated, which leaves three diagonals on the edges. */
    class ImplicitStep {
      public:
        explicit ImplicitStep(const Elements& elements)
        : elements_(elements), blocks_(elements.count()), pivots_(elements.edges.size()) {}

        void factor(const Real* diffusion, const Real* drift);
        //! In place, between two edges. On them and beyond, u is f.
        void solve(Size first, Size last, Real* values);
        void solveTransposed(Size first, Size last, Real* values);

      private:
        //! Over the inner nodes, with a zero to fill the vectors.
        using Inner = std::array<Real, Elements::degree>;

        struct Block {
            std::array<Inner, Elements::degree - 1> inverse; //!< by column
            std::array<Inner, 2> responses;                  //!< of the inner nodes to each end
            std::array<Inner, 2> shares; //!< of the inner loads, in each end's row
            std::array<std::array<Real, 2>, 2> ends;
        };

        void pivot(Size first, Size last);

        const Elements& elements_;
        std::vector<Block> blocks_;
        std::vector<Real> pivots_; //!< inverted
        std::pair<Size, Size> pivoted_{0, 0};
    };

}

#endif
