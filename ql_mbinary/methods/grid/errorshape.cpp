#include <ql_mbinary/methods/grid/errorshape.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <algorithm>
#include <cmath>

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

        for (const Stage& stage : stages.stages) {
            hasPoints_ =
                hasPoints_ || std::any_of(stage.terms.begin(), stage.terms.end(), needsPoints);
            isBounded_ = isBounded_ && areBounded(stage.terms);
        }
        for (const Menu& menu : stages.menus)
            for (const auto& choice : menu)
                isBounded_ = isBounded_ && std::all_of(choice.begin(), choice.end(), areBounded);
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
        for (Size a = 0; a < axes_; ++a) {
            const Real narrowing = narrowing_[a],
                       corners = 4e-4 * std::pow(narrowing, -7.0) +
                                 5e-9 * std::pow(std::min(narrowing, 7.0), 6.0);
            const Real gain = std::pow(std::min(narrowing, 2.3), 0.8);
            // A face needs the modes of its own asset, a corner those of the assets' differences,
            // and a choice leaves an error that falls only as a power.
            const auto error = [&](Real cutoff) {
                const Real own = cutoff * gain;
                return 2e-3 * ripple(own) + corners * ripple(cutoff) +
                       (hasPoints_ ? 1e-2 * ripple(own) + 1e-5 / (own * own * own) : 0.0);
            };
            result.cutoffs[a] = solve(error, level / sizeWithin(result.range), 0.05, 2000.0);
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

    // A product of a hundred terms along each axis of each field.
    Real ErrorShape::roundingAt(Real level, Size fields) const {
        return sizeWithin(rangeAt(level)) * 4e-15 * Real(4 + fields);
    }

    Real ErrorShape::finest() const {
        return 1e-15 * sizeWithin(8.0 + std::min(growth_.deviation, 4.0));
    }

}
