#include <ql_mbinary/models/process/processarrayscheme.hpp>
#include <ql_mbinary/math/correlation.hpp>
#include <ql_mbinary/models/proxy/gaussianproxy.hpp>
#include <ql_mbinary/models/proxy/lognormalscheme.hpp>
#include <ql/termstructures/volatility/equityfx/localconstantvol.hpp>
#include <ql/termstructures/volatility/equityfx/localvolcurve.hpp>
#include <algorithm>
#include <cmath>
#include <typeinfo>

namespace QLMBinary::detail {

    using namespace QuantLib;

    namespace {

        //! One asset's process, and the steps that it takes.
        struct SteppedProcess {
            ext::shared_ptr<GeneralizedBlackScholesProcess> process;
            std::vector<ProcessAsset::Step> steps;

            Real after(Size k, Real price, Real shock) const {
                const ProcessAsset::Step& step = steps[k];
                return step.correction *
                       (step.length > 0.0 ? process->evolve(step.from, price, step.length, shock)
                                          : price);
            }
        };

        // A market in which every volatility is one, on its own clock.
        MarketSnapshot unitVolatilities(const std::vector<CurveClock>& clocks,
                                        const Matrix& correlation, const Timeline& timeline) {
            MarketSnapshot market;
            market.today = timeline.today;
            market.correlation.assign(correlation.begin(), correlation.end());
            market.discounts.push_back({timeline.steps.back(), 0.0, 1.0});
            Date date = market.today;
            for (const Date& step : timeline.steps)
                while (date < step)
                    market.knots.push_back(date = std::min(date + 1, step));
            ClockKinds kinds;
            for (const CurveClock& clock : clocks) {
                MarketSnapshot::Asset asset{market.assets.size(), 1.0, {}, false, 0.0,
                                            kinds.kindOf(clock),  0};
                Time t = 0.0;
                for (const Date& knot : market.knots) {
                    t = std::max(t, clock(knot));
                    asset.accruals.push_back({0.0, 0.0, 0.0, {t, t}, {}});
                }
                market.assets.push_back(std::move(asset));
            }
            market.clocks = kinds.names();
            return market;
        }

        // Clocks that differ change the correlation of each period, just as they do for
        // MBinaryEngine.
        std::vector<StepLaw> correlatedMoves(const std::vector<ProcessAsset>& assets,
                                             const Matrix& correlation, const DatedGrid& grid) {
            Timeline timeline{grid.dates[0], {grid.dates.begin() + 1, grid.dates.end()}, {}, {}};
            std::vector<CurveClock> clocks;
            for (const ProcessAsset& asset : assets) {
                clocks.push_back(asset.clock());
                timeline.drivers.push_back({asset.index, Driver::Kind::LogPrice});
            }
            std::optional<GaussianProxy> unit;
            if (grid.steps() > 0 && !std::equal(clocks.begin() + 1, clocks.end(), clocks.begin()))
                unit.emplace(unitVolatilities(clocks, correlation, timeline), timeline);
            std::vector<StepLaw> laws;
            for (Size d = 1; d < grid.dates.size(); ++d)
                laws.resize(
                    grid.points[d],
                    {correlationOf(unit ? unit->walk().moveInto(d - 1) : correlation), {}, {}});
            return laws;
        }

        bool hasFlatVariance(const GeneralizedBlackScholesProcess& process,
                             const ProcessAsset::Step& step) {
            constexpr Real rounding = 1e-12; // of a total variance
            const auto varianceAt = [&](Time t) {
                return process.blackVolatility()->blackVariance(t, step.forward, true);
            };
            const Real before = varianceAt(step.from);
            return std::fabs(varianceAt(step.from + step.length) - before) <= rounding * before;
        }

        // The proxy moves as the process does at its forward.
        Real deviationAtForward(const SteppedProcess& asset, Size k) {
            const Real forward = asset.steps[k].forward;
            return 0.5 * std::log(asset.after(k, forward, 1.0) / asset.after(k, forward, -1.0));
        }

        // QuantLib takes the root of a forward variance that is zero but for rounding. Such a step
        // is not taken, and only grows the price.
        void skipStepsWithoutVariance(SteppedProcess& asset) {
            for (Size k = 0; k < asset.steps.size(); ++k)
                if (ProcessAsset::Step& step = asset.steps[k];
                    std::isnan(asset.after(k, step.forward, 1.0)) &&
                    hasFlatVariance(*asset.process, step)) {
                    step.length = 0.0;
                    step.correction = step.growth;
                }
        }

        void addProxy(const SteppedProcess& asset, Size a, std::vector<StepLaw>& laws) {
            for (Size k = 0; k < laws.size(); ++k) {
                const ProcessAsset::Step& step = asset.steps[k];
                const Real deviation = deviationAtForward(asset, k);
                QL_REQUIRE(!(deviation < 0.0), "the volatility of asset "
                                                   << a << " must not be negative: "
                                                   << deviation / std::sqrt(step.length)
                                                   << " at time " << step.from);
                QL_REQUIRE(std::isfinite(deviation),
                           "the variance of asset "
                               << a << " must be finite and rising: " << square(deviation)
                               << " after time " << step.from);
                laws[k].factors.push_back({a, deviation});
                laws[k].drifts.push_back(std::log(step.growth) - 0.5 * square(deviation));
            }
        }

        bool isOwnProxy(const SteppedProcess& asset, Size a, const std::vector<StepLaw>& laws) {
            constexpr Real rounding = 1e-11; // of a step's drift
            const LocalVolTermStructure& volatility = **asset.process->localVolatility();
            if (typeid(volatility) != typeid(LocalConstantVol) &&
                typeid(volatility) != typeid(LocalVolCurve))
                return false;
            for (Size k = 0; k < laws.size(); ++k)
                if (!(std::fabs(std::log(asset.after(k, 1.0, 0.0)) - laws[k].drifts[a]) < rounding))
                    return false;
            return true;
        }

        //! The state is the prices.
        class ProcessArrayScheme final : public PathScheme {
          public:
            ProcessArrayScheme(std::vector<SteppedProcess> all, std::vector<StepLaw> laws)
            : PathScheme(all.size(), all.size(), all.size(), std::move(laws)),
              all_(std::move(all)) {}

            void start(const Real* spots, Real* state) const override {
                for (Size a = 0; a < assets(); ++a)
                    std::fill_n(state + a * blockSize, blockSize, spots[a]);
            }

            void advance(Size step, const Real* moves, const Real* before,
                         Real* after) const override {
                for (Size i = 0; i < assets() * blockSize; ++i)
                    after[i] = all_[i / blockSize].after(step, before[i], moves[i]);
            }

            void logPrices(Size, const Real* state, Real* result) const override {
                std::transform(state, state + assets() * blockSize, result,
                               [](Real x) { return std::log(x); });
            }

          private:
            std::vector<SteppedProcess> all_;
        };

    }

    std::unique_ptr<PathScheme> processArrayScheme(const std::vector<ProcessAsset>& assets,
                                                   const Matrix& correlation,
                                                   const DatedGrid& grid) {
        std::vector<StepLaw> laws = correlatedMoves(assets, correlation, grid);
        std::vector<SteppedProcess> all;
        bool isLognormal = true;
        for (Size a = 0; a < assets.size(); ++a) {
            all.push_back({assets[a].blackScholes, assets[a].stepsOn(grid)});
            skipStepsWithoutVariance(all[a]);
            addProxy(all[a], a, laws);
            isLognormal = isLognormal && isOwnProxy(all[a], a, laws);
        }
        if (isLognormal)
            return std::make_unique<LognormalScheme>(all.size(), all.size(), std::move(laws));
        return std::make_unique<ProcessArrayScheme>(std::move(all), std::move(laws));
    }

}
