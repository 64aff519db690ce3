// The families that a known fault breaks. An entry goes when its fault is mended.
#include "problems.hpp"
#include <algorithm>

namespace Fixtures {

    const KnownFailure* knownFailureOf(const std::string& family) {
        constexpr auto all = KnownFailure::Scope::PricesAndGreeks;
        constexpr auto sharedBias = "the time steps have a bias that the coarser runs share";
        constexpr auto crashedShare = "dividends that reach a crashed share's price";
        static const std::vector<KnownFailure> known{
            {"crashed grid", all, crashedShare},
            {"crashed paths", all, crashedShare},
            {"lumpy pair", all, "variance that comes in lumps"},
            {"local grid", all, sharedBias},
            {"ordinary grid", all, sharedBias},
            {"large dividends grid", all, sharedBias},
            {"volatile paths", all, sharedBias}};
        const auto entry = std::find_if(known.begin(), known.end(),
                                        [&](const KnownFailure& k) { return family == k.family; });
        return entry == known.end() ? nullptr : &*entry;
    }

}
