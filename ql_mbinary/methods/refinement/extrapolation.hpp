/*! \file
    \brief values on ever finer grids, and the limit that they point to
*/

#ifndef qlmbinary_methods_refinement_extrapolation_hpp
#define qlmbinary_methods_refinement_extrapolation_hpp

#include <ql_mbinary/methods/method.hpp>
#include <array>
#include <vector>

namespace QLMBinary::detail {

    //! A value, with its adjoint unless that is empty.
    struct Figure {
        void add(const Figure& other, Real factor);
        Figure times(Real factor) const;
        //! The factor times the difference from another.
        Figure less(const Figure& other, Real factor) const;

        Real value = 0.0;
        Gradient adjoint;
    };

    //! A figure, and others whose size is that of its error.
    struct Measured {
        //! The largest of the error gradients' values, or the least error.
        Real error() const;
        void addTo(Outcome& outcome, const Method& method) const;

        Figure best;
        std::vector<Figure> errorGradients;
        Real leastError = 0.0;
        Real rounding = 0.0; //!< more error, which the error gradients do not show
    };

    //! The dates that stand for a continuum come so many to a period, one run after another.
    Size densityOf(Size run);
    //! The first run with at least that density.
    Size runOf(Size density);

    //! Removes the two leading terms of a bias, and takes the second for what is left.
    class Extrapolation {
      public:
        //! With fewer there is no estimate.
        static constexpr Size fewestRuns = 4;

        //! The bias is a combination of the two sizes; the first is the more important.
        void add(Figure figure, const std::array<Real, 2>& sizes);
        Size runs() const { return figures_.size(); }
        //! The error is at least a share of the first term, if that term's power is not exact.
        Measured limit(Real share) const;
        //! Of the last run.
        Real firstTerm() const { return withoutFirst(runs() - 1).value - figures_.back().value; }

      private:
        //! The first term, from this run and the one before the last.
        Real weightOf(Size run) const;
        Figure withoutFirst(Size run) const;
        Figure secondTerm(Size run) const;

        std::vector<Figure> figures_;
        std::vector<std::array<Real, 2>> sizes_;
    };

}

#endif
