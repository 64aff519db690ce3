#include <ql_mbinary/pricingengines/simulatedpaths.hpp>
#include <ql_mbinary/math/correlation.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        GaussianWalk brownianMotionOf(const PathScheme& scheme, const QuantLib::TimeGrid& times) {
            GaussianWalk walk(scheme.steps(), scheme.factors(), 0);
            for (Size k = 0; k < scheme.steps(); ++k) {
                const QuantLib::Matrix correlation = correlationOf(scheme.law(k).covariance);
                for (Size i = 0; i < scheme.factors(); ++i)
                    for (Size j = 0; j < scheme.factors(); ++j)
                        walk.covariance(k, i, j) = (k > 0 ? walk.covariance(k - 1, i, j) : 0.0) +
                                                   correlation[i][j] * times.dt(k);
            }
            return walk;
        }

    }

    SimulatedPaths::SimulatedPaths(const Simulation& simulation, const SimulationSettings& settings)
    : simulation_(simulation), scheme_(*simulation.scheme), usesBridge_(settings.brownianBridge),
      brownian_(brownianMotionOf(scheme_, simulation.grid.times)),
      all_(Selection::allOf(brownian_)), moves_(scheme_.steps() * scheme_.factors() * blockSize),
      logPrices_((scheme_.steps() + 1) * scheme_.assets() * blockSize) {
        if (scheme_.steps() > 0)
            generator_.emplace(all_, brownian_, brownian_);
        for (AlignedReals& state : states_)
            state.resize(scheme_.states() * blockSize);
        for (Size a = 0; a < scheme_.assets(); ++a)
            std::fill_n(&logPrices_[a * blockSize], blockSize, std::log(simulation.spots[a]));
        if (!settings.controlVariate || !scheme_.hasRandomVolatility())
            return;
        volatilityRatios_.resize(scheme_.steps() * blockSize);
        proxyVariances_ = {0.0};
        for (Size k = 0; k < scheme_.steps(); ++k)
            proxyVariances_.push_back(proxyVariances_[k] + scheme_.law(k).proxyCovariance()[0][0]);
    }

    void SimulatedPaths::draw(Real* normals) {
        if (!generator_)
            return;
        if (usesBridge_)
            generator_->toShocks(normals);
        generator_->toWalk(normals, moves_.data());
        brownianPathsToMoves();
    }

    void SimulatedPaths::brownianPathsToMoves() {
        const Size factors = scheme_.factors(), layer = factors * blockSize;
        for (Size k = scheme_.steps(); k-- > 0;)
            for (Size j = 0; j < factors; ++j) {
                const Real scale = std::sqrt(scheme_.law(k).covariance[j][j]) /
                                   std::sqrt(simulation_.grid.times.dt(k));
                for (Size i = k * layer + j * blockSize, end = i + blockSize; i < end; ++i)
                    moves_[i] = scale * (moves_[i] - (k > 0 ? moves_[i - layer] : 0.0));
            }
    }

    void SimulatedPaths::mirror() {
        for (Real& move : moves_)
            move = -move;
    }

    const Real* SimulatedPaths::evolve() {
        scheme_.start(simulation_.spots.data(), states_[0].data());
        for (Size k = 0; k < scheme_.steps(); ++k) {
            Real *before = states_[k % 2].data(), *after = states_[1 - k % 2].data();
            if (hedges() > 0)
                scheme_.volatilityRatios(k, before, &volatilityRatios_[k * blockSize]);
            scheme_.advance(k, movesOf(k), before, after);
            scheme_.logPrices(k, after, logPricesAt(k + 1));
        }
        const Real* last = logPricesAt(scheme_.steps());
        for (Size i = 0; i < scheme_.assets() * blockSize; ++i)
            QL_REQUIRE(last[i] < infinity,
                       "the process must give positive prices and variances: a path of asset "
                           << simulation_.assets[i / blockSize] << " ends at "
                           << std::exp(last[i]));
        return logPrices_.data();
    }

    const Real* SimulatedPaths::evolveProxy(Real* hedgeValues) {
        for (Size k = 0; k < scheme_.steps(); ++k)
            scheme_.law(k).advanceProxy(movesOf(k), logPricesAt(k), logPricesAt(k + 1));
        if (hedges() > 0)
            fillHedges(hedgeValues);
        return logPrices_.data();
    }

    // A path strays from its proxy by the gap in their volatilities times the shock. What that does
    // to a payoff depends on the price so far, and on the time left.
    void SimulatedPaths::fillHedges(Real* rows) {
        const QuantLib::TimeGrid& times = simulation_.grid.times;
        std::fill_n(rows, hedgeCount * blockSize, 0.0);
        for (Size k = 0; k < scheme_.steps(); ++k) {
            if (!(proxyVariances_[k] > 0.0))
                continue;
            const Real *before = logPricesAt(k), *after = logPricesAt(k + 1);
            const Real late = times[k] / times.back(), logSpot = logPrices_[0],
                       unit = 1.0 / std::sqrt(proxyVariances_[k]), drift = scheme_.law(k).drifts[0];
            for (Size i = 0; i < blockSize; ++i) {
                const Real gap =
                    (volatilityRatios_[k * blockSize + i] - 1.0) * (after[i] - before[i] - drift);
                const Real z = (before[i] - logSpot) * unit, bell = 1.0 / (1.0 + z * z),
                           side = z * std::sqrt(bell);
                const std::array<Real, hedgeCount> weights{1.0,  side,        bell,
                                                           late, late * side, late * z};
                for (Size h = 0; h < hedgeCount; ++h)
                    rows[h * blockSize + i] += weights[h] * gap;
            }
        }
    }

}
