#include <ql_mbinary/models/localvolatility/localvolatilitymodel.hpp>
#include <ql_mbinary/models/diffusion/lampertigaussiansteps.hpp>
#include <ql_mbinary/models/localvolatility/fittedtable.hpp>
#include <ql_mbinary/models/localvolatility/assetshift.hpp>

namespace QLMBinary::detail {

    namespace {

        Diffusions::Assets sharedAssets(const std::shared_ptr<const LocalVolatilityData>& data) {
            Diffusions::Assets result;
            for (const LocalAsset& asset : data->assets)
                result.emplace_back(data, &asset);
            return result;
        }

    }

    std::unique_ptr<Model> LocalVolatilityData::modelOn(const MarketSnapshot& market,
                                                        const Timeline& timeline) const {
        return std::make_unique<LocalVolatilityModel>(market, timeline, shared_from_this());
    }

    LocalVolatilityModel::LocalVolatilityModel(
        const MarketSnapshot& market, const Timeline& timeline,
        const std::shared_ptr<const LocalVolatilityData>& data)
    : Model(market, timeline), diffusions_(market, timeline, sharedAssets(data)),
      requotedBy_(diffusions_.assets(), 0.0),
      spotSlopes_(std::make_shared<std::map<Size, SpotSlopes>>()) {
        for (Size a = 0; a < diffusions_.assets(); ++a)
            assets_.emplace_back(
                data, &data->assets[market.find(timeline.drivers[a].asset) - market.assets.data()]);
    }

    std::unique_ptr<GaussianSteps>
    LocalVolatilityModel::steps(const SmallVector<Size>& drivers) const {
        // The drivers after the assets are their continuous averages, which have no such steps.
        if (drivers.back() >= diffusions_.assets())
            return nullptr;
        return std::make_unique<LampertiGaussianSteps>(diffusions_, drivers);
    }

    std::unique_ptr<Model> LocalVolatilityModel::withDiffusions(const Diffusions& others) const {
        auto result = std::make_unique<LocalVolatilityModel>(*this);
        result->diffusions_ = others;
        return result;
    }

    std::optional<Shift> LocalVolatilityModel::shift(const RiskFactor& factor) const {
        using Kind = RiskFactor::Kind;
        const Size a = factor.asset;
        // The methods give derivatives in the first instant as moments.
        if (factor.kind == Kind::Time || factor.kind == Kind::TimeWithinToday)
            return proxy().shift(factor);
        if (factor.kind == Kind::QuotedSpot)
            return quotedSpotShift(a);
        if (factor.kind == Kind::Dividend)
            return dividendShift(factor);

        // A bucket of volatilities is taken to be as large a move as the parallel one.
        Shift shift =
            *proxy().shift(factor.kind == Kind::Volatility ? RiskFactor{factor.kind, a} : factor);
        std::vector<Real>& inputs = shift.inputs.emplace(diffusions_.zeroSensitivities());
        const auto of = [&](Size b) {
            return AssetShift(*assets_[b], diffusions_.days(),
                              diffusions_.sensitivitiesOf(b, inputs));
        };
        switch (factor.kind) {
        case Kind::Volatility:
            of(a).addVolatility(factor.inDays, factor.inStrike);
            break;
        case Kind::Correlation:
            diffusions_.correlationSensitivityIn(a, factor.other, inputs) = 1.0;
            break;
        case Kind::Rates:
            for (Size b = 0; b < assets_.size(); ++b)
                if (!assets_[b]->isQuanto)
                    of(b).addRate(factor.inDays);
            break;
        case Kind::AssetRate:
            of(a).addRate({});
            break;
        case Kind::DividendYield:
            of(a).addDividendYield();
            break;
        case Kind::ExchangeVolatility:
            of(a).addQuanto(assets_[a]->exchangeSlopes);
            break;
        default:
            of(a).addQuanto(assets_[a]->exchangeOverlap);
        }
        return shift;
    }

    // A dividend after the last fixing still matters to a fit that reaches beyond it.
    std::optional<Shift> LocalVolatilityModel::dividendShift(const RiskFactor& factor) const {
        const MarketSnapshot& market = *factor.market;
        const Timeline& timeline = proxy().timeline();
        const Size a = factor.asset;
        const MarketSnapshot::Dividend& dividend =
            market.find(timeline.drivers[a].asset)->dividends[factor.other];
        const bool isPaid = dividend.date <= timeline.steps.back();
        if (dividend.date <= market.today || !(isPaid || assets_[a]->smile))
            return std::nullopt;
        Shift shift(timeline.steps.size());
        AssetShift own(
            *assets_[a], diffusions_.days(),
            diffusions_.sensitivitiesOf(a, shift.inputs.emplace(diffusions_.zeroSensitivities())));
        const Real cash = dividend.kind == MarketSnapshot::Dividend::Kind::Cash ? 1.0 : 0.0;
        if (isPaid)
            own.addDividend({market.knotOn(dividend.date), cash, 1.0 - cash});
        if (assets_[a]->smile)
            own.addRefitToDividend({dividend.date, cash, 1.0 - cash, dividend.kind});
        return shift;
    }

    const SpotSlopes* LocalVolatilityModel::spotSlopes(Size a) const {
        if (!assets_[a]->spotSlopes)
            return nullptr;
        auto known = spotSlopes_->find(a);
        if (known == spotSlopes_->end())
            known = spotSlopes_->emplace(a, assets_[a]->spotSlopes()).first;
        return &known->second;
    }

    std::optional<Shift> LocalVolatilityModel::quotedSpotShift(Size a) const {
        const SpotSlopes* slopes = spotSlopes(a);
        if (slopes == nullptr)
            return std::nullopt;
        Shift shift{proxy().logSpotDirection(a)};
        slopes->addSlopesAt(
            requotedBy_[a],
            diffusions_.sensitivitiesOf(a, shift.inputs.emplace(diffusions_.zeroSensitivities())) +
                assets_[a]->sensitivityLayout().variance);
        return shift;
    }

    std::unique_ptr<Model> LocalVolatilityModel::requoted(Size a, Real logMove) const {
        const SpotSlopes* slopes = spotSlopes(a);
        if (slopes == nullptr)
            return nullptr;
        auto result = std::make_unique<LocalVolatilityModel>(*this);
        result->diffusions_ =
            diffusions_.withTable(a, slopes->tableAt(result->requotedBy_[a] += logMove));
        return result;
    }

    std::vector<Real> LocalVolatilityModel::quoteVegas(Size a, const Gradient& gradient) const {
        const LocalAsset& asset = *assets_[a];
        if (!asset.smile || gradient.sensitivities.empty())
            return {};
        return asset.smile->quoteVegas(
            gatherFromNodes(asset, diffusions_.sensitivitiesOf(a, gradient.sensitivities) +
                                       asset.sensitivityLayout().variance));
    }

}
