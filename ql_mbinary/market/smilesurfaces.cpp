#include <ql_mbinary/market/smilesurfaces.hpp>
#include <ql_mbinary/market/snapshot/termstructures.hpp>
#include <ql/time/calendars/nullcalendar.hpp>
#include <ql/time/daycounters/actual365fixed.hpp>

namespace QLMBinary::detail {

    namespace ext = QuantLib::ext;
    using QuantLib::Date;
    using QuantLib::Handle;

    namespace {

        struct SmileHolder {
            explicit SmileHolder(std::shared_ptr<const Smile> smile) : smile(std::move(smile)) {}
            std::shared_ptr<const Smile> smile;
        };

        template <class Base>
        class SmileSurface : public Base, public SmileHolder {
          public:
            explicit SmileSurface(const std::shared_ptr<const Smile>& smile)
            : Base(smile->record().today, QuantLib::NullCalendar(), QuantLib::Following,
                   QuantLib::Actual365Fixed()),
              SmileHolder(smile) {}
            Date maxDate() const override { return lastDateOf(smile->record().today); }
            Real minStrike() const override { return 0.0; }
            Real maxStrike() const override { return QL_MAX_REAL; }
        };

        struct ImpliedVolatilities : SmileSurface<QuantLib::BlackVolatilityTermStructure> {
            using SmileSurface::SmileSurface;
            Volatility blackVolImpl(Time t, Real strike) const override {
                return smile->section(std::min(t, smileDays / daysPerYear))
                    .at(std::max(strike, 0.0));
            }
        };

        struct LocalVolatilities : SmileSurface<QuantLib::LocalVolTermStructure> {
            using SmileSurface::SmileSurface;
            Volatility localVolImpl(Time t, Real price) const override {
                return smile->localVolatility(t, std::max(price, 0.0));
            }
        };

    }

    Handle<QuantLib::YieldTermStructure> curveOf(const Date& today, const RateIntegral& rate) {
        return termStructureOf(PlainRates({today, Size(daysPerYear)}, rate));
    }

    ext::shared_ptr<QuantLib::GeneralizedBlackScholesProcess>
    processOn(const std::shared_ptr<const Smile>& smile, const Handle<QuantLib::Quote>& spot,
              const Handle<QuantLib::YieldTermStructure>& rates,
              const Handle<QuantLib::YieldTermStructure>& yields) {
        return ext::make_shared<QuantLib::GeneralizedBlackScholesProcess>(
            spot, yields, rates,
            Handle<QuantLib::BlackVolTermStructure>(ext::make_shared<ImpliedVolatilities>(smile)),
            Handle<QuantLib::LocalVolTermStructure>(ext::make_shared<LocalVolatilities>(smile)));
    }

    std::shared_ptr<const Smile> smileBehind(const QuantLib::TermStructure& surface) {
        const auto* holder = dynamic_cast<const SmileHolder*>(&surface);
        return holder != nullptr ? holder->smile : nullptr;
    }

}
