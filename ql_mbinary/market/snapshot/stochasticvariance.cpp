#include <ql_mbinary/market/snapshot/stochasticvariance.hpp>
#include <ql_mbinary/math/normal/matrixchecks.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <ql_mbinary/support/numbers.hpp>
#include <cmath>

namespace QLMBinary::detail {

    Time revertedTime(Real kappa, Time t) {
        return kappa * t == 0.0 ? t : -std::expm1(-kappa * t) / kappa;
    }

    Real StochasticVariance::meanAt(Time t) const {
        return heston.v0 - (heston.theta - heston.v0) * std::expm1(-heston.kappa * t);
    }

    Real StochasticVariance::totalBy(Time t) const {
        const Time reverted = revertedTime(heston.kappa, t);
        return heston.v0 * reverted + heston.theta * std::max(t - reverted, 0.0);
    }

    StochasticVariance StochasticVariance::shifted(QuantLib::Volatility shift, Size asset) const {
        StochasticVariance result = *this;
        for (Real* level : {&result.heston.v0, &result.heston.theta}) {
            const QuantLib::Volatility moved = std::sqrt(*level) + shift;
            QL_REQUIRE(moved >= 0.0, "the roots of v0 and theta of asset "
                                         << asset << " must not be negative after a shock: "
                                         << moved << " given");
            *level = shift == 0.0 ? *level : square(moved);
        }
        return result;
    }

    const StochasticVariance& requireValid(const StochasticVariance& variance, Size asset) {
        const auto requireBetween = [asset](const char* name, Real value, Real least, Real most) {
            QL_REQUIRE(value >= least && value <= most,
                       name << " of the stochastic volatility of asset " << asset
                            << " must be from " << least << " to " << most << ": " << value
                            << " given");
        };
        // Far beyond any fit, and within what the methods have been tried on.
        constexpr Real mostVariance = 25.0, mostKappa = 1000.0, mostSigma = 20.0;
        const Heston& heston = variance.heston;
        requireBetween("v0", heston.v0, 0.0, mostVariance);
        requireBetween("kappa", heston.kappa, 0.0, mostKappa);
        requireBetween("theta", heston.theta, 0.0, mostVariance);
        requireBetween("sigma", heston.sigma, 0.0, mostSigma);
        requireBetween("rho", heston.rho, -1.0, 1.0);
        requireBetween("the mixing", variance.mixing, 0.0, 1.0);
        QL_REQUIRE(heston.v0 > 0.0 || heston.kappa * heston.theta > 0.0,
                   "v0, or else kappa and theta, of the stochastic volatility of asset "
                       << asset << " must be positive, or the variance stays at zero: 0, "
                       << heston.kappa << " and " << heston.theta << " given");
        return variance;
    }

    QuantLib::Matrix checkedVarianceCorrelation(QuantLib::Matrix correlation, Size assets) {
        if (!correlation.empty())
            requireCorrelation(correlation, assets, "the variance correlation");
        return correlation;
    }

}
