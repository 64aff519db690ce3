/*! \file
    \brief the shape of a bucket
*/

#ifndef qlmbinary_market_snapshot_hat_hpp
#define qlmbinary_market_snapshot_hat_hpp

#include <ql_mbinary/support/numbers.hpp>
#include <algorithm>
#include <vector>

namespace QLMBinary::detail {

    //! One at its peak, falling linearly to zero at each neighbour. With none, it stays at one.
    struct Hat {
        Real at(Real x) const { return isOutside(x) ? 0.0 : 1.0 + slopeAt(x) * (x - peak); }
        Real slopeAt(Real x) const { return isOutside(x) ? 0.0 : x < peak ? rise() : fall(); }
        Real rise() const { return 1.0 / (peak - left); }
        Real fall() const { return 1.0 / (peak - right); }
        bool isOutside(Real x) const { return x <= left || x >= right; }

        Real left = -infinity, peak = 0.0, right = infinity;
    };

    //! One for each of some increasing pillars. They add up to one everywhere.
    inline std::vector<Hat> hatsOn(const std::vector<Real>& pillars) {
        std::vector<Hat> hats(pillars.size());
        for (Size i = 0; i < hats.size(); ++i)
            hats[i] = {i > 0 ? pillars[i - 1] : -infinity, pillars[i],
                       i + 1 < hats.size() ? pillars[i + 1] : infinity};
        return hats;
    }

}

#endif
