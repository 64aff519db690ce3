#include <ql_mbinary/math/integration/kernelinterpolant.hpp>
#include <boost/math/distributions/students_t.hpp>

namespace QLMBinary::detail {

    namespace {

        // The variance of a constant, which the first node settles.
        constexpr Real levelVariance = 100.0;
        constexpr Real leastDistance = 1e-5;
        // The coefficients are taken for independent normals. The last few tell their deviation
        // only roughly, so
        // the error is a quantile of Student's t, and is exceeded so often.
        constexpr Real missedShare = 0.003;
        constexpr Size fewestTelling = 4;
        // Further from the nodes, a function may have a feature that none of them has seen.
        constexpr Real mostDistance = 0.05;

    }

    KernelInterpolant::KernelInterpolant(QuantLib::Matrix points)
    : points_(std::move(points)), powers_(points_.rows(), 1.0 + levelVariance),
      noises_(points_.rows(), 0.0) {}

    Real KernelInterpolant::kernel(Size a, Size b) const {
        Real squares = 0.0;
        for (Size j = 0; j < points_.columns(); ++j)
            squares += square(points_[a][j] - points_[b][j]);
        return levelVariance + std::exp(-0.5 * squares);
    }

    bool KernelInterpolant::mayAdd(Size point) const {
        return distanceOf(point) > leastDistance;
    }

    void KernelInterpolant::add(Size node, const std::vector<Estimate>& values) {
        const Size count = points_.rows();
        const Real pivot = distanceOf(node);
        std::vector<Real> own(count), coefficients(count);
        for (Size i = 0; i < count; ++i) {
            const Estimate& value = values[values.size() > 1 ? i : 0];
            own[i] = kernel(i, node);
            coefficients[i] = value.value;
            for (Size k = 0; k < nodes(); ++k) {
                own[i] -= basis_[k][i] * basis_[k][node];
                coefficients[i] -= coefficients_[k][i] * basis_[k][node];
            }
            coefficients[i] /= pivot;
            powers_[i] -= square(own[i] /= pivot);
            noises_[i] = std::max(noises_[i], value.error);
        }
        powers_[node] = 0.0;
        nodes_.push_back(node);
        basis_.push_back(std::move(own));
        coefficients_.push_back(std::move(coefficients));

        // The first nodes settle the level and the slopes, and the latest must span every
        // direction.
        const Size settling = points_.columns() + 1, fewest = std::max(settling, fewestTelling);
        if (nodes() < settling + fewest)
            return;
        telling_ = std::max(fewest, (nodes() - settling + 1) / 2 + 1);
        quantile_ = quantile(boost::math::students_t(Real(telling_)), 1.0 - 0.5 * missedShare);
    }

    // The nodes' errors are common to all, or independent, or a mixture. The weights add up to one.
    Real KernelInterpolant::noiseGainAt(Size point) const {
        std::vector<Real> weights(nodes());
        Real squares = 0.0;
        for (Size k = nodes(); k-- > 0;) {
            weights[k] = basis_[k][point];
            for (Size later = k + 1; later < nodes(); ++later)
                weights[k] -= weights[later] * basis_[k][nodes_[later]];
            squares += square(weights[k] /= basis_[k][nodes_[k]]);
        }
        return std::max(std::sqrt(squares), 1.0);
    }

    Estimate KernelInterpolant::at(Size point) const {
        Real value = 0.0, squares = 0.0;
        for (Size k = 0; k < nodes(); ++k) {
            value += coefficients_[k][point] * basis_[k][point];
            squares += k + telling_ >= nodes() ? square(coefficients_[k][point]) : 0.0;
        }
        if (telling_ == 0 || distanceOf(point) > mostDistance)
            return {value, infinity};
        return {value, quantile_ * std::sqrt(squares / Real(telling_)) * distanceOf(point) +
                           noiseGainAt(point) * noises_[point]};
    }

}
