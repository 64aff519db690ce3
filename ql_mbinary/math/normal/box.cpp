#include <ql_mbinary/math/normal/box.hpp>
#include <algorithm>
#include <cmath>
#include <utility>

namespace QLMBinary::detail {

    Box::Box(Size size)
    : limits_(size, Limits{-infinity, infinity}), correlation_(size * size, 0.0) {
        for (Size i = 0; i < size; ++i)
            correlation_[i * size + i] = 1.0;
    }

    void Box::correlate(Size i, Size j, Real correlation) {
        correlation_[i * size() + j] = correlation_[j * size() + i] =
            std::clamp(correlation, -1.0, 1.0);
    }

    Box Box::subset(const SmallVector<Size>& variables) const {
        Box result(variables.size());
        for (Size i = 0; i < variables.size(); ++i) {
            result[i] = limits_[variables[i]];
            for (Size j = 0; j < i; ++j)
                result.correlate(i, j, correlation(variables[i], variables[j]));
        }
        return result;
    }

    Box Box::given(Size variable, Real value, bool& touches) const {
        Box result(size() - 1);
        SmallVector<Real> scale(size() - 1, 0.0);
        for (Size i = 0; i < result.size(); ++i) {
            const Size from = i < variable ? i : i + 1;
            const Real r = correlation(from, variable);
            const Real lower = limits_[from].lower - r * value;
            const Real upper = limits_[from].upper - r * value;
            constexpr Real roundingOfCorrelation = 1e-13;
            if (std::fabs(r) >= 1.0 - roundingOfCorrelation) {
                // In deviations: about the noise that such a correlation leaves.
                constexpr Real touching = 1e-6;
                touches = touches || std::min(std::fabs(lower), std::fabs(upper)) < touching;
                if (!(lower < 0.0 && upper >= 0.0))
                    result[i] = {0.0, 0.0};
                continue;
            }
            scale[i] = 1.0 / std::sqrt((1.0 - r) * (1.0 + r));
            result[i] = {lower * scale[i], upper * scale[i]};
            for (Size j = 0; j < i; ++j) {
                const Size other = j < variable ? j : j + 1;
                const Real covariance = correlation(from, other) - r * correlation(other, variable);
                result.correlate(i, j, covariance * scale[i] * scale[j]);
            }
        }
        return result;
    }

    bool Box::simplify(SmallVector<Size>* kept) {
        SmallVector<Size> remaining;
        for (Size i = 0; i < size(); ++i) {
            Limits& limits = limits_[i];
            if (!(limits.lower < limits.upper) || limits.lower > normalRange ||
                limits.upper < -normalRange)
                return false;
            if (limits.lower < -normalRange)
                limits.lower = -infinity;
            if (limits.upper > normalRange)
                limits.upper = infinity;
            if (limits.lower == -infinity && limits.upper == infinity)
                continue;
            const auto other = std::find_if(remaining.begin(), remaining.end(),
                                            [&](Size j) { return moveAsOne(i, j); });
            if (other == remaining.end()) {
                remaining.push_back(i);
                continue;
            }
            const bool same = correlation(i, *other) > 0.0;
            Limits& merged = limits_[*other];
            merged.lower = std::max(merged.lower, same ? limits.lower : -limits.upper);
            merged.upper = std::min(merged.upper, same ? limits.upper : -limits.lower);
            if (!(merged.lower < merged.upper))
                return false;
        }
        if (remaining.size() < size())
            *this = subset(remaining);
        if (kept != nullptr)
            *kept = remaining;
        return true;
    }

    std::vector<SmallVector<Size>> Box::blocks() const {
        std::vector<SmallVector<Size>> result;
        SmallVector<char> placed(size(), 0);
        for (Size first = 0; first < size(); ++first) {
            if (placed[first] != 0)
                continue;
            SmallVector<Size> block{first};
            placed[first] = 1;
            for (Size next = 0; next < block.size(); ++next)
                for (Size j = first + 1; j < size(); ++j)
                    if (placed[j] == 0 && correlation(block[next], j) != 0.0) {
                        placed[j] = 1;
                        block.push_back(j);
                    }
            std::sort(block.begin(), block.end());
            result.push_back(std::move(block));
        }
        return result;
    }

}
