#include <ql_mbinary/math/multivariatenormal.hpp>
#include <ql_mbinary/math/normal/boxprobability.hpp>
#include <ql_mbinary/math/normal/matrixchecks.hpp>

namespace QLMBinary {

    namespace {

        using namespace detail;

        constexpr Size mostDimensions = 2000;

        Box standardised(const QuantLib::Array& lower, const QuantLib::Array& upper,
                         const QuantLib::Matrix& covariance) {
            Box box(lower.size());
            std::vector<Real> deviations;
            for (Size i = 0; i < box.size(); ++i) {
                QL_REQUIRE(!std::isnan(lower[i]), "lower[" << i << "] must be a number: NaN given");
                QL_REQUIRE(!std::isnan(upper[i]), "upper[" << i << "] must be a number: NaN given");
                deviations.push_back(std::sqrt(covariance[i][i]));
                if (deviations[i] > 0.0)
                    box[i] = {lower[i] / deviations[i], upper[i] / deviations[i]};
                else if (!(lower[i] < 0.0 && upper[i] >= 0.0))
                    box[i] = {0.0, 0.0};
                for (Size j = 0; j < i; ++j)
                    if (deviations[i] > 0.0 && deviations[j] > 0.0)
                        box.correlate(i, j, covariance[i][j] / deviations[i] / deviations[j]);
            }
            return box;
        }

    }

    Estimate multivariateNormalProbability(const QuantLib::Array& lower,
                                           const QuantLib::Array& upper,
                                           const QuantLib::Matrix& covariance,
                                           const Tolerance& tolerance) {
        QL_REQUIRE(lower.size() == upper.size(),
                   "lower and upper must have the same size: " << lower.size() << " and "
                                                               << upper.size() << " given");
        QL_REQUIRE(lower.size() <= mostDimensions,
                   "a box may have at most " << mostDimensions << " dimensions: " << lower.size()
                                             << " given");
        requireCovariance(covariance, lower.size(), "covariance");
        const Box box = standardised(lower, upper, covariance);

        const bool isAbsolute = tolerance.allowedError(0.0) > 0.0;
        BoxAccuracy accuracy{1e-11, isAbsolute ? infinity : 1e-9};
        if (tolerance.isExplicit() && !isAbsolute)
            accuracy.relative = 0.25 * tolerance.allowedError(1.0);
        BoxProbability split = splitProbability(box, accuracy);
        if (!meets(split.known, tolerance))
            split = splitProbability(box, {2e-15, isAbsolute ? 1e-14 : accuracy.relative});

        Estimate result = split.known;
        if (!split.general.empty()) {
            std::uint64_t seed = 0;
            Combination product;
            product.add(split.known, split.startGeneral(seed));
            result = converge(product, tolerance, {1e-3, 0.0, 1e-5});
        }
        if (!meets(result, tolerance))
            failTolerance(result, tolerance);
        return {std::clamp(result.value, 0.0, 1.0), result.error};
    }

}
