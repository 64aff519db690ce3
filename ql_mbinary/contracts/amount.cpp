#include <ql_mbinary/contracts/amount.hpp>
#include <ql_mbinary/contracts/expression.hpp>
#include <ql_mbinary/support/assetnames.hpp>
#include <ql/errors.hpp>
#include <memory>
#include <utility>

using QuantLib::Date;

namespace QLMBinary {

    using detail::Expression;
    using detail::Syntax;

    namespace {

        detail::ExpressionPtr constant(Real value) {
            auto result = Expression::make(Syntax::Number);
            result->number = detail::requireNumber(value, "an amount");
            return result;
        }

        std::shared_ptr<Expression> nonEmpty(Syntax syntax, const std::vector<Amount>& amounts,
                                             const char* name) {
            QL_REQUIRE(!amounts.empty(), name << " must hold at least one entry: none given");
            return Expression::list(syntax, amounts);
        }

        Amount overDates(Syntax syntax, Size asset, const std::vector<Date>& dates,
                         const char* name) {
            std::vector<Amount> fixings;
            fixings.reserve(dates.size());
            for (const Date& date : dates)
                fixings.push_back(fixing(asset, date));
            auto result = nonEmpty(syntax, fixings, name);
            result->index = asset;
            return Amount(std::move(result));
        }

        Amount overWindow(Syntax syntax, Size asset, const Date& start, const Date& end,
                          const char* name) {
            const bool isAverage = syntax == Syntax::ContinuousAverage;
            detail::requireDate(start,
                                isAverage ? "the start of an average" : "the start of a window");
            detail::requireDate(end, isAverage ? "the end of an average" : "the end of a window");
            QL_REQUIRE(start <= end,
                       name << ": start must not be after end: " << detail::dateText(start)
                            << " and " << detail::dateText(end) << " given");
            if (start == end)
                return fixing(asset, end);
            auto result = Expression::make(syntax);
            result->index = asset;
            result->start = start;
            result->date = result->lastFixing = end;
            result->hasContinuousExtreme = !isAverage;
            result->hasNames = detail::isNamed(asset);
            return Amount(std::move(result));
        }

    }

    Amount::Amount(Real value) : ExpressionHandle(constant(value)) {}

    Amount fixing(AssetKey asset, const Date& date) {
        auto result = Expression::make(Syntax::Fixing);
        result->index = asset;
        result->hasNames = detail::isNamed(asset);
        result->date = result->lastFixing = detail::requireDate(date, "a fixing date");
        return Amount(std::move(result));
    }

    Amount arithmeticAverage(AssetKey asset, const std::vector<Date>& dates) {
        return overDates(Syntax::ArithmeticAverage, asset, dates, "arithmeticAverage: dates");
    }

    Amount geometricAverage(AssetKey asset, const std::vector<Date>& dates) {
        return overDates(Syntax::GeometricAverage, asset, dates, "geometricAverage: dates");
    }

    Amount continuousGeometricAverage(AssetKey asset, const Date& start, const Date& end) {
        return overWindow(Syntax::ContinuousAverage, asset, start, end,
                          "continuousGeometricAverage");
    }

    Amount continuousMinimum(AssetKey asset, const Date& start, const Date& end) {
        return overWindow(Syntax::ContinuousMinimum, asset, start, end, "continuousMinimum");
    }

    Amount continuousMaximum(AssetKey asset, const Date& start, const Date& end) {
        return overWindow(Syntax::ContinuousMaximum, asset, start, end, "continuousMaximum");
    }

    Amount operator+(const Amount& a, const Amount& b) {
        return Amount(Expression::make(Syntax::Sum, a, b));
    }

    Amount operator-(const Amount& a, const Amount& b) {
        return Amount(Expression::make(Syntax::Difference, a, b));
    }

    Amount operator*(const Amount& a, const Amount& b) {
        return Amount(Expression::make(Syntax::Product, a, b));
    }

    Amount operator/(const Amount& a, const Amount& b) {
        const Expression& divisor = *Expression::of(b);
        QL_REQUIRE(divisor.syntax != Syntax::Number || divisor.number != 0.0,
                   "a divisor must not be zero: " << divisor.number << " given");
        return Amount(Expression::make(Syntax::Quotient, a, b));
    }

    Amount operator-(const Amount& a) {
        return -1.0 * a;
    }

    Amount& operator+=(Amount& a, const Amount& b) {
        return a = a + b;
    }

    Amount& operator-=(Amount& a, const Amount& b) {
        return a = a - b;
    }

    Amount& operator*=(Amount& a, const Amount& b) {
        return a = a * b;
    }

    Amount& operator/=(Amount& a, const Amount& b) {
        return a = a / b;
    }

    Amount pow(const Amount& base, Real exponent) {
        auto result = Expression::make(Syntax::Power, base);
        result->number = detail::requireNumber(exponent, "an exponent");
        return Amount(std::move(result));
    }

    Amount log(const Amount& a) {
        const Expression& operand = *Expression::of(a);
        QL_REQUIRE(operand.syntax != Syntax::Number || operand.number > 0.0,
                   "log: the amount must be positive: " << operand.number << " given");
        return Amount(Expression::make(Syntax::Log, a));
    }

    Amount max(const Amount& a, const Amount& b) {
        return Amount(Expression::make(Syntax::Max, a, b));
    }

    Amount min(const Amount& a, const Amount& b) {
        return Amount(Expression::make(Syntax::Min, a, b));
    }

    Amount maxOf(const std::vector<Amount>& amounts) {
        return Amount(nonEmpty(Syntax::Max, amounts, "maxOf: amounts"));
    }

    Amount minOf(const std::vector<Amount>& amounts) {
        return Amount(nonEmpty(Syntax::Min, amounts, "minOf: amounts"));
    }

    Amount kthLargest(Size k, const std::vector<Amount>& amounts) {
        auto result = nonEmpty(Syntax::KthLargest, amounts, "kthLargest: amounts");
        QL_REQUIRE(k >= 1 && k <= amounts.size(),
                   "kthLargest: k must be from 1 to " << amounts.size() << ": " << k << " given");
        result->index = k;
        return Amount(std::move(result));
    }

    std::ostream& operator<<(std::ostream& out, const Amount& amount) {
        return out << detail::sourceText(*Expression::of(amount));
    }

}
