#include <ql_mbinary/contracts/expression.hpp>
#include <ql_mbinary/contracts/products/arguments.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <algorithm>
#include <vector>

namespace QLMBinary::detail {

    using QuantLib::Date;

    namespace {

        // An underlying is a line or two; anything deeper is not one that can be followed.
        constexpr int deepest = 50;

        // The fixings on the last date are the ones that move; earlier ones are initial levels.
        class LowestLevel {
          public:
            LowestLevel(const Amount& level, const Date& start, const Date& end)
            : level_(level), start_(start), end_(end) {}

            Amount of(const ExpressionPtr& pointer, int depth = deepest) const {
                const Expression& e = *pointer;
                if (!moves(e))
                    return Amount(pointer);
                if (e.syntax == Syntax::Fixing)
                    return continuousMinimum(e.index, start_, end_);
                require(depth > 0 && !e.operands.empty());
                const auto operand = [&](Size i) { return of(e.operands[i], depth - 1); };
                if (e.syntax == Syntax::Min) {
                    std::vector<Amount> operands;
                    for (Size i = 0; i < e.operands.size(); ++i)
                        operands.push_back(operand(i));
                    return minOf(operands);
                }
                if (e.syntax == Syntax::Power) {
                    require(e.number > 0.0);
                    return pow(operand(0), e.number);
                }
                require(e.operands.size() == 2);
                const Expression &left = *e.operands[0], &right = *e.operands[1];
                switch (e.syntax) {
                case Syntax::Sum:
                    require(moves(left) != moves(right));
                    return operand(0) + operand(1);
                case Syntax::Difference:
                    require(!moves(right));
                    return operand(0) - operand(1);
                case Syntax::Product:
                    require(isPositiveAndStill(left, depth) || isPositiveAndStill(right, depth));
                    return operand(0) * operand(1);
                default:
                    require(e.syntax == Syntax::Quotient && isPositiveAndStill(right, depth));
                    return operand(0) / operand(1);
                }
            }

          private:
            bool moves(const Expression& e) const {
                return !isNull(e.lastFixing) && e.lastFixing >= end_;
            }

            bool isPositiveAndStill(const Expression& e, int depth) const {
                if (moves(e) || depth == 0 || e.syntax == Syntax::Difference ||
                    e.syntax == Syntax::Indicator)
                    return false;
                return e.syntax == Syntax::Number
                           ? e.number > 0.0
                           : std::all_of(e.operands.begin(), e.operands.end(),
                                         [&](const ExpressionPtr& x) {
                                             return isPositiveAndStill(*x, depth - 1);
                                         });
            }

            void require(bool holds) const {
                QL_REQUIRE(holds, "an underlying that is watched continuously must be an asset, a "
                                  "performance or the worst of several: "
                                      << sourceText(*Expression::of(level_), 300) << " given");
            }

            const Amount& level_;
            Date start_, end_;
        };

    }

    Amount lowestSince(const products::Underlying& underlying, const Date& start, const Date& end) {
        const Amount level = levelOn(underlying, end);
        return start == end ? level : LowestLevel(level, start, end).of(Expression::of(level));
    }

}
