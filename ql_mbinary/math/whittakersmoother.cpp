#include <ql_mbinary/math/whittakersmoother.hpp>
#include <algorithm>
#include <cmath>
#include <functional>

namespace QLMBinary::detail {

    WhittakerSmoother::WhittakerSmoother(const std::vector<Real>& nodes, std::vector<Real> weights,
                                         const std::vector<Real>& stiffnesses,
                                         const std::vector<Real>& tensions)
    : weights_(std::move(weights)), rows_(nodes.size(), std::array<Real, band>{}) {
        const Size n = nodes.size();
        for (Size i = 0; i < n; ++i) {

            rows_[i][0] += weights_[i];
            if (i + 1 < n)
                addPenalty(nodes, i, 1, tensions[i]);
            if (i + 3 < n)
                addPenalty(nodes, i, 3, stiffnesses[i]);
        }
        for (Size i = 0; i < n; ++i)
            for (Size k = 1; k < band && i + k < n; ++k)
                for (Size j = k; j < band; ++j)
                    rows_[i + k][j - k] -= rows_[i][k] * rows_[i][j] / rows_[i][0];
    }

    // A derivative is a divided difference times the factorial of its order.
    void WhittakerSmoother::addPenalty(const std::vector<Real>& nodes, Size first, Size order,
                                       Real weight) {
        const Real* own = &nodes[first];
        std::array<Real, band> terms{};
        for (Size i = 0; i <= order; ++i) {
            terms[i] = 1.0;
            for (Size j = 0; j <= order; ++j)
                terms[i] *= Real(std::max<Size>(j, 1)) / (j == i ? 1.0 : own[i] - own[j]);
        }
        weight *= (own[order] - own[0]) / Real(order);
        for (Size i = 0; i <= order; ++i)
            for (Size j = i; j <= order; ++j)
                rows_[first + i][j - i] += weight * terms[i] * terms[j];
    }

    void WhittakerSmoother::solve(std::vector<Real>& x) const {
        for (Size i = 0; i < x.size(); ++i)
            for (Size k = 1; k < band && i + k < x.size(); ++k)
                x[i + k] -= rows_[i][k] / rows_[i][0] * x[i];
        for (Size i = x.size(); i-- > 0;) {
            for (Size k = 1; k < band && i + k < x.size(); ++k)
                x[i] -= rows_[i][k] * x[i + k];
            x[i] /= rows_[i][0];
        }
    }

    std::vector<Real> WhittakerSmoother::smoothed(std::vector<Real> data) const {
        std::transform(data.begin(), data.end(), weights_.begin(), data.begin(),
                       std::multiplies<>());
        solve(data);
        return data;
    }

    std::vector<Real> WhittakerSmoother::slopesInData(std::vector<Real> slopes) const {
        solve(slopes);
        std::transform(slopes.begin(), slopes.end(), weights_.begin(), slopes.begin(),
                       std::multiplies<>());
        return slopes;
    }

}
