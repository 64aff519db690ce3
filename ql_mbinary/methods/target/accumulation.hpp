/*! \file
    \brief a contract as a chain that also reads one running sum
*/

#ifndef qlmbinary_methods_target_accumulation_hpp
#define qlmbinary_methods_target_accumulation_hpp

#include <ql_mbinary/methods/chain/chain.hpp>
#include <ql_mbinary/methods/method.hpp>
#include <cmath>
#include <vector>

namespace QLMBinary::detail {

    //! A function of one date's variable x.
    struct Gain {
        //! constant + factor * exp(power * x), from the piece before up to its end.
        struct Piece {
            Real end = infinity, constant = 0.0, factor = 0.0, power = 0.0;
            Real at(Real x) const {
                return factor == 0.0 ? constant : constant + factor * std::exp(power * x);
            }
        };
        const Piece& pieceAt(Real x) const;

        std::vector<Piece> pieces{Piece()};
    };

    //! Each date has one variable, and adds a gain that depends on it to the sum.
    struct Accumulation {
        //! Whether a variable is the sum of the moves so far, or its own move alone.
        enum class Variables { Levels, Returns };

        //! lower < the sum so far + a gauge of this date < upper
        struct Limit {
            Size gauge;
            Real lower, upper;
        };
        //! As a chain's transition, times a whole power of the sum so far.
        struct Term {
            Real weight, power, lower, upper; //!< the last three are of the variable
            Size degree;
            SmallVector<Limit, 2> limits;
            Size from, to;
            Transition::Target target;
        };
        struct Date {
            Form move;
            Gain gain;
            std::vector<Gain> gauges;
            std::vector<Term> terms;
            Size states = 0;
            Size degree = 0; //!< of its value in the sum so far, where no limit is within reach
        };

        Variables variables = Variables::Levels;
        std::vector<Date> dates;
    };

    //! A sum must pass a level by this share of it to be above.
    constexpr Real tieMargin = 1e-12;

    //! Whether anything compares a sum of amounts from several dates.
    bool comparesRunningSum(const Part& part);

    //! Throws Unfit.
    Accumulation accumulationOf(const Part& part, Real workLimit);

}

#endif
