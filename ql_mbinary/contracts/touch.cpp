#include <ql_mbinary/contracts/touch.hpp>
#include <ql_mbinary/contracts/expression.hpp>
#include <utility>

namespace QLMBinary::detail {

    Contract interestFromTouch(Size asset, const QuantLib::Date& start, const QuantLib::Date& end,
                               Real lower, Real upper) {
        auto result = Expression::make(Syntax::InterestFromTouch, Amount(lower), Amount(upper));
        result->index = asset;
        result->start = start;
        result->date = result->lastFixing = result->firstAction = result->lastAction = end;
        return Contract(std::move(result));
    }

}
