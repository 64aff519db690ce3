/*! \file
    \brief checked queries of QuantLib's term structures by date
*/

#ifndef qlmbinary_market_snapshot_curves_hpp
#define qlmbinary_market_snapshot_curves_hpp

#include <ql_mbinary/support/numbers.hpp>
#include <ql/termstructures/volatility/equityfx/blackvoltermstructure.hpp>
#include <ql/termstructures/yieldtermstructure.hpp>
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

        Time operator()(const QuantLib::Date& date) const {
            return date > reference_ ? dayCounter_.yearFraction(reference_, date) : 0.0;
        }
        bool operator==(const CurveClock& other) const {
            return reference_ == other.reference_ && dayCounter_ == other.dayCounter_;
        }
        const QuantLib::Date& reference() const { return reference_; }
        std::string name() const { return dayCounter_.name(); }
        bool skipsDays() const;
        //! Names the curve and its reference date.
        std::string datedText(const CurveName& curve) const;

      private:
        QuantLib::DayCounter dayCounter_;
        QuantLib::Date reference_;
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

    //! QuantLib's range check counts the days to the curve's end on every query; this does so once.
    class CurveRange {
      public:
        //! False for the first query, which takes QuantLib's own checks.
        bool surelyHolds(const QuantLib::TermStructure& curve, Time t) const {
            if (++queries_ == 2)
                end_ = curve.maxTime();
            return t <= end_;
        }
        //! A query that threw may have failed those checks, so the next takes them again.
        void forget() const {
            queries_ = 0;
            end_ = -1.0;
        }

      private:
        mutable Size queries_ = 0;
        mutable Time end_ = -1.0;
    };

    class YieldCurve {
      public:
        YieldCurve(const QuantLib::Handle<QuantLib::YieldTermStructure>& handle, CurveName name);
        const CurveClock& clock() const { return clock_; }
        Real discount(Time t) const;
        const CurveName& name() const { return name_; }

      private:
        const QuantLib::YieldTermStructure* curve_;
        CurveClock clock_;
        CurveRange range_;
        CurveName name_;
    };

    class VarianceCurve {
      public:
        VarianceCurve(const QuantLib::Handle<QuantLib::BlackVolTermStructure>& handle, Real strike,
                      CurveName name);
        //! A volatility of one, on the clock of a smile.
        VarianceCurve(const QuantLib::TermStructure& smile, CurveName name)
        : curve_(nullptr), clock_(smile), name_(name), strike_(0.0), isConstant_(true),
          constant_(1.0) {}
        const CurveClock& clock() const { return clock_; }
        bool isConstant() const { return isConstant_; }
        Real variance(Time t) const;
        //! Not a number where the curve throws.
        Real varianceIfAny(Time t) const;
        const CurveName& name() const { return name_; }

      private:
        Volatility volatility(Time t) const;
        Volatility checked(Volatility volatility, Time t) const;

        const QuantLib::BlackVolTermStructure* curve_;
        CurveClock clock_;
        CurveRange range_;
        CurveName name_;
        Real strike_;
        bool isConstant_;
        Volatility constant_ = 0.0;
    };

    //! Throws unless the handle holds a valid, finite quote.
    Real quoteValue(const QuantLib::Handle<QuantLib::Quote>& quote, CurveName name);
    //! The same, above zero.
    Real spotValue(const QuantLib::Handle<QuantLib::Quote>& quote, Size asset);
    //! The same, between -1 and 1.
    Real correlationValue(const QuantLib::Handle<QuantLib::Quote>& quote, CurveName name);

}

#endif
