#include <ql_mbinary/math/normal/commonfactor.hpp>
#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        Real squaredCorrelationsOf(const Box& box, Size i) {
            Real sum = 0.0;
            for (Size j = 0; j < box.size(); ++j)
                sum += j != i ? square(box.correlation(i, j)) : 0.0;
            return sum;
        }

        // The factor is a weighted sum of the variables plus noise, so the larger matrix is a
        // correlation after any number of rounds. An exact factor's loadings are a fixed point.
        std::vector<Real> fittedLoadings(const Box& box, Size leader) {
            constexpr int rounds = 12;
            constexpr Real leastOwnVariance = 0.01;
            const Size n = box.size();
            std::vector<Real> loadings(n), weights(n);
            // The search starts where the factor explains half of the leader.
            constexpr Real firstLoading = 0.7;
            for (Size i = 0; i < n; ++i)
                loadings[i] = firstLoading * box.correlation(leader, i);
            const auto weighted = [&] {
                return std::inner_product(weights.begin(), weights.end(), loadings.begin(), 0.0);
            };
            for (int round = 0; round < rounds; ++round) {
                for (Size i = 0; i < n; ++i)
                    weights[i] =
                        loadings[i] / std::max(1.0 - square(loadings[i]), leastOwnVariance);
                const Real noise = 1.0 + weighted();
                for (Size i = 0; i < n; ++i) {
                    loadings[i] = 0.0;
                    for (Size j = 0; j < n; ++j)
                        loadings[i] += box.correlation(i, j) * weights[j];
                }
                const Real deviation = std::sqrt(weighted() + noise);
                for (Real& loading : loadings)
                    loading /= deviation;
            }
            return loadings;
        }

    }

    std::optional<Box> withCommonFactor(const Box& box) {
        constexpr Real leastShare = 0.3; // of the squared correlations
        const Size n = box.size();
        std::vector<Real> squares(n);
        for (Size i = 0; i < n; ++i)
            squares[i] = squaredCorrelationsOf(box, i);
        const std::vector<Real> loadings =
            fittedLoadings(box, std::max_element(squares.begin(), squares.end()) - squares.begin());

        Box result(n + 1);
        result[n] = {-infinity, normalRange};
        Real unexplained = 0.0;
        for (Size i = 0; i < n; ++i) {
            result[i] = box[i];
            result.correlate(i, n, loadings[i]);
            for (Size j = 0; j < i; ++j) {
                result.correlate(i, j, box.correlation(i, j));
                unexplained += 2.0 * square(box.correlation(i, j) - loadings[i] * loadings[j]);
            }
        }
        if (!(unexplained < (1.0 - leastShare) * std::reduce(squares.begin(), squares.end())))
            return std::nullopt;
        return result;
    }

}
