#include <ql_mbinary/math/integration/nodaldensity.hpp>
#include <ql_mbinary/math/integration/normalmixture.hpp>
#include <ql_mbinary/math/integration/quadrature.hpp>
#include <cmath>
#include <numeric>

namespace QLMBinary::detail {

    namespace {

        constexpr Real moveReach = 7.0; // in deviations
        // A shorter move is not resolved, and then only blurs the masses.
        constexpr Real leastNextShare = 0.02;
        constexpr Size pointsPerMove = 2;

    }

    // Half of the move takes the masses to even points, and the other half takes those to the
    // nodes.
    void NodalDensity::move(Real deviation, Support support) {
        if (nodes.empty())
            return;
        const auto [lowest, highest] = std::minmax_element(nodes.begin(), nodes.end());
        const Real from = std::max(support.from, *lowest - moveReach * deviation),
                   to = std::min(support.to, *highest + moveReach * deviation);
        if (!(from < to)) {
            *this = {{}, {}};
            return;
        }
        const MoveGrid grid(std::min(from, *lowest), std::max(to, *highest), deviation,
                            pointsPerMove);
        const std::vector<Real> halfway = grid.massesAfter(nodes, masses, 0.5);
        SmallVector<Real>& ends = support.breaks;
        for (Real& end : ends)
            end = std::clamp(end, from, to);
        ends.insert(ends.end(), {from, to});
        keepDistinct(ends);
        const Real widest =
            support.panelDeviations *
            std::clamp(support.nextDeviation, leastNextShare * deviation, deviation);
        const ShortRule& rule = gaussLegendre(panelSize);
        *this = {{}, {}};
        for (Size i = 1; i < ends.size(); ++i) {
            const Real panels = std::ceil((ends[i] - ends[i - 1]) / widest),
                       width = (ends[i] - ends[i - 1]) / panels;
            for (Real panel = 0.0; panel < panels; ++panel)
                for (Size n = 0; n < panelSize; ++n) {
                    nodes.push_back(ends[i - 1] + width * (panel + rule.nodes[n]));
                    masses.push_back(width * rule.weights[n] / grid.spacing());
                }
        }
        const std::vector<Real> densities = grid.meansOf(halfway, nodes, 0.5).values;
        std::transform(masses.begin(), masses.end(), densities.begin(), masses.begin(),
                       std::multiplies<>());
    }

    Real NodalDensity::mass() const {
        return std::accumulate(masses.begin(), masses.end(), 0.0);
    }

}
