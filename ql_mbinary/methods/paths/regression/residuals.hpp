/*! \file
    \brief a policy's value beyond its fitted one, under a model that takes time steps
*/

#ifndef qlmbinary_methods_paths_regression_residuals_hpp
#define qlmbinary_methods_paths_regression_residuals_hpp

#include <ql_mbinary/methods/paths/regression/regression.hpp>

namespace QLMBinary::detail {

    //! From the misses of the fitted values along nested paths, which scatter far less than the
    //! payoff does.
    /*! On two levels of time steps, whose bias is part of the error.  */
    Estimate residualOf(const ChoiceTree& tree, const Policy& policy, const Task& task,
                        const Goal& goal);

}

#endif
