#include <ql_mbinary/methods/sums/conditionalvalue.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        constexpr Real rootReach = 8.3; // the normal tail beyond it is below rounding
        constexpr Real narrowestTurn =
            1e-7; // two roots that are closer enclose no mass to speak of
        // The work of a point, as timed: in all, for a probe, for a term, and for a term's
        // products.
        constexpr Real pointWork = 1.5e-8, probeWork = 3e-9, termWork = 1e-8, productWork = 4e-11;

    }

    ConditionalValue::ConditionalValue(const Factors& factors)
    : factors_(factors), sums_{{}, factors.start, 0.0}, sizes_(factors.terms.size() * blockSize) {
        Real steepest = 0.0;
        sums_.terms.reserve(factors.terms.size());
        for (const Factors::Term& term : factors.terms) {
            sums_.terms.push_back({term.inCondition, term.inPayoff, term.slope,
                                   std::exp(0.5 * square(term.slope)),
                                   std::exp(term.slope * factors.start)});
            steepest = std::max(steepest, std::fabs(term.slope));
        }
        sums_.reach = rootReach + steepest;
        if (factors.isMonotone)
            return;
        // So close that the condition turns at most once between two.
        probeCount_ = Size(2.0 * sums_.reach * std::max(1.0, 2.0 * steepest)) + 2;
        for (Size p = 0; p < probeCount_; ++p)
            for (bool isSlope : {false, true})
                for (const Factors::Term& term : factors.terms)
                    probes_.push_back(term.inCondition * (isSlope ? term.slope : 1.0) *
                                      std::exp(term.slope * probeAt(p)));
        probed_.resize(2 * probeCount_ * blockSize);
        gathered_.resize(sizes_.size());
    }

    Real ConditionalValue::probeAt(Size p) const {
        return sums_.reach * (2.0 * Real(p) / Real(probeCount_ - 1) - 1.0);
    }

    Real ConditionalValue::workPerPoint() const {
        return pointWork + probeWork * Real(probeCount_) +
               Real(sums_.terms.size()) *
                   (termWork + productWork * Real(factors_.axes + 2 * probeCount_));
    }

    // The condition has one sign at both ends and turns between them, so it may cross twice.
    void ConditionalValue::addTurnInside(Size point, Real lower, Real upper, Real side) {
        for (Real from = lower, to = upper; to - from > narrowestTurn;) {
            const Real middle = 0.5 * (from + to);
            Real value = 0.0, slope = 0.0;
            for (Size t = 0; t < sums_.terms.size(); ++t) {
                const ExponentialSums::Term& term = sums_.terms[t];
                const Real own = side * term.inCondition * sizes_[t * blockSize + point] *
                                 std::exp(term.slope * middle);
                value += own;
                slope += own * term.slope;
            }
            if (value < 0.0) {
                crossings_.push_back({point, lower, middle, -side});
                crossings_.push_back({point, middle, upper, side});
                return;
            }
            if (value > std::fabs(slope) * (to - from))
                return;
            (slope < 0.0 ? from : to) = middle;
        }
    }

    void ConditionalValue::scan(Size count) {
        const Size terms = sums_.terms.size();
        multiply(2 * probeCount_, terms, padded(count), {probes_.data(), terms},
                 {sizes_.data(), blockSize}, {probed_.data(), blockSize}, Update::Overwrite);
        crossings_.clear();
        const Real step = probeAt(1) - probeAt(0);
        for (Size i = 0; i < count; ++i)
            if (probed_[i] > 0.0)
                crossings_.push_back({i, -sums_.reach, -sums_.reach, 1.0});
        for (Size p = 0; p + 1 < probeCount_; ++p) {
            const Real *value = &probed_[2 * p * blockSize], *slope = value + blockSize,
                       *next = slope + blockSize, *nextSlope = next + blockSize;
            for (Size i = 0; i < count; ++i) {
                if (value[i] * next[i] > 0.0 && slope[i] * nextSlope[i] > 0.0)
                    continue;
                const Real side = value[i] > 0.0 ? 1.0 : -1.0;
                if ((next[i] > 0.0) != (value[i] > 0.0))
                    crossings_.push_back({i, probeAt(p), probeAt(p + 1), -side});
                else if (side * (value[i] + 2.0 * step * slope[i]) < 0.0 &&
                         side * nextSlope[i] > 0.0)
                    addTurnInside(i, probeAt(p), probeAt(p + 1), side);
            }
        }
    }

    template <class Visitor>
    void ConditionalValue::forEachBatchOfRoots(const Real* points, Size count,
                                               const Visitor& visit) {
        const Size terms = sums_.terms.size(), width = padded(count);
        for (Size t = 0; t < terms; ++t)
            std::fill_n(&sizes_[t * blockSize], width, factors_.terms[t].level);
        if (factors_.axes > 0)
            multiply(terms, factors_.axes, width, {factors_.loadings.data(), factors_.axes},
                     {points, blockSize}, {sizes_.data(), blockSize}, Update::Add);
        for (Size t = 0; t < terms; ++t)
            applyExponential(&sizes_[t * blockSize], width);

        Brackets brackets;
        alignas(64) std::array<Real, blockSize> roots;
        if (factors_.isMonotone) {
            brackets.lower.fill(-sums_.reach);
            brackets.upper.fill(sums_.reach);
            brackets.signs.fill(1.0);
            findRoots(sums_, sizes_.data(), width, brackets, roots.data());
            return visit(sizes_.data(), roots.data(), static_cast<const Crossing*>(nullptr), count);
        }
        scan(count);
        for (Size first = 0; first < crossings_.size(); first += blockSize) {
            const Size batch = std::min(blockSize, crossings_.size() - first);
            for (Size i = 0; i < padded(batch); ++i) {
                const Crossing& crossing = crossings_[first + std::min(i, batch - 1)];
                brackets.lower[i] = crossing.lower;
                brackets.upper[i] = crossing.upper;
                brackets.signs[i] = crossing.sign;
                for (Size t = 0; t < terms; ++t)
                    gathered_[t * blockSize + i] = sizes_[t * blockSize + crossing.point];
            }
            findRoots(sums_, gathered_.data(), padded(batch), brackets, roots.data());
            visit(gathered_.data(), roots.data(), &crossings_[first], batch);
        }
    }

    void ConditionalValue::evaluate(const Real* points, Size count, Real* values) {
        std::fill_n(values, count, 0.0);
        forEachBatchOfRoots(
            points, count,
            [&](const Real* sizes, const Real* roots, const Crossing* crossings, Size batch) {
                alignas(64) std::array<Real, blockSize> means;
                meansAbove(sums_, sizes, roots, padded(batch),
                           crossings == nullptr ? values : means.data());
                for (Size i = 0; crossings != nullptr && i < batch; ++i)
                    values[crossings[i].point] += crossings[i].sign * means[i];
            });
    }

    void ConditionalValue::differentiate(const NormalRule::Block& block,
                                         std::vector<TermSlopes>& sums) {
        const Size terms = sums_.terms.size(), width = padded(terms);
        scratch_.resize((3 * terms + width) * blockSize);
        Real *first = scratch_.data(), *left = first + terms * blockSize,
             *right = left + terms * blockSize, *weighted = right + terms * blockSize;
        forEachBatchOfRoots(
            block.points, block.count,
            [&](const Real* sizes, const Real* roots, const Crossing* crossings, Size batch) {
                slopesAbove(sums_, sizes, roots, padded(batch), first, left, right);
                for (Size s = 0; s < block.sums; ++s) {
                    const Real* given = block.weights + s * blockSize;
                    std::array<Real, blockSize> weights;
                    for (Size i = 0; i < batch; ++i)
                        weights[i] = crossings == nullptr
                                         ? given[i]
                                         : crossings[i].sign * given[crossings[i].point];
                    TermSlopes& sum = sums[block.firstSum + s];
                    for (Size t = 0; t < terms; ++t) {
                        sum.first[t] += dotProduct(weights.data(), first + t * blockSize, batch);
                        for (Size i = 0; i < batch; ++i)
                            weighted[i * width + t] = weights[i] * right[t * blockSize + i];
                    }
                    multiply(terms, batch, width, {left, blockSize}, {weighted, width},
                             {sum.halfSecond.data(), width}, Update::Add);
                }
            });
    }

}
