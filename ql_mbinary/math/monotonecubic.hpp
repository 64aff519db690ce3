/*! \file
    \brief a rising function, interpolated between evenly spaced points
*/

#ifndef qlmbinary_math_monotonecubic_hpp
#define qlmbinary_math_monotonecubic_hpp

#include <ql_mbinary/types.hpp>
#include <algorithm>
#include <array>
#include <cstdint>
#include <tuple>
#include <vector>

namespace QLMBinary::detail {

    //! Hermite cubics between the points, with Fritsch and Carlson's limits; straight beyond them.
    class MonotoneCubic {
      public:
        MonotoneCubic() = default;
        MonotoneCubic(Real first, Real spacing, const std::vector<Real>& values);

        Real at(Real z) const {
            const auto [c, t, beyond] = locate(z);
            return c[0] + t * (c[1] + t * (c[2] + t * c[3])) + beyond * c[1];
        }
        Real slopeAt(Real z) const {
            const auto [c, t, beyond] = locate(z);
            return (c[1] + t * (2.0 * c[2] + 3.0 * t * c[3])) * unit_;
        }
        Real inverseAt(Real value) const;
        Size size() const { return cubics_.size(); }
        Real point(Size i) const { return first_ + Real(i) / unit_; }
        Real spacing() const { return 1.0 / unit_; }
        //! Moves every point.
        void shift(Real by) { first_ += by; }

      private:
        //! A cubic, the share of the way across it, and how many spacings lie beyond the last.
        std::tuple<const Real*, Real, Real> locate(Real z) const {
            const Real position = (z - first_) * unit_,
                       inside = std::clamp(position, 0.0, Real(cubics_.size() - 1));
            const auto i = Size(std::int64_t(inside));
            return {cubics_[i].data(), inside - Real(i), position - inside};
        }

        Real first_ = 0.0, unit_ = 1.0;
        std::vector<std::array<Real, 4>> cubics_;
    };

}

#endif
