/*! \file
    \brief a program with each jump spread over a short ramp, so that it has pathwise derivatives
*/

#ifndef qlmbinary_methods_paths_payoffsmoothing_hpp
#define qlmbinary_methods_paths_payoffsmoothing_hpp

#include <ql_mbinary/methods/paths/assembler.hpp>

namespace QLMBinary::detail {

    class PayoffSmoothing {
      public:
        //! The program must keep its registers, and outlive it.
        explicit PayoffSmoothing(const Program& program)
        : program_(program), gaps_(program.instructions.size()) {}

        //! Learns how widely each comparison scatters, from the registers after a block of paths.
        void observe(const Real* registers);
        //! Each ramp is a normal distribution function, whose deviation is a share of that scatter.
        Program smoothed(Real share) const;

      private:
        //! Between the two sides of a comparison.
        struct Gap {
            void add(Real left, Real right);
            //! Zero if rounding alone moves it.
            Real deviation() const;

            Real count = 0.0, sum = 0.0, squares = 0.0;
            bool hasTies = false;
        };

        static void addRamp(const Instruction& jump, Real width, bool hasTies, Program& to);

        const Program& program_;
        std::vector<Gap> gaps_; //!< by instruction
    };

}

#endif
