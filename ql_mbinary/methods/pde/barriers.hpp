/*! \file
    \brief the barriers that each state is monitored against, on the way to a stop
*/

#ifndef qlmbinary_methods_pde_barriers_hpp
#define qlmbinary_methods_pde_barriers_hpp

#include <ql_mbinary/math/integration/elements.hpp>
#include <ql_mbinary/methods/pde/problem.hpp>

namespace QLMBinary::detail {

    //! What a state is worth once its path has reached a barrier.
    struct StateBarriers {
        Real valueAt(Real shareLeft) const { return amount * std::expm1(shareLeft * interest); }
        Real slopeInInterest(Real shareLeft) const {
            return shareLeft * (valueAt(shareLeft) + amount);
        }
        //! Adds the derivatives of so much of valueAt().
        void addSlopes(Real shareLeft, Real mass, const GaussianWalk& discounts,
                       Gradient& adjoint) const;

        Size first, last;  //!< edges
        Size below, above; //!< the nodes before the one, and from the other, are outside
        Real amount = 0.0, interest = 0.0;
        const Passage* passage = nullptr;
    };

    //! By state.
    std::vector<StateBarriers> barriersAt(const PdeProblem& problem, const Stop& stop,
                                          const Elements& elements, const GaussianWalk& discounts);
    //! Of the monitoring that leads to a stop.
    Real shareLeftAt(const PdeProblem& problem, const Stop& stop, Position p);

}

#endif
