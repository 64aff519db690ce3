/*! \file
    \brief a contract with American exercise, by the method that suits it
*/

#ifndef qlmbinary_valuation_american_hpp
#define qlmbinary_valuation_american_hpp

#include <ql_mbinary/valuation/trade.hpp>

namespace QLMBinary::detail {

    //! The valuer of such a trade. Throws if an explicit tolerance is not met.
    Outcome valueAmerican(const Trade& trade, const Request& request);

}

#endif
