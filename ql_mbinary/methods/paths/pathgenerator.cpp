#include <ql_mbinary/methods/paths/pathgenerator.hpp>
#include <ql_mbinary/math/correlation.hpp>
#include <ql_mbinary/math/kernels/elementary.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <ql/math/matrixutilities/symmetricschurdecomposition.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

using QuantLib::Matrix;

namespace QLMBinary::detail {

    namespace {

        // The share of the direction that is held back, and the share that is left. Stein's
        // identity needs some noise to remain.
        constexpr Real heldBack = 0.8, remaining = 0.6;
        // As correlations: two moves that differ by less are taken to have one shape.
        constexpr Real sameShape = 1e-11;
        // Added to the bridge's clock at each step, so that one with no variance can be split.
        constexpr Real leastTick = 1e-12;
        // Of a correlation's eigenvalues: below the first one is rounding, and below the second
        // its inverse makes Stein's identity too noisy.
        constexpr Real zeroEigenvalue = 1e-13, singularEigenvalue = 1e-6;
        // Of a shift: one that is this near to what was wanted has missed it by rounding alone.
        constexpr Real shiftRounding = 1e-9;
        // For each fixing, as timed: its normal and the bridge; and each term of the correlation.
        constexpr Real workPerNormal = 2e-9, workPerLoading = 4e-11;

        Matrix moveOf(const Selection& s, const GaussianWalk& walk, Size from, Size to) {
            Matrix result(s.drivers.size(), s.drivers.size());
            for (Size i = 0; i < result.rows(); ++i)
                for (Size j = 0; j < result.rows(); ++j)
                    result[i][j] =
                        walk.covariance(s.steps[to], s.drivers[i], s.drivers[j]) -
                        (from > 0 ? walk.covariance(s.steps[from - 1], s.drivers[i], s.drivers[j])
                                  : 0.0);
            return result;
        }

        Real trace(const Matrix& matrix) {
            Real sum = 0.0;
            for (Size i = 0; i < matrix.rows(); ++i)
                sum += matrix[i][i];
            return sum;
        }

        bool isMultiple(const Matrix& a, Real factor, const Matrix& b) {
            for (Size i = 0; i < a.rows(); ++i)
                for (Size j = 0; j <= i; ++j)
                    if (!(square(a[i][j] - factor * b[i][j]) <=
                          square(sameShape) * a[i][i] * a[j][j]))
                        return false;
            return true;
        }

    }

    Selection Selection::allOf(const GaussianWalk& walk) {
        Selection all{std::vector<Size>(walk.steps()), std::vector<Size>(walk.drivers())};
        std::iota(all.steps.begin(), all.steps.end(), 0);
        std::iota(all.drivers.begin(), all.drivers.end(), 0);
        return all;
    }

    Size Selection::row(const Loading& loading) const {
        const auto place = [](const std::vector<Size>& all, Size x) {
            return Size(std::lower_bound(all.begin(), all.end(), x) - all.begin());
        };
        return place(steps, loading.step) * drivers.size() + place(drivers, loading.driver);
    }

    PathGenerator::PathGenerator(const Selection& selection, const GaussianWalk& walk,
                                 const GaussianWalk& base)
    : selection_(selection), drivers_(selection.drivers.size()), walk_(walk),
      moves_(selection.steps.size()), shift_(selection.size(), 0.0) {
        layBridge(base);
        factorMoves(walk, base);
    }

    // Splitting a period's shock in two is a rotation with a fresh normal.
    void PathGenerator::layBridge(const GaussianWalk& base) {
        std::vector<Real> clock{0.0};
        for (Size step : selection_.steps) {
            clock.push_back(leastTick * Real(step + 1));
            for (Size d : selection_.drivers)
                clock.back() += base.covariance(step, d, d);
        }
        std::vector<std::pair<Size, Size>> periods{{0, moves_.size()}};
        for (Size next = 0; next < periods.size(); ++next) {
            const auto [from, to] = periods[next];
            if (to - from < 2)
                continue;
            const Size middle = (from + to) / 2;
            const Real share =
                std::clamp((clock[middle] - clock[from]) / (clock[to] - clock[from]), 0.0, 1.0);
            moves_[middle].slot = splits_.size() + 1;
            splits_.push_back(
                {moves_[from].slot, moves_[middle].slot, std::sqrt(share), std::sqrt(1.0 - share)});
            periods.emplace_back(from, middle);
            periods.emplace_back(middle, to);
        }
    }

    // The symmetric root is continuous in the matrix, which eigenvectors are not.
    void PathGenerator::factorMoves(const GaussianWalk& walk, const GaussianWalk& base) {
        const Matrix axes = QuantLib::SymmetricSchurDecomposition(
                                correlationOf(moveOf(selection_, base, 0, moves_.size() - 1)))
                                .eigenvectors();
        Matrix factored;
        for (Size k = 0; k < moves_.size(); ++k) {
            const Matrix move = moveOf(selection_, walk, k, k);
            const Real ratio = k > 0 && trace(factored) > 0.0 ? trace(move) / trace(factored) : 0.0;
            if (ratio > 0.0 && isMultiple(move, ratio, factored)) {
                moves_[k] = {moves_[k].slot, factors_.size() - 1, std::sqrt(ratio)};
                continue;
            }
            checkpoint();
            const QuantLib::SymmetricSchurDecomposition spectrum(correlationOf(move));
            const Matrix& vectors = spectrum.eigenvectors();
            Matrix root = vectors, inverse = vectors;
            for (Size i = 0; i < drivers_; ++i)
                for (Size j = 0; j < drivers_; ++j) {
                    const Real deviation = std::sqrt(std::max(move[i][i], 0.0));
                    const Real value = spectrum.eigenvalues()[j],
                               size = value > zeroEigenvalue ? deviation * std::sqrt(value) : 0.0;
                    root[i][j] *= size;
                    inverse[i][j] *= size > 0.0 ? 1.0 / size : 0.0;
                    isSingular_ = isSingular_ || deviation == 0.0 || value < singularEigenvalue;
                }
            const Matrix rotation = transpose(vectors) * axes;
            factors_.push_back({root * rotation, transpose(inverse * rotation)});
            moves_[k] = {moves_[k].slot, factors_.size() - 1, 1.0};
            factored = move;
        }
    }

    void PathGenerator::holdBack(Shift kind, Size firstStep) {
        std::fill(shift_.begin(), shift_.end(), 0.0);
        direction_.clear();
        if (kind == Shift::None)
            return;
        std::vector<Real> profile(shift_.size(), 0.0);
        for (Size k = 0; k < moves_.size(); ++k) {
            if (selection_.steps[k] < firstStep)
                continue;
            Real* own = &profile[k * drivers_];
            for (Size i = 0; i < drivers_; ++i) {
                const Size d = selection_.drivers[i];
                own[i] = walk_.covariance(selection_.steps[k], d, d) -
                         (firstStep > 0 ? walk_.covariance(firstStep - 1, d, d) : 0.0);
            }
            if (kind != Shift::Scaled)
                std::fill_n(own, drivers_,
                            kind == Shift::Flat ? 1.0 : std::accumulate(own, own + drivers_, 0.0));
        }
        const auto wanted = [&](Size k, Size i) {
            return std::sqrt(std::max(profile[k * drivers_ + i], 0.0));
        };
        std::vector<Real> shocks(shift_.size(), 0.0);
        for (Size k = 0; k < moves_.size(); ++k) {
            const Factor& factor = factors_[moves_[k].factor];
            Real* own = &shocks[moves_[k].slot * drivers_];
            for (Size i = 0; i < drivers_; ++i)
                for (Size j = 0; j < drivers_; ++j)
                    own[i] += factor.inverse[i][j] *
                              (wanted(k, j) - (k > 0 ? wanted(k - 1, j) : 0.0)) / moves_[k].size;
            // A singular walk may not move as wanted.
            for (Size i = 0; i < drivers_; ++i) {
                const Real reached =
                    (k > 0 ? shift_[(k - 1) * drivers_ + i] : 0.0) +
                    moves_[k].size * std::inner_product(own, own + drivers_, factor.root[i], 0.0);
                shift_[k * drivers_ + i] =
                    std::fabs(reached - wanted(k, i)) <= shiftRounding * wanted(k, i) ? wanted(k, i)
                                                                                      : reached;
            }
        }
        const Real length =
            std::sqrt(std::inner_product(shocks.begin(), shocks.end(), shocks.begin(), 0.0));
        for (Real& entry : shift_)
            entry *= length > 0.0 ? heldBack / length : 0.0;
        if (!(length > 0.0))
            return;
        for (Real& entry : shocks)
            entry /= length;
        direction_ = std::move(shocks);
    }

    Real PathGenerator::workPerPoint() const {
        return Real(shift_.size()) * (workPerNormal + workPerLoading * Real(drivers_));
    }

    void PathGenerator::toShocks(Real* normals) const {
        const Size length = drivers_ * blockSize;
        for (const Split& split : splits_)
            reflect(normals + split.whole * length, normals + split.fresh * length, length,
                    split.left, split.right);
    }

    void PathGenerator::stretch(Real* shocks, Real factor) const {
        if (direction_.empty())
            return;
        alignas(64) std::array<Real, blockSize> along;
        multiply(1, direction_.size(), blockSize, {direction_.data(), 0}, {shocks, blockSize},
                 {along.data(), 0}, Update::Overwrite);
        for (Real& entry : along)
            entry *= factor - 1.0;
        multiply(direction_.size(), 1, blockSize, {direction_.data(), 1}, {along.data(), 0},
                 {shocks, blockSize}, Update::Add);
    }

    void PathGenerator::toWalk(Real* shocks, Real* paths) const {
        stretch(shocks, remaining);
        const Size length = drivers_ * blockSize;
        for (Size k = 0; k < moves_.size(); ++k, paths += length) {
            const Move& move = moves_[k];
            multiply(drivers_, drivers_, blockSize, {factors_[move.factor].root.begin(), drivers_},
                     {shocks + move.slot * length, blockSize}, {paths, blockSize},
                     Update::Overwrite);
            // The first move has size one.
            if (k > 0)
                scaleAndAdd(paths, move.size, paths - length, length);
        }
    }

    std::vector<Real> PathGenerator::shocksOf(const Form& form) const {
        std::vector<Real> result(shift_.size(), 0.0), later(drivers_, 0.0);
        auto loading = form.rbegin();
        for (Size k = moves_.size(); k-- > 0;) {
            for (; loading != form.rend() && loading->step == selection_.steps[k]; ++loading)
                later[selection_.row(*loading) % drivers_] += loading->coefficient;
            for (Size i = 0; i < drivers_; ++i)
                for (Size j = 0; later[i] != 0.0 && j < drivers_; ++j)
                    result[moves_[k].slot * drivers_ + j] +=
                        later[i] * moves_[k].size * factors_[moves_[k].factor].root[i][j];
        }
        const Real along =
            std::inner_product(direction_.begin(), direction_.end(), result.begin(), 0.0);
        for (Size i = 0; i < direction_.size(); ++i)
            result[i] += (remaining - 1.0) * along * direction_[i];
        return result;
    }

    Size PathGenerator::momentCount() const {
        return shift_.size() * padded(drivers_ + 1);
    }

    void PathGenerator::gather(Real* shocks, Real* gradient, Real* moments) const {
        stretch(shocks, 1.0 / square(remaining));
        const Size length = drivers_ * blockSize, width = padded(drivers_ + 1);
        // A last column of ones gives the derivatives in the means.
        AlignedReals scores(blockSize * width, 1.0);
        for (Size k = moves_.size(); k-- > 0;) {
            Real* own = gradient + k * length;
            if (k + 1 < moves_.size())
                scaleAndAdd(own, 1.0, own + length, length);
            for (Size j = 0; j < drivers_; ++j)
                for (Size i = 0; i < blockSize; ++i)
                    scores[i * width + j] = shocks[moves_[k].slot * length + j * blockSize + i];
            multiply(drivers_, blockSize, width, {own, blockSize}, {scores.data(), width},
                     {moments + k * drivers_ * width, width}, Update::Add);
        }
    }

    void PathGenerator::addToAdjoint(const Real* moments, Real weight, Gradient& adjoint) const {
        const Size width = padded(drivers_ + 1);
        for (Size k = 0; k < moves_.size(); ++k) {
            checkpoint();
            for (Size i = 0; i < drivers_; ++i, moments += width)
                for (Size back = 0; back <= std::min<Size>(k, 1); ++back) {
                    const Size step = selection_.steps[k - back], driver = selection_.drivers[i];
                    const Real signedWeight = back == 0 ? weight : -weight;
                    adjoint.mean(step, driver) += signedWeight * moments[drivers_];
                    for (Size j = 0; j < drivers_; ++j)
                        adjoint.covariance(step, driver, selection_.drivers[j]) +=
                            0.5 * signedWeight / moves_[k].size *
                            std::inner_product(moments, moments + drivers_,
                                               factors_[moves_[k].factor].inverse.column_begin(j),
                                               0.0);
                }
        }
    }

}
