#include <ql_mbinary/models/curves.hpp>
#include <ql/termstructures/volatility/equityfx/blackconstantvol.hpp>
#include <typeinfo>

using namespace QuantLib;

namespace QLMBinary::detail {

    namespace {

        template <class T>
        const T* linked(const Handle<T>& handle, CurveName name) {
            QL_REQUIRE(!handle.empty(), name << " must be set: an empty handle given");
            return handle.currentLink().get();
        }

    }

    std::ostream& operator<<(std::ostream& out, const CurveName& name) {
        out << "the " << name.kind;
        return name.asset == Null<Size>() ? out : out << " of asset " << name.asset;
    }

    YieldCurve::YieldCurve(const Handle<YieldTermStructure>& handle, CurveName name)
    : curve_(linked(handle, name)), clock_(*curve_), name_(name) {}

    Real YieldCurve::discount(Time t) const {
        const Real result = curve_->discount(t, range_.surelyHolds(*curve_, t));
        QL_REQUIRE(std::isfinite(result) && result > 0.0,
                   name_ << " must give positive, finite discounts: " << result << " at time "
                         << t);
        return result;
    }

    VarianceCurve::VarianceCurve(const Handle<BlackVolTermStructure>& handle, Real strike,
                                 CurveName name)
    : curve_(linked(handle, name)), clock_(*curve_), name_(name), strike_(strike),
      isConstant_(typeid(*curve_) == typeid(BlackConstantVol)) {
        if (isConstant_)
            constant_ = volatility(0.0);
    }

    Volatility VarianceCurve::volatility(Time t) const {
        const Volatility result = curve_->blackVol(t, strike_, range_.surelyHolds(*curve_, t));
        QL_REQUIRE(std::isfinite(result) && result >= 0.0,
                   name_ << " must be finite and not negative: " << result << " at time " << t);
        return result;
    }

    Real VarianceCurve::variance(Time t, Real before, const Date& date) const {
        if (t == 0.0)
            return before;
        const Volatility sigma = isConstant_ ? constant_ : volatility(t);
        const Real result = sigma * sigma * t;
        QL_REQUIRE(result >= before * (1.0 - 1e-12),
                   name_ << " must not give a falling total variance: from " << before << " to "
                         << result << " on " << io::iso_date(date));
        return result > before * (1.0 + 1e-14) ? result : before;
    }

    Real quoteValue(const Handle<Quote>& quote, CurveName name) {
        const Quote* source = linked(quote, name);
        QL_REQUIRE(source->isValid(), name << " must have a value: an invalid quote given");
        const Real value = source->value();
        QL_REQUIRE(std::isfinite(value), name << " must be finite: " << value << " given");
        return value;
    }

    Real correlationValue(const Handle<Quote>& quote, CurveName name) {
        const Real value = quoteValue(quote, name);
        QL_REQUIRE(std::fabs(value) <= 1.0,
                   name << " must lie between -1 and 1: " << value << " given");
        return value;
    }

}
