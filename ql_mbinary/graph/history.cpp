#include <ql_mbinary/graph/history.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <iterator>

namespace QLMBinary::detail {

    using QuantLib::Date;

    std::optional<Real> History::fixing(Size asset, const Date& date) const {
        if (const auto exact = fixings.find({asset, date}); exact != fixings.end())
            return exact->second;
        const Date day = dayOf(date);
        const auto isOnDay = [&](auto entry) {
            return entry != fixings.end() && entry->first.first == asset &&
                   dayOf(entry->first.second) == day;
        };
        const auto first = fixings.lower_bound({asset, day});
        return isOnDay(first) && !isOnDay(std::next(first)) ? std::optional(first->second)
                                                            : std::nullopt;
    }

    AsOf::AsOf(const Date& date, Today payments)
    : date(date), day(dayOf(date)), payments(payments) {}

}
