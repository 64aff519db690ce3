/*! \file
    \brief every solution of an equation whose values have errors, within a range
*/

#ifndef qlmbinary_math_allroots_hpp
#define qlmbinary_math_allroots_hpp

#include <ql_mbinary/math/tolerance.hpp>
#include <functional>
#include <vector>

namespace QLMBinary::detail {

    //! What a scan of a function found.
    struct Roots {
        std::vector<Estimate> roots; //!< in order, each with its error
        Estimate least, most;        //!< of the values that were seen
    };

    //! Scans the rising points, looks between them where the values turn, and solves wherever they
    //! cross the target.
    Roots rootsOf(const std::function<Estimate(Real)>& valueAt, Real target,
                  const std::vector<Real>& points);

}

#endif
