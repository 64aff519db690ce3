/*! \file
    \brief Owen's scrambling of one coordinate of a block of points
*/

#ifndef qlmbinary_math_kernels_scrambling_hpp
#define qlmbinary_math_kernels_scrambling_hpp

#include <ql_mbinary/types.hpp>
#include <cstdint>

namespace QLMBinary::detail {

    //! Scrambles digits[i] ^ shift into numbers in (0, 1).
    /*! Digits come least significant first, so that the carries of a multiplicative hash run from
        coarse to fine, as nested scrambling requires.
    */
    void scrambledUniforms(const std::uint32_t* digits, std::uint32_t shift, std::uint64_t seed,
                           Real* result);

    void scrambledUniforms(const std::uint32_t* digits, std::uint32_t shift, std::uint64_t seed,
                           float* result);

    //! The normal quantiles of the same, in single precision.
    void scrambledNormals(const std::uint32_t* digits, std::uint32_t shift, std::uint64_t seed,
                          Real* result);

}

#endif
