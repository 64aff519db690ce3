/*! \file
    \brief building a program without repeats or dead code
*/

#ifndef qlmbinary_methods_paths_assembler_hpp
#define qlmbinary_methods_paths_assembler_hpp

#include <ql_mbinary/methods/paths/program.hpp>
#include <optional>
#include <unordered_map>
#include <vector>

namespace QLMBinary::detail {

    struct Program {
        std::vector<Instruction> instructions;
        Size inputs = 0, registers = 0;
        std::vector<Register> results; //!< the first is the payoff
        bool hasJumps = false;
        Real workPerPoint = 0.0;
    };

    //! Each call returns the register of its result. Constants are folded.
    class Assembler {
      public:
        enum class Registers { Reused, Kept };

        explicit Assembler(Size inputs) : inputs_(inputs) {}
        Size size() const { return code_.size(); }

        Register constant(Real value) { return emit({Code::Constant, 0, 0, value}); }
        Register input(Size row) { return emit({Code::Input, Register(row)}); }
        Register affine(Real factor, Register a, Real offset);
        Register addScaled(Register a, Real factor, Register b);
        Register multiply(Register a, Register b);
        Register extreme(Code code, Register a, Register b);
        //! Ties are within the rounding of |b| + \p size.
        Register exceeds(Register a, Register b, Real size = 0.0);
        //! One if a is above b, to pick between two formulas that agree where a is b: so no jump.
        Register seam(Register a, Register b);
        Register exp(Register a);
        Register log(Register a);
        Register cdf(Register a);
        Register power(Register a, Real exponent);
        //! The k-th largest, from 1.
        Register rank(Size k, const std::vector<Register>& operands);

        std::optional<Real> valueOf(Register a) const;
        Program finish(const std::vector<Register>& results, Registers registers) const;

      private:
        struct Hash {
            Size operator()(const Instruction& op) const;
        };
        struct Same {
            bool operator()(const Instruction& x, const Instruction& y) const;
        };
        Register emit(const Instruction& op);

        Size inputs_;
        std::vector<Instruction> code_;
        std::unordered_map<Instruction, Register, Hash, Same> known_;
    };

}

#endif
