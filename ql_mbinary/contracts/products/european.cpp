#include <ql_mbinary/contracts/products/european.hpp>
#include <ql_mbinary/contracts/products/arguments.hpp>
#include <vector>

using QuantLib::Date;
using QuantLib::Option;

namespace QLMBinary::products {

    using namespace detail;

    Contract european(Option::Type type, const Underlying& underlying, const Amount& strike,
                      const Date& expiry) {
        return pay(intrinsic(type, levelOn(underlying, expiry), strike), expiry);
    }

    Contract bondBinary(Option::Type type, const Underlying& underlying, Real strike,
                        const Date& expiry) {
        return powerBinary(type, underlying, 0.0, strike, expiry);
    }

    Contract assetBinary(Option::Type type, const Underlying& underlying, Real strike,
                         const Date& expiry) {
        return powerBinary(type, underlying, 1.0, strike, expiry);
    }

    Contract powerBinary(Option::Type type, const Underlying& underlying, Real power, Real strike,
                         const Date& expiry) {
        const Amount level = levelOn(underlying, expiry);
        return when(inTheMoney(type, level, strike), pay(pow(level, power), expiry));
    }

    Contract exchange(const Underlying& received, const Underlying& given, const Date& expiry) {
        return european(Option::Call, received, levelOn(given, expiry), expiry);
    }

    Contract qualityBinary(Option::Type type, const std::vector<Underlying>& underlyings, Size paid,
                           Real strike, const Date& expiry) {
        QL_REQUIRE(paid < underlyings.size(), "qualityBinary: paid must be below "
                                                  << underlyings.size() << ": " << paid
                                                  << " given");
        const std::vector<Amount> levels = levelsOn(underlyings, expiry);
        std::vector<Condition> wins{inTheMoney(type, levels[paid], strike)};
        for (Size i = 0; i < levels.size(); ++i)
            if (i != paid)
                wins.push_back(i < paid ? inTheMoney(type, levels[paid], levels[i])
                                        : !inTheMoney(type, levels[i], levels[paid]));
        return when(allOf(wins), pay(levels[paid], expiry));
    }

    Contract bestOfAndCash(const std::vector<Underlying>& underlyings, Real cash,
                           const Date& expiry) {
        return pay(max(maxOf(levelsOn(underlyings, expiry)), cash), expiry);
    }

    Contract worstOfAndCash(const std::vector<Underlying>& underlyings, Real cash,
                            const Date& expiry) {
        return pay(min(minOf(levelsOn(underlyings, expiry)), cash), expiry);
    }

    Contract bestMOfN(Size m, const std::vector<Underlying>& underlyings, const Date& expiry) {
        QL_REQUIRE(m >= 1 && m <= underlyings.size(),
                   "bestMOfN: m must be from 1 to " << underlyings.size() << ": " << m << " given");
        const std::vector<Amount> levels = levelsOn(underlyings, expiry);
        Amount sum = maxOf(levels);
        for (Size k = 2; k <= m; ++k)
            sum += kthLargest(k, levels);
        return pay(sum, expiry);
    }

}
