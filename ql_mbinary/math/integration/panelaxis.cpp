#include <ql_mbinary/math/integration/panelaxis.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        // By count of nodes on [0, 1]: the inverse of each one's product of distances to the
        // others.
        const std::array<Panel, panelSize + 1>& barycentricWeights() {
            static const auto weights = [] {
                std::array<Panel, panelSize + 1> result{};
                for (Size n = 1; n <= panelSize; ++n) {
                    const std::vector<Real>& nodes = gaussLegendre(n).nodes;
                    for (Size i = 0; i < n; ++i) {
                        result[n][i] = 1.0;
                        for (Size j = 0; j < n; ++j)
                            result[n][i] /= i == j ? 1.0 : nodes[i] - nodes[j];
                    }
                }
                return result;
            }();
            return weights;
        }

    }

    // The n-th derivative of the density is about the root of n!, so n nodes err by (w / 4)^n over
    // that.
    Size PanelAxis::nodesFor(Real deviations, Real accuracy) {
        Size n = 0;
        for (Real squaredError = 1.0; squaredError > square(accuracy) && n < 2 * panelSize - 2;)
            squaredError *= square(0.25 * deviations) / Real(++n);
        return n;
    }

    Real PanelAxis::widestPanel(Real accuracy) {
        // The bound of interpolation has a four; a little less keeps rounding from adding a panel.
        constexpr Real underFour = 3.999;
        return underFour *
               std::pow(accuracy * std::sqrt(std::tgamma(panelSize + 1.0)), 1.0 / panelSize);
    }

    void PanelAxis::addPanel(Real end, Size count) {
        const Real start = edges.back();
        const ShortRule& rule = gaussLegendre(count);
        for (Size i = 0; i < count; ++i) {
            nodes.push_back(start + (end - start) * rule.nodes[i]);
            weights.push_back((end - start) * rule.weights[i]);
        }
        edges.push_back(end);
        firstNodes.push_back(nodes.size());
    }

    void PanelAxis::addPanels(Real end, Real scale, Real accuracy) {
        const Real start = edges.back(), deviations = (end - start) / scale;
        const auto count = std::max<Size>(Size(std::ceil(deviations / widestPanel(accuracy))), 1);
        for (Size p = 1; p <= count; ++p)
            addPanel(p == count ? end : start + (end - start) * Real(p) / Real(count),
                     std::min(nodesFor(deviations / Real(count), accuracy), panelSize));
    }

    Size PanelAxis::panelOf(Real point) const {
        return std::upper_bound(edges.begin() + 1, edges.end() - 1, point) - edges.begin() - 1;
    }

    // Products of the distances to the nodes before and after, which need no division.
    void PanelAxis::basisAt(Size panel, const Panel& points, Size count, Basis& basis) const {
        const Size n = nodesOf(panel);
        const Real *standard = gaussLegendre(n).nodes.data(),
                   *inverse = barycentricWeights()[n].data();
        const Real start = edges[panel], unit = n > 1 ? 1.0 / (edges[panel + 1] - start) : 0.0;
        constexpr Size width = 4;
        for (Size first = 0; first < count; first += width) {
            std::array<Real, width> place, before, after;
            for (Size q = 0; q < width; ++q) {
                place[q] = (points[first + q] - start) * unit;
                before[q] = after[q] = 1.0;
            }
            for (Size i = 0; i < n; ++i)
                for (Size q = 0; q < width; ++q) {
                    basis[i][first + q] = before[q] * inverse[i];
                    before[q] *= place[q] - standard[i];
                }
            for (Size i = n; i-- > 0;)
                for (Size q = 0; q < width; ++q) {
                    basis[i][first + q] *= after[q];
                    after[q] *= place[q] - standard[i];
                }
        }
    }

}
