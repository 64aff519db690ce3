#include <ql_mbinary/methods/refinement/extrapolation.hpp>
#include <algorithm>
#include <cmath>
#include <utility>

namespace QLMBinary::detail {

    void Figure::add(const Figure& other, Real factor) {
        value += factor * other.value;
        adjoint.add(other.adjoint, factor);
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
            largest = std::max(largest, std::fabs(errorGradient.value));
        return largest + rounding;
    }

    void Measured::addTo(Outcome& outcome, const Method& method) const {
        outcome.add({best.value, error()}, method);
        if (outcome.adjointToFill() == nullptr)
            return;
        outcome.errorInGradients += error() - rounding;
        outcome.adjoint.add(best.adjoint, 1.0);
        for (const Figure& errorGradient : errorGradients)
            outcome.errorGradients.push_back(errorGradient.adjoint);
    }

    Size densityOf(Size run) {
        return run == 0 ? 1 : (run % 2 == 1 ? Size(2) : Size(3)) << (run - 1) / 2;
    }

    Size runOf(Size density) {
        Size run = 0;
        while (densityOf(run) < density)
            ++run;
        return run;
    }

    void Extrapolation::add(Figure figure, const std::array<Real, 2>& sizes) {
        figures_.push_back(std::move(figure));
        sizes_.push_back(sizes);
    }

    Real Extrapolation::weightOf(Size run) const {
        return sizes_[run][0] /
               std::max(sizes_[run - 2][0] - sizes_[run][0], 0.25 * sizes_[run][0]);
    }

    Figure Extrapolation::withoutFirst(Size run) const {
        Figure result = figures_[run];
        result.add(figures_[run].less(figures_[run - 2], weightOf(run)), 1.0);
        return result;
    }

    Figure Extrapolation::secondTerm(Size run) const {
        const auto left = [this](Size j) {
            return std::fabs(sizes_[j][1] + weightOf(j) * (sizes_[j][1] - sizes_[j - 2][1]));
        };
        return withoutFirst(run).less(withoutFirst(run - 1),
                                      left(run) /
                                          std::max(left(run - 1) - left(run), 0.3 * left(run)));
    }

    Measured Extrapolation::limit(Real share) const {
        const Size last = runs() - 1;
        const Figure second = secondTerm(last);
        Measured result{withoutFirst(last), {}};
        // A term may pass through zero by luck, so the one before counts too.
        result.errorGradients = {second.times(runs() > fewestRuns ? 2.0 : 3.5),
                                 result.best.less(figures_[last], share)};
        if (runs() > fewestRuns)
            result.errorGradients.push_back(secondTerm(last - 1).times(1.1));
        result.best.add(second, 1.0);
        return result;
    }

}
