#include <ql_mbinary/math/normal/markovbox.hpp>
#include <ql_mbinary/math/integration/panelgrid.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        // Along a chain correlations multiply, so they fall with distance.
        std::optional<Box> inChainOrder(const Box& box) {
            const Size n = box.size();
            SmallVector<Size> order(n);
            std::iota(order.begin(), order.end(), 0);
            // Grow the chain at whichever end has the closest unplaced neighbour.
            for (Size placed = 1; placed < n; ++placed) {
                Size best = placed;
                Real closest = -1.0;
                bool atFront = false;
                for (Size i = placed; i < n; ++i)
                    for (Size end : {order[placed - 1], order[0]})
                        if (std::fabs(box.correlation(end, order[i])) > closest) {
                            closest = std::fabs(box.correlation(end, order[i]));
                            best = i;
                            atFront = end != order[placed - 1];
                        }
                std::swap(order[placed], order[best]);
                for (Size i = placed; atFront && i > 0; --i)
                    std::swap(order[i], order[i - 1]);
            }
            Box chain = box.subset(order);
            for (Size i = 2; i < n; ++i)
                for (Size j = 0; j + 1 < i; ++j)
                    if (std::fabs(chain.correlation(i, i - 1) * chain.correlation(i - 1, j) -
                                  chain.correlation(i, j)) > 16.0 * epsilon)
                        return std::nullopt;
            return chain;
        }

        Real noiseInto(const Box& chain, Size k) {
            if (k == 0 || k == chain.size())
                return 1.0;
            const Real r = chain.correlation(k, k - 1);
            return std::sqrt((1.0 - r) * (1.0 + r));
        }

        Real sweep(const Box& chain, Real range, Real panelWidth) {
            PanelGrid grid, next;
            std::vector<Real> mass, nextMass;
            for (Size k = chain.size(); k-- > 0;) {
                checkpoint();
                const Real noise = noiseInto(chain, k + 1);
                const Real from = std::max(chain[k].lower, -range),
                           to = std::min(chain[k].upper, range);
                grid.tile(from, to, {from, to}, panelWidth * std::min(noiseInto(chain, k), noise));
                mass = grid.weights();
                for (Size i = 0; k + 1 < chain.size() && i < grid.size(); ++i)
                    mass[i] *= Convolution::at(chain.correlation(k, k + 1) * grid.nodes()[i], next,
                                               nextMass.data(), {noise, range * noise});
                std::swap(grid, next);
                std::swap(mass, nextMass);
            }
            return Convolution::at(0.0, next, nextMass.data(), {1.0, range});
        }

    }

    std::optional<Estimate> markovProbability(const Box& box) {
        const auto chain = inChainOrder(box);
        if (!chain)
            return std::nullopt;
        const auto n = Real(box.size());
        Real fineness = 0.0;
        for (Size k = 0; k < box.size(); ++k)
            fineness += square(std::sqrt(1.0 / noiseInto(*chain, k)) +
                               std::sqrt(1.0 / noiseInto(*chain, k + 1)));
        // Steps with less noise need more nodes than sampling would cost.
        constexpr Real mostFineness = 4e5;
        if (fineness > mostFineness)
            return std::nullopt;

        // In deviations: beyond the range the tails are below rounding, and panels of these widths
        // resolve an ordinary density and a steep one.
        constexpr Real usualRange = 8.5, usualPanel = 4.0, coarsePanel = 3.0, finePanel = 2.0;
        constexpr Real rareValue = 1e-3, tailOfEachStep = 4e-17;
        // As measured, of the value: the error of a sweep, and what each step adds.
        const Real relativeError = 2e-12 + 2e-14 * n;
        const Real value = sweep(*chain, usualRange, usualPanel);
        if (value > rareValue)
            return Estimate{value, relativeError * value + tailOfEachStep * n};

        // A rare event is made of rare steps: widen the range, and resolve steeper densities.
        constexpr Real logOfDigits = 32.0; // what is left out is so far below the value
        const Real range = std::min(
            std::sqrt(2.0 * (logOfDigits + std::log(n) - std::log(value + 1e-300))), normalRange);
        const Real fine = sweep(*chain, range, finePanel),
                   coarse = sweep(*chain, range, coarsePanel);
        return Estimate{fine, std::fabs(fine - coarse) + relativeError * fine + 1e-300};
    }

}
