/*! \file
    \brief box probabilities with any covariance, singular or not
*/

#ifndef qlmbinary_math_normal_genz_hpp
#define qlmbinary_math_normal_genz_hpp

#include <ql_mbinary/math/integration/refinable.hpp>
#include <ql_mbinary/math/normal/box.hpp>
#include <cstdint>
#include <memory>

namespace QLMBinary::detail {

    //! Genz's (1992) separation of variables, tightest limits first, tilted where that helps.
    /*! Integrals with different seeds have independent errors. */
    std::unique_ptr<Refinable> genzIntegral(const Box& box, std::uint64_t seed);

}

#endif
