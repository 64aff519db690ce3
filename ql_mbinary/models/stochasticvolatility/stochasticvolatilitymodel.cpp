#include <ql_mbinary/models/stochasticvolatility/stochasticvolatilitymodel.hpp>
#include <ql/errors.hpp>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        struct StochasticVolatilityData final : ModelData {
            explicit StochasticVolatilityData(std::shared_ptr<const ModelData> local)
            : local(std::move(local)) {}

            std::unique_ptr<Model> modelOn(const MarketSnapshot& market,
                                           const Timeline& timeline) const override {
                auto model = local->modelOn(market, timeline);
                return model->diffusions()->isStochastic()
                           ? std::make_unique<StochasticVolatilityModel>(std::move(model))
                           : std::move(model);
            }

            std::shared_ptr<const ModelData> local;
        };

    }

    void addStochasticVolatility(MarketSnapshot& market) {
        market.modelData = std::make_shared<StochasticVolatilityData>(market.modelData);
    }

    std::unique_ptr<Model>
    StochasticVolatilityModel::withDiffusions(const Diffusions& others) const {
        return std::make_unique<StochasticVolatilityModel>(local_->withDiffusions(others));
    }

    std::unique_ptr<Model> StochasticVolatilityModel::withLocalVolatilityAlone() const {
        return local_->withDiffusions(diffusions()->withoutStochasticVariances());
    }

    void StochasticVolatilityModel::addRate(Size a, Size input, Real rate, Shift& shift) const {
        if (!shift.inputs)
            shift.inputs.emplace();
        *shift.inputs->add(diffusions()->firstSensitivityOf(a) +
                               diffusions()->asset(a).sensitivityLayout().stochastic + input,
                           1) = rate;
    }

    std::optional<Shift> StochasticVolatilityModel::shift(const RiskFactor& factor) const {
        using Kind = RiskFactor::Kind;
        const Size a = factor.asset;
        if (factor.kind == Kind::Time || factor.kind == Kind::TimeWithinToday)
            return timeShift(factor);
        if (factor.kind == Kind::HestonParameter)
            return parameterShift(a, factor.other);
        if (factor.kind == Kind::Volatility && diffusions()->asset(a).isHeston)
            return hestonVolatilityShift(factor);
        std::optional<Shift> shift = local_->shift(factor);
        if (factor.kind == Kind::QuotedSpot && diffusions()->asset(a).isLeveraged())
            addRate(a, Diffusion::FitStart, 1.0,
                    shift ? *shift : shift.emplace(proxy().logSpotDirection(a)));
        return shift;
    }

    Shift StochasticVolatilityModel::hestonVolatilityShift(const RiskFactor& factor) const {
        QL_REQUIRE(factor.market == nullptr,
                   "vega buckets need volatilities by expiry and strike: asset "
                       << proxy().timeline().drivers[factor.asset].asset
                       << " has Heston's model alone; use parameterVegas, or add local volatility");
        const Heston& heston = diffusions()->asset(factor.asset).stochastic->heston;
        Shift shift = *proxy().shift(factor);
        addRate(factor.asset, Diffusion::V0, 2.0 * std::sqrt(heston.v0), shift);
        addRate(factor.asset, Diffusion::Theta, 2.0 * std::sqrt(heston.theta), shift);
        return shift;
    }

    // The proxy has no such parameters. So a parameter's usual size counts as a move of the
    // volatility by its own.
    Shift StochasticVolatilityModel::parameterShift(Size a, Size parameter) const {
        const Diffusion& asset = diffusions()->asset(a);
        const Time life = asset.times.back();
        const Real level = asset.stochastic->totalBy(life) / life,
                   speed = asset.stochastic->heston.kappa + 1.0 / life;
        const std::array usual{level, speed, level, std::sqrt(level * speed), 1.0};
        const GaussianWalk& walk = proxy().walk();
        Shift shift(walk.steps());
        shift.direction.addCovariance(
            a, a, [&](Size k) { return walk.covariance(k, a, a) / usual.at(parameter); });
        addRate(a, parameter, 1.0, shift);
        return shift;
    }

    // The variance is held too, so gamma and delta do not tell what a day takes. The methods say
    // it.
    Shift StochasticVolatilityModel::timeShift(const RiskFactor& factor) const {
        Shift shift = *proxy().shift(factor);
        for (Size a = 0; a < diffusions()->assets(); ++a)
            addRate(a, Diffusion::RunOff,
                    -diffusions()->asset(a).times.back() / diffusions()->asset(0).times.back(),
                    shift);
        return shift;
    }

    std::unique_ptr<Model> StochasticVolatilityModel::requoted(Size a, Real logMove) const {
        const std::unique_ptr<Model> moved = local_->requoted(a, logMove);
        if (!moved && !diffusions()->asset(a).isLeveraged())
            return nullptr;
        const Model& local = moved ? *moved : *local_;
        return std::make_unique<StochasticVolatilityModel>(
            local.withDiffusions(local.diffusions()->withFitShifted(a, logMove)));
    }

}
