/*! \file
    \brief the syntax tree of a contract, as its author wrote it
*/

#ifndef qlmbinary_contracts_expression_hpp
#define qlmbinary_contracts_expression_hpp

#include <ql_mbinary/contracts/handle.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <boost/container/small_vector.hpp>
#include <memory>
#include <string>
#include <vector>

namespace QLMBinary::detail {

    enum class Syntax {
        Number,
        Fixing,
        ArithmeticAverage,
        GeometricAverage,
        ContinuousAverage,
        ContinuousMinimum,
        ContinuousMaximum,
        Sum, //!< of amounts, or of contracts
        Difference,
        Product, //!< of amounts, or of a number and a contract
        Quotient,
        Power,
        Log,
        Max,
        Min,
        KthLargest,
        Indicator,
        Greater,
        GreaterOrEqual,
        Less,
        LessOrEqual,
        All,
        Any,
        Not,
        AtLeast,
        Nothing,
        Pay,
        When,
        Choose,
        Anytime,          //!< from its start to its date; with an index of 1, paid on that date
        InterestFromTouch //!< between two successive steps; only drop-in engines write it
    };

    struct Description;

    struct Expression {
        explicit Expression(Syntax syntax) : syntax(syntax) {}
        Expression(const Expression&) = default;
        Expression& operator=(const Expression&) = delete;
        //! Does not recurse, however deep the tree.
        ~Expression();

        Syntax syntax;
        Real number = 0.0; //!< value or exponent
        Size index = 0;    //!< asset, rank or count
        QuantLib::Date date, start;
        boost::container::small_vector<ExpressionPtr, 2> operands;

        //! Null where there is none. An action is a payment or a choice.
        QuantLib::Date lastFixing, firstAction, lastAction;
        bool endsOnChoice = false; //!< on the date of the last action
        bool hasContinuousExtreme = false, hasAnytime = false, hasNames = false;
        //! Of a named product, for printing alone.
        std::shared_ptr<const Description> description;

        bool isWindow() const {
            return syntax >= Syntax::ContinuousAverage && syntax <= Syntax::ContinuousMaximum;
        }

        void add(const ExpressionHandle& operand);

        static const ExpressionPtr& of(const ExpressionHandle& handle) {
            return handle.expression_;
        }

        template <class... Handles>
        static std::shared_ptr<Expression> make(Syntax syntax, const Handles&... operands) {
            auto result = std::make_shared<Expression>(syntax);
            (result->add(operands), ...);
            return result;
        }

        template <class Handle>
        static std::shared_ptr<Expression> list(Syntax syntax,
                                                const std::vector<Handle>& operands) {
            auto result = std::make_shared<Expression>(syntax);
            result->operands.reserve(operands.size());
            for (const Handle& operand : operands)
                result->add(operand);
            return result;
        }
    };

    constexpr Size longestSource = 1000000; //!< in characters

    //! The expression as source text, cut short with "..." beyond the given length.
    std::string sourceText(const Expression& expression, Size longest = longestSource);

}

#endif
