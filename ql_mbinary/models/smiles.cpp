#include <ql_mbinary/models/smiles.hpp>
#include <limits>

namespace QLMBinary::detail {

    using namespace QuantLib;

    namespace {

        std::ptrdiff_t placeOfLocalVolatility(const GeneralizedBlackScholesProcess& process) {
            return reinterpret_cast<const char*>(&process.localVolatility()) -
                   reinterpret_cast<const char*>(&process);
        }

        // QuantLib's Dupire formula throws at an arbitrage.
        template <class Query>
        SurfaceQuery guarded(Query query) {
            return [query](Time t, Real price) {
                try {
                    return query(t, price);
                } catch (const Error&) {
                    return std::numeric_limits<Real>::quiet_NaN();
                }
            };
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

    SmileSource sourceOf(const GeneralizedBlackScholesProcess& process, Size asset, Time end) {
        const TermStructure& smile = smileOf(process, asset);
        QL_REQUIRE(smile.allowsExtrapolation() || end <= smile.maxTime() * (1.0 + 1e-12),
                   "the volatility of asset " << asset << " must reach the last fixing, at time "
                                              << end << ": it ends at " << smile.maxTime()
                                              << "; extend it, or enable its extrapolation");
        if (const auto* local = dynamic_cast<const LocalVolTermStructure*>(&smile))
            return {SmileSource::Kind::Local, guarded([local](Time t, Real price) {
                        return local->localVol(t, price, true);
                    })};
        const auto* implied = static_cast<const BlackVolTermStructure*>(&smile);
        // A surface that cannot be built says so itself.
        const Volatility atSpot = implied->blackVol(end, process.x0(), true);
        QL_REQUIRE(atSpot >= 0.0 && atSpot < infinity,
                   "the volatility of asset " << asset << " must be finite and not negative: "
                                              << atSpot << " at time " << end);
        return {SmileSource::Kind::Implied, guarded([implied](Time t, Real strike) {
                    return implied->blackVariance(t, strike, true);
                })};
    }

}
