#include <ql_mbinary/contracts/condition.hpp>
#include <ql_mbinary/contracts/expression.hpp>
#include <ostream>
#include <utility>
#include <vector>

namespace QLMBinary {

    using detail::Expression;
    using detail::Syntax;

    Condition operator<(const Amount& a, const Amount& b) {
        return Condition(Expression::make(Syntax::Less, a, b));
    }

    Condition operator<=(const Amount& a, const Amount& b) {
        return Condition(Expression::make(Syntax::LessOrEqual, a, b));
    }

    Condition operator>(const Amount& a, const Amount& b) {
        return Condition(Expression::make(Syntax::Greater, a, b));
    }

    Condition operator>=(const Amount& a, const Amount& b) {
        return Condition(Expression::make(Syntax::GreaterOrEqual, a, b));
    }

    Condition operator&&(const Condition& a, const Condition& b) {
        return Condition(Expression::make(Syntax::All, a, b));
    }

    Condition operator||(const Condition& a, const Condition& b) {
        return Condition(Expression::make(Syntax::Any, a, b));
    }

    Condition operator!(const Condition& a) {
        return Condition(Expression::make(Syntax::Not, a));
    }

    Condition allOf(const std::vector<Condition>& conditions) {
        return Condition(Expression::list(Syntax::All, conditions));
    }

    Condition anyOf(const std::vector<Condition>& conditions) {
        return Condition(Expression::list(Syntax::Any, conditions));
    }

    Condition atLeast(Size k, const std::vector<Condition>& conditions) {
        auto result = Expression::list(Syntax::AtLeast, conditions);
        result->index = k;
        return Condition(std::move(result));
    }

    Amount indicator(const Condition& condition) {
        return Amount(Expression::make(Syntax::Indicator, condition));
    }

    std::ostream& operator<<(std::ostream& out, const Condition& condition) {
        return out << detail::sourceText(*Expression::of(condition));
    }

}
