/*! \file
    \brief where the time steps end, on each level
*/

#ifndef qlmbinary_methods_pde_timegrid_hpp
#define qlmbinary_methods_pde_timegrid_hpp

#include <ql_mbinary/methods/pde/problem.hpp>
#include <vector>

namespace QLMBinary::detail {

    //! Steps that are even in the asset's clock, between stops and within the volatility's panels.
    class PdeTimeGrid {
      public:
        //! Each level has shorter steps than the one before. The problem must outlive it.
        PdeTimeGrid(const PdeProblem& problem, Size level);

        //! The ends of the steps that lead to a stop, beginning with the stop before.
        std::vector<Position> stepsTo(Size stop) const;
        //! About how many they are, without laying them out or looking at the panels.
        Real countTo(Size stop) const;
        //! The fewest steps across a panel of a volatility that changes with time.
        Real stepsPerPanel() const { return stepsPerPanel_; }

      private:
        Real forSplitting(const Stop& stop, Position from, Position to) const;
        Real countBetween(const Stop& stop, Position from, Position to) const;
        //! Adds the inner ends of so many steps, from the last end to a position.
        void divide(std::vector<Position>& ends, Position to, Real steps) const;

        const PdeProblem& problem_;
        Size level_;
        Real stepsPerPanel_, deviation_;
    };

}

#endif
