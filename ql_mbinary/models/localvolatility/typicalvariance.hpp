/*! \file
    \brief a local variance that can size a table or a sweep
*/

#ifndef qlmbinary_models_localvolatility_typicalvariance_hpp
#define qlmbinary_models_localvolatility_typicalvariance_hpp

#include <ql_mbinary/support/numbers.hpp>
#include <algorithm>
#include <array>

namespace QLMBinary::detail {

    //! The variance at a log-price, unless it is in a spike: then the median of those about it.
    /*! A path crosses a spike at once, so its height says nothing of how far paths spread.
        varianceAt(offset) is negative where there is none.
    */
    template <class Variance>
    Real typicalVariance(Real middle, Real deviation, const Variance& varianceAt) {
        // In deviations; uneven, so as to keep out of step with quoted strikes.
        constexpr std::array offsets{0.27, 0.61, 1.03, 1.49};
        // A skew, a step and a smile all leave the middle below so many times the median.
        constexpr Real spike = 2.0;
        std::array<Real, 2 * offsets.size() + 1> found{middle};
        for (Size i = 1; i < found.size(); ++i) {
            const Real own =
                varianceAt((i % 2 == 0 ? deviation : -deviation) * offsets[(i - 1) / 2]);
            found[i] = own > 0.0 ? own : middle;
        }
        std::nth_element(found.begin(), found.begin() + offsets.size(), found.end());
        return middle > spike * found[offsets.size()] ? found[offsets.size()] : middle;
    }

}

#endif
