/*! \file
    \brief the law of scattered masses after a normal move, on an even grid
*/

#ifndef qlmbinary_math_integration_normalmixture_hpp
#define qlmbinary_math_integration_normalmixture_hpp

#include <ql_mbinary/math/kernels/gridding.hpp>
#include <ql_mbinary/support/numbers.hpp>
#include <array>
#include <vector>

namespace QLMBinary::detail {

    //! The normal scores of points that have those masses below and above; infinite if one is none.
    std::vector<Real> normalScores(const std::vector<Real>& below, const std::vector<Real>& above);

    //! Even points that cover some centres and any normal move from them.
    class MoveGrid {
      public:
        //! A function's mean over a move from each centre, and two derivatives in the centre.
        struct Means {
            std::vector<Real> values, slopes, curvatures;
        };

        MoveGrid() = default;
        MoveGrid(Real lowest, Real highest, Real deviation, Size pointsPerDeviation);

        Size size() const { return size_; }
        Real spacing() const { return whole_.spacing; }
        Real point(Size i) const { return whole_.first + Real(i) * whole_.spacing; }
        //! The nearest centre that it covers.
        Real covered(Real centre) const { return std::clamp(centre, lowest_, highest_); }

        //! At each point, the normal score of the mixture of the moves from the centres.
        std::vector<Real> scoresAfter(const std::vector<Real>& centres,
                                      const std::vector<Real>& masses) const;
        //! The mass of that mixture at each point, after a share of the move's variance.
        std::vector<Real> massesAfter(const std::vector<Real>& centres,
                                      const std::vector<Real>& masses, Real share) const;
        //! Of a function that is given at the points.
        Means meansOf(const std::vector<Real>& values, const std::vector<Real>& centres,
                      Real share = 1.0) const;

      private:
        GridKernel kernelOf(Real share) const;

        GridKernel whole_{};
        Real lowest_ = 0.0, highest_ = 0.0;
        Size size_ = 0;
        std::vector<Real> tails_; //!< of half of the move, beyond each number of spacings
    };

}

#endif
