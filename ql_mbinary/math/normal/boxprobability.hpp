/*! \file
    \brief the choice of method for a box probability, and its derivatives
*/

#ifndef qlmbinary_math_normal_boxprobability_hpp
#define qlmbinary_math_normal_boxprobability_hpp

#include <ql_mbinary/math/integration/refinable.hpp>
#include <ql_mbinary/math/normal/box.hpp>
#include <cstdint>
#include <vector>

namespace QLMBinary::detail {

    //! What quadrature could integrate, times the blocks that are left to the general method.
    struct BoxProbability {
        Estimate known{1.0, 0.0};
        std::vector<Box> general;

        Combination::Factors startGeneral(std::uint64_t& seed) const;
    };

    struct BoxAccuracy {
        //! Absolute error aimed at in four and five dimensions; fewer always reach 1e-14.
        Real absolute = 1e-10;
        //! A block whose quadrature has a larger relative error goes to a method built for tails.
        Real relative = infinity;
        //! Whether the same holds near one, where that method integrates the complement.
        bool mayComplement = true;
    };

    BoxProbability splitProbability(Box box, const BoxAccuracy& accuracy);

    //! Derivatives of a box probability in the means of its variables.
    struct BoxDerivatives {
        explicit BoxDerivatives(const Box& box);
        SmallVector<Real> gradient;
        SmallVector<Real, 36> hessian; //!< row-major
        //! Two limits share a face, or three faces an edge, so the derivatives are one-sided.
        bool isAmbiguous = false;
    };

}

#endif
