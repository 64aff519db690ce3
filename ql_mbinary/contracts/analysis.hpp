/*! \file
    \brief what a valuation reveals of a contract: its M-binaries, its choices and its errors
*/

#ifndef qlmbinary_contracts_analysis_hpp
#define qlmbinary_contracts_analysis_hpp

#include <ql_mbinary/contracts/mbinary.hpp>
#include <ql_mbinary/math/tolerance.hpp>
#include <vector>

namespace QLMBinary {

    //! One line of a static replication.
    struct Holding {
        Real weight;    //!< number of units held
        MBinary binary; //!< on the fixings still to come
        Estimate value; //!< of one unit
    };

    //! Where the best alternative of one choice changes.
    struct ChoiceBoundary {
        QuantLib::Date date; //!< of the choice
        Size asset;          //!< whose price decides it
        //! Increasing; empty if one alternative is always best.
        std::vector<Real> criticalPrices;
        //! The i-th is taken just below the i-th critical price, and the last above them all.
        std::vector<Size> alternatives;
    };

    //! How likely one choice is to be made, and which way.
    struct ChoiceProbability {
        QuantLib::Date date; //!< of the choice
        //! The risk-neutral probability of reaching it and taking each alternative.
        std::vector<Real> alternatives;
    };

    //! What a trade pays on one date.
    struct TradeFlow {
        QuantLib::Date date;     //!< of the payment
        Real paid = 0.0;         //!< if the date has passed
        Real expected = 0.0;     //!< the risk-neutral mean, if it has not
        Real presentValue = 0.0; //!< of that; over all dates they add up to the price
        Real error = 0.0;        //!< a bound on that of the present value
    };

    //! The next date on which something may happen to a trade.
    struct TradeEvent {
        //! Of several on one date, the last in this list is given.
        enum class Kind { Fixing, Payment, Choice };

        QuantLib::Date date;       //!< null if the trade has ended
        Kind kind = Kind::Payment; //!< see Kind
    };

    //! Bounds that the errors of the Greeks respect at least 99 times in 100, shaped as they are.
    struct GreekErrors {
        QuantLib::Array deltas;                    //!< by asset
        QuantLib::Matrix gammas;                   //!< by pair of assets
        QuantLib::Array vegas;                     //!< by asset
        QuantLib::Array dividendRhos;              //!< by asset
        QuantLib::Matrix correlationSensitivities; //!< by pair of assets
        Real rho = 0.0;                            //!< per 1.00
        Real theta = 0.0;                          //!< per year
    };

}

#endif
