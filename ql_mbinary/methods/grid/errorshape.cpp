#include <ql_mbinary/methods/grid/errorshape.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <ql_mbinary/methods/grid/smoothpieces.hpp>
#include <algorithm>
#include <cmath>
#include <set>

namespace QLMBinary::detail {

    namespace {

        // Where a falling function meets a level.
        template <class Function>
        Real solve(const Function& falling, Real level, Real low, Real high) {
            for (int i = 0; i < 28; ++i)
                (falling(0.5 * (low + high)) > level ? low : high) = 0.5 * (low + high);
            return high;
        }

        // Whether the cells cut off every power, and only payments have one.
        bool areBounded(const GridTerms& terms) {
            return std::all_of(terms.begin(), terms.end(), [](const GridTerm& term) {
                const Limits limits = impliedLimits(term.cell);
                for (Size a = 0; a < mostAxes; ++a)
                    if (const Real power = term.cell.power[a];
                        power != 0.0 &&
                        (term.target != Transition::Target::Payment ||
                         std::isinf(power > 0.0 ? limits.upper[a] : limits.lower[a])))
                        return false;
                return true;
            });
        }

        bool haveFaces(const GridTerms& terms) {
            return std::any_of(terms.begin(), terms.end(), [](const GridTerm& term) {
                return term.target == Transition::Target::Choice || !facesOf(term.cell).empty();
            });
        }

        // The first mode dropped: a jump's coefficients fall as one over the frequency.
        Real ripple(Real cutoff) {
            return std::exp(-0.5 * square(cutoff)) / square(cutoff);
        }

    }

    ErrorShape::ErrorShape(const Stages& stages, const GaussianWalk& walk, const Growth& growth)
    : growth_(growth), axes_(stages.drivers.size()) {
        Square whole{};
        for (Size a = 0; a < axes_; ++a)
            for (Size b = 0; b < axes_; ++b)
                whole[a][b] = walk.covariance(stages.stages.back().step, stages.drivers[a],
                                              stages.drivers[b]);
        Square inverse = whole;
        const bool isRegular = invert(inverse, axes_);
        for (Size a = 0; a < axes_; ++a)
            narrowing_[a] = isRegular ? std::sqrt(whole[a][a] * inverse[a][a]) : 1.0;

        std::set<Size> stepsWithPoints;
        for (const Stage& stage : stages.stages) {
            if (std::any_of(stage.terms.begin(), stage.terms.end(), needsPoints))
                stepsWithPoints.insert(stage.step);
            isBounded_ = isBounded_ && areBounded(stage.terms);
        }
        bool anyKink = false, hasCorners = false;
        for (const Menu& menu : stages.menus)
            for (const auto& choice : menu) {
                isBounded_ = isBounded_ && std::all_of(choice.begin(), choice.end(), areBounded);
                anyKink = anyKink || std::any_of(choice.begin(), choice.end(), hasKink);
                hasCorners = hasCorners || choice.size() > 2 ||
                             std::any_of(choice.begin(), choice.end(), haveFaces);
            }
        if (stepsWithPoints.empty())
            return;
        // As measured. Two axes have points to spare, and four have none, so they measure instead.
        const auto dates = Real(stepsWithPoints.size());
        boundaries_ = anyKink      ? 5e-3 / dates
                      : axes_ == 2 ? 1e-3 / dates
                      : hasCorners ? 6e-4 / std::pow(dates, 1.8)
                      : axes_ == 3 ? 5e-4 / dates
                                   : 3e-5 / dates;
        pointsMayAlias_ = hasCorners || axes_ > 3;
    }

    // Errors reach the window's far end, where the payoff is largest.
    Real ErrorShape::sizeWithin(Real range) const {
        const Real d = growth_.deviation;
        return growth_.scale *
               (1.0 + std::min(0.1 * std::exp(std::min(d * (range + 0.5 * d), 300.0)),
                               isBounded_ ? 1.0 : infinity));
    }

    Real ErrorShape::rangeAt(Real level) const {
        return solve([this](Real range) { return sizeWithin(range) * normalCdf(-range); }, level,
                     2.0 + std::min(growth_.deviation, 6.0), 12.0);
    }

    Resolution ErrorShape::resolutionAt(Real level) const {
        Resolution result{{}, rangeAt(level)};
        result.refinesEarly = pointsMayAlias_;
        for (Size a = 0; a < axes_; ++a) {
            const Real narrowing = narrowing_[a],
                       corners = 4e-4 * std::pow(narrowing, -7.0) +
                                 5e-9 * std::pow(std::min(narrowing, 7.0), 6.0);
            const Real gain = std::pow(std::min(narrowing, 2.3), 0.8);
            // A face needs the modes of its own asset, and a corner those of the assets'
            // differences.
            const auto ofModes = [&](Real cutoff) {
                return (boundaries_ > 0.0 ? 1.2e-2 : 2e-3) * ripple(cutoff * gain) +
                       corners * ripple(cutoff);
            };
            const auto ofPoints = [&](Real cutoff) {
                return ofModes(cutoff) + boundaries_ / std::pow(cutoff * gain, 3.0);
            };
            const Real share = level / sizeWithin(result.range);
            result.cutoffs[a] = solve(ofModes, share, 0.05, 20.0);
            result.sampling[a] = boundaries_ > 0.0 ? std::max(solve(ofPoints, share, 0.05, 2000.0),
                                                              result.cutoffs[a])
                                                   : result.cutoffs[a];
        }
        return result;
    }

    Real ErrorShape::slowestFall(Real coarse, Real fine) const {
        const Resolution from = resolutionAt(coarse), to = resolutionAt(fine);
        Real ratio = fine / coarse;
        for (Size a = 0; a < axes_; ++a)
            ratio = std::max(ratio, ripple(to.cutoffs[a]) / ripple(from.cutoffs[a]));
        return std::min(ratio, 0.7);
    }

    Real ErrorShape::fallOfPoints(Real coarse, Real fine) const {
        const Resolution from = resolutionAt(coarse), to = resolutionAt(fine);
        Real ratio = 0.0;
        for (Size a = 0; a < axes_; ++a)
            ratio = std::max(ratio, std::pow(from.sampling[a] / to.sampling[a], 3.0));
        return ratio;
    }

    // A product of a hundred terms along each axis of each value function.
    Real ErrorShape::roundingAt(Real level, Size functions) const {
        return sizeWithin(rangeAt(level)) * 4e-15 * Real(4 + functions);
    }

    Real ErrorShape::coarsest() const {
        return (axes_ > 3 && boundaries_ > 0.0 ? 4e-5 : 2e-6) * growth_.scale;
    }

    Real ErrorShape::finest() const {
        return 1e-15 * sizeWithin(8.0 + std::min(growth_.deviation, 4.0));
    }

}
