#include <ql_mbinary/market/snapshot/plaincurves.hpp>
#include <ql_mbinary/market/smile.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    using QuantLib::Date;

    namespace {

        // In years. The volatility at time zero is that up to here, as in QuantLib.
        constexpr Time firstInstant = 1e-5;

        //! Linear between the two days about a time, on a clock of actual days.
        template <class OnDay>
        Real betweenDays(const CurveClock& clock, Time t, Size days, const OnDay& onDay) {
            if (days < 2)
                return onDay(0);
            const Real place = t * Real(clock.daysPerYear());
            const Size before = std::min(Size(place), days - 2);
            return onDay(before) + (place - Real(before)) * (onDay(before + 1) - onDay(before));
        }

    }

    void requireActualDays(const CurveClock& clock, const CurveName& name) {
        QL_REQUIRE(clock.daysPerYear() > 0,
                   name << " must be on Actual/365 (Fixed) or Actual/360 to be stored: "
                        << clock.name() << " given");
        QL_REQUIRE(clock.reference() == dayOf(clock.reference()),
                   name << " must be dated with no time of day to be stored: "
                        << dateText(clock.reference()) << " given");
    }

    void PlainCurve::endOn(const Date& end) {
        end_ = end;
        endTime_ = clock_(end);
    }

    void PlainCurve::endWith(const DailyValues& daily) {
        const auto most = Size(Date::maxDate() - clock_.reference()) + 1;
        QL_REQUIRE(!daily.values.empty() && daily.values.size() <= most,
                   "a daily curve must have from 1 to "
                       << most << " values: " << daily.values.size() << " given");
        endOn(clock_.reference() + Integer(daily.values.size() - 1));
    }

    void PlainCurve::accrue(const LevelsByDate& byDate, Integer power) {
        QL_REQUIRE(!byDate.dates.empty() && byDate.dates.size() == byDate.levels.size(),
                   "a curve must have a date or more, and a value for each: "
                       << byDate.dates.size() << " dates and " << byDate.levels.size()
                       << " values given");
        for (Size i = 0; i < byDate.dates.size(); ++i) {
            const Date before = i > 0 ? byDate.dates[i - 1] : clock_.reference();
            QL_REQUIRE(byDate.dates[i] > before,
                       "the dates of a curve must increase from its reference date: "
                           << dateText(byDate.dates[i]) << " given after " << dateText(before));
            times_.push_back(clock_(byDate.dates[i]));
            totals_.push_back((power == 2 ? square(byDate.levels[i]) : byDate.levels[i]) *
                              times_.back());
        }
    }

    Real PlainCurve::accrued(Time t) const {
        const Size i = std::lower_bound(times_.begin(), times_.end(), t) - times_.begin();
        if (i == times_.size())
            return totals_.back() * t / times_.back();
        const Time start = i > 0 ? times_[i - 1] : 0.0;
        const Real before = i > 0 ? totals_[i - 1] : 0.0;
        return before + (t - start) / (times_[i] - start) * (totals_[i] - before);
    }

    void PlainCurve::requireWithinRange(Time t) const {
        QL_REQUIRE(t <= endTime_, "time (" << t << ") is past max curve time (" << endTime_ << ")");
    }

    std::optional<Size> PlainCurve::dayAt(Time t, BetweenDays between) const {
        requireWithinRange(t);
        const std::optional<Size> day = clock_.dayAt(t);
        QL_REQUIRE(day || (between == BetweenDays::Interpolated && clock_.daysPerYear() > 0),
                   "on a curve that was read day by day, each date must have no time of day: time "
                       << t << " given");
        return day;
    }

    PlainRates::PlainRates(CurveClock clock, Values values)
    : PlainCurve(std::move(clock)), values_(std::move(values)) {
        if (const auto* byDate = std::get_if<LevelsByDate>(&values_))
            accrue(*byDate, 1);
        else if (const auto* daily = std::get_if<DailyValues>(&values_))
            endWith(*daily);
        else if (!isFlat())
            endOn(lastDateOf(this->clock().reference()));
    }

    Real PlainRates::discount(Time t, BetweenDays between) const {
        if (const auto* rate = std::get_if<Rate>(&values_))
            return 1.0 / std::exp(*rate * t); // the very bits of QuantLib's FlatForward
        if (const auto* integral = std::get_if<RateIntegral>(&values_)) {
            if (between == BetweenDays::Refused)
                requireWithinRange(t);
            return std::exp(-(*integral)(t));
        }
        const auto* daily = std::get_if<DailyValues>(&values_);
        if (daily == nullptr)
            return std::exp(-accrued(t));
        if (const std::optional<Size> day = dayAt(t, between))
            return daily->values.at(*day);
        return std::exp(betweenDays(clock(), t, daily->values.size(),
                                    [daily](Size day) { return std::log(daily->values[day]); }));
    }

    PlainVolatility::PlainVolatility(CurveClock clock, Values values)
    : PlainCurve(std::move(clock)), values_(std::move(values)) {
        if (const auto* byDate = std::get_if<LevelsByDate>(&values_))
            accrue(*byDate, 2);
        else if (const auto* daily = std::get_if<DailyValues>(&values_))
            endWith(*daily);
        else if (const auto* function = std::get_if<SurfaceFunction>(&values_))
            endOn(function->end);
        else if (!isFlat())
            endOn(lastDateOf(this->clock().reference()));
    }

    PlainVolatility::PlainVolatility(const Fitted& smile)
    : PlainVolatility({smile->record().today, Size(daysPerYear)}, smile) {}

    PlainVolatility::Fitted PlainVolatility::smile() const {
        const auto* fitted = std::get_if<Fitted>(&values_);
        return fitted != nullptr ? *fitted : nullptr;
    }

    Volatility PlainVolatility::dailyVolatility(const DailyValues& daily, Time t,
                                                BetweenDays between) const {
        const auto onDay = [&daily](Size day) {
            const auto failure = daily.failures.find(day);
            QL_REQUIRE(failure == daily.failures.end(), failure->second);
            return daily.values.at(day);
        };
        if (const std::optional<Size> day = dayAt(t, between))
            return onDay(*day);
        const Real varianceDays = betweenDays(clock(), t, daily.values.size(), [&](Size day) {
            return square(onDay(day)) * Real(day);
        });
        return std::sqrt(varianceDays / (t * Real(clock().daysPerYear())));
    }

    Volatility PlainVolatility::volatility(Time t, Real strike, BetweenDays between) const {
        if (const auto* flat = std::get_if<Volatility>(&values_))
            return *flat;
        if (const auto* daily = std::get_if<DailyValues>(&values_))
            return dailyVolatility(*daily, t, between);
        if (const auto* fitted = std::get_if<Fitted>(&values_)) {
            requireWithinRange(t);
            return (*fitted)->section(t).at(std::max(strike, 0.0));
        }
        t = t == 0.0 ? firstInstant : t;
        if (const auto* byDate = std::get_if<LevelsByDate>(&values_))
            return std::sqrt(accrued(t) / t) + byDate->shift;
        return std::sqrt(variance(t, strike) / t);
    }

    Real PlainVolatility::variance(Time t, Real strike) const {
        if (const auto* function = std::get_if<SurfaceFunction>(&values_))
            return function->query(t, strike);
        if (const auto* byDate = std::get_if<LevelsByDate>(&values_)) {
            if (byDate->shift == 0.0)
                return accrued(t);
            const Real deviation = std::sqrt(accrued(t)) + byDate->shift * std::sqrt(t);
            return deviation >= 0.0 ? square(deviation) : std::numeric_limits<Real>::quiet_NaN();
        }
        // Differences in time may reach a little beyond the end, where the volatility holds.
        const Time within = std::min(t, endTime());
        return square(volatility(within, strike, BetweenDays::Interpolated)) * t;
    }

}
