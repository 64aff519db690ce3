#include <ql_mbinary/models/smiles.hpp>
#include <ql_mbinary/models/curves.hpp>

namespace QLMBinary::detail {

    using namespace QuantLib;

    namespace {

        std::ptrdiff_t placeOfLocalVolatility(const GeneralizedBlackScholesProcess& process) {
            return reinterpret_cast<const char*>(&process.localVolatility()) -
                   reinterpret_cast<const char*>(&process);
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
        if (const auto* local = dynamic_cast<const LocalVolTermStructure*>(&smile))
            return {SmileSource::Kind::Local,
                    [local](Time t, Real price) { return local->localVol(t, price, true); }};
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
        return {SmileSource::Kind::Implied,
                [implied](Time t, Real strike) { return implied->blackVariance(t, strike, true); }};
    }

}
