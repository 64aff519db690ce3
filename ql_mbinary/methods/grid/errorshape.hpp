/*! \file
    \brief how the error of a grid sweep falls with its resolution
*/

#ifndef qlmbinary_methods_grid_errorshape_hpp
#define qlmbinary_methods_grid_errorshape_hpp

#include <ql_mbinary/methods/grid/layout.hpp>
#include <ql_mbinary/graph/growth.hpp>

namespace QLMBinary::detail {

    //! A level is the error that a resolution is expected to leave; the sweeps measure the factor.
    class ErrorShape {
      public:
        ErrorShape(const Stages& stages, const GaussianWalk& walk, const Growth& growth);

        //! At which the modes and the windows each leave that much.
        Resolution resolutionAt(Real level) const;
        //! The share of its error that a finer level keeps, if that is all from the corners.
        Real slowestFall(Real coarse, Real fine) const;
        //! The same for the error of the points.
        Real fallOfPoints(Real coarse, Real fine) const;
        //! Whether the error of the points needs a measurement of its own.
        bool pointsMayAlias() const { return pointsMayAlias_; }
        Real roundingAt(Real level, Size functions) const;

        //! Above it, second derivatives would be poor; a choice on four assets must put up with
        //! that.
        Real coarsest() const;
        //! Below it, rounding gains more than truncation loses.
        Real finest() const;

      private:
        Real sizeWithin(Real range) const;
        Real rangeAt(Real level) const;

        Growth growth_;
        Size axes_;
        ByAxis narrowing_{}; //!< each asset's deviation over what is left of it given the others
        bool isBounded_ = true, pointsMayAlias_ = false;
        Real boundaries_ = 0.0; //!< the error of points at a cutoff of one; zero if none are needed
    };

}

#endif
