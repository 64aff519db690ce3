/*! \file
    \brief the interest on a payment at the first touch of a barrier, for the drop-in engines
*/

#ifndef qlmbinary_contracts_touch_hpp
#define qlmbinary_contracts_touch_hpp

#include <ql_mbinary/contracts/contract.hpp>

namespace QLMBinary::detail {

    //! What one paid at the first touch in a period is worth, over one paid at the period's end.
    /*! The period must be one step of the walk. A barrier of zero is none. */
    Contract interestFromTouch(Size asset, const QuantLib::Date& start, const QuantLib::Date& end,
                               Real lower, Real upper);

}

#endif
