#include <ql_mbinary/models/direction.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        // A deviation that is negligible gives no scale, so an ordinary day's stands in.
        constexpr Real negligibleDeviation = 1e-4, ordinaryDeviation = 0.02;
        // Powers of a price bend on this scale of its logarithm, however wide its law.
        constexpr Real widestDeviation = 0.5;
        // A move that gains its first variance is measured against this share of the moves before
        // it.
        constexpr Real shareOfEarlierMoves = 0.2;

        Real scaleOfMean(const GaussianWalk& walk, Size k, Size i) {
            const Real deviation = std::sqrt(walk.covariance(k, i, i));
            if (deviation == 0.0 && k + 1 < walk.steps())
                return infinity;
            return deviation < negligibleDeviation ? ordinaryDeviation
                                                   : std::min(deviation, widestDeviation);
        }

        Real scaleOfMove(const GaussianWalk& walk, Size k, Size i) {
            const Real own = walk.increment(k, i, i), before = walk.covariance(k, i, i);
            return own > 0.0      ? std::sqrt(own)
                   : before > 0.0 ? std::sqrt(shareOfEarlierMoves * before)
                                  : ordinaryDeviation;
        }

    }

    Real Direction::slopeInMoments(const Gradient& gradient) const {
        Real sum = 0.0;
        for (Size r = 0; r < rows_.size(); ++r) {
            const auto [kind, i, j] = rows_[r];
            for (Size k = 0; k < steps_; ++k)
                sum += rate(r, k) *
                       (kind == Row::Kind::Mean ? gradient.mean(k, i)
                        : i == j                ? gradient.covariance(k, i, i)
                                 : gradient.covariance(k, i, j) + gradient.covariance(k, j, i));
        }
        return sum;
    }

    Real Direction::slopeInDiscounts(const Gradient& gradient) const {
        Real sum = 0.0;
        for (Size p = 0; p < discounts.size(); ++p)
            sum += discounts[p] * gradient.discount(p);
        return sum;
    }

    void Direction::move(GaussianWalk& walk, Real distance) const {
        for (Size r = 0; r < rows_.size(); ++r) {
            const auto [kind, i, j] = rows_[r];
            for (Size k = 0; k < steps_; ++k) {
                (kind == Row::Kind::Mean ? walk.mean(k, i) : walk.covariance(k, i, j)) +=
                    distance * rate(r, k);
                if (i != j)
                    walk.covariance(k, j, i) += distance * rate(r, k);
            }
        }
        for (Size p = 0; p < discounts.size(); ++p)
            walk.discount(p) += distance * discounts[p];
    }

    Real Direction::naturalStep(const GaussianWalk& walk, Real leastShare) const {
        const auto atLeast = [&](Real scale, Size i) {
            return leastShare > 0.0
                       ? std::max(scale, std::sqrt(leastShare * walk.covariance(steps_ - 1, i, i)))
                       : scale;
        };
        Real speed = 0.0;
        for (Size r = 0; r < rows_.size(); ++r) {
            const auto [kind, i, j] = rows_[r];
            for (Size k = 0; k < steps_; ++k)
                speed = std::max(speed,
                                 kind == Row::Kind::Mean
                                     ? std::fabs(rate(r, k)) / atLeast(scaleOfMean(walk, k, i), i)
                                     : std::fabs(rate(r, k) - (k > 0 ? rate(r, k - 1) : 0.0)) /
                                           (atLeast(scaleOfMove(walk, k, i), i) *
                                            atLeast(scaleOfMove(walk, k, j), j)));
        }
        for (Size p = 0; p < discounts.size(); ++p)
            speed = std::max(speed, std::fabs(discounts[p]) / walk.discount(p));
        return 1.0 / speed;
    }

}
