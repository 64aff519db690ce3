/*! \file
    \brief plain curves for those who take QuantLib's: a process, or a fit
*/

#ifndef qlmbinary_market_snapshot_termstructures_hpp
#define qlmbinary_market_snapshot_termstructures_hpp

#include <ql_mbinary/market/snapshot/plaincurves.hpp>
#include <ql/termstructures/volatility/equityfx/blackvoltermstructure.hpp>
#include <ql/termstructures/yieldtermstructure.hpp>

namespace QLMBinary::detail {

    //! \name The curve must count actual days. A flat one becomes QuantLib's own.
    //@{
    QuantLib::Handle<QuantLib::YieldTermStructure> termStructureOf(const PlainRates& rates);
    QuantLib::Handle<QuantLib::BlackVolTermStructure>
    termStructureOf(const PlainVolatility& volatility);
    //@}

    //! \name Null unless it came from the above, and is not flat
    //@{
    const PlainRates* plainRatesBehind(const QuantLib::YieldTermStructure& curve);
    const PlainVolatility* plainVolatilityBehind(const QuantLib::BlackVolTermStructure& curve);
    //@}

}

#endif
