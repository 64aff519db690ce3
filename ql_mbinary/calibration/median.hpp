/*! \file
    \brief a middle value, which a few bad quotes do not move
*/

#ifndef qlmbinary_calibration_median_hpp
#define qlmbinary_calibration_median_hpp

#include <ql_mbinary/types.hpp>
#include <algorithm>
#include <vector>

namespace QLMBinary::detail {

    //! Of an even number, the upper of the middle two; zero if there is none.
    inline Real median(std::vector<Real> values) {
        const auto middle = values.begin() + std::ptrdiff_t(values.size() / 2);
        std::nth_element(values.begin(), middle, values.end());
        return values.empty() ? 0.0 : *middle;
    }

}

#endif
