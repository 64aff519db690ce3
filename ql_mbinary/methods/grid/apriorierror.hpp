/*! \file
    \brief the error that a resolution of the grid is expected to leave
*/

#ifndef qlmbinary_methods_grid_apriorierror_hpp
#define qlmbinary_methods_grid_apriorierror_hpp

#include <ql_mbinary/methods/grid/layout.hpp>
#include <ql_mbinary/graph/growth.hpp>

namespace QLMBinary::detail {

    //! A resolution is named by its nominal error, which is right but for a factor.
    /*! Sweeps at coarser resolutions measure that factor. See docs/methods/grid-sweep.md. */
    class AprioriError {
      public:
        //! The error of the points goes as this power of their spacing.
        static constexpr Real pointOrder = 3.0;

        enum class Steps { Exact, Mapped };

        AprioriError(const Stages& stages, const GaussianWalk& walk, const Growth& growth,
                     Steps steps);

        //! At which the modes, the points and the windows each leave that much.
        Resolution resolutionFor(Real nominal) const;
        //! The share of its error that a finer resolution keeps, if that is all from the corners.
        Real slowestFall(Real coarse, Real fine) const;
        //! The same for the error of the points.
        Real fallOfPoints(Real coarse, Real fine) const;
        //! On shifted points, if the error of the points needs a measurement of its own.
        Size shiftedSweeps() const { return shiftedSweeps_; }
        Real roundingAt(Real nominal, Size functions) const;

        //! The range of nominal errors that are of use.
        Real coarsest() const;
        Real finest() const;

      private:
        Real payoffSizeWithin(Real range) const;
        Real rangeFor(Real nominal) const;
        //! \name Over the size of the payoff
        //@{
        Real modeError(Size axis, Real cutoff) const;
        Real pointError(Size axis, Real cutoff) const;
        //@}

        Growth growth_;
        Steps steps_;
        Size axes_;
        bool isBounded_;
        //! By axis: the error from corners at a ripple of one, and the cutoff that a face sees over
        //! that of the corners.
        ByAxis cornerErrors_{}, faceGains_{};
        Real boundaryError_ = 0.0; //!< of the points at a cutoff of one; zero if none are needed
        Size shiftedSweeps_ = 0;
        bool refinesEarly_ = false;
    };

}

#endif
