#include <ql_mbinary/market/snapshot/surfaces.hpp>
#include <ql_mbinary/market/smilesurfaces.hpp>
#include <ql_mbinary/support/exactly.hpp>
#include <ql/termstructures/volatility/equityfx/blackconstantvol.hpp>

namespace QLMBinary::detail {

    using namespace QuantLib;

    namespace {

        // Over the spot. Round ones are avoided, since a function may be singular there.
        constexpr std::array probedStrikes{0.9631, 1.0313, 0.8713, 1.1317, 0.7137, 1.3711};
        // A year first, where most smiles show; then shorter and longer.
        constexpr std::array<Date::serial_type, 4> probedDays{365, 146, 36, 1095};
        // Of the variance. An interpolation of equal quotes differs by less.
        constexpr Real leastSmile = 1e-9;

        std::ptrdiff_t placeOfLocalVolatility(const GeneralizedBlackScholesProcess& process) {
            return reinterpret_cast<const char*>(&process.localVolatility()) -
                   reinterpret_cast<const char*>(&process);
        }

        SurfaceView viewOf(const TermStructure& surface, SurfaceQuery volatility) {
            SurfaceView view{
                CurveClock(surface), surface.maxDate(),
                [&surface] { return surface.allowsExtrapolation() ? infinity : surface.maxTime(); },
                std::move(volatility)};
            view.fitted = smileBehind(surface);
            return view;
        }

        SurfaceView viewOf(const PlainVolatility& surface, SurfaceQuery volatility) {
            SurfaceView view{surface.clock(), surface.end(),
                             [&surface] { return surface.endTime(); }, std::move(volatility)};
            view.pillarTimes = surface.pillarTimes();
            view.isFlat = surface.isFlat();
            view.fitted = surface.smile();
            return view;
        }

    }

    SurfaceView impliedViewOf(const BlackVolTermStructure& surface) {
        SurfaceView view = viewOf(
            surface, [&surface](Time t, Real strike) { return surface.blackVol(t, strike, true); });
        view.variance = [&surface](Time t, Real strike) {
            return surface.blackVariance(t, strike, true);
        };
        view.strikes = {surface.minStrike(), surface.maxStrike()};
        view.isFlat = exactly<BlackConstantVol>(surface) != nullptr;
        return view;
    }

    SurfaceView localViewOf(const LocalVolTermStructure& surface) {
        return viewOf(surface,
                      [&surface](Time t, Real price) { return surface.localVol(t, price, true); });
    }

    SurfaceView impliedViewOf(const PlainVolatility& surface) {
        SurfaceView view = viewOf(surface, [&surface](Time t, Real strike) {
            return surface.volatility(t, strike, BetweenDays::Interpolated);
        });
        view.variance = [&surface](Time t, Real strike) { return surface.variance(t, strike); };
        if (const auto* function = std::get_if<SurfaceFunction>(&surface.values()))
            view.strikes = function->strikes;
        return view;
    }

    SurfaceView localViewOf(const PlainVolatility& surface) {
        if (const auto* function = std::get_if<SurfaceFunction>(&surface.values()))
            return viewOf(surface,
                          [function](Time t, Real price) { return function->query(t, price); });
        return viewOf(surface,
                      [flat = std::get<Volatility>(surface.values())](Time, Real) { return flat; });
    }

    bool hasSmile(const SurfaceView& implied, Real spot) {
        if (implied.isFlat)
            return false;
        const Date start = implied.clock.reference();
        for (Date::serial_type day : probedDays) {
            Real first = -1.0;
            for (Real strike : probedStrikes)
                try {
                    const Real variance = implied.variance(
                        implied.clock(start + std::min(day, implied.end - start)), strike * spot);
                    first = first >= 0.0 ? first : variance;
                    if (std::fabs(variance - first) > leastSmile * first)
                        return true;
                } catch (const std::exception&) {
                    continue; // it is refused if a price needs it
                }
        }
        return false;
    }

    // A process does not say, and a derived surface has the same type as one that a user may give.
    // But it hands out another of its members.
    bool hasOwnLocalVolatility(const GeneralizedBlackScholesProcess& process) {
        static const std::ptrdiff_t own = placeOfLocalVolatility(
            GeneralizedBlackScholesProcess({}, {}, {}, {}, Handle<LocalVolTermStructure>()));
        try {
            return placeOfLocalVolatility(process) == own;
        } catch (const Error&) {
            return false; // only a derivation can fail
        }
    }

    std::shared_ptr<const Smile> fittedSmileOf(const Handle<BlackVolTermStructure>& surface) {
        return surface.empty() ? nullptr : smileBehind(**surface);
    }

    std::shared_ptr<const Smile> fittedSmileOf(const GeneralizedBlackScholesProcess& process) {
        if (!hasOwnLocalVolatility(process))
            return fittedSmileOf(process.blackVolatility());
        return process.localVolatility().empty() ? nullptr
                                                 : smileBehind(**process.localVolatility());
    }

}
