/*! \file
    \brief the flat volatility at which something has a given price
*/

#ifndef qlmbinary_risk_impliedvolatility_hpp
#define qlmbinary_risk_impliedvolatility_hpp

#include <ql_mbinary/math/tolerance.hpp>
#include <functional>

namespace QLMBinary::detail {

    //! Of the prices at each volatility. Throws, saying what it found, unless there is one such
    //! volatility in the range.
    Estimate impliedVolatilityOf(const std::function<Estimate(Real)>& priceAt, Real price,
                                 Real lowest, Real highest);

}

#endif
