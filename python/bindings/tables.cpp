#include "tables.hpp"
#include <ql_mbinary/support/errors.hpp>
#include <ql/termstructures/volatility/equityfx/blackconstantvol.hpp>
#include <ql/termstructures/yield/flatforward.hpp>
#include <ql/time/calendars/nullcalendar.hpp>
#include <ql/time/daycounters/actual360.hpp>
#include <ql/time/daycounters/actual365fixed.hpp>
#include <algorithm>
#include <map>
#include <utility>

namespace QLMBinary::python {

    using QuantLib::Array;
    using QuantLib::Date;
    namespace ext = QuantLib::ext;

    namespace {

        constexpr const char* wholeDaysOnly = "on a market from Python whose curves are not flat, "
                                              "each date must have no time of day: ";

        Size placeOf(const Date& date, const Date& first, Size days) {
            QL_REQUIRE(date == detail::dayOf(date),
                       wholeDaysOnly << detail::dateText(date) << " given");
            QL_REQUIRE(date >= first && Size(date - first) < days,
                       "the market must have been read on " << detail::dateText(date) << ": it has "
                                                            << days << " days from "
                                                            << detail::dateText(first));
            return date - first;
        }

        class DailyCounter : public QuantLib::DayCounter {
            struct Table : DayCounter::Impl {
                std::string name() const override { return title; }
                Time yearFraction(const Date& from, const Date& to, const Date&,
                                  const Date&) const override {
                    // A flat curve asks how long it lasts.
                    const bool isForEver =
                        to == Date::maxDate() && Size(to - reference) >= times.size();
                    return isForEver ? QL_MAX_REAL
                                     : times[placeOf(to, reference, times.size())] -
                                           times[placeOf(from, reference, times.size())];
                }

                std::string title;
                Date reference;
                Array times;
            };

          public:
            DailyCounter(const std::string& name, const Date& reference, Array times) {
                const auto table = ext::make_shared<Table>();
                table->title = name;
                table->reference = reference;
                table->times = std::move(times);
                impl_ = table;
            }
        };

        class DailyCalendar : public QuantLib::Calendar {
            struct Table : Calendar::WesternImpl {
                std::string name() const override { return "daily"; }
                bool isBusinessDay(const Date& date) const override {
                    return isOpen[placeOf(date, first, isOpen.size())];
                }

                Date first;
                std::vector<bool> isOpen;
            };

          public:
            DailyCalendar(const Date& first, std::vector<bool> isBusinessDay) {
                const auto table = ext::make_shared<Table>();
                table->first = first;
                table->isOpen = std::move(isBusinessDay);
                impl_ = table;
            }
        };

        //! Gives back the very numbers that were read, and interpolates nothing.
        class DailyValues {
          public:
            DailyValues(const Clock& clock, const Array& values) {
                for (Size i = 0; i < values.size(); ++i)
                    byTime_.emplace_back(clock.dayCounter.yearFraction(
                                             clock.reference, clock.reference + Integer(i)),
                                         values[i]);
                // Some day counters step back now and then.
                std::stable_sort(byTime_.begin(), byTime_.end(), isEarlier);
            }

            Real at(Time t) const {
                const auto found =
                    std::lower_bound(byTime_.begin(), byTime_.end(), Entry(t, 0.0), isEarlier);
                QL_REQUIRE(found != byTime_.end() && found->first == t,
                           wholeDaysOnly << "time " << t << " given");
                return found->second;
            }

          private:
            using Entry = std::pair<Time, Real>;
            static bool isEarlier(const Entry& a, const Entry& b) { return a.first < b.first; }

            std::vector<Entry> byTime_;
        };

        class DailyYields : public QuantLib::YieldTermStructure {
          public:
            DailyYields(const Clock& clock, const Array& discounts)
            : YieldTermStructure(clock.reference, QuantLib::NullCalendar(), clock.dayCounter),
              end_(clock.end), discounts_(clock, discounts) {}
            Date maxDate() const override { return end_; }

          private:
            Real discountImpl(Time t) const override { return discounts_.at(t); }

            Date end_;
            DailyValues discounts_;
        };

        template <class Base>
        class AtAnyStrike : public Base {
          public:
            AtAnyStrike(const Clock& clock, Query query,
                        StrikeRange strikes = {QL_MIN_REAL, QL_MAX_REAL})
            : Base(clock.reference, QuantLib::NullCalendar(), QuantLib::Following,
                   clock.dayCounter),
              query_(std::move(query)), end_(clock.end), strikes_(strikes) {}
            Date maxDate() const override { return end_; }
            Real minStrike() const override { return strikes_.first; }
            Real maxStrike() const override { return strikes_.second; }

          protected:
            Query query_;

          private:
            Date end_;
            StrikeRange strikes_;
        };

        struct VolatilityQueries : AtAnyStrike<QuantLib::BlackVolatilityTermStructure> {
            using AtAnyStrike::AtAnyStrike;
            Volatility blackVolImpl(Time t, Real strike) const override {
                return query_(t, strike);
            }
        };

        struct VarianceQueries : AtAnyStrike<QuantLib::BlackVarianceTermStructure> {
            using AtAnyStrike::AtAnyStrike;
            Real blackVarianceImpl(Time t, Real strike) const override { return query_(t, strike); }
        };

        struct LocalQueries : AtAnyStrike<QuantLib::LocalVolTermStructure> {
            using AtAnyStrike::AtAnyStrike;
            Volatility localVolImpl(Time t, Real price) const override { return query_(t, price); }
        };

    }

    Clock::Clock(const std::string& name, const Date& reference, const Date& end, Array times)
    : reference(reference), end(end) {
        if (!times.empty())
            dayCounter = DailyCounter(name, reference, std::move(times));
        else if (name == "Actual/360")
            dayCounter = QuantLib::Actual360();
        else
            dayCounter = QuantLib::Actual365Fixed();
    }

    Yields flatYields(const Clock& clock, Rate rate) {
        const auto curve =
            ext::make_shared<QuantLib::FlatForward>(clock.reference, rate, clock.dayCounter);
        curve->discount(0.0); // it is lazy, and threads must find it calculated
        return Yields(curve);
    }

    Yields dailyYields(const Clock& clock, const Array& discounts) {
        return Yields(ext::make_shared<DailyYields>(clock, discounts));
    }

    Volatilities flatVolatilities(const Clock& clock, Volatility volatility) {
        return Volatilities(ext::make_shared<QuantLib::BlackConstantVol>(
            clock.reference, QuantLib::NullCalendar(), volatility, clock.dayCounter));
    }

    Volatilities dailyVolatilities(const Clock& clock, const Array& volatilities,
                                   const std::vector<std::pair<Size, std::string>>& failures) {
        std::map<Time, std::string> messages;
        for (const auto& [day, message] : failures)
            messages[clock.dayCounter.yearFraction(clock.reference,
                                                   clock.reference + Integer(day))] = message;
        return Volatilities(ext::make_shared<VolatilityQueries>(
            clock, [values = DailyValues(clock, volatilities), messages](Time t, Real) {
                const auto failure = messages.find(t);
                QL_REQUIRE(failure == messages.end(), failure->second);
                return values.at(t);
            }));
    }

    Volatilities impliedSurface(const Clock& clock, const Query& variance,
                                const StrikeRange& strikes) {
        return Volatilities(ext::make_shared<VarianceQueries>(clock, variance, strikes));
    }

    LocalVolatilities localSurface(const Clock& clock, const Query& volatility) {
        return LocalVolatilities(ext::make_shared<LocalQueries>(clock, volatility));
    }

    QuantLib::DividendSchedule scheduleOf(const Dividends& dividends) {
        QuantLib::DividendSchedule schedule;
        for (const auto& [date, amount, isFraction] : dividends)
            if (isFraction)
                schedule.push_back(ext::make_shared<QuantLib::FractionalDividend>(amount, date));
            else
                schedule.push_back(ext::make_shared<QuantLib::FixedDividend>(amount, date));
        return schedule;
    }

    QuantLib::Calendar dailyCalendar(const Date& first, std::vector<bool> isBusinessDay) {
        return DailyCalendar(first, std::move(isBusinessDay));
    }

}
