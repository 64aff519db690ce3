/*! \file
    \brief how closely time steps keep each asset's law, and where a method checks that
*/

#ifndef qlmbinary_models_fineness_hpp
#define qlmbinary_models_fineness_hpp

#include <ql_mbinary/support/numbers.hpp>

namespace QLMBinary::detail {

    //! Of laws and steps. Each unit more cuts their miss about ten times.
    using Fineness = Size;
    constexpr Fineness leastFineness = 1, mostFineness = 4;

    //! Of the error that a method aims at, what that miss may take.
    constexpr Real marginalShare = 0.25;

    //! A miss grows slowly with time, so the first date, the last and a few between them tell.
    inline bool isCheckedDate(Size date, Size dates) {
        constexpr Size checkedDates = 8;
        return date == 0 || (dates - 1 - date) % (1 + (dates - 1) / checkedDates) == 0;
    }

    //! A few of a date's levels, evenly among them.
    inline SmallVector<Real> checkedLevelsAmong(SmallVector<Real> all) {
        constexpr Size checkedLevels = 4;
        keepDistinct(all);
        SmallVector<Real> some;
        for (Size i = 0; i < all.size(); i += 1 + (all.size() - 1) / checkedLevels)
            some.push_back(all[i]);
        return some;
    }

    //! From missOf(asset). The misses of many assets are those of a mean, or have independent
    //! signs.
    template <class Function>
    Real combinedMiss(Size assets, const Function& missOf) {
        Real squares = 0.0;
        for (Size a = 0; a < assets; ++a)
            squares += square(missOf(a));
        return std::sqrt(squares);
    }

}

#endif
