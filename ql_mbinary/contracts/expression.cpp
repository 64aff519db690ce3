#include <ql_mbinary/contracts/expression.hpp>
#include <ql/errors.hpp>
#include <ql/utilities/null.hpp>
#include <cmath>

using QuantLib::Date;

namespace QLMBinary::detail {

    Expression::~Expression() {
        // The outermost destructor on a thread releases what the nested ones hand to it.
        thread_local std::vector<ExpressionPtr>* orphans = nullptr;
        std::vector<ExpressionPtr> pending;
        const bool isOutermost = orphans == nullptr;
        for (ExpressionPtr& operand : operands)
            if (!operand->operands.empty())
                (isOutermost ? pending : *orphans).push_back(std::move(operand));
        if (!isOutermost)
            return;
        orphans = &pending;
        while (!pending.empty()) {
            const ExpressionPtr last = std::move(pending.back());
            pending.pop_back();
        }
        orphans = nullptr;
    }

    void Expression::add(const ExpressionHandle& operand) {
        operands.push_back(of(operand));
        const Expression& added = *operands.back();
        if (!isNull(added.lastFixing) && (isNull(lastFixing) || lastFixing < added.lastFixing))
            lastFixing = added.lastFixing;
        if (isNull(added.firstAction))
            return;
        if (isNull(firstAction) || added.firstAction < firstAction)
            firstAction = added.firstAction;
        if (isNull(lastAction) || lastAction < added.lastAction) {
            lastAction = added.lastAction;
            endsOnChoice = added.endsOnChoice;
        } else if (added.endsOnChoice && lastAction == added.lastAction) {
            endsOnChoice = true;
        }
    }

    bool isNull(const Date& date) {
        static const Date null;
        return date == null;
    }

    const Date& requireDate(const Date& date, const char* name) {
        QL_REQUIRE(!isNull(date), name << " must be a date: the null date given");
        return date;
    }

    Real requireNumber(Real number, const char* name) {
        QL_REQUIRE(std::isfinite(number), name << " must be finite: " << number << " given");
        QL_REQUIRE(number != QuantLib::Null<Real>(), name << " must be set: Null<Real>() given");
        return number;
    }

}
