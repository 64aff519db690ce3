/*! \file
    \brief where a value function bends, and how sharply
*/

#ifndef qlmbinary_methods_pde_features_hpp
#define qlmbinary_methods_pde_features_hpp

#include <ql_mbinary/methods/pde/problem.hpp>
#include <map>
#include <vector>

namespace QLMBinary::detail {

    //! What a mesh must resolve. A scale is a length in log-price, over the whole deviation.
    struct Features {
        //! The kink of a choice may lie anywhere within so many deviations of the forward.
        struct Band {
            Real reach, scale;
        };

        std::map<Real, Real> scales; //!< by log-price: strikes, barriers and the spot
        std::vector<Band> bands;
    };

    Features featuresOf(const PdeProblem& problem);

}

#endif
