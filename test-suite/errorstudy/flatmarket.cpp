#include "flatmarket.hpp"
#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <utility>

namespace Fixtures {

    const char* nameOf(Greek greek) {
        constexpr std::array<const char*, GreekCount> names{
            "delta", "gamma", "cross gamma", "vega", "dividend rho", "correlation", "rho", "theta"};
        return names[greek];
    }

    // Richardson's differences at two steps, which also bound their error. No bump moves the
    // walk by more than a small share of its distance from a barrier, or of its deviation by
    // the first date.
    Trial judged(const WithGreeks& found, const Flat& market, const Formula& exact,
                 Integer firstDay, Long accuracy, Long nearest) {
        const Long value = exact(market), noise = accuracy * (std::fabs(value) + 100.0L),
                   share = std::pow(accuracy, 0.2L) * 0.5L;
        const Size last = market.spots.size() - 1;
        const Long deviation = market.motion(0, firstDay).deviation,
                   spot = 100.0L * share * deviation * std::min(nearest * 0.2L / share, 1.0L) *
                          std::min(1.0L, market.volatilities[last] / market.volatilities[0]);
        const auto differences = [&](Long h, const std::function<void(Flat&, Long)>& move) {
            std::array<Long, 3> first{}, second{};
            for (Size i = 0; i < 3; ++i, h *= 2.0L) {
                Flat up = market, down = market;
                move(up, h);
                move(down, -h);
                const Long above = exact(up), below = exact(down);
                first[i] = (above - below) / (2.0L * h);
                second[i] = (above - 2.0L * value + below) / (h * h);
            }
            const auto limit = [](const std::array<Long, 3>& d, Long rounding) {
                const Long fine = (4.0L * d[0] - d[1]) / 3.0L, coarse = (4.0L * d[1] - d[2]) / 3.0L;
                return Estimate{Real(fine + (fine - coarse) / 15.0L),
                                Real(std::fabs(fine - coarse) / 15.0L + rounding)};
            };
            return std::pair(limit(first, 8.0L * noise / h),
                             limit(second, 256.0L * noise / (h * h)));
        };
        const auto [delta, gamma] = differences(spot, [](Flat& m, Long h) { m.spots[0] += h; });
        const Long carry = 0.1L * share * market.volatilities[0];
        Trial trial{found.priced, Real(value), Real(noise)};
        const auto add = [&](Greek greek, const Estimate& reference) {
            trial.greeks.push_back({nameOf(greek), found.greeks[greek], reference});
        };
        add(Delta, delta);
        add(Gamma, gamma);
        add(Vega, differences(share * market.volatilities[0] * 0.3L, [](Flat& m, Long h) {
                      m.volatilities[0] += h;
                  }).first);
        add(DividendRho, differences(carry, [](Flat& m, Long h) { m.yields[0] += h; }).first);
        add(Rho, differences(carry, [](Flat& m, Long h) { m.rate += h; }).first);
        add(Theta, differences(0.3L * share * market.years(firstDay), [](Flat& m, Long h) {
                       m.elapsed += h;
                   }).first);
        if (last == 0)
            return trial;
        add(Correlation,
            differences(0.2L * share, [](Flat& m, Long h) { m.correlation += h; }).first);
        const Estimate together = differences(spot,
                                              [last](Flat&m, Long h) {
                                                  m.spots[0] += h, m.spots[last] += h;
                                              })
                                      .second,
                       opposed = differences(spot, [last](Flat&m, Long h) {
                                     m.spots[0] += h, m.spots[last] -= h;
                                 }).second;
        add(CrossGamma,
            {0.25 * (together.value - opposed.value), 0.25 * (together.error + opposed.error)});
        return trial;
    }

    Trial judgedByLibrary(const WithGreeks& found, const Market& market, const Contract& contract) {
        const WithGreeks finer =
            finelyEnoughFor(found.priced.error, [&](const Tolerance& tolerance) {
                return valueBy(By::AnyMethod, market, contract, tolerance);
            });
        Trial trial{found.priced, finer.priced.value, finer.priced.error};
        for (Size g = 0; g < GreekCount; ++g)
            trial.greeks.push_back({nameOf(Greek(g)), found.greeks[g], finer.greeks[g]});
        return trial;
    }

    Tolerance anyTolerance(Random& random, Real finest, Real coarsest) {
        return random.chance(0.15) ? Tolerance()
                                   : Tolerance::absolute(random.scale(finest, coarsest));
    }

}
