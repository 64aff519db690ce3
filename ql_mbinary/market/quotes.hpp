/*! \file
    \brief quotes of vanilla options, and what a fit made of each
*/

#ifndef qlmbinary_market_quotes_hpp
#define qlmbinary_market_quotes_hpp

#include <ql_mbinary/types.hpp>
#include <ql/option.hpp>
#include <ql/time/date.hpp>
#include <string>

namespace QLMBinary {

    //! A bid and an ask of one option. A single price or volatility is both.
    struct OptionQuote {
        //! A volatility is Black's, on the forward and on Actual/365.
        enum class Unit { Price, Volatility };
        //! The morning is six and a half hours before the close, at which contracts are fixed.
        enum class Settlement { Evening, Morning };

        //! A single volatility, which is the same for the call and the put.
        static OptionQuote ofVolatility(const QuantLib::Date& expiry, Real strike,
                                        Volatility volatility) {
            return {expiry,     strike,     QuantLib::Option::Call,
                    volatility, volatility, Unit::Volatility};
        }

        QuantLib::Date expiry;                                //!< any time of day is ignored
        Real strike = 0.0;                                    //!< positive
        QuantLib::Option::Type type = QuantLib::Option::Call; //!< matters only to a price
        Real bid = 0.0;                                       //!< zero or null if there is none
        Real ask = 0.0;                                       //!< the same
        Unit unit = Unit::Price;                              //!< of the bid and the ask
        Settlement settlement = Settlement::Evening;          //!< on the day of the expiry
    };

    //! One row of a fit's report.
    struct FittedQuote {
        OptionQuote quote;   //!< as it was given
        Real model = 0.0;    //!< the fit's value in the quote's units; null if it has expired
        bool used = false;   //!< whether it had a say in the smile or in the forward
        bool inside = false; //!< within the spread, or within 0.05 points of a single quote
        std::string note;    //!< why it was left out; empty if it was used
    };

    //! What stays the same when a spot moves.
    enum class SmileDynamics {
        Local,          //!< the local volatility at each date and price
        StickyStrike,   //!< the implied volatility of each strike
        StickyMoneyness //!< the implied volatility of each ratio of the strike to the spot
    };

}

#endif
