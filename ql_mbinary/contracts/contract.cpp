#include <ql_mbinary/contracts/contract.hpp>
#include <ql_mbinary/contracts/anytime.hpp>
#include <ql_mbinary/contracts/expression.hpp>
#include <ql_mbinary/contracts/printing.hpp>
#include <ql/errors.hpp>
#include <utility>
#include <vector>

using QuantLib::Date;

namespace QLMBinary {

    using namespace detail;

    Contract::Contract() : ExpressionHandle(Expression::make(Syntax::Nothing)) {}

    Date Contract::maturityDate() const {
        return Expression::of(*this)->lastAction;
    }

    Contract pay(const Amount& amount, const Date& date) {
        auto result = Expression::make(Syntax::Pay, amount);
        result->date = result->firstAction = result->lastAction =
            requireDate(date, "a payment date");
        QL_REQUIRE(isNull(result->lastFixing) || result->lastFixing <= date,
                   "pay: a fixing must not be after its payment: fixing on "
                       << dateText(result->lastFixing) << ", payment on " << dateText(date));
        return Contract(std::move(result));
    }

    Contract when(const Condition& condition, const Contract& then, const Contract& otherwise) {
        auto result = Expression::make(Syntax::When, condition, then, otherwise);
        const Date& known = Expression::of(condition)->lastFixing;
        QL_REQUIRE(
            isNull(known) || isNull(result->firstAction) || known <= result->firstAction,
            "when: a fixing must not be after a payment or choice that it decides: fixing on "
                << dateText(known) << ", payment or choice on " << dateText(result->firstAction));
        return Contract(std::move(result));
    }

    Contract choose(const Date& date, const std::vector<Contract>& alternatives) {
        QL_REQUIRE(!alternatives.empty(),
                   "choose: alternatives must hold at least one entry: none given");
        auto result = Expression::list(Syntax::Choose, alternatives);
        result->date = requireDate(date, "the date of a choice");
        QL_REQUIRE(isNull(result->firstAction) || date <= result->firstAction,
                   "choose: no alternative may pay or choose before the choice on "
                       << dateText(date) << ": one does on " << dateText(result->firstAction));
        result->firstAction = date;
        if (isNull(result->lastAction))
            result->lastAction = date;
        result->endsOnChoice = result->endsOnChoice || result->lastAction == date;
        return Contract(std::move(result));
    }

    Contract anytime(const Amount& gain, const Date& start, const Date& end) {
        return detail::anytime(gain, start, end, GainPaid::AtExercise);
    }

    Contract operator+(const Contract& a, const Contract& b) {
        return Contract(Expression::make(Syntax::Sum, a, b));
    }

    Contract operator-(const Contract& a, const Contract& b) {
        return Contract(Expression::make(Syntax::Difference, a, b));
    }

    Contract operator-(const Contract& a) {
        return -1.0 * a;
    }

    Contract operator*(Real quantity, const Contract& contract) {
        const Amount factor = requireNumber(quantity, "the quantity of a contract");
        return Contract(Expression::make(Syntax::Product, factor, contract));
    }

    Contract operator*(const Contract& contract, Real quantity) {
        return quantity * contract;
    }

    Contract& operator+=(Contract& a, const Contract& b) {
        return a = a + b;
    }

    Contract& operator-=(Contract& a, const Contract& b) {
        return a = a - b;
    }

    std::string sourceText(const Contract& contract) {
        return detail::sourceText(*Expression::of(contract));
    }

    std::ostream& operator<<(std::ostream& out, const Contract& contract) {
        return out << summaryText(*Expression::of(contract));
    }

}
