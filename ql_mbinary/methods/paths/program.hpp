/*! \file
    \brief straight-line arithmetic on a block of points, and its reverse derivative
*/

#ifndef qlmbinary_methods_paths_program_hpp
#define qlmbinary_methods_paths_program_hpp

#include <ql_mbinary/types.hpp>
#include <cstdint>
#include <vector>

namespace QLMBinary::detail {

    using Register = std::uint32_t;

    enum class Code : std::uint8_t {
        Constant, //!< p
        Input,    //!< row a of the inputs
        Affine,   //!< p a + q
        Exp,
        Log,
        Cdf,
        Power,     //!< a to the power p; odd if q is -1, and undefined for negative a if q is 0
        AddScaled, //!< a + p b
        Multiply,
        Max,
        Min,
        Exceeds //!< one if a is above b by more than the rounding of p + |b|; q is 1 at a seam
    };

    //! Registers are rows of blockSize numbers, and the inputs come first.
    struct Instruction {
        bool isJump() const { return code == Code::Exceeds && q == 0.0; }

        Code code;
        Register a = 0, b = 0;
        Real p = 0.0, q = 0.0;
        Register result = 0;
    };

    void execute(const std::vector<Instruction>& instructions, Real* registers);
    //! Carries derivatives back to the inputs; no register may have been used twice.
    void executeBackward(const std::vector<Instruction>& instructions, const Real* registers,
                         Real* derivatives);

}

#endif
