/*! \file
    \brief a law as masses at quadrature nodes, which normal moves and rising maps carry on
*/

#ifndef qlmbinary_math_integration_nodaldensity_hpp
#define qlmbinary_math_integration_nodaldensity_hpp

#include <ql_mbinary/support/numbers.hpp>
#include <vector>

namespace QLMBinary::detail {

    struct NodalDensity {
        //! Where the new nodes lie. Mass beyond the ends is lost.
        struct Support {
            Real from, to;
            //! They must integrate a normal density of this deviation, as well as the move's own.
            Real nextDeviation;
            SmallVector<Real> breaks; //!< at which what they integrate may jump or kink
            Real panelDeviations;     //!< the width of a panel of nodes, over the lesser deviation
        };

        //! The nodes then rise. A mass may be negative, as that of an image is.
        void move(Real deviation, Support support);
        Real mass() const;

        std::vector<Real> nodes{0.0}, masses{1.0};
    };

}

#endif
