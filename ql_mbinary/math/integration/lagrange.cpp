#include <ql_mbinary/math/integration/lagrange.hpp>
#include <ql_mbinary/math/integration/quadrature.hpp>
#include <algorithm>
#include <cmath>
#include <utility>

namespace QLMBinary::detail {

    namespace {

        //! Legendre's polynomial on [-1, 1], and the one before it.
        std::pair<Real, Real> legendre(Size degree, Real x) {
            Real now = 1.0, before = 0.0;
            for (Size n = 0; n < degree; ++n)
                before = std::exchange(now, (Real(2 * n + 1) * x * now - Real(n) * before) /
                                                Real(n + 1));
            return {now, before};
        }

    }

    template <Size N>
    const NodalRule<N>& gaussRule() {
        static const NodalRule<N> rule = [] {
            std::array<Real, N> nodes, weights;
            std::copy_n(gaussLegendre(N).nodes.begin(), N, nodes.begin());
            std::copy_n(gaussLegendre(N).weights.begin(), N, weights.begin());
            return NodalRule<N>(nodes, weights);
        }();
        return rule;
    }

    const NodalRule<9>& lobattoRule() {
        static const NodalRule<9> rule = [] {
            std::array<Real, 9> nodes, weights;
            for (Size j = 0; j < nodes.size(); ++j) {
                // The roots of x P8 - P7, whose slope is 9 P8.
                Real x = -std::cos(pi * Real(j) / 8.0);
                constexpr int newtonSteps = 8;
                for (int tries = 0; tries < newtonSteps; ++tries) {
                    const auto [now, before] = legendre(8, x);
                    x -= (x * now - before) / (9.0 * now);
                }
                nodes[j] = 0.5 * (1.0 + x);
                weights[j] = 1.0 / (72.0 * square(legendre(8, x).first));
            }
            return NodalRule<9>(nodes, weights);
        }();
        return rule;
    }

    template <Size N>
    Real residualOf(const Real* values, Size stride) {
        static const auto projections = [] {
            std::array<std::array<Real, N>, 4> result;
            for (Size k = 0; k < result.size(); ++k)
                for (Size j = 0; j < N; ++j)
                    result[k][j] = Real(2 * (N - k) - 1) * gaussRule<N>().weights[j] *
                                   legendre(N - 1 - k, 2.0 * gaussRule<N>().nodes[j] - 1.0).first;
            return result;
        }();
        std::array<Real, 2> pairs{};
        for (Size k = 0; k < projections.size(); ++k) {
            Real sum = 0.0;
            for (Size j = 1; j < N; ++j)
                sum += projections[k][j] * (values[j * stride] - values[0]);
            pairs[k / 2] += std::fabs(sum);
        }
        // The next two are taken to fall as the last two did.
        return 0.5 * pairs[0] * (pairs[0] < pairs[1] ? pairs[0] / pairs[1] : 1.0);
    }

    template const NodalRule<6>& gaussRule();
    template const NodalRule<9>& gaussRule();
    template Real residualOf<6>(const Real*, Size);
    template Real residualOf<9>(const Real*, Size);

}
