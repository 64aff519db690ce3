#include <ql_mbinary/math/normal/univariate.hpp>
#include <ql_mbinary/math/integration/normalmixture.hpp>
#include <numeric>

namespace QLMBinary::detail {

    namespace {

        // In deviations, to either side: a kernel leaves out 3e-12 beyond it.
        constexpr Real kernelReach = 7.0;

    }

    std::vector<Real> normalScores(const std::vector<Real>& below, const std::vector<Real>& above) {
        constexpr Real leastTail = 1e-300;
        AlignedReals tails(padded(below.size()), 0.5);
        for (Size i = 0; i < below.size(); ++i)
            tails[i] = std::max(std::min(below[i], above[i]), leastTail);
        applyNormalQuantile(tails.data(), tails.size());
        std::vector<Real> scores(below.size());
        for (Size i = 0; i < scores.size(); ++i) {
            const Real lower = std::min(below[i], above[i]) > leastTail ? tails[i] : -infinity;
            scores[i] = below[i] < above[i] ? lower : -lower;
        }
        return scores;
    }

    MoveGrid::MoveGrid(Real lowest, Real highest, Real deviation, Size pointsPerDeviation)
    : lowest_(lowest), highest_(highest) {
        const Real spacing = deviation / Real(pointsPerDeviation);
        whole_ = {0.0, spacing, deviation, 0};
        whole_.window = kernelOf(1.0).window;
        // Points lie on whole spacings, so that they stay as the ends move.
        const Real before = 1.0 + 0.5 * Real(whole_.window) - std::floor(lowest / spacing);
        whole_.first = -before * spacing;
        size_ = Size(before + std::ceil(highest / spacing)) + whole_.window / 2 + 3;
        tails_.resize(kernelOf(0.5).window / 2);
        for (Size i = 0; i < tails_.size(); ++i)
            tails_[i] = normalCdf(-Real(i) * spacing / (std::sqrt(0.5) * deviation));
    }

    GridKernel MoveGrid::kernelOf(Real share) const {
        GridKernel kernel = whole_;
        kernel.deviation *= std::sqrt(share);
        kernel.window =
            padded(Size(std::round(2.0 * kernelReach * kernel.deviation / kernel.spacing)));
        return kernel;
    }

    std::vector<Real> MoveGrid::massesAfter(const std::vector<Real>& centres,
                                            const std::vector<Real>& masses, Real share) const {
        std::vector<Real> result(size_, 0.0);
        spreadOntoGrid(kernelOf(share), centres.data(), masses.data(), centres.size(),
                       result.data());
        return result;
    }

    // Half of the move takes the masses to the points, from where the other half is a convolution.
    std::vector<Real> MoveGrid::scoresAfter(const std::vector<Real>& centres,
                                            const std::vector<Real>& masses) const {
        const std::vector<Real> halfway = massesAfter(centres, masses, 0.5);
        std::vector<Real> below(size_), above(size_), inflow(size_, 0.0);
        for (Size gap = 1; gap < tails_.size(); ++gap) {
            const Real tail = tails_[gap];
            for (Size i = gap; i < size_; ++i)
                inflow[i - gap] += tail * halfway[i];
            for (Size i = gap; i < size_; ++i)
                inflow[i] -= tail * halfway[i - gap];
        }
        std::partial_sum(halfway.begin(), halfway.end(), below.begin());
        std::partial_sum(halfway.rbegin(), halfway.rend(), above.rbegin());
        const Real unit = 1.0 / below.back();
        for (Size i = 0; i < size_; ++i) {
            below[i] = unit * (below[i] - 0.5 * halfway[i] + inflow[i]);
            above[i] = unit * (above[i] - 0.5 * halfway[i] - inflow[i]);
        }
        return normalScores(below, above);
    }

    MoveGrid::Means MoveGrid::meansOf(const std::vector<Real>& values,
                                      const std::vector<Real>& centres, Real share) const {
        const std::vector<Real> blank(centres.size());
        Means means{blank, blank, blank};
        gatherFromGrid(kernelOf(share), centres.data(), centres.size(), values.data(),
                       {means.values.data(), means.slopes.data(), means.curvatures.data()});
        return means;
    }

}
