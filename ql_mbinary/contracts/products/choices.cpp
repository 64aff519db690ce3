#include <ql_mbinary/contracts/products/choices.hpp>
#include <ql_mbinary/contracts/anytime.hpp>
#include <ql_mbinary/contracts/products/arguments.hpp>
#include <ql_mbinary/contracts/products/european.hpp>
#include <vector>

using QuantLib::Date;
using QuantLib::Option;

namespace QLMBinary::products {

    using namespace detail;

    Contract bermudan(Option::Type type, const Underlying& underlying, Real strike,
                      const std::vector<Date>& dates) {
        const std::vector<Date> sorted = distinctDates(dates, "bermudan: dates");
        Contract result = european(type, underlying, strike, sorted.back());
        for (Size i = sorted.size() - 1; i-- > 0;) {
            // Holding on is never worth less than zero, so exercise needs no floor.
            const Amount gain = Real(type) * (levelOn(underlying, sorted[i]) - strike);
            result = choose(sorted[i], {result, pay(gain, sorted[i])});
        }
        return described(result, {"Bermudan option",
                                  {{"type", type},
                                   {"at the end, on", levelOn(underlying, sorted.back())},
                                   {"strike", strike},
                                   {"dates", sorted}}});
    }

    Contract american(Option::Type type, const Underlying& underlying, Real strike,
                      const Date& start, const Date& end) {
        const auto gain = [&](const Date& date) {
            const Amount level = levelOn(underlying, date);
            return type == Option::Call ? level - strike : strike - level;
        };
        QL_REQUIRE(type == Option::Call || type == Option::Put,
                   "american: type must be a call or a put: " << int(type) << " given");
        const Contract result = anytime(gain(requireDate(end, "american: end")), start, end);
        // An underlying is any function of the date, so it can only be sampled.
        constexpr Date::serial_type samples = 16;
        for (Date::serial_type left = end - start; left > 0; left -= 1 + (end - start) / samples)
            QL_REQUIRE(
                sourceText(*Expression::of(gain(end - left))) ==
                    sourceText(*Expression::of(gainOn(*Expression::of(result), end - left))),
                "american: the underlying must be the same function of each moment's prices: "
                "another on "
                    << dateText(end - left) << " than on " << dateText(end)
                    << " given; a Bermudan's may change");
        return described(result, {"American option",
                                  {{"type", type},
                                   {"at the end, on", levelOn(underlying, end)},
                                   {"strike", strike},
                                   {"start", start},
                                   {"end", end}}});
    }

    Contract extendable(Option::Type type, const Underlying& underlying,
                        const std::vector<Real>& strikes, const std::vector<Real>& premiums,
                        const std::vector<Date>& expiries) {
        requireIncreasing(expiries, "extendable: expiries");
        requireSize(strikes.size(), expiries.size(), "extendable: strikes");
        requireSize(premiums.size(), expiries.size() - 1, "extendable: premiums");
        Contract result = european(type, underlying, strikes.back(), expiries.back());
        for (Size i = premiums.size(); i-- > 0;)
            result = choose(expiries[i], {result - pay(premiums[i], expiries[i]),
                                          european(type, underlying, strikes[i], expiries[i])});
        return described(result, {"extendable option",
                                  {{"type", type},
                                   {"at the end, on", levelOn(underlying, expiries.back())},
                                   {"strikes", strikes},
                                   {"premiums", premiums},
                                   {"expiries", expiries}}});
    }

    Contract compound(Option::Type type, const Contract& underlying, Real strike,
                      const Date& expiry) {
        return choose(expiry, {Contract(), Real(type) * (underlying - pay(strike, expiry))});
    }

    Contract chooser(const Underlying& underlying, const Date& choosingDate, Real callStrike,
                     const Date& callExpiry, Real putStrike, const Date& putExpiry) {
        return choose(choosingDate, {european(Option::Call, underlying, callStrike, callExpiry),
                                     european(Option::Put, underlying, putStrike, putExpiry)});
    }

}
