#include <ql_mbinary/math/integration/quadrature.hpp>
#include <boost/math/quadrature/gauss_kronrod.hpp>
#include <ql/math/integrals/gaussianquadratures.hpp>

namespace QLMBinary::detail {

    const PanelRule& gaussLegendre() {
        static const PanelRule rule = [] {
            using Gauss = boost::math::quadrature::gauss<Real, panelSize>;
            constexpr Size half = panelSize / 2;
            PanelRule result{};
            for (Size i = 0; i < half; ++i) {
                result.nodes[half + i] = 0.5 + 0.5 * Gauss::abscissa()[i];
                result.nodes[half - 1 - i] = 0.5 - 0.5 * Gauss::abscissa()[i];
                result.weights[half + i] = result.weights[half - 1 - i] = 0.5 * Gauss::weights()[i];
            }
            return result;
        }();
        return rule;
    }

    const ShortRule& gaussLegendre(Size points) {
        static const std::array<ShortRule, panelSize> rules = [] {
            std::array<ShortRule, panelSize> result;
            for (Size n = 1; n <= panelSize; ++n) {
                QuantLib::GaussLegendreIntegration rule(n); // its nodes decrease
                for (Size i = 0; i < n; ++i) {
                    result[n - 1].nodes.push_back(0.5 * (1.0 - rule.x()[i]));
                    result[n - 1].weights.push_back(0.5 * rule.weights()[i]);
                }
            }
            return result;
        }();
        return rules[points - 1];
    }

    const PanelRule& gaussKronrod() {
        static const PanelRule rule = [] {
            using Kronrod = boost::math::quadrature::gauss_kronrod<Real, 15>;
            using Gauss = boost::math::quadrature::gauss<Real, 7>;
            PanelRule result{};
            result.nodes.back() = 0.5;
            for (Size i = 0; i <= 7; ++i) {
                result.nodes[7 + i] = 0.5 + 0.5 * Kronrod::abscissa()[i];
                result.nodes[7 - i] = 0.5 - 0.5 * Kronrod::abscissa()[i];
                result.weights[7 + i] = result.weights[7 - i] = 0.5 * Kronrod::weights()[i];
                if (i % 2 == 0)
                    result.embeddedWeights[7 + i] = result.embeddedWeights[7 - i] =
                        0.5 * Gauss::weights()[i / 2];
            }
            return result;
        }();
        return rule;
    }

}
