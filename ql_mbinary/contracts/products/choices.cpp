#include <ql_mbinary/contracts/products/choices.hpp>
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
