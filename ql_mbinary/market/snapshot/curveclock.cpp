#include <ql_mbinary/market/snapshot/curveclock.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <ql/time/daycounters/actual360.hpp>
#include <ql/time/daycounters/actual365fixed.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

namespace QLMBinary::detail {

    using namespace QuantLib;

    namespace {

        constexpr unsigned everyWeekday = 0b1111111U;

        // The weekdays on which a clock usually ticks, and its name unless it counts actual or
        // business days.
        std::pair<unsigned, std::string> habitOf(const CurveClock& clock) {
            constexpr Integer weeks = 9; // no run of holidays takes a weekday five times in nine
            std::array<Integer, 7> ticks{};
            Time before = 0.0;
            for (Date date = clock.reference() + 1; date <= clock.reference() + 7 * weeks; ++date) {
                const Time now = clock(date);
                ticks[date.weekday() - 1] += now > std::exchange(before, now) ? 1 : 0;
            }
            unsigned weekdays = 0;
            for (Integer count : ticks)
                weekdays = 2 * weekdays + (2 * count > weeks ? 1 : 0);
            const std::string name = clock.name();
            const bool countsDays =
                name.rfind("Business/", 0) == 0 ||
                (name.rfind("Actual/", 0) == 0 && name.find("No Leap") == std::string::npos);
            return {weekdays, countsDays ? "" : name};
        }

    }

    struct CurveClock::Table {
        std::string name;
        std::vector<Time> times;
        //! Sorted, since some day counters step back now and then.
        std::vector<std::pair<Time, Size>> daysByTime;
    };

    CurveClock::CurveClock(const Date& reference, Size daysPerYear)
    : reference_(reference), daysPerYear_(daysPerYear) {
        QL_REQUIRE(daysPerYear == 360 || daysPerYear == 365,
                   "daysPerYear must be 365 or 360: " << daysPerYear << " given");
        if (daysPerYear == 360)
            dayCounter_ = Actual360();
        else
            dayCounter_ = Actual365Fixed();
    }

    CurveClock::CurveClock(const Date& reference, std::string name, std::vector<Time> times)
    : reference_(reference) {
        Table table{std::move(name), std::move(times), {}};
        for (Size day = 0; day < table.times.size(); ++day)
            table.daysByTime.emplace_back(table.times[day], day);
        std::sort(table.daysByTime.begin(), table.daysByTime.end());
        table_ = std::make_shared<const Table>(std::move(table));
    }

    std::string CurveClock::name() const {
        return table_ ? table_->name : dayCounter_.name();
    }

    Size CurveClock::daysPerYearByName() const {
        const std::string own = name();
        return own == "Actual/360" ? 360 : own == "Actual/365 (Fixed)" ? 365 : 0;
    }

    Time CurveClock::tabulatedTime(const Date& date) const {
        QL_REQUIRE(date == dayOf(date),
                   "on a curve that was read day by day, each date must have no time of day: "
                       << dateText(date) << " given");
        const auto day = Size(date - reference_);
        QL_REQUIRE(day < table_->times.size(), "the market must have been read on "
                                                   << dateText(date) << ": it has "
                                                   << table_->times.size() << " days from "
                                                   << dateText(reference_));
        return table_->times[day];
    }

    std::optional<Size> CurveClock::dayAt(Time t) const {
        if (!table_) {
            const auto perYear = Real(daysPerYear());
            const Real day = std::round(t * perYear);
            return day / perYear == t ? std::optional(Size(day)) : std::nullopt;
        }
        const auto& days = table_->daysByTime;
        const auto found = std::lower_bound(days.begin(), days.end(), std::pair(t, Size(0)));
        return found != days.end() && found->first == t ? std::optional(found->second)
                                                        : std::nullopt;
    }

    std::string CurveName::text() const {
        return std::string("the ") + kind +
               (asset == Null<Size>() ? "" : " of asset " + std::to_string(asset));
    }

    std::ostream& operator<<(std::ostream& out, const CurveName& name) {
        return out << name.text();
    }

    bool CurveClock::skipsDays() const {
        return habitOf(*this) != std::pair(everyWeekday, std::string());
    }

    std::string CurveClock::datedText(const CurveName& curve) const {
        return curve.text() + " is dated " + dateText(reference_);
    }

    Size ClockKinds::kindOf(const CurveClock& clock) {
        for (Size kind = 0; kind < firsts_.size(); ++kind) {
            if (firsts_[kind] == clock)
                return kind;
            if (habitOf(firsts_[kind]) == habitOf(clock)) {
                needDailyKnots_ = true;
                return kind;
            }
        }
        firsts_.push_back(clock);
        return firsts_.size() - 1;
    }

    std::vector<std::string> ClockKinds::names() const {
        std::vector<std::string> result;
        for (Size kind = 0; firsts_.size() > 1 && kind < firsts_.size(); ++kind)
            result.push_back(firsts_[kind].name());
        return result;
    }

}
