/*! \file
    \brief a rising function through unevenly spaced points, and its inverse
*/

#ifndef qlmbinary_math_risingspline_hpp
#define qlmbinary_math_risingspline_hpp

#include <ql_mbinary/support/numbers.hpp>
#include <array>
#include <vector>

namespace QLMBinary::detail {

    //! A cubic spline with Fritsch and Carlson's limits on its slopes; straight beyond its knots.
    class RisingSpline {
      public:
        RisingSpline() = default;
        //! Both rise strictly, and have at least two entries.
        RisingSpline(std::vector<Real> knots, std::vector<Real> values);
        static RisingSpline line(Real knot, Real value, Real slope) {
            return {{knot, knot + 1.0}, {value, value + slope}};
        }

        Real at(Real x) const;
        Real slopeAt(Real x) const;
        Real curvatureAt(Real x) const;
        Real inverseAt(Real value) const;

        const std::vector<Real>& knots() const { return knots_; }
        const std::vector<Real>& values() const { return values_; }
        Size bytes() const { return 3 * sizeof(Real) * knots_.size(); }

      private:
        //! A cubic in the distance from its knot.
        struct Piece {
            Real knot;
            std::array<Real, 4> coefficients;
        };

        //! The one that leads up to a knot; before the first and after the last, a line.
        Piece pieceBefore(Size knot) const;
        Piece pieceAt(Real x) const;

        std::vector<Real> knots_, values_, slopes_;
    };

}

#endif
