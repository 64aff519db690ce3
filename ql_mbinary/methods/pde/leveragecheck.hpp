/*! \file
    \brief whether a sweep under a leverage gives back the local volatility's European
*/

#ifndef qlmbinary_methods_pde_leveragecheck_hpp
#define qlmbinary_methods_pde_leveragecheck_hpp

#include <ql_mbinary/methods/pde/solver.hpp>

namespace QLMBinary::detail {

    //! Levels may agree by luck, and a miss that all their fits share does not show between them.
    /*! So a problem's last payoff is swept alone, with the stochastic variance and without. */
    class LeverageCheck {
      public:
        //! \p scale is the size of the terms. The solver and the request must outlive it.
        LeverageCheck(const PdeSolver& solver, const Request& request, Real scale);
        ~LeverageCheck();

        //! What the problem may miss by on a level, where it has that value. Levels must rise.
        /*! Zero with no leverage. */
        Real missOn(Size level, Real value);

      private:
        class European;

        const PdeSolver& solver_;
        const Request& request_;
        Real scale_;
        std::unique_ptr<European> european_;
    };

}

#endif
