/*! \file
    \brief which scenarios leave a trade in the same state
*/

#ifndef qlmbinary_risk_scenariostates_hpp
#define qlmbinary_risk_scenariostates_hpp

#include <ql_mbinary/risk/shocktable.hpp>

namespace QLMBinary::detail {

    //! Sets of rows that have one date, and whose skipped fixings meet the same conditions.
    /*! A row is alone if one of those fixings is more than a condition, as in an average, or if a
     * choice is skipped. */
    std::vector<std::vector<Size>> rowsByState(const Trade& trade, const SmallVector<Real>& spots,
                                               const ShockTable& shocks, Size first, Size last);

    //! Of the fixings that are still to come.
    std::vector<Size> assetsToCome(const Trade& trade);

}

#endif
