#include <ql_mbinary/models/stochasticvolatility/varianceaxis.hpp>
#include <ql_mbinary/support/numbers.hpp>
#include <ql/math/integrals/gaussianquadratures.hpp>
#include <ql/math/matrixutilities/tqreigendecomposition.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        // In deviations of the root of the variance, which is nearly normal.
        constexpr Real axisReach = 5.0, tiltedReach = 7.0;
        // Below, it reaches further: an end that paths can feel leaves a layer that no polynomial
        // follows, whereas zero is no boundary at all.
        constexpr Real furtherBelow = 1.6;
        // Of the mean variance: the least room on either side, and below what the nodes are even.
        constexpr Real leastRoom = 0.1;
        constexpr Real evenShare = 2.0;
        // Of the weight. A smaller one puts a node at zero, and a larger one leaves the low end
        // bare.
        constexpr Real leastPower = 0.05, largestPower = 2.0;
        // At any other end the weight must vanish, or it would force a slope of zero there.
        constexpr Real powerAboveZero = 3.0, powerAtTop = 4.0;

        // The weight falls by at most the exponential of this across the axis, more slowly than the
        // density.
        constexpr Real mostDecay = 16.0;

        //! Nodes and weights on [0, 1] for y^(power - 1) times a smooth function, by Stieltjes's
        //! procedure and Golub and Welsch's.
        template <class Function>
        std::pair<std::vector<Real>, std::vector<Real>> gaussRuleFor(Size size, Real power,
                                                                     const Function& smooth) {
            constexpr Size spareNodes = 24;
            QuantLib::GaussJacobiIntegration base(size + spareNodes, 0.0, power - 1.0);
            const QuantLib::Array y = 0.5 * (1.0 + base.x());
            QuantLib::Array now(y.size()), before(y.size(), 0.0), diagonal(size), beside(size - 1);
            for (Size i = 0; i < y.size(); ++i)
                now[i] = std::sqrt(base.weights()[i] * std::pow(y[i], power - 1.0) * smooth(y[i]));
            now /= Norm2(now);
            for (Size k = 0; k < size; ++k) {
                diagonal[k] = DotProduct(y * now, now);
                if (k + 1 == size)
                    break;
                const QuantLib::Array next =
                    (y - diagonal[k]) * now - (k > 0 ? beside[k - 1] : 0.0) * before;
                beside[k] = Norm2(next);
                before = std::exchange(now, next / beside[k]);
            }
            const QuantLib::TqrEigenDecomposition spectrum(
                diagonal, beside, QuantLib::TqrEigenDecomposition::OnlyFirstRowEigenVector);
            std::vector<Real> nodes, weights;
            for (Size j = size; j-- > 0;) {
                nodes.push_back(spectrum.eigenvalues()[j]);
                weights.push_back(square(spectrum.eigenvectors()[0][j]));
            }
            return {nodes, weights};
        }

        std::pair<Real, Real> rangeOf(const StochasticVariance& variance, Time end,
                                      Real deviations) {
            constexpr Size checks = 8;
            constexpr Real manyLives = 100.0;
            Real lowest = variance.heston.v0, highest = lowest;
            for (Size i = 1; i <= checks; ++i) {
                const Time t = end * square(Real(i) / Real(checks));
                const Real root = std::sqrt(variance.meanAt(t)),
                           reach = 0.5 * deviations * variance.sigma() *
                                   std::sqrt(revertedTime(variance.heston.kappa, t));
                lowest = std::min(lowest, square(std::max(root - furtherBelow * reach, 0.0)));
                highest = std::max(highest, square(root + reach));
            }
            // The axis has no boundary condition, so at its ends the drift must point inwards, or
            // be slow.
            const Real late = variance.meanAt(manyLives * end);
            lowest = std::min(lowest, late);
            highest = std::max(highest, late);
            return {(1.0 - leastRoom) * lowest, (1.0 + leastRoom) * highest};
        }

    }

    void AxisMatrix::add(const AxisMatrix& other, Real factor) {
        for (Size i = 0; i < entries_.size(); ++i)
            entries_[i] += factor * other.entries_[i];
    }

    AxisMatrix AxisMatrix::transposed() const {
        AxisMatrix result(size_);
        for (Size i = 0; i < size_; ++i)
            for (Size j = 0; j < size_; ++j)
                result[j][i] = (*this)[i][j];
        return result;
    }

    // Gauss and Jordan's, in place. A generator takes away energy, so no pivot is small.
    AxisMatrix AxisMatrix::resolvent(Real weight) const {
        AxisMatrix result(size_);
        result.add(*this, -weight);
        for (Size k = 0; k < size_; ++k)
            result[k][k] += 1.0;
        for (Size k = 0; k < size_; ++k) {
            Real* pivot = result[k];
            const Real unit = 1.0 / std::exchange(pivot[k], 1.0);
            for (Size j = 0; j < size_; ++j)
                pivot[j] *= unit;
            for (Size i = 0; i < size_; ++i)
                if (i != k)
                    addMultiple(result[i], -std::exchange(result[i][k], 0.0), pivot, size_);
        }
        return result;
    }

    VarianceAxis::VarianceAxis(const StochasticVariance& variance, Time end, Size size,
                               Real payoffPower) {
        const auto [lowest, highest] =
            rangeOf(variance, end, payoffPower > 1.0 ? tiltedReach : axisReach);
        lowest_ = lowest;
        offset_ = lowest + evenShare * (end > 0.0 ? variance.totalBy(end) / end : highest);
        span_ = std::log1p((highest - lowest) / offset_);

        const Heston& heston = variance.heston;
        const Real power = lowest > 0.0 ? powerAboveZero
                                        : std::clamp(2.0 * heston.kappa * heston.theta /
                                                         (square(variance.sigma()) + epsilon),
                                                     leastPower, largestPower);
        const Real usual = std::max(heston.v0, variance.meanAt(end)),
                   decay = mostDecay * std::pow(1.0 - usual / highest, 4.0) / (highest - lowest);
        const auto varianceAt = [this](Real y) {
            return lowest_ + offset_ * std::expm1(span_ * y);
        };
        const auto [places, masses] = gaussRuleFor(size, power, [&](Real y) {
            return std::pow(1.0 - y, powerAtTop) * std::exp(-decay * (varianceAt(y) - lowest_));
        });
        places_ = places;
        std::transform(places.begin(), places.end(), std::back_inserter(nodes), varianceAt);
        scales_.assign(size, 1.0);
        for (Size j = 0; j < size; ++j)
            for (Size k = 0; k < size; ++k)
                scales_[j] /= k == j ? 1.0 : 4.0 * (places_[j] - places_[k]);
        findDerivatives(masses, power, decay);
    }

    // With a = v / 2v'^2 and the weight w, the curvature is (a w u')' / w plus a multiple of u'.
    void VarianceAxis::findDerivatives(const std::vector<Real>& masses, Real power, Real decay) {
        const Size n = size();
        AxisMatrix inPlace(n);
        for (Size i = 0; i < n; ++i)
            for (Size j = 0; j < n; ++j)
                if (j != i)
                    inPlace[i][i] -= inPlace[i][j] =
                        scales_[j] / scales_[i] / (places_[i] - places_[j]);
        slope = scaledSlope = rootSlope = curvature = AxisMatrix(n);
        for (Size k = 0; k < n; ++k) {
            const Real v = nodes[k], rise = span_ * (v - lowest_ + offset_),
                       a = 0.5 * v / square(rise);
            addMultiple(slope[k], 1.0 / rise, inPlace[k], n);
            addMultiple(scaledSlope[k], v, slope[k], n);
            addMultiple(rootSlope[k], std::sqrt(v), slope[k], n);
            addMultiple(curvature[k],
                        a * (span_ + decay * rise - (power - 1.0) / places_[k] +
                             powerAtTop / (1.0 - places_[k])) -
                            0.5 / rise,
                        inPlace[k], n);
            for (Size i = 0; i < n; ++i)
                addMultiple(curvature[i], -inPlace[k][i] * masses[k] * a / masses[i], inPlace[k],
                            n);
        }
    }

    std::vector<Real> VarianceAxis::weightsAt(Real variance) const {
        const Real y = std::log1p((variance - lowest_) / offset_) / span_;
        std::vector<Real> weights = scales_;
        for (Size j = 0; j < size(); ++j)
            for (Size k = 0; k < size(); ++k)
                weights[j] *= k == j ? 1.0 : 4.0 * (y - places_[k]);
        return weights;
    }

    std::vector<Real> VarianceAxis::slopeWeightsAt(Real variance) const {
        std::vector<Real> weights(size());
        slope.multiplyRows(1, weightsAt(variance).data(), weights.data(), Update::Overwrite);
        return weights;
    }

}
