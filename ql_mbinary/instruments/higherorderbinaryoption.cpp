#include <ql_mbinary/instruments/higherorderbinaryoption.hpp>
#include <ql_mbinary/contracts/products/arguments.hpp>
#include <vector>

using namespace QuantLib;

namespace QLMBinary {

    namespace {

        using Type = HigherOrderBinaryOption::Type;

        Contract termsOf(Type type, const std::vector<Date>& dates, const std::vector<Real>& levels,
                         const std::vector<Option::Type>& signs, Real strike) {
            detail::requireIncreasing(dates, "HigherOrderBinaryOption: dates");
            detail::requireSize(levels.size(), dates.size(), "HigherOrderBinaryOption: levels");
            detail::requireSize(signs.size(), dates.size(), "HigherOrderBinaryOption: signs");
            QL_REQUIRE(type == Type::Q || strike == Null<Real>(),
                       "HigherOrderBinaryOption: only a Q binary may have a strike: " << strike
                                                                                      << " given");
            std::vector<Condition> conditions;
            for (Size i = 0; i < dates.size(); ++i)
                conditions.push_back(
                    products::inTheMoney(signs[i], fixing(0, dates[i]), levels[i]));
            const Amount last = fixing(0, dates.back());
            const Amount gain =
                Real(signs.back()) * (last - (strike == Null<Real>() ? levels.back() : strike));
            return when(allOf(conditions), pay(type == Type::Q       ? gain
                                               : type == Type::Asset ? last
                                                                     : Amount(1.0),
                                               dates.back()));
        }

    }

    HigherOrderBinaryOption::HigherOrderBinaryOption(Type type, const std::vector<Date>& dates,
                                                     const std::vector<Real>& levels,
                                                     const std::vector<Option::Type>& signs,
                                                     Real strike,
                                                     const TimeSeries<Real>& pastFixings)
    : MBinaryOption(termsOf(type, dates, levels, signs, strike), {pastFixings}) {}

}
