/*! \file
    \brief the gain of an American exercise, on any date
*/

#ifndef qlmbinary_contracts_anytime_hpp
#define qlmbinary_contracts_anytime_hpp

#include <ql_mbinary/contracts/contract.hpp>
#include <ql_mbinary/contracts/expression.hpp>
#include <functional>

namespace QLMBinary::detail {

    enum class GainPaid { AtExercise, AtEnd };

    //! The language has only the first; the drop-in engines have both.
    Contract anytime(const Amount& gain, const QuantLib::Date& start, const QuantLib::Date& end,
                     GainPaid paid);

    inline GainPaid gainPaidBy(const Expression& anytime) {
        return GainPaid(anytime.index);
    }

    //! Copies an expression. \p imageOf gives null for a part that is made of its operands' images.
    ExpressionPtr rewritten(const ExpressionPtr& root,
                            const std::function<ExpressionPtr(const ExpressionPtr&)>& imageOf);

    //! The gain of an exercise, with the price that \p priceOf gives for each asset's symbol.
    Amount gainAt(const Expression& anytime, const std::function<Amount(Size)>& priceOf);
    Amount gainOn(const Expression& anytime, const QuantLib::Date& date);

    //! How a gain depends on the prices at the exercise.
    struct GainShape {
        bool varies = false;
        bool addsPrices = false;
        //! At a kink.
        bool bendsUp = false, bendsDown = false;
    };

    GainShape shapeOfGain(const Expression& anytime);

}

#endif
