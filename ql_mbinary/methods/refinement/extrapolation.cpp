#include <ql_mbinary/methods/refinement/extrapolation.hpp>
#include <algorithm>
#include <cmath>
#include <utility>

namespace QLMBinary::detail {

    namespace {

        // Sizes that hardly fall would magnify noise, so each term is taken to fall by this share.
        constexpr Real leastFirstFall = 0.25, leastSecondFall = 0.3;
        // The error over the second term, as measured: with the term before it to go by, or alone.
        constexpr Real caution = 2.0, cautionAlone = 3.5, cautionBefore = 1.1;

    }

    void Figure::add(const Figure& other, Real factor) {
        value += factor * other.value;
        adjoint.add(other.adjoint, factor);
        readings.add(other.readings, factor);
    }

    Real Figure::size() const {
        return std::max(std::fabs(value), readings.largest());
    }

    Figure Figure::times(Real factor) const {
        Figure product{0.0, adjoint.zeros()};
        product.add(*this, factor);
        return product;
    }

    Figure Figure::less(const Figure& other, Real factor) const {
        Figure difference = times(factor);
        difference.add(other, -factor);
        return difference;
    }

    Real Measured::error() const {
        Real largest = leastError;
        for (const Figure& errorGradient : errorGradients)
            largest = std::max(largest, errorGradient.size());
        return largest + rounding;
    }

    SpotReadings Measured::errorsOfReadings() const {
        SpotReadings errors{std::vector<Real>(best.readings.values.size(), error()),
                            std::vector<Real>(best.readings.slopes.size(), 0.0)};
        for (const Figure& errorGradient : errorGradients) {
            const SpotReadings& own = errorGradient.readings;
            const Real counted = errorGradient.size();
            for (Size i = 0; i < own.values.size(); ++i)
                errors.values[i] += std::max(std::fabs(own.values[i]) - counted, 0.0);
            for (Size i = 0; i < own.slopes.size(); ++i)
                errors.slopes[i] = std::hypot(errors.slopes[i], own.slopes[i]);
        }
        return errors;
    }

    void Measured::addTo(Outcome& outcome, const Method& method) const {
        outcome.add({best.value, error()}, method);
        outcome.readings.add(best.readings, 1.0);
        outcome.errorsOfReadings.add(errorsOfReadings(), 1.0);
        if (outcome.adjointToFill() == nullptr)
            return;
        outcome.errorInGradients += error() - rounding;
        outcome.adjoint.add(best.adjoint, 1.0);
        for (const Figure& errorGradient : errorGradients)
            outcome.errorGradients.push_back(errorGradient.adjoint);
    }

    Size densityOf(Size level) {
        return level == 0 ? 1 : (level % 2 == 1 ? Size(2) : Size(3)) << (level - 1) / 2;
    }

    Size levelOf(Size density) {
        Size level = 0;
        while (densityOf(level) < density)
            ++level;
        return level;
    }

    Figure richardsonCorrection(const Figure& coarse, const Figure& fine, Real ratio, Real order) {
        return fine.less(coarse, richardsonWeight(std::pow(ratio, order), 1.0));
    }

    std::vector<Real> rombergWeights(const std::vector<Real>& sizes) {
        std::vector<Real> weights(sizes.size(), 1.0);
        for (Size i = 0; i < sizes.size(); ++i)
            for (Size j = 0; j < sizes.size(); ++j)
                if (j != i)
                    weights[i] *= sizes[j] / (sizes[j] - sizes[i]);
        return weights;
    }

    void Extrapolation::add(Figure figure, const std::array<Real, 2>& sizes) {
        figures_.push_back(std::move(figure));
        sizes_.push_back(sizes);
    }

    Real Extrapolation::weightOf(Size level) const {
        return sizes_[level][0] /
               std::max(sizes_[level - 2][0] - sizes_[level][0], leastFirstFall * sizes_[level][0]);
    }

    Figure Extrapolation::withoutFirst(Size level) const {
        Figure result = figures_[level];
        result.add(figures_[level].less(figures_[level - 2], weightOf(level)), 1.0);
        return result;
    }

    Figure Extrapolation::secondTerm(Size level) const {
        const auto left = [this](Size j) {
            return std::fabs(sizes_[j][1] + weightOf(j) * (sizes_[j][1] - sizes_[j - 2][1]));
        };
        return withoutFirst(level).less(
            withoutFirst(level - 1),
            left(level) / std::max(left(level - 1) - left(level), leastSecondFall * left(level)));
    }

    Measured Extrapolation::limit(Real share) const {
        const Size last = levels() - 1;
        const Figure second = secondTerm(last);
        Measured result{withoutFirst(last), {}};
        // A term may pass through zero by luck, so the one before counts too.
        result.errorGradients = {second.times(levels() > fewestLevels ? caution : cautionAlone),
                                 result.best.less(figures_[last], share)};
        if (levels() > fewestLevels)
            result.errorGradients.push_back(secondTerm(last - 1).times(cautionBefore));
        result.best.add(second, 1.0);
        return result;
    }

}
