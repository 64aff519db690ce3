#include <ql_mbinary/models/diffusion/grading.hpp>
#include <algorithm>
#include <array>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        // The whole life counts as so many periods of the usual length, as measured. They are even
        // in the variance, or in its cube root if the smile changes with time.
        constexpr Real steadyPeriods = 4.0, gradedPeriods = 9.0;
        // Gamma leans on the first days, where such a smile changes fastest. So between these
        // shares of the variance, each factor of e in it counts as so many periods more.
        constexpr Real firstGeometricShare = 3e-4, lastGeometricShare = 0.05,
                       geometricPeriods = 1.2;
        // A start that is spread puts the first of them at this much of its own share, since short
        // steps are dear on wide windows.
        constexpr Real firstOverSpread = 0.1;
        // The cube root starts from this. It would else make the first steps so short that gamma is
        // noise.
        constexpr Real firstRoot = 0.06;
        // Those periods suit a smile up to this squared skew, which listed ones have about their
        // own spots. Paths that start in a wing meet more, and each unit more adds so many periods
        // to each factor of e in the variance, as measured.
        constexpr Real usualSquaredSkew = 0.2, periodsPerSquaredSkew = 20.0;
        constexpr Real sampledRatio = 1.5; // between the shares at which the skew is read

        //! Of the logarithm of the volatility, for each deviation of the price; over the likely
        //! ones.
        Real meanSquaredSkew(const Diffusion& asset, Position p) {
            if (!asset.table)
                return 0.0;
            constexpr std::array<Real, 5> scores{-1.5, -0.75, 0.0, 0.75, 1.5};
            const Real variance = valueAt(asset.variances, p),
                       median = std::log(asset.forwardBefore(p)) - 0.5 * variance;
            const auto logVolatilityAt = [&](Real score) {
                return 0.5 * asset.table->logVarianceAt(valueAt(asset.clock, p),
                                                        median + score * std::sqrt(variance));
            };
            Real sum = 0.0;
            for (Size i = 1; i < scores.size(); ++i)
                sum += square((logVolatilityAt(scores[i]) - logVolatilityAt(scores[i - 1])) /
                              (scores[i] - scores[i - 1]));
            return sum / Real(scores.size() - 1);
        }

    }

    Grading::Grading(const std::vector<std::shared_ptr<const Diffusion>>& assets,
                     const std::vector<Real>& pace)
    : firstShare_(firstGeometricShare), inWings_{0.0} {
        for (Real share = firstGeometricShare; share < 1.0; share *= sampledRatio) {
            const Position middle =
                positionOf(pace, share * std::sqrt(sampledRatio), 0.0, Real(pace.size() - 1));
            Real squaredSkew = 0.0;
            for (const auto& asset : assets)
                squaredSkew += meanSquaredSkew(*asset, middle) / Real(assets.size());
            inWings_.push_back(inWings_.back() + periodsPerSquaredSkew * std::log(sampledRatio) *
                                                     std::max(squaredSkew - usualSquaredSkew, 0.0));
        }
    }

    void Grading::spreadStart(Real share) {
        firstShare_ = std::clamp(firstOverSpread * share, firstShare_, 0.5 * lastGeometricShare);
    }

    Real Grading::lengthUpTo(Real share) const {
        if (isEven())
            return steadyPeriods * share;
        return gradedPeriods * (std::cbrt(share + std::pow(firstRoot, 3.0)) - firstRoot) +
               geometricPeriods *
                   (std::log1p(share / firstShare_) - std::log1p(share / lastGeometricShare)) +
               valueAt(inWings_, std::log(std::max(share / firstGeometricShare, 1.0)) /
                                     std::log(sampledRatio));
    }

    Real Grading::shareAt(Real length) const {
        if (isEven())
            return length / steadyPeriods;
        constexpr Real accuracy = 1e-13;
        Real low = 0.0, high = 1.0;
        while (high - low > accuracy) {
            const Real middle = 0.5 * (low + high);
            (lengthUpTo(middle) < length ? low : high) = middle;
        }
        return high;
    }

}
