#include <ql_mbinary/models/stochasticvolatility/quadraticstep.hpp>
#include <ql_mbinary/math/integration/lagrange.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <ql/math/solvers1d/brent.hpp>
#include <numeric>

namespace QLMBinary::detail {

    namespace {

        // A step of no length, or from no variance, still divides by its moments.
        constexpr Real leastMoment = 1e-40;
        // The slope in rho divides by the root of one less its square. No sampling sees this much.
        constexpr Real mostRho = 1.0 - 1e-7;

        // A ratio at its largest is that but for rounding, and has no slope.
        constexpr Real belowLargest = 1.0 - 1e-9;

        //! The mean of max(c + Z, 0)^2, and its deviation over that.
        std::pair<Real, Real> momentsOfCutSquare(Real c) {
            const Real inside = normalCdf(c), density = normalDensity(c), squared = c * c,
                       mean = (1.0 + squared) * inside + c * density;
            // Far from the cut, the plain formula would lose its digits.
            constexpr Real uncut = 9.0;
            const Real variance = c > uncut ? 2.0 + 4.0 * squared
                                            : (3.0 + squared * (6.0 + squared)) * inside +
                                                  c * (5.0 + squared) * density - square(mean);
            return {mean, std::sqrt(variance) / mean};
        }

        const std::vector<Real>& shapes() {
            static const std::vector<Real> table = [] {
                constexpr Real accuracy = 1e-11, lowestCentre = -5.0;
                std::vector<Real> result{0.0, 0.5};
                Real ratio = 0.0;
                for (Size i = 1; ratio <= QuadraticTerms::largestRatio; ++i) {
                    ratio = Real(i) / Real(QuadraticTerms::shapeCount - i);
                    const Real centre = QuantLib::Brent().solve(
                                   [ratio](Real c) {
                                       return std::log(momentsOfCutSquare(c).second / ratio);
                                   },
                                   accuracy, 1.0 / ratio, lowestCentre, 1.0 + 2.0 / ratio),
                               unit = 1.0 / std::sqrt(momentsOfCutSquare(centre).first);
                    result.insert(result.end(), {(centre * unit - 1.0) / ratio, unit / ratio});
                }
                return result;
            }();
            return table;
        }

    }

    QuadraticStep::Coefficients QuadraticStep::coefficientsOf(Real kappa, Real theta, Time length) {
        const auto varianceAt = [&](Time t) {
            const Time reverted = revertedTime(kappa, t);
            return std::array{0.5 * kappa * theta * square(reverted),
                              std::exp(-kappa * t) * reverted};
        };
        const Time reverted = revertedTime(kappa, length);
        Coefficients result{{{kappa * theta * reverted, std::exp(-kappa * length)},
                             varianceAt(length),
                             {theta * (length - reverted), reverted},
                             {}}};
        const NodalRule<9>& rule = gaussRule<9>();
        for (Size n = 0; n < rule.nodes.size(); ++n)
            for (Size i = 0; i < 2; ++i)
                result[QuadraticTerms::Covariance][i] +=
                    length * rule.weights[n] * varianceAt(length * rule.nodes[n])[i] *
                    std::exp(-kappa * length * (1.0 - rule.nodes[n]));
        return result;
    }

    QuadraticStep::QuadraticStep(const StochasticVariance& variance, Time length)
    : terms_{coefficientsOf(variance.heston.kappa, variance.heston.theta, length),
             variance.sigma() + leastMoment, std::clamp(variance.heston.rho, -mostRho, mostRho),
             0.0, shapes().data()} {
        terms_.rest = std::sqrt(1.0 - square(terms_.rho));
        for (Size moment :
             {QuadraticTerms::Mean, QuadraticTerms::Variance, QuadraticTerms::Integral})
            terms_.coefficients[moment][0] = std::max(terms_.coefficients[moment][0], leastMoment);
    }

    QuadraticStep::Sums QuadraticStep::reverse(const Inputs& from, const QuadraticRows& to,
                                               const PathRow& inIntegrals, const PathRow& inNoises,
                                               Inputs& slopes) const {
        const Coefficients c = terms_.coefficients;
        const Real sigma = terms_.sigma, rho = terms_.rho, rest = terms_.rest;
        std::array<PathRow, QuadraticTerms::Moments> inMoments;
        PathRow inSigma, inRho;
        Inputs result;
        for (Size i = 0; i < blockSize; ++i) {
            const auto momentOf = [&](Size moment) {
                return c[moment][0] + c[moment][1] * from.variance[i];
            };
            const Real mean = momentOf(QuadraticTerms::Mean),
                       unit = 1.0 / std::sqrt(momentOf(QuadraticTerms::Variance)),
                       meanRoot = std::sqrt(momentOf(QuadraticTerms::Integral)),
                       integralRoot = std::sqrt(to.integral[i]),
                       pull = sigma * momentOf(QuadraticTerms::Covariance) * unit,
                       ratio = to.ratio[i], root = 1.0 + ratio * to.inner[i],
                       shock = to.inner[i] * (1.0 + root),
                       z = rho * from.own[i] + rest * from.other[i],
                       across = rest * from.own[i] - rho * from.other[i];
            const Real inNoise = inNoises[i], inNext = slopes.variance[i],
                       inIntegral = inIntegrals[i] + 0.5 * inNoise * rest * across / integralRoot,
                       inAcross = inNoise * rest * integralRoot,
                       inShock =
                           inNoise * rho * meanRoot + inIntegral * pull + inNext * mean * ratio,
                       inInner = 2.0 * root * inShock, inZ = inInner * to.byNormal[i],
                       inRatio = inNext * mean * shock + inShock * square(to.inner[i]) +
                                 inInner * to.byShape[i] * Real(QuadraticTerms::shapeCount) /
                                     square(1.0 + ratio),
                       inLogRatio =
                           (ratio < belowLargest * QuadraticTerms::largestRatio ? ratio : 0.0) *
                           inRatio,
                       inLogPull = inIntegral * pull * shock;
            inMoments[QuadraticTerms::Mean][i] = inNext * square(root) - inLogRatio / mean;
            inMoments[QuadraticTerms::Variance][i] = 0.5 * (inLogRatio - inLogPull) * square(unit);
            inMoments[QuadraticTerms::Integral][i] =
                inIntegral + 0.5 * inNoise * rho * shock / meanRoot;
            inMoments[QuadraticTerms::Covariance][i] = inIntegral * sigma * shock * unit;
            inSigma[i] = inLogRatio + inLogPull;
            inRho[i] = rest * inNoise * meanRoot * shock + inZ * across - inAcross * z -
                       inNoise * rho * integralRoot * across;
            result.own[i] = inZ * rho + inAcross * rest;
            result.other[i] = inZ * rest - inAcross * rho;
        }
        Sums sums{{},
                  std::reduce(inSigma.begin(), inSigma.end()) / sigma,
                  std::reduce(inRho.begin(), inRho.end()) / rest};
        result.variance.fill(0.0);
        for (Size m = 0; m < inMoments.size(); ++m) {
            addMultiple(result.variance.data(), c[m][1], inMoments[m].data(), blockSize);
            sums.coefficients[m] = {
                std::reduce(inMoments[m].begin(), inMoments[m].end()),
                dotProduct(inMoments[m].data(), from.variance.data(), blockSize)};
        }
        slopes = result;
        return sums;
    }

}
