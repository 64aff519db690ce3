#include <ql_mbinary/contracts/products/pathdependent.hpp>
#include <ql_mbinary/contracts/products/arguments.hpp>
#include <ql_mbinary/contracts/products/european.hpp>
#include <vector>

using QuantLib::Date;
using QuantLib::Option;

namespace QLMBinary::products {

    using namespace detail;

    Contract geometricAveragePrice(Option::Type type, AssetKey asset, Real strike,
                                   const std::vector<Date>& dates, const Date& payment) {
        const Date last = distinctDates(dates, "geometricAveragePrice: dates").back();
        return described(
            pay(intrinsic(type, geometricAverage(asset, dates), strike), paymentOr(payment, last)),
            {"geometric average-price option",
             {{"type", type},
              {"at the end, on", fixing(asset, last)},
              {"strike", strike},
              {"dates", dates}}});
    }

    Contract geometricAverageStrike(Option::Type type, AssetKey asset,
                                    const std::vector<Date>& dates, const Date& expiry,
                                    const Date& payment) {
        return described(
            pay(intrinsic(type, fixing(asset, expiry), geometricAverage(asset, dates)),
                paymentOr(payment, expiry)),
            {"geometric average-strike option",
             {{"type", type}, {"at the end, on", fixing(asset, expiry)}, {"dates", dates}}});
    }

    Contract fixedLookback(Option::Type type, const Underlying& underlying, Real strike,
                           const std::vector<Date>& dates, const Date& payment) {
        const std::vector<Date> sorted = distinctDates(dates, "fixedLookback: dates");
        return described(
            pay(intrinsic(type, mostFavourable(type, levelsOn(underlying, sorted)), strike),
                paymentOr(payment, sorted.back())),
            {"fixed-strike lookback",
             {{"type", type},
              {"at the end, on", levelOn(underlying, sorted.back())},
              {"strike", strike},
              {"dates", sorted}}});
    }

    Contract floatingLookback(Option::Type type, const Underlying& underlying,
                              const std::vector<Date>& dates, const Date& payment) {
        const std::vector<Date> sorted = distinctDates(dates, "floatingLookback: dates");
        const std::vector<Amount> levels = levelsOn(underlying, sorted);
        return described(pay(type == Option::Call ? levels.back() - minOf(levels)
                                                  : maxOf(levels) - levels.back(),
                             paymentOr(payment, sorted.back())),
                         {"floating-strike lookback",
                          {{"type", type}, {"at the end, on", levels.back()}, {"dates", sorted}}});
    }

    Contract shout(Option::Type type, const Underlying& underlying, Real strike,
                   const std::vector<Date>& dates) {
        return fixedLookback(type, underlying, strike, dates);
    }

    Contract ladderReset(Option::Type type, const Underlying& underlying, Real strike,
                         const std::vector<Rung>& rungs, const std::vector<Date>& resetDates,
                         const Date& expiry) {
        const Amount furthest = bestStrike(
            type, levelsOn(underlying, distinctDates(resetDates, "ladderReset: resetDates")));
        Contract result = european(type, underlying, strike, expiry), previous = result;
        for (Size i = 0; i < rungs.size(); ++i) {
            QL_REQUIRE(i == 0 || Real(type) * (rungs[i - 1].level - rungs[i].level) > 0.0,
                       "ladderReset: the levels of a call must fall, and those of a put rise: "
                           << rungs[i].level << " follows " << rungs[i - 1].level);
            const Contract reset = european(type, underlying, rungs[i].strike, expiry);
            result += when(!inTheMoney(type, furthest, rungs[i].level), reset - previous);
            previous = reset;
        }
        return result;
    }

    Contract averageReset(Option::Type type, const Underlying& underlying, Real strike,
                          const std::vector<Amount>& averages, const Date& expiry) {
        std::vector<Amount> strikes = averages;
        strikes.emplace_back(strike);
        return european(type, underlying, bestStrike(type, strikes), expiry);
    }

}
