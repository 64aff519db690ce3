/*! \file
    \brief baskets, arithmetic Asians, target redemption forwards and capped cliquets
*/

#ifndef qlmbinary_contracts_products_sums_hpp
#define qlmbinary_contracts_products_sums_hpp

#include <ql_mbinary/contracts/products/underlying.hpp>
#include <ql_mbinary/contracts/contract.hpp>
#include <ql/utilities/null.hpp>
#include <vector>

namespace QLMBinary::products {

    //! The weighted sum of several underlyings on each date; a negative weight makes a spread.
    Underlying basket(const std::vector<Underlying>& underlyings, const std::vector<Real>& weights);

    //! An option on the mean level; paid on the last date unless a later one is given.
    /*! A repeated date counts each time. */
    Contract arithmeticAveragePrice(QuantLib::Option::Type type, const Underlying& underlying,
                                    Real strike, const std::vector<QuantLib::Date>& dates,
                                    const QuantLib::Date& payment = QuantLib::Date());

    //! An option struck at the mean level; paid at expiry unless a later date is given.
    Contract arithmeticAverageStrike(QuantLib::Option::Type type, const Underlying& underlying,
                                     const std::vector<QuantLib::Date>& dates,
                                     const QuantLib::Date& expiry,
                                     const QuantLib::Date& payment = QuantLib::Date());

    //! The term sheet of a target redemption forward, for one unit of the underlying on each date.
    struct TargetForwardTerms {
        //! What is paid of the gain that reaches the target.
        enum class LastGain { Full, Capped, None };

        QuantLib::Option::Type type = QuantLib::Option::Call; //!< a call gains above the strike
        Real strike = 0.0;                                    //!< the agreed price
        Real target = 0.0;                    //!< it ends once the gains add up to this
        LastGain lastGain = LastGain::Capped; //!< see LastGain
        Real leverage = 1.0;                  //!< multiplies each loss
        //! If set, a loss is paid only on a date whose level is at this or further from the strike.
        Real knockInLevel = QuantLib::Null<Real>();
        std::vector<QuantLib::Date> dates;    //!< of the fixings, increasing
        std::vector<QuantLib::Date> payments; //!< one for each; the dates themselves if empty
        //! If set, it ends on the first date whose level is at this or further from the strike, and
        //! pays nothing for that date.
        Real knockOutLevel = QuantLib::Null<Real>();
    };

    //! A strip of forwards that ends when the holder's gains reach a target.
    Contract targetRedemptionForward(const Underlying& underlying, const TargetForwardTerms& terms);

    //! The least and the most that counts; an end that is left out does not bind.
    struct Collar {
        Real floor = QL_MIN_REAL; //!< the least
        Real cap = QL_MAX_REAL;   //!< the most
    };

    //! Pays the sum of the returns between successive dates, each within one collar and the sum
    //! within another.
    /*! It pays on the last date unless a later one is given. */
    Contract cappedCliquet(const Underlying& underlying, const std::vector<QuantLib::Date>& dates,
                           const Collar& local, const Collar& global,
                           const QuantLib::Date& payment = QuantLib::Date());

}

#endif
