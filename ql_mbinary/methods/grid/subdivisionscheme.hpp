/*! \file
    \brief sweeps on ever shorter time steps, and Richardson's extrapolation of their bias
*/

#ifndef qlmbinary_methods_grid_subdivisionscheme_hpp
#define qlmbinary_methods_grid_subdivisionscheme_hpp

#include <ql_mbinary/methods/grid/discretisation.hpp>
#include <ql_mbinary/methods/refinement/driver.hpp>
#include <optional>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    //! A level sweeps every date, with each period in densityOf(level) pieces.
    class SubdivisionScheme final : public Scheme {
      public:
        static constexpr Size mostLevels = 12;
        //! The resolution takes this share of the error, and more pieces add up more of it.
        static constexpr Real resolutionShare = 0.75, resolutionGrowth = 1.15;

        //! The powers of the number of pieces as which a sweep's memory and work grow, and as which
        //! the error falls.
        struct Powers {
            Real bytes, work, error;
        };
        static Powers powersOn(const Discretisation& grid);

        //! Level 0 is the sweep that settled the resolution. The grid must outlive it.
        SubdivisionScheme(Discretisation& grid, Real nominal, Measured settled,
                          Request::Greeks greeks)
        : grid_(grid), nominal_(nominal), settled_(std::move(settled)), greeks_(greeks) {}

        Size coarserLevels() const override;
        Real order() const override;
        Real prepare(Size level, Real wanted) override;
        void run(Size level) override;
        Measured estimate() const override;
        Real errorFloor(const Measured& estimate) const override;
        Real headroom() const override;
        std::optional<Real> reachableError() const override;

        //! The first that has an estimate.
        Size firstLevel() const { return networkOf(0).isExact() ? 0 : 1; }
        //! Runs the levels that the estimate on one reads; without Greeks, only its value.
        Measured replay(Size level);
        Effort effortOf(Size level) const;

      private:
        const Network& networkOf(Size level) const;
        Figure correctionOf(Size back, Real order) const;
        Figure correctionOf(Size back) const { return correctionOf(back, grid_.stepBias().order); }
        Figure limitOf(Size back) const;
        Measured extrapolated() const;
        Figure errorBesideRuin() const;
        Figure errorBesideKink() const;

        Discretisation& grid_;
        Real nominal_;
        Measured settled_;
        Request::Greeks greeks_;
        std::vector<Figure> figures_; //!< of the levels up to the last
        Size last_ = 0;
        Real preparedBytes_ = 0.0;
    };

}

#endif
