#include <ql_mbinary/math/integration/quadrature.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <ql_mbinary/models/diffusion/marginalcheck.hpp>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        // Paths are followed so many deviations out, and further up if the price gives them weight.
        constexpr Real checkedScore = 7.0;
        // In deviations, over the fineness: the check's own quadrature must lose less than the
        // maps.
        constexpr Real checkedPanel = 3.5;
        // Of the difference from the coarser laws: twice what an error of the fourth order leaves,
        // and what one of the second does.
        constexpr Real smoothLawError = 0.21, roughLawError = 0.45;
        // Cash that takes all of the price so seldom does not change the forward.
        constexpr Real rareRuinScore = -6.0;
        // In scores, over the square of the fineness, for a panel of Gauss's nodes.
        constexpr Real scoresPerPanel = 2.0;

        //! Of the paths below a level.
        struct PartialMoments {
            Real mass = 0.0, price = 0.0;
        };

        PartialMoments momentsOf(const MarginalLaw& law, Real level, Fineness fineness) {
            const Real from = std::max(law.atomScore(), -checkedScore),
                       score = std::isinf(level) ? lastScore : law.scoreOf(level),
                       to = std::min(score, lastScore),
                       panels = std::ceil((to - from) * square(Real(fineness)) / scoresPerPanel),
                       width = (to - from) / panels;
            const ShortRule& rule = gaussLegendre(panelSize);
            PartialMoments moments{normalCdf(score), 0.0};
            for (Real panel = 0.0; panel < panels; ++panel)
                for (Size n = 0; n < panelSize; ++n) {
                    const Real s = from + width * (panel + rule.nodes[n]);
                    moments.price += width * rule.weights[n] * inverseRootTwoPi *
                                     std::exp(law.logPriceAt(s) - 0.5 * s * s);
                }
            return moments;
        }

    }

    Real putOn(const MarginalLaw& law, Real strike, Fineness fineness) {
        const PartialMoments below = momentsOf(law, std::log(strike), fineness);
        return strike * below.mass - below.price;
    }

    MarginalCheck::MarginalCheck(const Diffusion& asset, Fineness fineness)
    : asset_(asset), fineness_(fineness), own_(BassSteps::of(asset, fineness)),
      coarser_(BassSteps::of(asset, fineness - 1)) {}

    void MarginalCheck::move(const BassStep& step, const EndMap& end,
                             const SmallVector<Real>& levels, Real nextDeviation,
                             NodalDensity& paths) {
        const Position at = step.to();
        NodalDensity::Support support{
            step.placeAtScore(-checkedScore),
            step.placeAtScore(
                std::min(checkedScore + std::sqrt(valueAt(asset_.variances, at)), lastScore)),
            nextDeviation,
            {step.ruinPlace()},
            checkedPanel / Real(fineness_)};
        for (Real level : levels)
            support.breaks.push_back(end.placeOf(level));
        // Without a move the nodes do not end at the levels.
        if (!(step.variance() > 0.0))
            return;
        paths.move(std::sqrt(step.variance()), support);
        const BassStep::Law law = levels.empty() ? nullptr : own_->lawAt(at);
        if (!law)
            return;
        std::vector<Real> prices(paths.nodes.size());
        std::transform(paths.nodes.begin(), paths.nodes.end(), prices.begin(),
                       [&](Real z) { return std::exp(end.levelAt(z)); });
        const Real unit = 1.0 / (asset_.spot * std::exp(valueAt(asset_.growth, at)));
        const auto gap = [unit](const PartialMoments& a, const PartialMoments& b) {
            return std::max(std::fabs(a.mass - b.mass), unit * std::fabs(a.price - b.price));
        };
        const bool isForwardKnown =
            asset_.quanto.back() == 0.0 &&
            (asset_.cashPaidBy(at) == 0.0 || law->atomScore() < rareRuinScore);
        SmallVector<Real> all = levels;
        all.push_back(infinity);
        for (Real level : all) {
            PartialMoments found;
            const Real place = std::isinf(level) ? level : end.placeOf(level);
            for (Size i = 0; i < prices.size() && paths.nodes[i] < place; ++i)
                found = {found.mass + paths.masses[i], found.price + paths.masses[i] * prices[i]};
            const PartialMoments meant = momentsOf(*law, level, fineness_);
            const Real miss =
                std::isinf(level) && isForwardKnown
                    ? gap(found, {1.0, asset_.forwardAfter(at)})
                    : gap(found, meant) +
                          (asset_.table && asset_.table->isRough ? roughLawError : smoothLawError) *
                              gap(meant, momentsOf(*coarser_->lawAt(at), level, fineness_));
            miss_ = std::isnan(miss) ? infinity : std::max(miss_, miss);
        }
    }

}
