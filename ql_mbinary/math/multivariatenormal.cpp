#include <ql_mbinary/math/multivariatenormal.hpp>
#include <ql_mbinary/math/normal/boxprobability.hpp>
#include <ql_mbinary/math/normal/matrixchecks.hpp>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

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

        // Integrates out, at its middle, each variable whose interval is too thin for a difference
        // of two probabilities. The widths come from the limits as given, before any rounding.
        Estimate removeSlivers(Box& box, std::vector<Real> widths) {
            Estimate factor{1.0, 0.0};
            for (Size i = box.size(); i-- > 0;) {
                const Real width = widths[i], middle = 0.5 * (box[i].lower + box[i].upper);
                // A wider interval keeps eleven digits as a difference.
                constexpr Real widestSliver = 1e-4;
                if (!(width > 0.0 && width < widestSliver))
                    continue;
                // The logarithm of the integrand changes no faster than this, and so bends no more.
                Real steepness = 1.0 + std::fabs(middle);
                for (Size j = 0; j < box.size(); ++j)
                    if (const Real r = box.correlation(i, j),
                        noise = std::sqrt((1.0 - r) * (1.0 + r));
                        j != i && r != 0.0)
                        steepness += std::fabs(r) / noise *
                                     (2.0 + std::max({box[j].lower - r * middle,
                                                      r * middle - box[j].upper, 0.0}) /
                                                noise);
                const Real error =
                    square(width * steepness) / 24.0 + (4.0 + square(middle)) * epsilon;
                constexpr Real mostError = 1e-11;
                if (!(error < mostError)) // beyond it, differences lose less
                    continue;
                for (Size j = 0; j < box.size(); ++j)
                    widths[j] /= std::sqrt(1.0 - square(box.correlation(i, j)));
                widths.erase(widths.begin() + i);
                bool touches = false;
                box = box.given(i, middle, touches);
                factor = {factor.value * normalAround(middle, width), factor.error + error};
            }
            return {factor.value, factor.value * factor.error};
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
        Box box = standardised(lower, upper, covariance);
        std::vector<Real> widths(box.size());
        for (Size i = 0; i < box.size(); ++i)
            widths[i] = (upper[i] - lower[i]) / std::sqrt(covariance[i][i]);
        const Estimate slivers = removeSlivers(box, std::move(widths));
        const auto split = [&](const BoxAccuracy& accuracy) {
            BoxProbability result = splitProbability(box, accuracy);
            result.known = productOf(result.known, slivers);
            return result;
        };

        const bool isAbsolute = tolerance.allowedError(0.0) > 0.0;
        // The first try is quick; the second is all that quadrature can give.
        constexpr Real usualAbsolute = 1e-11, usualRelative = 1e-9;
        BoxAccuracy accuracy{usualAbsolute, isAbsolute ? infinity : usualRelative};
        if (tolerance.isExplicit() && !isAbsolute)
            accuracy.relative = 0.25 * tolerance.allowedError(1.0);
        BoxProbability parts = split(accuracy);
        constexpr Real finestAbsolute = 2e-15, finestRelative = 1e-14;
        if (!meets(parts.known, tolerance))
            parts = split({finestAbsolute, isAbsolute ? finestRelative : accuracy.relative});

        Estimate result = parts.known;
        if (!parts.general.empty()) {
            std::uint64_t seed = 0;
            Combination product;
            product.add(parts.known, parts.startGeneral(seed));
            // Three digits of a sampled probability, and five decimals.
            constexpr DefaultAim usualAim{1e-3, 0.0, 1e-5};
            result = converge(product, tolerance, usualAim);
        }
        requireMet(result, tolerance);
        return {std::clamp(result.value, 0.0, 1.0), result.error};
    }

}
