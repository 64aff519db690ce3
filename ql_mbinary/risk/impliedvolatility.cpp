#include <ql_mbinary/risk/impliedvolatility.hpp>
#include <ql_mbinary/math/allroots.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <cmath>
#include <sstream>

namespace QLMBinary::detail {

    namespace {

        // Between the volatilities that are scanned, whose square roots are evenly spaced. A value
        // seldom turns twice within it.
        constexpr Real scannedRootGap = 0.09;
        constexpr Size fewestScanned = 4;

    }

    Estimate impliedVolatilityOf(const std::function<Estimate(Real)>& priceAt, Real price,
                                 Real lowest, Real highest) {
        requireNumber(price, "impliedVolatility: price");
        QL_REQUIRE(requireNumber(lowest, "impliedVolatility: each end") > 0.0 &&
                       lowest < requireNumber(highest, "impliedVolatility: each end"),
                   "impliedVolatility: the ends must be positive and increase: "
                       << lowest << " and " << highest << " given");
        constexpr Real mostVolatility = 20.0;
        QL_REQUIRE(highest <= mostVolatility, "impliedVolatility: the upper end must be at most "
                                                  << mostVolatility
                                                  << ", since 0.2 is 20%: " << highest << " given");
        const Real first = std::sqrt(lowest), range = std::sqrt(highest) - first;
        const Size gaps = std::max(Size(std::ceil(range / scannedRootGap)), fewestScanned);
        std::vector<Real> points{lowest};
        for (Size i = 1; i < gaps; ++i)
            points.push_back(std::pow(first + range * Real(i) / Real(gaps), 2.0));
        points.push_back(highest);

        const auto naming = [&](Real volatility) {
            try {
                return priceAt(volatility);
            } catch (const QuantLib::Error& error) {
                QL_FAIL("impliedVolatility: at a volatility of "
                        << volatility << ", which a narrower range may leave out, "
                        << error.what());
            }
        };
        const Roots found = rootsOf(naming, price, points);
        QL_REQUIRE(!found.roots.empty(),
                   "impliedVolatility: the price must lie inside the values at volatilities from "
                       << lowest << " to " << highest << ", which run from " << found.least.value
                       << " to " << found.most.value << ": " << price << " given");
        std::ostringstream all;
        for (const Estimate& root : found.roots)
            all << (&root == &found.roots.front() ? "" : " and ") << root.value;
        QL_REQUIRE(found.roots.size() == 1,
                   "impliedVolatility: one volatility must give the price of "
                       << price << ": " << all.str() << " do; narrow the range to one of them");
        return found.roots.front();
    }

}
