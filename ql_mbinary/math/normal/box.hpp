/*! \file
    \brief a box in standard normal variables, and its exact simplifications
*/

#ifndef qlmbinary_math_normal_box_hpp
#define qlmbinary_math_normal_box_hpp

#include <ql_mbinary/math/normal/univariate.hpp>
#include <cmath>
#include <vector>

namespace QLMBinary::detail {

    //! Limits on variables of zero mean and unit variance.
    class Box {
      public:
        struct Limits {
            Real lower, upper;
        };

        //! Independent variables without limits.
        explicit Box(Size size = 0);

        Size size() const { return limits_.size(); }
        Limits& operator[](Size i) { return limits_[i]; }
        const Limits& operator[](Size i) const { return limits_[i]; }
        Real correlation(Size i, Size j) const { return correlation_[i * size() + j]; }
        //! Rounding beyond plus or minus one is clipped.
        void correlate(Size i, Size j, Real correlation);

        bool moveAsOne(Size i, Size j) const {
            return std::fabs(correlation(i, j)) >= 1.0 - 4.0 * epsilon;
        }

        Box subset(const SmallVector<Size>& variables) const;
        //! The other variables, given the value of one; those that it fixes are free or empty.
        /*! Sets \p touches if one of those lies on its limit, where neither answer is right. */
        Box given(Size variable, Real value, bool& touches) const;

        //! Drops free variables and merges perfectly correlated ones; false if the box is empty.
        /*! \p kept receives the former index of each remaining variable. */
        bool simplify(SmallVector<Size>* kept = nullptr);
        //! Groups of variables that are independent of one another.
        std::vector<SmallVector<Size>> blocks() const;

      private:
        SmallVector<Limits> limits_;
        SmallVector<Real, 36> correlation_;
    };

}

#endif
