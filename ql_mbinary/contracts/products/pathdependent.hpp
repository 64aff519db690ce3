/*! \file
    \brief Asians, lookbacks and strike resets
*/

#ifndef qlmbinary_contracts_products_pathdependent_hpp
#define qlmbinary_contracts_products_pathdependent_hpp

#include <ql_mbinary/contracts/products/underlying.hpp>
#include <vector>

namespace QLMBinary::products {

    //! An option on the geometric average; paid on the last date unless a later one is given.
    Contract geometricAveragePrice(QuantLib::Option::Type type, AssetKey asset, Real strike,
                                   const std::vector<QuantLib::Date>& dates,
                                   const QuantLib::Date& payment = QuantLib::Date());
    //! An option struck at the geometric average; paid at expiry unless a later date is given.
    Contract geometricAverageStrike(QuantLib::Option::Type type, AssetKey asset,
                                    const std::vector<QuantLib::Date>& dates,
                                    const QuantLib::Date& expiry,
                                    const QuantLib::Date& payment = QuantLib::Date());

    //! A call on the highest fixing, or a put on the lowest.
    Contract fixedLookback(QuantLib::Option::Type type, const Underlying& underlying, Real strike,
                           const std::vector<QuantLib::Date>& dates,
                           const QuantLib::Date& payment = QuantLib::Date());
    //! A call struck at the lowest fixing, or a put at the highest; it expires on the last date.
    Contract floatingLookback(QuantLib::Option::Type type, const Underlying& underlying,
                              const std::vector<QuantLib::Date>& dates,
                              const QuantLib::Date& payment = QuantLib::Date());
    //! O and Kim's shout option: the best intrinsic value on any listed date, paid on the last.
    Contract shout(QuantLib::Option::Type type, const Underlying& underlying, Real strike,
                   const std::vector<QuantLib::Date>& dates);

    //! A step of a ladder.
    struct Rung {
        Real level;  //!< reached on touching
        Real strike; //!< from then on
    };
    //! An option whose strike is that of the furthest rung reached on a reset date.
    /*! The levels of a call's rungs fall, and those of a put's rise. */
    Contract ladderReset(QuantLib::Option::Type type, const Underlying& underlying, Real strike,
                         const std::vector<Rung>& rungs,
                         const std::vector<QuantLib::Date>& resetDates,
                         const QuantLib::Date& expiry);

    //! Fang's reset option: the strike moves to each of the averages that favours the holder.
    /*! Each average is a geometricAverage() or a continuousGeometricAverage(). */
    Contract averageReset(QuantLib::Option::Type type, const Underlying& underlying, Real strike,
                          const std::vector<Amount>& averages, const QuantLib::Date& expiry);

}

#endif
