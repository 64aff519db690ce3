/*! \file
    \brief solutions on rising levels, whose differences measure their error
*/

#ifndef qlmbinary_methods_pde_levels_hpp
#define qlmbinary_methods_pde_levels_hpp

#include <ql_mbinary/methods/pde/solver.hpp>
#include <ql_mbinary/methods/refinement/driver.hpp>
#include <vector>

namespace QLMBinary::detail {

    //! What the PDE aims at by default, over the size of the terms.
    constexpr Real defaultPdeAim = 2e-9;

    class PdeLevels final : public Scheme {
      public:
        //! \p scale is the size of the terms. The solver and the request must outlive it.
        PdeLevels(const PdeSolver& solver, const Request& request, Real scale);

        //! The level that is expected to meet the goal on a guess of the value, within its budget.
        Size firstLevelFor(const Goal& goal, Real guess) const;
        //! Of a level and those that measure its error.
        Real workUpTo(Size level) const;
        Refined refineFrom(Size firstLevel, const Goal& goal);

        Size coarserLevels() const override;
        Real order() const override;
        Real prepare(Size level, Real wanted) override;
        void run(Size level) override;
        Measured estimate() const override;
        Real headroom() const override { return mostBytes / solver_.bytesOn(level_ + 1); }

      private:
        Size levelsCompared() const { return isErratic_ ? 3 : 2; }
        Real usualErrorOn(Size level) const;
        //! What is left if the last levels creep one way; otherwise zero.
        Real geometricTail() const;

        const PdeSolver& solver_;
        const Request& request_;
        Real scale_;
        bool growsInLumps_, isErratic_;
        bool mayStopEarly_; //!< a spline is erratic only at small errors
        Size firstLevel_ = 0, level_ = 0;
        std::vector<Figure> figures_;
        std::vector<Real> errors_; //!< of each level from the first
    };

}

#endif
