/*! \file
    \brief a program with each jump spread over a short ramp, so that it has pathwise derivatives
*/

#ifndef qlmbinary_methods_paths_payoffsmoothing_hpp
#define qlmbinary_methods_paths_payoffsmoothing_hpp

#include <ql_mbinary/methods/paths/steppedpayoff.hpp>

namespace QLMBinary::detail {

    class PayoffSmoothing {
      public:
        //! The program must be the payoff's, keep its registers, and outlive it.
        PayoffSmoothing(const Program& program, const SteppedPayoff& payoff);
        //! Of one that reads no extremes.
        explicit PayoffSmoothing(const Program& program)
        : program_(program), gaps_(program.instructions.size()) {}

        static constexpr Size pilotBlocks = 8; //!< 512 paths give a deviation to 3%

        //! Learns how widely each comparison scatters, from the registers after a block of paths.
        void observe(const Real* registers);
        //! Each ramp is a normal distribution function, whose deviation is a share of that scatter.
        /*! Its width, and any offset, are in proportion to the scale. */
        Program smoothed(Real scale) const;
        //! Whether an extreme from today is an amount, or meets a level that is near the spot.
        bool turnsNearSpot() const;

      private:
        //! Between the two sides of a comparison.
        struct Gap {
            void add(Real left, Real right);
            //! Zero if rounding alone moves it.
            Real deviation() const;

            Real count = 0.0, sum = 0.0, squares = 0.0;
            //! A value at which its law ends or has an atom, and which a ramp must keep clear of.
            Real edge = infinity;
            bool hasTies = false;
        };

        void findEdges(const SteppedPayoff& payoff);
        static void addRamp(const Instruction& jump, const Gap& gap, Real share, Real scale,
                            Program& to);

        const Program& program_;
        std::vector<Gap> gaps_; //!< by instruction
        bool paysOnExtreme_ = false;
    };

}

#endif
