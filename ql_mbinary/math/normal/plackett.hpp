/*! \file
    \brief box probabilities in up to five dimensions
*/

#ifndef qlmbinary_math_normal_plackett_hpp
#define qlmbinary_math_normal_plackett_hpp

#include <ql_mbinary/math/normal/box.hpp>
#include <ql_mbinary/math/tolerance.hpp>

namespace QLMBinary::detail {

    constexpr Size mostPlackettVariables = 5;

    //! Plackett's reduction, for a simplified box with any correlations, singular ones included.
    /*! The derivative in a correlation is a density times a probability of two dimensions fewer.
        Integrating it decouples one variable. The absolute error is near \p accuracy.
    */
    Estimate plackettProbability(const Box& box, Real accuracy);

}

#endif
