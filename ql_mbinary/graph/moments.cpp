#include <ql_mbinary/graph/moments.hpp>
#include <ql_mbinary/models/diffusion/diffusions.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <ql/errors.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        constexpr Real rounding = 1e-9; // of exponents that add up to a whole number

        //! Of any one node, the total of the positive exponents.
        Real largestPowerOf(const Graph& graph, const std::vector<NodeId>& nodes) {
            Real largest = 0.0;
            for (NodeId id : nodes) {
                if (graph[id].op != Op::Power)
                    continue;
                Real total = 0.0;
                for (const Loading& own : graph.form(graph[id].a))
                    total += std::max(own.coefficient, 0.0);
                largest = std::max(largest, total);
            }
            return largest;
        }

        // Andersen and Piterbarg (2007), proposition 3.1.
        Time explosionTime(const StochasticVariance& variance, Real power) {
            const Real drift =
                           variance.heston.rho * variance.sigma() * power - variance.heston.kappa,
                       discriminant =
                           square(drift) - square(variance.sigma()) * power * (power - 1.0),
                       root = std::sqrt(std::fabs(discriminant));
            if (discriminant < 0.0)
                return 2.0 * std::atan2(root, drift) / root;
            return drift <= root ? infinity
                   : root > 0.0  ? 2.0 * std::atanh(root / drift) / root
                                 : 2.0 / drift;
        }

        void requireMoment(const Diffusions& diffusions, Size driver, Real power, Size step) {
            if (driver >= diffusions.assets() || !diffusions.asset(driver).isHeston ||
                (power > -rounding && power < 1.0 + rounding))
                return;
            const Diffusion& asset = diffusions.asset(driver);
            const Time time = valueAt(asset.times, diffusions.position(step)),
                       limit = explosionTime(*asset.stochastic, 2.0 * power);
            QL_REQUIRE(time < limit,
                       "an unbounded payoff in the power "
                           << power << " of a price must end within " << roughText(limit)
                           << " years, after which these Heston parameters give it no variance: "
                           << roughText(time) << " given; cap the payoff, or add local volatility");
        }

    }

    void requireMoments(const Graph& graph, const std::vector<NodeId>& reachable,
                        const Growth& growth, const Diffusions& diffusions) {
        const Node& root = graph[reachable.back()];
        if (!diffusions.isStochastic() || std::isfinite(root.highest - root.lowest))
            return;
        // A product of amounts, such as a squared call, has no node of its whole power. Any of its
        // assets may take all of that.
        const bool hasHiddenPower =
            diffusions.assets() == 1 || growth.upward > largestPowerOf(graph, reachable) + rounding;
        for (NodeId id : reachable) {
            if (graph[id].op != Op::Power)
                continue;
            const Form& form = graph.form(graph[id].a);
            for (const Loading& own : form) {
                // The returns up to a fixing have its exponent, and those of all later ones.
                Real power = 0.0;
                for (const Loading& other : form)
                    power += other.driver == own.driver && other.step >= own.step
                                 ? other.coefficient
                                 : 0.0;
                requireMoment(diffusions, own.driver, power, own.step);
                if (hasHiddenPower)
                    requireMoment(diffusions, own.driver, growth.upward - growth.downward,
                                  own.step);
            }
        }
    }

}
