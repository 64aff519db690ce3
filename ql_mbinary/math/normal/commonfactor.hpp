/*! \file
    \brief the normal variable that explains most of a box's correlations
*/

#ifndef qlmbinary_math_normal_commonfactor_hpp
#define qlmbinary_math_normal_commonfactor_hpp

#include <ql_mbinary/math/normal/box.hpp>
#include <optional>

namespace QLMBinary::detail {

    //! The same box, and so the same probability, with the factor as a last variable.
    /*! Its limits are minus infinity and normalRange. Empty if it explains little. */
    std::optional<Box> withCommonFactor(const Box& box);

}

#endif
