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

        //! The largest of its value and its readings, without their signs.
        Real size() const;

        Real value = 0.0;
        Gradient adjoint;
        SpotReadings readings{};
    };

    //! A figure, and others whose size is that of its error.
    struct Measured {
        //! The largest of the error gradients' values, or the least error.
        Real error() const;
        //! That error for each value, and more for an outlier.
        SpotReadings errorsOfReadings() const;
        void addTo(Outcome& outcome, const Method& method) const;

        Figure best;
        std::vector<Figure> errorGradients;
        Real leastError = 0.0;
        Real rounding = 0.0; //!< more error, which the error gradients do not show
    };

    //! 1, 2, 3, 4, 6, 8, 12 and so on: the dates or steps to a period, on each level.
    Size densityOf(Size level);
    //! The first level with at least that density.
    Size levelOf(Size density);

    //! Richardson's limit is fine + weight * (fine - coarse), if the bias goes as these sizes.
    inline Real richardsonWeight(Real coarseSize, Real fineSize) {
        return fineSize / (coarseSize - fineSize);
    }

    //! What the fine figure lacks of the limit, if the bias goes as the step to that order.
    /*! The coarse step is \p ratio times the fine one. */
    Figure richardsonCorrection(const Figure& coarse, const Figure& fine, Real ratio, Real order);

    //! The weight of each level in the limit, if the bias is a polynomial in these sizes.
    std::vector<Real> rombergWeights(const std::vector<Real>& sizes);

    //! Richardson's extrapolation of a bias with two terms. The second measures what is left.
    class Extrapolation {
      public:
        //! With fewer there is no estimate.
        static constexpr Size fewestLevels = 4;

        //! The bias is a combination of the two sizes; the first is the more important.
        void add(Figure figure, const std::array<Real, 2>& sizes);
        Size levels() const { return figures_.size(); }
        //! The error is at least a share of the first term, if that term's power is not exact.
        Measured limit(Real share) const;
        //! Its size, on the last level.
        Real firstTerm() const {
            return withoutFirst(levels() - 1).less(figures_.back(), 1.0).size();
        }

      private:
        //! Of the first term, from this level and the one two before, which has half its density.
        Real weightOf(Size level) const;
        Figure withoutFirst(Size level) const;
        Figure secondTerm(Size level) const;

        std::vector<Figure> figures_;
        std::vector<std::array<Real, 2>> sizes_;
    };

}

#endif
