#include <ql_mbinary/market/snapshot/termstructures.hpp>
#include <ql_mbinary/support/exactly.hpp>
#include <ql/termstructures/volatility/equityfx/blackconstantvol.hpp>
#include <ql/termstructures/yield/flatforward.hpp>
#include <ql/time/calendars/nullcalendar.hpp>

namespace QLMBinary::detail {

    using namespace QuantLib;

    namespace {

        struct PlainYieldStructure : YieldTermStructure {
            explicit PlainYieldStructure(const PlainRates& plain)
            : YieldTermStructure(plain.clock().reference(), NullCalendar(),
                                 plain.clock().dayCounter()),
              plain(plain) {}
            Date maxDate() const override { return plain.end(); }
            Real discountImpl(Time t) const override {
                return plain.discount(t, BetweenDays::Interpolated);
            }

            PlainRates plain;
        };

        struct PlainVolatilityStructure : BlackVolTermStructure {
            explicit PlainVolatilityStructure(const PlainVolatility& plain)
            : BlackVolTermStructure(plain.clock().reference(), NullCalendar(), Following,
                                    plain.clock().dayCounter()),
              plain(plain) {}
            Date maxDate() const override { return plain.end(); }
            Real minStrike() const override { return QL_MIN_REAL; }
            Real maxStrike() const override { return QL_MAX_REAL; }
            Volatility blackVolImpl(Time t, Real strike) const override {
                return plain.volatility(t, strike, BetweenDays::Interpolated);
            }
            Real blackVarianceImpl(Time t, Real strike) const override {
                return plain.variance(t, strike);
            }

            PlainVolatility plain;
        };

    }

    Handle<YieldTermStructure> termStructureOf(const PlainRates& rates) {
        if (!rates.isFlat())
            return Handle<YieldTermStructure>(ext::make_shared<PlainYieldStructure>(rates));
        const auto curve = ext::make_shared<FlatForward>(
            rates.clock().reference(), std::get<Rate>(rates.values()), rates.clock().dayCounter());
        curve->discount(0.0); // it is lazy, and threads must find it calculated
        return Handle<YieldTermStructure>(curve);
    }

    Handle<BlackVolTermStructure> termStructureOf(const PlainVolatility& volatility) {
        if (!volatility.isFlat())
            return Handle<BlackVolTermStructure>(
                ext::make_shared<PlainVolatilityStructure>(volatility));
        return Handle<BlackVolTermStructure>(ext::make_shared<BlackConstantVol>(
            volatility.clock().reference(), NullCalendar(),
            std::get<Volatility>(volatility.values()), volatility.clock().dayCounter()));
    }

    const PlainRates* plainRatesBehind(const YieldTermStructure& curve) {
        const auto* own = exactly<PlainYieldStructure>(curve);
        return own != nullptr ? &own->plain : nullptr;
    }

    const PlainVolatility* plainVolatilityBehind(const BlackVolTermStructure& curve) {
        const auto* own = exactly<PlainVolatilityStructure>(curve);
        return own != nullptr ? &own->plain : nullptr;
    }

}
