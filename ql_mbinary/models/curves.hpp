/*! \file
    \brief checked queries of QuantLib's term structures by date
*/

#ifndef qlmbinary_models_curves_hpp
#define qlmbinary_models_curves_hpp

#include <ql_mbinary/types.hpp>
#include <ql/termstructures/volatility/equityfx/blackvoltermstructure.hpp>
#include <ql/termstructures/yieldtermstructure.hpp>

namespace QLMBinary::detail {

    //! Names a curve in error messages, as in "the volatility of asset 2".
    struct CurveName {
        const char* kind;
        Size asset;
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

      private:
        QuantLib::DayCounter dayCounter_;
        QuantLib::Date reference_;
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

      private:
        mutable Size queries_ = 0;
        mutable Time end_ = -1.0;
    };

    class YieldCurve {
      public:
        YieldCurve(const QuantLib::Handle<QuantLib::YieldTermStructure>& handle, CurveName name);
        const CurveClock& clock() const { return clock_; }
        Real discount(Time t) const;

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
        const CurveClock& clock() const { return clock_; }
        bool isConstant() const { return isConstant_; }
        //! Total variance; throws if it is below \p before by more than rounding.
        Real variance(Time t, Real before, const QuantLib::Date& date) const;

      private:
        Volatility volatility(Time t) const;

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
    //! The same, between -1 and 1.
    Real correlationValue(const QuantLib::Handle<QuantLib::Quote>& quote, CurveName name);

}

#endif
