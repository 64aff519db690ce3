/*! \file
    \brief Whittaker's smoother on uneven nodes
*/

#ifndef qlmbinary_math_whittakersmoother_hpp
#define qlmbinary_math_whittakersmoother_hpp

#include <ql_mbinary/types.hpp>
#include <array>
#include <vector>

namespace QLMBinary::detail {

    //! Gives the f that minimises the integral of weight (f - data)^2 + stiffness f'''^2 + tension
    //! f'^2.
    /*! So it is flat far from any weight. */
    class WhittakerSmoother {
      public:
        //! By rising node. Each weight includes the stretch that its node stands for.
        WhittakerSmoother(const std::vector<Real>& nodes, std::vector<Real> weights,
                          const std::vector<Real>& stiffnesses, const std::vector<Real>& tensions);

        std::vector<Real> smoothed(std::vector<Real> data) const;
        //! Its transpose.
        std::vector<Real> slopesInData(std::vector<Real> slopes) const;

      private:
        static constexpr Size band = 4;

        void addPenalty(const std::vector<Real>& nodes, Size first, Size order, Real weight);
        void solve(std::vector<Real>& x) const;

        std::vector<Real> weights_;
        std::vector<std::array<Real, band>> rows_; //!< of the factor, from the diagonal rightward
    };

}

#endif
