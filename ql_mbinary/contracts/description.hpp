/*! \file
    \brief a named product's terms, kept for printing
*/

#ifndef qlmbinary_contracts_description_hpp
#define qlmbinary_contracts_description_hpp

#include <ql_mbinary/contracts/contract.hpp>
#include <ql_mbinary/contracts/expression.hpp>
#include <ql/option.hpp>
#include <optional>
#include <variant>

namespace QLMBinary::detail {

    struct Description {
        //! Words, or an amount to be spelt in the reader's language.
        struct Term {
            Term(const char* name, std::string text) : name(name), value(std::move(text)) {}
            Term(const char* name, Real number);
            Term(const char* name, QuantLib::Option::Type type);
            Term(const char* name, const QuantLib::Date& date);
            Term(const char* name, const std::vector<QuantLib::Date>& dates);
            //! One number if they are all the same.
            Term(const char* name, const std::vector<Real>& numbers);
            Term(const char* name, const ExpressionHandle& part)
            : name(name), value(Expression::of(part)) {}

            const char* name;
            std::variant<std::string, ExpressionPtr> value;
        };

        std::string product;
        std::vector<Term> terms;
    };

    //! The same contract, which prints as those terms if its source text is long.
    Contract described(const Contract& contract, Description description);

    //! Its own; or, if only its parts have one, its assets and the dates of its fixings, choices
    //! and payments. One that was written by hand has none.
    std::optional<Description> descriptionOf(const Expression& contract);

    //! Enough digits for any term, without the rounding of 0.1 + 0.2.
    std::string numberText(Real number);

}

#endif
