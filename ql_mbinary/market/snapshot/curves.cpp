#include <ql_mbinary/market/snapshot/curves.hpp>
#include <ql_mbinary/market/snapshot/plaincurves.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <ql/termstructures/volatility/equityfx/blackconstantvol.hpp>
#include <cmath>
#include <limits>
#include <typeinfo>
#include <utility>

using namespace QuantLib;

namespace QLMBinary::detail {

    namespace {

        template <class T>
        const T* linked(const Handle<T>& handle, CurveName name) {
            QL_REQUIRE(!handle.empty(), name << " must be set: an empty handle given");
            return handle.currentLink().get();
        }

        // QuantLib's own errors do not say which curve it was.
        template <class Query>
        Real named(const CurveName& name, const Query& query) {
            try {
                return query();
            } catch (const Error& error) {
                QL_FAIL(name << " must be readable wherever the contract needs it: "
                             << error.what());
            }
        }

    }

    YieldCurve::YieldCurve(const Handle<YieldTermStructure>& handle, CurveName name)
    : curve_(linked(handle, name)), clock_(*curve_), name_(name) {}

    YieldCurve::YieldCurve(const PlainRates& rates, CurveName name)
    : plain_(&rates), clock_(rates.clock()), name_(name) {}

    Date YieldCurve::end() const {
        return plain_ != nullptr ? plain_->end() : curve_->maxDate();
    }

    std::vector<Time> YieldCurve::pillarTimes() const {
        return plain_ != nullptr ? plain_->pillarTimes() : std::vector<Time>();
    }

    Real YieldCurve::discount(Time t) const {
        const Real result = named(name_, [&] {
            return plain_ != nullptr ? plain_->discount(t, BetweenDays::Refused)
                                     : curve_->discount(t, range_.surelyHolds(*curve_, t));
        });
        QL_REQUIRE(std::isfinite(result) && result > 0.0,
                   name_ << " must give positive, finite discounts: " << result << " at time "
                         << t);
        return shift_ == 0.0 ? result : result * std::exp(-shift_ * t);
    }

    YieldCurve YieldCurve::shifted(Rate shift) const {
        YieldCurve result = *this;
        result.shift_ += shift;
        return result;
    }

    VarianceCurve::VarianceCurve(const Handle<BlackVolTermStructure>& handle, Real strike,
                                 CurveName name)
    : curve_(linked(handle, name)), clock_(*curve_), name_(name), strike_(strike),
      isConstant_(typeid(*curve_) == typeid(BlackConstantVol)) {
        if (isConstant_)
            constant_ = read(0.0);
    }

    VarianceCurve::VarianceCurve(const PlainVolatility& surface, Real strike, CurveName name)
    : plain_(&surface), clock_(surface.clock()), name_(name), strike_(strike),
      isConstant_(surface.isFlat()) {
        if (isConstant_)
            constant_ = read(0.0);
    }

    Volatility VarianceCurve::checked(Volatility volatility, Time t) const {
        QL_REQUIRE(std::isfinite(volatility) && volatility >= 0.0,
                   name_ << " must be finite and not negative: " << volatility << " at time " << t);
        return volatility;
    }

    Volatility VarianceCurve::query(Time t) const {
        return shift_ + (plain_ != nullptr
                             ? plain_->volatility(t, strike_, BetweenDays::Refused)
                             : curve_->blackVol(t, strike_, range_.surelyHolds(*curve_, t)));
    }

    VarianceCurve VarianceCurve::shifted(Volatility shift) const {
        VarianceCurve result = *this;
        result.shift_ += shift;
        if (isConstant_)
            result.constant_ = checked(constant_ + shift, 0.0);
        return result;
    }

    Volatility VarianceCurve::read(Time t) const {
        return checked(named(name_, [&] { return query(t); }), t);
    }

    Real VarianceCurve::varianceIfAny(Time t) const {
        if (isConstant_ || t == 0.0)
            return variance(t);
        Volatility found = 0.0;
        try {
            found = query(t);
        } catch (const Error&) {
            range_.forget();
            return std::numeric_limits<Real>::quiet_NaN();
        }
        return square(checked(found, t)) * t;
    }

    Real VarianceCurve::variance(Time t) const {
        return t == 0.0 ? 0.0 : square(volatility(t)) * t;
    }

    Real quoteValue(const Handle<Quote>& quote, CurveName name) {
        const Quote* source = linked(quote, name);
        QL_REQUIRE(source->isValid(), name << " must have a value: an invalid quote given");
        const Real value = source->value();
        QL_REQUIRE(std::isfinite(value), name << " must be finite: " << value << " given");
        return value;
    }

    Real checkedSpot(Real spot, Size asset) {
        QL_REQUIRE(spot > 0.0,
                   "the spot of asset " << asset << " must be positive: " << spot << " given");
        return spot;
    }

    Real checkedCorrelation(Real correlation, CurveName name) {
        QL_REQUIRE(std::fabs(correlation) <= 1.0,
                   name << " must lie between -1 and 1: " << correlation << " given");
        return correlation;
    }

    Real spotValue(const Handle<Quote>& quote, Size asset) {
        return checkedSpot(quoteValue(quote, {"spot", asset}), asset);
    }

    Real correlationValue(const Handle<Quote>& quote, CurveName name) {
        return checkedCorrelation(quoteValue(quote, name), name);
    }

}
