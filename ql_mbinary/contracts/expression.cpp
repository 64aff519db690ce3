#include <ql_mbinary/contracts/expression.hpp>
#include <utility>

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
        hasContinuousExtreme = hasContinuousExtreme || added.hasContinuousExtreme;
        hasAnytime = hasAnytime || added.hasAnytime;
        hasNames = hasNames || added.hasNames;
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

}
