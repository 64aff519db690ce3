/*! \file
    \brief where a function that is known within an error meets a target
*/

#ifndef qlmbinary_math_noisyroot_hpp
#define qlmbinary_math_noisyroot_hpp

#include <ql_mbinary/math/tolerance.hpp>
#include <functional>

namespace QLMBinary::detail {

    //! The function must be on either side of the target at the two ends. Throws if it jumps
    //! across.
    Estimate solveWithin(const std::function<Estimate(Real)>& valueAt, Real target, Real lowest,
                         Real highest);

}

#endif
