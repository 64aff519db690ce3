/*! \file
    \brief box probabilities when one common factor explains every correlation
*/

#ifndef qlmbinary_math_normal_onefactor_hpp
#define qlmbinary_math_normal_onefactor_hpp

#include <ql_mbinary/math/normal/box.hpp>
#include <ql_mbinary/math/tolerance.hpp>
#include <optional>

namespace QLMBinary::detail {

    //! One integral over the factor, to a relative error near 1e-12 however small the value.
    /*! The box must be a single block of two variables or more. Empty if no factor fits. */
    std::optional<Estimate> oneFactorProbability(const Box& box);

}

#endif
