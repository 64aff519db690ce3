/*! \file
    \brief a graph's discounted payoff on a block of paths
*/

#ifndef qlmbinary_methods_paths_pathevaluator_hpp
#define qlmbinary_methods_paths_pathevaluator_hpp

#include <ql_mbinary/math/kernels/elementary.hpp>
#include <ql_mbinary/methods/paths/assembler.hpp>
#include <ql_mbinary/models/gaussianwalk.hpp>
#include <algorithm>

namespace QLMBinary::detail {

    //! 200 MB for each thread, with their derivatives.
    constexpr Size mostKeptRegisters = 200000;

    //! Holds a program's registers. Its inputs are the rows of the paths, and then the discounts.
    class PathEvaluator {
      public:
        //! The program must outlive it.
        PathEvaluator(const Program& program, const GaussianWalk& walk)
        : program_(program), registers_(program.registers * blockSize, 0.0) {
            for (Size p = 0, first = program.inputs - walk.payments(); p < walk.payments(); ++p)
                std::fill_n(&registers_[(first + p) * blockSize], blockSize, walk.discount(p));
        }

        Real* paths() { return registers_.data(); }

        //! Valid until the next call.
        const Real* payoffs() {
            execute(program_.instructions, registers_.data());
            return &registers_[program_.results[0] * blockSize];
        }

        //! One of a program's several, after payoffs().
        const Real* result(Size i) const { return &registers_[program_.results[i] * blockSize]; }
        //! The weighted derivatives of the last payoffs in each input; the registers must be kept.
        Real* derivatives(const Real* weights) {
            derivatives_.assign(registers_.size(), 0.0);
            std::copy_n(weights, blockSize, &derivatives_[program_.results[0] * blockSize]);
            executeBackward(program_.instructions, registers_.data(), derivatives_.data());
            return derivatives_.data();
        }

      private:
        const Program& program_;
        AlignedReals registers_, derivatives_;
    };

}

#endif
