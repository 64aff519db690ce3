/*! \file
    \brief rates and volatilities as plain numbers
*/

#ifndef qlmbinary_market_snapshot_plaincurves_hpp
#define qlmbinary_market_snapshot_plaincurves_hpp

#include <ql_mbinary/market/carry.hpp>
#include <ql_mbinary/market/snapshot/curveclock.hpp>
#include <ql_mbinary/market/snapshot/smilesource.hpp>
#include <map>
#include <utility>
#include <variant>

namespace QLMBinary::detail {

    // None of these follows the evaluation date, and none changes, so threads may share them.

    //! Zero rates or implied volatilities, on increasing dates after the curve's reference date.
    /*! The rate or the variance times the time is linear between the dates. Beyond the last, its
        rate or volatility holds.
    */
    struct LevelsByDate {
        std::vector<QuantLib::Date> dates;
        std::vector<Real> levels;
        Volatility shift = 0.0; //!< added to a volatility once it is interpolated
    };

    //! What a curve gave on each day from its reference date: discounts, or implied volatilities.
    struct DailyValues {
        std::vector<Real> values;
        std::map<Size, std::string> failures{}; //!< what it threw, on the days that have none
    };

    //! A price must not rest on what a daily table says between two days, which was never read.
    enum class BetweenDays { Refused, Interpolated };

    //! Only actual days over 360 or 365 can be stored. Throws for any other clock.
    void requireActualDays(const CurveClock& clock, const CurveName& name);

    //! What both kinds of curve have.
    class PlainCurve {
      public:
        const CurveClock& clock() const { return clock_; }
        //! The last date on which it may be read.
        const QuantLib::Date& end() const { return end_; }
        Time endTime() const { return endTime_; }
        //! Of the dates that levels were given for; empty for any other kind of curve.
        const std::vector<Time>& pillarTimes() const { return times_; }

      protected:
        explicit PlainCurve(CurveClock clock) : clock_(std::move(clock)) {}
        void endOn(const QuantLib::Date& end);
        void endWith(const DailyValues& daily);
        //! Sums each level, raised to a power, over its time.
        void accrue(const LevelsByDate& byDate, Integer power);
        Real accrued(Time t) const;
        void requireWithinRange(Time t) const;
        //! The day that has this time; nothing between two days, if that is allowed.
        std::optional<Size> dayAt(Time t, BetweenDays between) const;

      private:
        CurveClock clock_;
        QuantLib::Date end_ = QuantLib::Date::maxDate();
        Time endTime_ = infinity;
        std::vector<Time> times_;
        std::vector<Real> totals_;
    };

    class PlainRates : public PlainCurve {
      public:
        //! A number is one continuous rate.
        using Values = std::variant<Rate, LevelsByDate, DailyValues, RateIntegral>;

        PlainRates(CurveClock clock, Values values);
        const Values& values() const { return values_; }
        bool isFlat() const { return std::holds_alternative<Rate>(values_); }
        Real discount(Time t, BetweenDays between) const;

      private:
        Values values_;
    };

    //! A surface that is read where a contract needs it, and so cannot be stored.
    struct SurfaceFunction {
        SurfaceQuery query; //!< an implied total variance, or a local volatility
        QuantLib::Date end;
        //! Where its pillars end. It is read beyond them all the same.
        std::pair<Real, Real> strikes{-infinity, infinity};
    };

    //! An implied volatility. A local one is either a number or a function.
    class PlainVolatility : public PlainCurve {
      public:
        using Fitted = std::shared_ptr<const Smile>;
        using Values = std::variant<Volatility, LevelsByDate, DailyValues, SurfaceFunction, Fitted>;

        PlainVolatility(CurveClock clock, Values values);
        explicit PlainVolatility(const Fitted& smile);
        const Values& values() const { return values_; }
        bool isFlat() const { return std::holds_alternative<Volatility>(values_); }
        //! Null unless it is a fitted smile.
        Fitted smile() const;

        Volatility volatility(Time t, Real strike, BetweenDays between) const;
        Real variance(Time t, Real strike) const;

      private:
        Volatility dailyVolatility(const DailyValues& daily, Time t, BetweenDays between) const;

        Values values_;
    };

}

#endif
