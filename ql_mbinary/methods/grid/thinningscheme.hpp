/*! \file
    \brief sweeps on ever more of a barrier's dates, and the extrapolation of their bias
*/

#ifndef qlmbinary_methods_grid_thinningscheme_hpp
#define qlmbinary_methods_grid_thinningscheme_hpp

#include <ql_mbinary/methods/grid/discretisation.hpp>
#include <ql_mbinary/methods/refinement/driver.hpp>
#include <map>
#include <optional>

namespace QLMBinary::detail {

    //! A level thins the monitorings to densityOf(level). See docs/methods/thinning.md.
    class ThinningScheme final : public Scheme {
      public:
        static constexpr Size firstLevel = Extrapolation::fewestLevels - 1, mostLevels = 24;
        //! The resolution is settled on this level, and takes this share of the error.
        static constexpr Size settlingLevel = 2;
        static constexpr Real resolutionShare = 0.3;
        //! More dates add up more of the resolution's error, and extrapolation magnifies it.
        static constexpr Real resolutionGrowth = 2.0;
        //! The error falls as this power of the density.
        static constexpr Real errorPower = 1.5;

        //! The grid must outlive it.
        ThinningScheme(Discretisation& grid, Real nominal, Measured settled,
                       Request::Greeks greeks);

        //! Sets what all the grid's sweeps may spend, and what every date would take instead.
        void weighAgainst(const GridCost& everyDate, Real budget);

        Size coarserLevels() const override { return Extrapolation::fewestLevels; }
        Real order() const override;
        Real prepare(Size level, Real wanted) override;
        void run(Size level) override;
        Measured estimate() const override;
        Real errorFloor(const Measured& estimate) const override;
        std::optional<Real> reachableError() const override { return reachable_; }

        //! Whether sweeping every date is affordable, and cheaper than the levels still needed.
        bool shouldSweepEveryDate(Real wanted);
        //! Runs the levels that the estimate on one reads.
        void replay(Size level);
        Effort effortOf(Size level) const { return grid_.effortOf(nominal_, densityOf(level)); }

      private:
        //! Of the levels to come, for as long as they are needed and can be paid for.
        struct Outlook {
            Real reachable;
            //! The first that is not worth running, since every date would cost less by then.
            std::optional<Size> overtakenAt{};
        };

        //! How fast the error is taken to fall: as it usually does, or no faster than so far.
        enum class Fall { Usual, Observed };

        Real leastBias() const;
        Real unknownShare() const;
        bool keepsEveryDate(Size level) const;
        Real keptBy(Size level, Fall fall) const;
        const GridCost& roughCostOf(Size level);
        Outlook outlookFor(Real wanted, Fall fall, const GridCost& next);
        bool isTimeForEveryDate(const Outlook& outlook, Real wanted) const;

        Discretisation& grid_;
        Real nominal_;
        Measured settled_;
        Request::Greeks greeks_;

        Extrapolation levels_;
        Size last_ = 0;
        std::map<Size, Real> excesses_; //!< by level, its error above the floor
        std::map<Size, GridCost> roughCosts_;
        GridCost everyDate_;
        Real budget_ = infinity, reachable_ = infinity;
    };

}

#endif
