/*! \file
    \brief one sweep of the backward equation, and of its adjoint
*/

#ifndef qlmbinary_methods_pde_solver_hpp
#define qlmbinary_methods_pde_solver_hpp

#include <ql_mbinary/methods/pde/mesh.hpp>
#include <ql_mbinary/methods/refinement/extrapolation.hpp>

namespace QLMBinary::detail {

    //! Solves one problem on any level of its mesh and time grid.
    class PdeSolver {
      public:
        //! The discounts are the chain's own, and the adjoint has their shape. \p power is the
        //! largest of the price in any payment. The arguments must outlive it.
        PdeSolver(const Chain& chain, const std::vector<Moment>& moments, const Request& request,
                  const GaussianWalk& discounts, Real power);

        Figure solve(Size level, Request::Greeks greeks) const;
        //! The switches of every choice.
        std::vector<Decision> decisions(Size level) const;

        //! With no derivatives. Infinite if the level does not fit in memory.
        Real workOn(Size level) const;
        Real bytesOn(Size level) const;
        const PdeProblem& problem() const { return problem_; }
        const GaussianWalk& discounts() const { return discounts_; }

      private:
        template <class Sweep>
        Figure solveBy(Size level, Request::Greeks greeks) const;

        const Request& request_;
        const GaussianWalk& discounts_;
        PdeProblem problem_;
        Mesh mesh_;
    };

}

#endif
