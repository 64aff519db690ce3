#include <ql_mbinary/market/snapshot/surfaces.hpp>
#include <ql_mbinary/market/smilesurfaces.hpp>
#include <ql_mbinary/market/snapshot/curves.hpp>
#include <ql_mbinary/support/exactly.hpp>
#include <ql/termstructures/volatility/equityfx/blackconstantvol.hpp>

namespace QLMBinary::detail {

    using namespace QuantLib;

    namespace {

        std::ptrdiff_t placeOfLocalVolatility(const GeneralizedBlackScholesProcess& process) {
            return reinterpret_cast<const char*>(&process.localVolatility()) -
                   reinterpret_cast<const char*>(&process);
        }

        SurfaceQuery varianceQueryOf(const BlackVolTermStructure& surface) {
            return
                [&surface](Time t, Real strike) { return surface.blackVariance(t, strike, true); };
        }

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

    bool hasSmile(const BlackVolTermStructure& surface, Real spot) {
        // Round strikes are avoided, since a function may be singular there.
        constexpr std::array strikes{0.9631, 1.0313, 0.8713, 1.1317, 0.7137, 1.3711};
        constexpr std::array<Date::serial_type, 4> days{365, 146, 36, 1095};
        if (exactly<BlackConstantVol>(surface) != nullptr)
            return false;
        for (Date::serial_type day : days) {
            Real first = -1.0;
            for (Real strike : strikes)
                try {
                    const Date start = surface.referenceDate();
                    const Real variance = surface.blackVariance(
                        start + std::min(day, surface.maxDate() - start), strike * spot, true);
                    first = first >= 0.0 ? first : variance;
                    if (std::fabs(variance - first) > 1e-9 * first)
                        return true;
                } catch (const std::exception&) {
                    continue; // it is refused if a price needs it
                }
        }
        return false;
    }

    const TermStructure& smileOf(const GeneralizedBlackScholesProcess& process, Size asset) {
        const bool isOwn = hasOwnLocalVolatility(process);
        QL_REQUIRE(isOwn ? !process.localVolatility().empty() : !process.blackVolatility().empty(),
                   "the " << (isOwn ? "local " : "") << "volatility of asset " << asset
                          << " must be set: an empty handle given");
        if (isOwn)
            return **process.localVolatility();
        return **process.blackVolatility();
    }

    SmileSource sourceOf(const GeneralizedBlackScholesProcess& process, Size asset,
                         const Date& last) {
        const TermStructure& smile = smileOf(process, asset);
        const Time end = CurveClock(smile)(last);
        QL_REQUIRE(smile.allowsExtrapolation() || end <= smile.maxTime() * (1.0 + 1e-12),
                   "the volatility of asset " << asset << " must reach the last fixing, at time "
                                              << end << ": it ends at " << smile.maxTime()
                                              << "; extend it, or enable its extrapolation");
        if (const auto fitted = smileBehind(smile))
            return {SmileSource::Kind::Local, nullptr, nullptr, fitted};
        if (const auto* local = dynamic_cast<const LocalVolTermStructure*>(&smile)) {
            // A flat implied volatility beside it only fills the process's slot.
            const Handle<BlackVolTermStructure>& quotes = process.blackVolatility();
            const bool isQuoted = !quotes.empty() && hasSmile(**quotes, process.x0()) &&
                                  CurveClock(**quotes) == CurveClock(smile);
            return {SmileSource::Kind::Local,
                    [local](Time t, Real price) { return local->localVol(t, price, true); },
                    isQuoted ? varianceQueryOf(**quotes) : nullptr};
        }
        const auto* implied = static_cast<const BlackVolTermStructure*>(&smile);
        Volatility atSpot = 0.0;
        try {
            atSpot = implied->blackVol(end, process.x0(), true);
        } catch (const Error& error) {
            QL_FAIL(unreadableText(asset, last, process.x0(), error.what()));
        }
        QL_REQUIRE(atSpot >= 0.0 && atSpot < infinity,
                   "the volatility of asset " << asset << " must be finite and not negative: "
                                              << atSpot << " at time " << end);
        return {SmileSource::Kind::Implied, varianceQueryOf(*implied)};
    }

}
