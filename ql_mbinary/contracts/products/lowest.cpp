#include <ql_mbinary/contracts/expression.hpp>
#include <ql_mbinary/contracts/products/arguments.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <algorithm>
#include <vector>

namespace QLMBinary::detail {

    using QuantLib::Date;

    namespace {

        // An underlying is a line or two; anything deeper is not one that can be followed.
        constexpr int deepest = 30;
        constexpr Size longestQuoted = 300; // a few lines of a message

        bool areSame(const Expression& a, const Expression& b, int depth) {
            return &a == &b || (depth > 0 && a.syntax == b.syntax && a.number == b.number &&
                                a.index == b.index && a.date == b.date && a.start == b.start &&
                                std::equal(a.operands.begin(), a.operands.end(), b.operands.begin(),
                                           b.operands.end(),
                                           [depth](const ExpressionPtr& x, const ExpressionPtr& y) {
                                               return areSame(*x, *y, depth - 1);
                                           }));
        }

        bool isPositive(const Expression& e, int depth) {
            if (depth == 0 || e.syntax == Syntax::Difference || e.syntax == Syntax::Indicator)
                return false;
            return e.syntax == Syntax::Number ? e.number > 0.0
                                              : std::all_of(e.operands.begin(), e.operands.end(),
                                                            [depth](const ExpressionPtr& x) {
                                                                return isPositive(*x, depth - 1);
                                                            });
        }

        // Given the level at both ends of the window: what differs between them is what moves.
        Amount lowestBetween(const ExpressionPtr& first, const ExpressionPtr& last,
                             const Amount& whole, int depth) {
            if (areSame(*first, *last, depth))
                return Amount(last);
            const Expression& e = *last;
            const auto require = [&whole](bool holds) {
                QL_REQUIRE(holds,
                           "an underlying that is monitored continuously must be an asset, a "
                           "performance or the worst of several: "
                               << sourceText(*Expression::of(whole), longestQuoted) << " given");
            };
            require(depth > 0 && first->syntax == e.syntax && first->number == e.number &&
                    first->index == e.index && first->operands.size() == e.operands.size());
            if (e.syntax == Syntax::Fixing)
                return continuousMinimum(e.index, first->date, e.date);
            std::vector<Amount> x;
            for (Size i = 0; i < e.operands.size(); ++i)
                x.push_back(lowestBetween(first->operands[i], e.operands[i], whole, depth - 1));
            const auto isStill = [&](Size i) { return Expression::of(x[i]) == e.operands[i]; };
            const auto isFactor = [&](Size i) {
                return isStill(i) && isPositive(*e.operands[i], depth);
            };
            switch (e.syntax) {
            case Syntax::Min:
                return minOf(x);
            case Syntax::Power:
                require(e.number > 0.0);
                return pow(x[0], e.number);
            case Syntax::Sum:
                require(isStill(0) || isStill(1));
                return x[0] + x[1];
            case Syntax::Difference:
                require(isStill(1));
                return x[0] - x[1];
            case Syntax::Product:
                require(isFactor(0) || isFactor(1));
                return x[0] * x[1];
            default:
                require(e.syntax == Syntax::Quotient && isFactor(1));
                return x[0] / x[1];
            }
        }

    }

    Amount lowestSince(const products::Underlying& underlying, const Date& start, const Date& end) {
        const Amount first = levelOn(underlying, start), last = levelOn(underlying, end);
        return lowestBetween(Expression::of(first), Expression::of(last), last, deepest);
    }

}
