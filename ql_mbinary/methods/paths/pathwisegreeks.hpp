/*! \file
    \brief the adjoint of stepped paths: pathwise derivatives of the smoothed payoff
*/

#ifndef qlmbinary_methods_paths_pathwisegreeks_hpp
#define qlmbinary_methods_paths_pathwisegreeks_hpp

#include <ql_mbinary/methods/paths/coupledpaths.hpp>

namespace QLMBinary::detail {

    //! What the steps must be made for, if gamma needs bumps of the spots; otherwise empty.
    /*! A bump may be many deviations of a short first step, whose maps would not reach it. */
    std::vector<Start> startsForGreeks(const CoupledPaths& paths, const Task& task);

    //! Adds the derivatives and their error gradients, from so many blocks of each copy of the
    //! points.
    /*! False if the scheme has no adjoint, or the payoff's registers would fill the memory. */
    bool addPathwiseGreeks(const CoupledPaths& paths, const Task& task, Size blocks,
                           Outcome& outcome);

}

#endif
