/*! \file
    \brief an asset's spot, curves and dividends, as plain numbers
*/

#ifndef qlmbinary_market_carry_hpp
#define qlmbinary_market_carry_hpp

#include <ql_mbinary/support/numbers.hpp>
#include <ql/time/date.hpp>
#include <cmath>
#include <vector>

namespace QLMBinary::detail {

    //! A smile's time is Actual/365 from its date.
    constexpr Real daysPerYear = 365.0;
    //! How far its curves and surfaces reach.
    constexpr Integer smileDays = 50 * 365;

    inline QuantLib::Date lastDateOf(const QuantLib::Date& today) {
        return today +
               std::min<QuantLib::Date::serial_type>(smileDays, QuantLib::Date::maxDate() - today);
    }

    //! The integral of a rate that is constant between the times, and stays so after the last.
    struct RateIntegral {
        Real operator()(Time t) const;
        //! Drops the point before it if the rate does not change there.
        void append(Time t, Real value);

        std::vector<Time> times{0.0};
        std::vector<Real> values{0.0};
    };

    struct DatedDividend {
        QuantLib::Date date;
        Real cash, fraction;
    };

    struct Carry {
        //! All the dividends of one date.
        struct Dividend {
            Time time;
            Real cash, fraction;
        };

        Real discount(Time t) const { return std::exp(-rate(t)); }
        //! If every dividend is paid in full: just after any at that time, or just before.
        Real forward(Time t) const { return forwardWith(t, t); }
        Real forwardBefore(Time t) const { return forwardWith(t, std::nextafter(t, -infinity)); }
        //! Of the forward, what is paid in cash at that time.
        Real cashShareAt(Time t) const;
        bool paysCash() const;
        //! To any others of its time.
        void add(const Dividend& dividend);
        //! Those that are still to come.
        void add(const std::vector<DatedDividend>& schedule, const QuantLib::Date& today);

        Real spot = 0.0;
        RateIntegral rate, yield;
        std::vector<Dividend> dividends; //!< by time

      private:
        Real forwardWith(Time t, Time lastDividend) const;
    };

}

#endif
