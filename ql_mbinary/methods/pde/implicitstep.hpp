/*! \file
    \brief an implicit step of a diffusion on spectral elements
*/

#ifndef qlmbinary_methods_pde_implicitstep_hpp
#define qlmbinary_methods_pde_implicitstep_hpp

#include <ql_mbinary/math/integration/elements.hpp>
#include <utility>

namespace QLMBinary::detail {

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
