/*! \file
    \brief accumulators and variance swaps
*/

#ifndef qlmbinary_contracts_products_swaps_hpp
#define qlmbinary_contracts_products_swaps_hpp

#include <ql_mbinary/contracts/products/underlying.hpp>
#include <ql/utilities/null.hpp>

namespace QLMBinary::products {

    //! The term sheet of an accumulator, for one unit of the underlying on each date.
    struct AccumulatorTerms {
        //! With a call the holder buys; with a put the holder sells, which makes a decumulator.
        QuantLib::Option::Type type = QuantLib::Option::Call;
        Real strike = 0.0; //!< the agreed price
        //! If set, it ends on the first date whose level is at this or further from the strike.
        /*! That date adds no units, and those of the dates before it are still settled. */
        Real knockOutLevel = QuantLib::Null<Real>();
        Real leverage =
            1.0; //!< the units of a date whose level is on the losing side of the strike
        std::vector<QuantLib::Date> dates; //!< of the fixings, increasing
        //! Units are delivered on the first of these that is not before their date; by default on
        //! that date.
        std::vector<QuantLib::Date> settlements;
    };

    //! Daily purchases or sales at a fixed price, each worth the level on its settlement less the
    //! strike.
    Contract accumulator(const Underlying& underlying, const AccumulatorTerms& terms);

    //! The term sheet of a variance swap, on a variance notional of one.
    struct VarianceSwapTerms {
        std::vector<QuantLib::Date>
            dates;         //!< of the fixings, increasing; the first starts the first return
        Real strike = 0.0; //!< a variance: 0.04 for a volatility of 20%
        Real datesPerYear = 252.0; //!< annualises the mean squared return
        Real cap = QL_MAX_REAL;    //!< on the realised variance
        Real lower = QL_MIN_REAL;  //!< a return that starts from a lower level counts as zero
        Real upper = QL_MAX_REAL;  //!< and so does one that starts from a higher level
        QuantLib::Date payment = QuantLib::Date(); //!< the last date if null
    };

    //! Pays the annualised mean of the squared log-returns, less the strike.
    Contract varianceSwap(const Underlying& underlying, const VarianceSwapTerms& terms);

}

#endif
