/*! \file
    \brief sweeps at rising resolutions, whose differences show their error
*/

#ifndef qlmbinary_methods_grid_resolutionscheme_hpp
#define qlmbinary_methods_grid_resolutionscheme_hpp

#include <ql_mbinary/methods/grid/discretisation.hpp>
#include <ql_mbinary/methods/refinement/driver.hpp>
#include <optional>
#include <vector>

namespace QLMBinary::detail {

    //! Level 0 is three sweeps that are coarser than the first effort, and has no estimate.
    /*! Each further level is one sweep, at the nominal error that those before it call for. */
    class ResolutionScheme final : public Scheme {
      public:
        //! The error over the nominal one, as it is expected before any sweep.
        static constexpr Real usualFactor = 2.5;
        //! The work of the first two levels, over that of their finest sweep.
        static constexpr Real withCoarserSweeps = 1.6;

        //! The grid must outlive it.
        ResolutionScheme(Discretisation& grid, const Effort& first, Request::Greeks greeks,
                         Real budget = infinity)
        : grid_(grid), next_(first), effort_(first), greeks_(greeks), budget_(budget) {}

        Size coarserLevels() const override { return 0; }
        Real order() const override;
        Real prepare(Size level, Real wanted) override;
        void run(Size level) override;
        Measured estimate() const override;
        std::optional<Real> reachableError() const override { return reachable_; }

        //! Runs the first effort itself; without Greeks, not the sweeps that only measure its
        //! error.
        Measured replay();
        //! Of the finest sweep.
        const Effort& effort() const { return effort_; }

      private:
        struct Sweep {
            Real nominal;
            Figure figure;
        };

        Effort effortAt(Real nominal) const { return grid_.effortOf(nominal, effort_.density); }
        bool isMeasured() const;
        Real workOfCoarserSweeps();
        void runCoarserSweeps();
        Measured measure() const;
        Real expectedTruncation(const Measured& measured) const;
        Real nominalFor(Real wanted, Real truncation, Real rounding) const;
        std::optional<Real> affordableWork(const Effort& effort);

        Discretisation& grid_;
        Effort next_, effort_;
        Request::Greeks greeks_;
        Real budget_, nextWork_ = 0.0, reachable_ = infinity;
        std::vector<Sweep> sweeps_;
        //! What the last of the coarser sweeps changes by on shifted points, if they may alias.
        std::vector<Sweep> aliasing_;
        //! What its derivatives change by in the windows of its own nominal error.
        std::optional<Sweep> windows_;
    };

}

#endif
