/*! \file
    \brief the time that a curve counts from its reference date
*/

#ifndef qlmbinary_market_snapshot_curveclock_hpp
#define qlmbinary_market_snapshot_curveclock_hpp

#include <ql_mbinary/support/numbers.hpp>
#include <ql/termstructure.hpp>
#include <memory>
#include <optional>
#include <string>
#include <vector>

namespace QLMBinary::detail {

    //! Names a curve in error messages, as in "the volatility of asset 2".
    struct CurveName {
        const char* kind;
        Size asset;

        std::string text() const;
    };
    std::ostream& operator<<(std::ostream& out, const CurveName& name);

    //! A curve's own clock. Time stands still before its reference date.
    class CurveClock {
      public:
        explicit CurveClock(const QuantLib::TermStructure& curve)
        : dayCounter_(curve.dayCounter()), reference_(curve.referenceDate()) {}
        //! Actual days over 360 or 365.
        CurveClock(const QuantLib::Date& reference, Size daysPerYear);
        //! Any other day counter, by its name and its time on each day from the reference date.
        CurveClock(const QuantLib::Date& reference, std::string name, std::vector<Time> times);

        Time operator()(const QuantLib::Date& date) const {
            return date <= reference_ ? 0.0
                   : table_           ? tabulatedTime(date)
                                      : dayCounter_.yearFraction(reference_, date);
        }
        bool operator==(const CurveClock& other) const {
            return reference_ == other.reference_ &&
                   (table_ || other.table_ ? name() == other.name()
                                           : dayCounter_ == other.dayCounter_);
        }
        const QuantLib::Date& reference() const { return reference_; }
        std::string name() const;
        //! 360 or 365 if it counts actual days over that number, and else zero.
        Size daysPerYear() const { return daysPerYear_ > 0 ? daysPerYear_ : daysPerYearByName(); }
        //! Empty if the times are tabulated.
        const QuantLib::DayCounter& dayCounter() const { return dayCounter_; }
        //! The first whole day from the reference date that has just this time.
        /*! The clock must count actual days, or be tabulated. */
        std::optional<Size> dayAt(Time t) const;
        bool skipsDays() const;
        //! Names the curve and its reference date.
        std::string datedText(const CurveName& curve) const;

      private:
        struct Table;
        Time tabulatedTime(const QuantLib::Date& date) const;
        Size daysPerYearByName() const;

        QuantLib::DayCounter dayCounter_;
        QuantLib::Date reference_;
        Size daysPerYear_ = 0; //!< if it was given
        std::shared_ptr<const Table> table_;
    };

    //! Sorts day counters into those that tick on the same days, give or take a holiday.
    class ClockKinds {
      public:
        Size kindOf(const CurveClock& clock);
        //! One day counter of each kind; empty if there is a single kind.
        std::vector<std::string> names() const;
        //! Two clocks of one kind differ, as with two holiday calendars.
        bool needDailyKnots() const { return needDailyKnots_; }

      private:
        SmallVector<CurveClock, 1> firsts_;
        bool needDailyKnots_ = false;
    };

}

#endif
