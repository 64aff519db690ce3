#include <ql_mbinary/market/snapshot/curves.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <ql/termstructures/volatility/equityfx/blackconstantvol.hpp>
#include <array>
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

        // The weekdays on which a clock usually ticks, and its name unless it counts actual or
        // business days.
        std::pair<unsigned, std::string> habitOf(const CurveClock& clock) {
            constexpr Integer weeks = 9; // no run of holidays takes a weekday five times in nine
            std::array<Integer, 7> ticks{};
            Time before = 0.0;
            for (Date date = clock.reference() + 1; date <= clock.reference() + 7 * weeks; ++date) {
                const Time now = clock(date);
                ticks[date.weekday() - 1] += now > std::exchange(before, now) ? 1 : 0;
            }
            unsigned weekdays = 0;
            for (Integer count : ticks)
                weekdays = 2 * weekdays + (2 * count > weeks ? 1 : 0);
            const std::string name = clock.name();
            const bool countsDays =
                name.rfind("Business/", 0) == 0 ||
                (name.rfind("Actual/", 0) == 0 && name.find("No Leap") == std::string::npos);
            return {weekdays, countsDays ? "" : name};
        }

    }

    std::string CurveName::text() const {
        return std::string("the ") + kind +
               (asset == Null<Size>() ? "" : " of asset " + std::to_string(asset));
    }

    std::ostream& operator<<(std::ostream& out, const CurveName& name) {
        return out << name.text();
    }

    bool CurveClock::skipsDays() const {
        return habitOf(*this) != std::pair(0b1111111U, std::string());
    }

    std::string CurveClock::datedText(const CurveName& curve) const {
        return curve.text() + " is dated " + dateText(reference_);
    }

    Size ClockKinds::kindOf(const CurveClock& clock) {
        for (Size kind = 0; kind < firsts_.size(); ++kind) {
            if (firsts_[kind] == clock)
                return kind;
            if (habitOf(firsts_[kind]) == habitOf(clock)) {
                needDailyKnots_ = true;
                return kind;
            }
        }
        firsts_.push_back(clock);
        return firsts_.size() - 1;
    }

    std::vector<std::string> ClockKinds::names() const {
        std::vector<std::string> result;
        for (Size kind = 0; firsts_.size() > 1 && kind < firsts_.size(); ++kind)
            result.push_back(firsts_[kind].name());
        return result;
    }

    YieldCurve::YieldCurve(const Handle<YieldTermStructure>& handle, CurveName name)
    : curve_(linked(handle, name)), clock_(*curve_), name_(name) {}

    Real YieldCurve::discount(Time t) const {
        const Real result =
            named(name_, [&] { return curve_->discount(t, range_.surelyHolds(*curve_, t)); });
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

    Volatility VarianceCurve::checked(Volatility volatility, Time t) const {
        QL_REQUIRE(std::isfinite(volatility) && volatility >= 0.0,
                   name_ << " must be finite and not negative: " << volatility << " at time " << t);
        return volatility;
    }

    Volatility VarianceCurve::volatility(Time t) const {
        return checked(
            named(name_,
                  [&] { return curve_->blackVol(t, strike_, range_.surelyHolds(*curve_, t)); }),
            t);
    }

    Real VarianceCurve::varianceIfAny(Time t) const {
        if (isConstant_ || t == 0.0)
            return variance(t);
        Volatility found = 0.0;
        try {
            found = curve_->blackVol(t, strike_, range_.surelyHolds(*curve_, t));
        } catch (const Error&) {
            range_.forget();
            return std::numeric_limits<Real>::quiet_NaN();
        }
        return square(checked(found, t)) * t;
    }

    Real VarianceCurve::variance(Time t) const {
        return t == 0.0 ? 0.0 : square(isConstant_ ? constant_ : volatility(t)) * t;
    }

    Real quoteValue(const Handle<Quote>& quote, CurveName name) {
        const Quote* source = linked(quote, name);
        QL_REQUIRE(source->isValid(), name << " must have a value: an invalid quote given");
        const Real value = source->value();
        QL_REQUIRE(std::isfinite(value), name << " must be finite: " << value << " given");
        return value;
    }

    Real spotValue(const Handle<Quote>& quote, Size asset) {
        const Real spot = quoteValue(quote, {"spot", asset});
        QL_REQUIRE(spot > 0.0,
                   "the spot of asset " << asset << " must be positive: " << spot << " given");
        return spot;
    }

    Real correlationValue(const Handle<Quote>& quote, CurveName name) {
        const Real value = quoteValue(quote, name);
        QL_REQUIRE(std::fabs(value) <= 1.0,
                   name << " must lie between -1 and 1: " << value << " given");
        return value;
    }

}
