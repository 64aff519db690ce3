#include <ql_mbinary/graph/history.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <algorithm>
#include <iterator>

namespace QLMBinary::detail {

    using QuantLib::Date;

    namespace {

        template <class Records>
        bool endsWithName(const Records& records) {
            return !records.empty() && isNamed(std::get<0>(records.rbegin()->first));
        }

        template <class Records>
        Records numbered(const Records& records, const AssetNames& names) {
            Records result;
            for (const auto& [key, record] : records) {
                auto own = key;
                const Size asset = std::get<0>(key);
                // A numbered contract on a market with no names would pass over them in silence.
                const std::optional<Size> number =
                    names.empty() ? numberAmong(names, asset) : findAmong(names, asset);
                if (!number)
                    continue;
                std::get<0>(own) = *number;
                QL_REQUIRE(result.emplace(own, record).first->second == record,
                           "asset " << assetText(asset) << " must have one record of "
                                    << dateText(std::get<1>(key))
                                    << ": different ones given by its name and by its number");
            }
            return result;
        }

    }

    bool History::hasNames() const {
        return endsWithName(fixings) || endsWithName(averages) || endsWithName(extremes);
    }

    History History::numberedAs(const AssetNames& names) const {
        return {numbered(fixings, names), numbered(averages, names), numbered(extremes, names),
                choices};
    }

    std::optional<Real> History::fixing(Size asset, const Date& date, const Date& now) const {
        const Date day = dayOf(date);
        for (const Date& key : {date, day})
            if (const auto found = fixings.find({asset, key}); found != fixings.end())
                return found->second;
        const auto isOnDay = [&](auto entry) {
            return entry != fixings.end() && entry->first.first == asset &&
                   dayOf(entry->first.second) == day && entry->first.second <= now;
        };
        const auto first = fixings.lower_bound({asset, day});
        return date == day && isOnDay(first) && !isOnDay(std::next(first))
                   ? std::optional(first->second)
                   : std::nullopt;
    }

    std::optional<Real> History::average(Size asset, const Date& start, const Date& end) const {
        for (const Date& from : {start, dayOf(start)})
            for (const Date& to : {end, dayOf(end)})
                if (const auto found = averages.find({asset, from, to}); found != averages.end())
                    return found->second;
        return std::nullopt;
    }

    void History::Seen::include(const Extremes& more) {
        const Extremes known = extremes.value_or(more);
        extremes = {std::min(known.lowest, more.lowest), std::max(known.highest, more.highest)};
    }

    History::Seen History::seen(Size asset, const Date& start, const Date& end) const {
        Seen result;
        Date reached = dayOf(start);
        bool isCovered = false;
        for (auto entry = extremes.lower_bound({asset, reached, reached});
             entry != extremes.end() && std::get<0>(entry->first) == asset; ++entry) {
            const Date from = dayOf(std::get<1>(entry->first)),
                       to = dayOf(std::get<2>(entry->first));
            if (to > end)
                continue;
            result.include(entry->second);
            // Daily lows and highs follow each other without sharing a date.
            if (from <= reached + (isCovered ? 1 : 0)) {
                reached = std::max(reached, to);
                isCovered = true;
            }
        }
        for (auto entry = fixings.lower_bound({asset, start});
             entry != fixings.end() && entry->first <= std::pair(asset, end); ++entry)
            result.include({entry->second, entry->second});
        if (!isCovered || reached < dayOf(end))
            result.gap = reached;
        return result;
    }

    AsOf::AsOf(const Date& date, Today payments)
    : date(date), day(dayOf(date)), payments(payments), undecidedSince(day) {}

}
