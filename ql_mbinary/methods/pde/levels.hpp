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
    Real defaultPdeAim(const PdeProblem& problem);

    //! Runs the levels of one solver. What their differences say of the error depends on the
    //! equation.
    class SweepLevels : public Scheme {
      public:
        //! \p scale is the size of the terms. The solver and the request must outlive it.
        SweepLevels(const PdeSolver& solver, const Request& request, Real scale)
        : solver_(solver), request_(request), scale_(scale) {}
        static std::unique_ptr<SweepLevels> of(const PdeSolver& solver, const Request& request,
                                               Real scale);

        //! The level that is expected to meet the goal on a guess of the value, within its budget.
        virtual Size firstLevelFor(const Goal& goal, Real guess) const = 0;
        //! Of a level and those that measure its error.
        Real workUpTo(Size level) const;
        Refined refineFrom(Size firstLevel, const Goal& goal);

        Size coarserLevels() const final;
        Real prepare(Size level, Real wanted) final;
        void run(Size level) override;
        Real headroom() const final { return mostBytes / solver_.bytesOn(level_ + 1); }

      protected:
        virtual Size levelsCompared() const = 0;

        const PdeSolver& solver_;
        const Request& request_;
        Real scale_;
        Size firstLevel_ = 0, level_ = 0; //!< those before the first only measure its error
        std::vector<Figure> figures_;

      private:
        std::vector<Real> errors_; //!< of each level from the first
    };

}

#endif
