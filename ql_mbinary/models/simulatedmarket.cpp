#include <ql_mbinary/models/model.hpp>
#include <ql_mbinary/models/simulatedprocess.hpp>
#include <numeric>

namespace QLMBinary::detail {

    // A simulated process that steps by the time steps of a market's own snapshot.

    SimulatedAssets::SimulatedAssets(const BlackScholesMarket& market) {
        for (Size a = 0; a < market.size(); ++a) {
            const BlackScholesMarket::Process& process = market.process(a);
            assets.push_back({process, process->stateVariable(), process->riskFreeRate(),
                              process->dividendYield()});
        }
    }

    SimulatedProcess::SimulatedProcess(SimulatedAssets model, DatedGrid grid,
                                       const MarketSnapshot& market)
    : model_(std::move(model)), grid_(std::move(grid)), factors_(assets()),
      noise_(steps(), factors_, 0), moves_(steps() * assets()), loadings_(steps() * factors_, 0.0),
      outdatedCurve_(market.outdatedCurve) {
        Timeline timeline{market.today, {grid_.dates.begin() + 1, grid_.dates.end()}, {}, {}};
        for (Size a = 0; a < assets(); ++a) {
            spots_.push_back(market.assets[a].spot);
            timeline.drivers.push_back({a, Driver::Kind::LogPrice});
        }
        if (steps() == 0)
            return;
        isLognormal_ = false;
        local_ = std::make_unique<Diffusions>(*modelOf(market, timeline)->diffusions());
        std::vector<Position> ends;
        for (Size d = 1; d < grid_.dates.size(); ++d) {
            const Position from = d > 1 ? local_->position(d - 2) : 1.0,
                           to = local_->position(d - 1);
            for (Size left = grid_.points[d] - grid_.points[d - 1], all = left; left-- > 0;)
                ends.push_back(to - (to - from) * Real(left) / Real(all));
        }
        std::vector<Size> all(assets());
        std::iota(all.begin(), all.end(), 0);
        scheme_ = std::make_unique<LocalScheme>(*local_, all, ends);

        for (Size k = 0; k < steps(); ++k)
            for (Size a = 0; a < assets(); ++a) {
                const Diffusion& asset = local_->asset(a);
                const Position from = scheme_->start(k), to = scheme_->end(k);
                const Real variance = valueAt(asset.variances, to) - valueAt(asset.variances, from),
                           elapsed = scheme_->covariance(k, a, a);
                loadings_[k * factors_ + a] = std::sqrt(variance);
                moves_[k * assets() + a].drift =
                    std::log(asset.forwardAfter(to) / asset.forwardAfter(from)) - 0.5 * variance -
                    (elapsed > 0.0 ? (valueAt(asset.quanto, to) - valueAt(asset.quanto, from)) *
                                         std::sqrt(variance / elapsed)
                                   : 0.0);
                for (Size b = 0; b < assets(); ++b) {
                    const Real shared = scheme_->covariance(k, a, b),
                               correlation =
                                   a == b ? 1.0
                                   : shared == 0.0
                                       ? 0.0
                                       : shared / std::sqrt(elapsed * scheme_->covariance(k, b, b));
                    noise_.covariance(k, a, b) = (k > 0 ? noise_.covariance(k - 1, a, b) : 0.0) +
                                                 correlation * grid_.times.dt(k);
                }
            }
    }

    void SimulatedProcess::evolveScheme(const Real* shocks, Real* logPrices) const {
        std::vector<Real> logSpots(assets());
        for (Size a = 0; a < assets(); ++a)
            logSpots[a] = logSpot(a);
        Real* rows = logPrices + assets() * blockSize;
        const auto forEachRow = [&](const auto& visit) {
            for (Size row = 0; row < steps() * assets(); ++row)
                visit(scheme_->stretch(row / assets(), row % assets()), row * blockSize);
        };
        forEachRow([&](const LocalScheme::Stretch& stretch, Size first) {
            std::transform(shocks + first, shocks + first + blockSize, rows + first,
                           [deviation = std::sqrt(stretch.timeStep->variance())](Real shock) {
                               return deviation * shock;
                           });
        });
        scheme_->evolve(logSpots.data(), rows);
        forEachRow([&](const LocalScheme::Stretch& stretch, Size first) {
            std::transform(rows + first, rows + first + blockSize, rows + first,
                           [&](Real place) { return stretch.level.at(place); });
        });
    }

}
