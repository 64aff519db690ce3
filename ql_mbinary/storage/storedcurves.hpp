/*! \file
    \brief the rates, volatilities and smiles of a stored market
*/

#ifndef qlmbinary_storage_storedcurves_hpp
#define qlmbinary_storage_storedcurves_hpp

#include <ql_mbinary/market/fittedsmile.hpp>
#include <ql_mbinary/market/snapshot/plaincurves.hpp>
#include <ql_mbinary/storage/document.hpp>

namespace QLMBinary::detail {

    // A curve states only what its clock has otherwise than the market's. A flat one that states
    // nothing is just its number.

    Json storedValue(const PlainRates& rates, const CurveClock& market, const CurveName& name);
    //! It must not be a fitted smile.
    Json storedValue(const PlainVolatility& volatility, const CurveClock& market,
                     const CurveName& name);
    Json storedValue(const FittedSmile& smile);

    FittedSmile readSmile(const Field& smile);
    PlainRates readRates(const Field& curve, const CurveClock& market);
    PlainVolatility readVolatility(const Field& curve, const CurveClock& market);
    //! Of the keys "referenceDate" and "daysPerYear", each of which may be left to the market.
    CurveClock readClock(const Field& holder, const CurveClock& market);

}

#endif
