/*! \file
    \brief constants and containers that every layer uses
*/

#ifndef qlmbinary_support_numbers_hpp
#define qlmbinary_support_numbers_hpp

#include <ql_mbinary/types.hpp>
#include <boost/container/small_vector.hpp>
#include <limits>
#include <algorithm>

namespace QLMBinary::detail {

    constexpr Real infinity = std::numeric_limits<Real>::infinity();
    constexpr Real epsilon = std::numeric_limits<Real>::epsilon();
    constexpr Real pi = 3.141592653589793238;

    inline Real square(Real x) {
        return x * x;
    }

    //! Sorts the values, and drops repeats.
    template <class Values>
    void keepDistinct(Values& values) {
        if (!std::is_sorted(values.begin(), values.end()))
            std::sort(values.begin(), values.end());
        values.erase(std::unique(values.begin(), values.end()), values.end());
    }

    //! Stays off the heap for the sizes that closed forms meet.
    template <class T, Size N = 6>
    using SmallVector = boost::container::small_vector<T, N>;

}

#endif
