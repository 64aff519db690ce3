#include <ql_mbinary/contracts/expression.hpp>
#include <ql_mbinary/contracts/products/arguments.hpp>
#include <ql_mbinary/support/numbers.hpp>
#include <algorithm>
#include <vector>

using QuantLib::Date;
using QuantLib::Option;

namespace QLMBinary::detail {

    Amount levelOn(const products::Underlying& underlying, const Date& date) {
        QL_REQUIRE(underlying, "an underlying must be set: an empty function given");
        return underlying(date);
    }

    std::vector<Amount> levelsOn(const products::Underlying& underlying,
                                 const std::vector<Date>& dates) {
        std::vector<Amount> levels;
        levels.reserve(dates.size());
        for (const Date& date : dates)
            levels.push_back(levelOn(underlying, date));
        return levels;
    }

    std::vector<Amount> levelsOn(const std::vector<products::Underlying>& underlyings,
                                 const Date& date) {
        std::vector<Amount> levels;
        levels.reserve(underlyings.size());
        for (const auto& underlying : underlyings)
            levels.push_back(levelOn(underlying, date));
        return levels;
    }

    std::vector<Date> distinctDates(std::vector<Date> dates, const char* name) {
        keepDistinct(dates);
        requireIncreasing(dates, name);
        return dates;
    }

    void requireIncreasing(const std::vector<Date>& dates, const char* name) {
        QL_REQUIRE(!dates.empty(), name << " must hold at least one date: none given");
        requireDate(dates.front(), name);
        for (Size i = 1; i < dates.size(); ++i)
            QL_REQUIRE(dates[i - 1] < dates[i], name << " must increase: " << dateText(dates[i])
                                                     << " follows " << dateText(dates[i - 1]));
    }

    void requireSize(Size given, Size expected, const char* name) {
        QL_REQUIRE(given == expected,
                   name << " must have " << expected << " entries: " << given << " given");
    }

    Date paymentOr(const Date& payment, const Date& expiry) {
        return isNull(payment) ? expiry : payment;
    }

    Amount mostFavourable(Option::Type type, const std::vector<Amount>& amounts) {
        return type == Option::Call ? maxOf(amounts) : minOf(amounts);
    }

    Amount bestStrike(Option::Type type, const std::vector<Amount>& amounts) {
        return type == Option::Call ? minOf(amounts) : maxOf(amounts);
    }

}

namespace QLMBinary::products {

    using detail::levelOn;
    using detail::levelsOn;

    Underlying asset(AssetKey index) {
        return [index](const Date& date) { return fixing(index, date); };
    }

    Underlying performance(AssetKey index, const Amount& initialLevel) {
        const detail::Expression& level = *detail::Expression::of(initialLevel);
        QL_REQUIRE(level.syntax != detail::Syntax::Number || level.number > 0.0,
                   "performance: initialLevel must be positive: " << level.number << " given");
        return [=](const Date& date) { return fixing(index, date) / initialLevel; };
    }

    Underlying bestOf(const std::vector<Underlying>& underlyings) {
        return [underlyings](const Date& date) { return maxOf(levelsOn(underlyings, date)); };
    }

    Underlying worstOf(const std::vector<Underlying>& underlyings) {
        return [underlyings](const Date& date) { return minOf(levelsOn(underlyings, date)); };
    }

    Underlying kthBestOf(Size k, const std::vector<Underlying>& underlyings) {
        return [=](const Date& date) { return kthLargest(k, levelsOn(underlyings, date)); };
    }

    Underlying converted(const Underlying& foreignAsset, const Underlying& exchangeRate) {
        return [=](const Date& date) {
            return levelOn(foreignAsset, date) * levelOn(exchangeRate, date);
        };
    }

    Amount intrinsic(Option::Type type, const Amount& level, const Amount& strike) {
        return max(type == Option::Call ? level - strike : strike - level, 0.0);
    }

    Condition inTheMoney(Option::Type type, const Amount& level, const Amount& strike) {
        return type == Option::Call ? level > strike : level < strike;
    }

}
