#include <ql_mbinary/models/simulatedprocess.hpp>
#include <ql_mbinary/math/kernels/elementary.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <ql_mbinary/models/curves.hpp>
#include <ql/math/matrixutilities/pseudosqrt.hpp>
#include <ql/processes/blackscholesprocess.hpp>
#include <ql/processes/stochasticprocessarray.hpp>
#include <numeric>

using namespace QuantLib;

namespace QLMBinary::detail {

    SimulatedAssets::SimulatedAssets(const ext::shared_ptr<StochasticProcess>& process)
    : heston(ext::dynamic_pointer_cast<HestonProcess>(process)), root(1, 1, 1.0) {
        QL_REQUIRE(process, "the process must be set: a null pointer given");
        const auto add = [this](const ext::shared_ptr<StochasticProcess>& one) {
            const auto known = ext::dynamic_pointer_cast<GeneralizedBlackScholesProcess>(one);
            QL_REQUIRE(
                known,
                "process "
                    << assets.size()
                    << " must be a HestonProcess or a GeneralizedBlackScholesProcess, "
                       "which give the spot and curves that a contract needs: another kind given");
            assets.push_back(
                {known, known->stateVariable(), known->riskFreeRate(), known->dividendYield()});
        };
        if (heston) {
            assets.push_back(
                {nullptr, heston->s0(), heston->riskFreeRate(), heston->dividendYield()});
        } else if (const auto array = ext::dynamic_pointer_cast<StochasticProcessArray>(process)) {
            for (Size i = 0; i < array->size(); ++i)
                add(array->process(i));
            root = pseudoSqrt(array->correlation(), SalvagingAlgorithm::Spectral);
        } else {
            add(process);
        }
    }

    SimulatedProcess::SimulatedProcess(SimulatedAssets model, TimeGrid grid)
    : model_(std::move(model)), grid_(std::move(grid)),
      factors_(model_.heston ? model_.heston->factors() : assets()),
      loadings_(steps() * assets() * factors_, 0.0) {
        for (Size a = 0; a < assets(); ++a) {
            spots_.push_back(quoteValue(model_.assets[a].spot, {"spot", a}));
            QL_REQUIRE(spots_[a] > 0.0,
                       "the spot of asset " << a << " must be positive: " << spots_[a] << " given");
        }
        for (Size k = 0; k < steps(); ++k)
            for (Size a = 0; a < assets(); ++a) {
                const Real growth = std::log(forward(a, grid_[k + 1]) / forward(a, grid_[k]));
                Real* loadings = &loadings_[(k * assets() + a) * factors_];
                if (model_.heston)
                    matchHeston(k, loadings);
                else
                    matchLocalVolatility(k, a, loadings);
                drifts_.push_back(growth - 0.5 * covariance(k, a, a));
                QL_REQUIRE(std::isfinite(drifts_.back()),
                           "the variance of asset "
                               << a << " must be finite and rising: " << covariance(k, a, a)
                               << " after time " << grid_[k]);
            }
    }

    Real SimulatedProcess::forward(Size a, Time t) const {
        return spots_[a] *
               YieldCurve(model_.assets[a].dividend, {"dividend curve", a}).discount(t) /
               YieldCurve(model_.assets[a].rate, {"risk-free curve", a}).discount(t);
    }

    Real SimulatedProcess::covariance(Size step, Size a, Size b) const {
        const Real* first = &loadings_[step * assets() * factors_];
        return std::inner_product(first + a * factors_, first + (a + 1) * factors_,
                                  first + b * factors_, 0.0);
    }

    // The twin moves as the process does at its forward.
    void SimulatedProcess::matchLocalVolatility(Size step, Size asset, Real* loadings) const {
        const Real price = forward(asset, grid_[step]);
        const auto after = [&](Real shock) {
            return model_.assets[asset].process->evolve(grid_[step], price, grid_.dt(step), shock);
        };
        const Real deviation = 0.5 * std::log(after(1.0) / after(-1.0));
        QL_REQUIRE(!(deviation < 0.0), "the volatility of asset "
                                           << asset << " must not be negative: "
                                           << deviation / std::sqrt(grid_.dt(step)) << " at time "
                                           << grid_[step]);
        for (Size j = 0; j < factors_; ++j)
            loadings[j] = deviation * model_.root[asset][j];
    }

    // Schemes differ in which normals move the price, so the direction is found by trying each.
    void SimulatedProcess::matchHeston(Size step, Real* loadings) {
        const HestonProcess& heston = *model_.heston;
        const auto meanVariance = [&](Time t) {
            return heston.theta() + (heston.v0() - heston.theta()) * std::exp(-heston.kappa() * t);
        };
        const Time t = grid_[step], dt = grid_.dt(step);
        meanVariances_.push_back(meanVariance(t));
        Array state(2, spots_[0]);
        state[1] = meanVariances_.back();
        for (Size j = 0; j < factors_; ++j) {
            Array shock(factors_, 0.0);
            shock[j] = 1.0;
            loadings[j] = std::log(heston.evolve(t, state, dt, shock)[0] /
                                   heston.evolve(t, state, dt, -shock)[0]);
        }
        const Real wanted =
            dt * (meanVariance(t) + 4.0 * meanVariance(t + 0.5 * dt) + meanVariance(t + dt)) / 6.0;
        const Real found = covariance(step, 0, 0);
        for (Size j = 0; found > 0.0 && j < factors_; ++j)
            loadings[j] *= std::sqrt(wanted / found);
    }

    void SimulatedProcess::evolve(const Real* normals, Real* logPrices) {
        for (Size a = 0; a < assets(); ++a)
            std::fill_n(logPrices + a * blockSize, blockSize, logSpot(a));
        if (model_.heston)
            return evolveHeston(normals, logPrices);
        const Size layer = assets() * blockSize;
        AlignedReals prices(layer), shocks(layer);
        for (Size i = 0; i < layer; ++i)
            prices[i] = spots_[i / blockSize];
        for (Size k = 0; k < steps(); ++k) {
            multiply(assets(), assets(), blockSize, {model_.root.begin(), assets()},
                     {normals + k * layer, blockSize}, {shocks.data(), blockSize},
                     Update::Overwrite);
            for (Size i = 0; i < layer; ++i) {
                prices[i] = model_.assets[i / blockSize].process->evolve(grid_[k], prices[i],
                                                                         grid_.dt(k), shocks[i]);
                logPrices[(k + 1) * layer + i] = std::log(prices[i]);
            }
        }
    }

    void SimulatedProcess::evolveHeston(const Real* normals, Real* logPrices) {
        variances_.resize(steps() * blockSize);
        Array shock(factors_);
        for (Size i = 0; i < blockSize; ++i) {
            Array state = model_.heston->initialValues();
            for (Size k = 0; k < steps(); ++k) {
                variances_[k * blockSize + i] = state[1];
                for (Size j = 0; j < factors_; ++j)
                    shock[j] = normals[(k * factors_ + j) * blockSize + i];
                state = model_.heston->evolve(grid_[k], state, grid_.dt(k), shock);
                logPrices[(k + 1) * blockSize + i] = std::log(state[0]);
            }
        }
    }

    void SimulatedProcess::evolveTwin(const Real* normals, Real* logPrices,
                                      Real* hedgeValues) const {
        const Size layer = assets() * blockSize;
        for (Size a = 0; a < assets(); ++a)
            std::fill_n(logPrices + a * blockSize, blockSize, logSpot(a));
        if (hasHedges())
            std::fill_n(hedgeValues, hedges * blockSize, 0.0);
        Real variance = 0.0;
        for (Size k = 0; k < steps(); ++k, logPrices += layer) {
            Real* next = logPrices + layer;
            multiply(assets(), factors_, blockSize, {&loadings_[k * assets() * factors_], factors_},
                     {normals + k * factors_ * blockSize, blockSize}, {next, blockSize},
                     Update::Overwrite);
            // The process strays from its twin by the gap in their volatilities times the shock.
            // What that does to a payoff depends on the price so far, and on the time left.
            if (hasHedges() && meanVariances_[k] > 0.0 && variance > 0.0) {
                const Real late = grid_[k] / grid_.back(), centre = logSpot(0),
                           unit = 1.0 / std::sqrt(variance);
                for (Size i = 0; i < blockSize; ++i) {
                    const Real gap = (std::sqrt(std::max(variances_[k * blockSize + i], 0.0) /
                                                meanVariances_[k]) -
                                      1.0) *
                                     next[i];
                    const Real z = (logPrices[i] - centre) * unit, bell = 1.0 / (1.0 + z * z),
                               side = z * std::sqrt(bell);
                    const std::array<Real, hedges> weights{1.0,  side,        bell,
                                                           late, late * side, late * z};
                    for (Size h = 0; h < hedges; ++h)
                        hedgeValues[h * blockSize + i] += weights[h] * gap;
                }
            }
            variance += covariance(k, 0, 0);
            for (Size a = 0; a < assets(); ++a) {
                const Real shift = drift(k, a);
                for (Size i = a * blockSize; i < (a + 1) * blockSize; ++i)
                    next[i] += logPrices[i] + shift;
            }
        }
    }

}
