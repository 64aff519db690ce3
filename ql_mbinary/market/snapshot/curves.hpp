/*! \file
    \brief checked queries of curves, whether QuantLib's or plain
*/

#ifndef qlmbinary_market_snapshot_curves_hpp
#define qlmbinary_market_snapshot_curves_hpp

#include <ql_mbinary/market/snapshot/curveclock.hpp>
#include <ql/termstructures/volatility/equityfx/blackvoltermstructure.hpp>
#include <ql/termstructures/yieldtermstructure.hpp>
#include <string>
#include <vector>

namespace QLMBinary::detail {

    class PlainRates;
    class PlainVolatility;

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

    //! The curve must outlive it.
    class YieldCurve {
      public:
        YieldCurve(const QuantLib::Handle<QuantLib::YieldTermStructure>& handle, CurveName name);
        YieldCurve(const PlainRates& rates, CurveName name);
        const CurveClock& clock() const { return clock_; }
        Real discount(Time t) const;
        //! With so much added to each continuous zero rate.
        YieldCurve shifted(Rate shift) const;
        const CurveName& name() const { return name_; }
        //! The last date of what it was given.
        QuantLib::Date end() const;
        //! Empty unless it shows them.
        std::vector<Time> pillarTimes() const;
        //! Null if the curve is plain.
        const QuantLib::YieldTermStructure* termStructure() const { return curve_; }

      private:
        const QuantLib::YieldTermStructure* curve_ = nullptr;
        const PlainRates* plain_ = nullptr;
        CurveClock clock_;
        CurveRange range_;
        CurveName name_;
        Rate shift_ = 0.0;
    };

    //! An implied volatility at one strike. The surface must outlive it.
    class VarianceCurve {
      public:
        VarianceCurve(const QuantLib::Handle<QuantLib::BlackVolTermStructure>& handle, Real strike,
                      CurveName name);
        VarianceCurve(const PlainVolatility& surface, Real strike, CurveName name);
        //! A volatility of one, on the clock of a smile.
        VarianceCurve(CurveClock clock, CurveName name)
        : clock_(std::move(clock)), name_(name), strike_(0.0), isConstant_(true), constant_(1.0) {}
        const CurveClock& clock() const { return clock_; }
        bool isConstant() const { return isConstant_; }
        Volatility volatility(Time t) const { return isConstant_ ? constant_ : read(t); }
        VarianceCurve shifted(Volatility shift) const;
        Real variance(Time t) const;
        //! Not a number where the curve throws.
        Real varianceIfAny(Time t) const;
        const CurveName& name() const { return name_; }
        //! Null unless the curve is QuantLib's.
        const QuantLib::BlackVolTermStructure* termStructure() const { return curve_; }

      private:
        Volatility query(Time t) const;
        Volatility read(Time t) const;
        Volatility checked(Volatility volatility, Time t) const;

        const QuantLib::BlackVolTermStructure* curve_ = nullptr;
        const PlainVolatility* plain_ = nullptr;
        CurveClock clock_;
        CurveRange range_;
        CurveName name_;
        Real strike_;
        bool isConstant_;
        Volatility constant_ = 0.0, shift_ = 0.0;
    };

    //! Throws unless it is positive.
    Real checkedSpot(Real spot, Size asset);
    //! Throws unless it is between -1 and 1.
    Real checkedCorrelation(Real correlation, CurveName name);

    //! Throws unless the handle holds a valid, finite quote.
    Real quoteValue(const QuantLib::Handle<QuantLib::Quote>& quote, CurveName name);
    //! The same, above zero.
    Real spotValue(const QuantLib::Handle<QuantLib::Quote>& quote, Size asset);
    //! The same, between -1 and 1.
    Real correlationValue(const QuantLib::Handle<QuantLib::Quote>& quote, CurveName name);

}

#endif
