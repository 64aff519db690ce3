#include <ql_mbinary/models/localvolatility/localvolatilitymodel.hpp>
#include <ql_mbinary/models/diffusion/bassgaussiansteps.hpp>
#include <ql_mbinary/models/localvolatility/fittedtable.hpp>
#include <ql_mbinary/models/localvolatility/assetshift.hpp>
#include <ql_mbinary/models/localvolatility/hatprojection.hpp>

namespace QLMBinary::detail {

    std::unique_ptr<Model> LocalVolatilityData::modelOn(const MarketSnapshot& market,
                                                        const Timeline& timeline) const {
        return std::make_unique<LocalVolatilityModel>(market, timeline, *this);
    }

    LocalVolatilityModel::LocalVolatilityModel(const MarketSnapshot& market,
                                               const Timeline& timeline,
                                               const LocalVolatilityData& data)
    : Model(market, timeline),
      diffusions_(market, timeline, {data.assets.begin(), data.assets.end()}),
      requotedBy_(diffusions_.assets(), 0.0),
      spotSlopes_(std::make_shared<std::map<Size, SpotSlopes>>()) {
        for (Size a = 0; a < diffusions_.assets(); ++a)
            assets_.push_back(
                data.assets[market.find(timeline.drivers[a].asset) - market.assets.data()]);
    }

    std::unique_ptr<GaussianSteps>
    LocalVolatilityModel::steps(const SmallVector<Size>& drivers) const {
        // The drivers after the assets are their continuous averages, which have no such steps.
        if (drivers.back() >= diffusions_.assets())
            return nullptr;
        return std::make_unique<BassGaussianSteps>(diffusions_, drivers);
    }

    std::unique_ptr<Model> LocalVolatilityModel::withDiffusions(const Diffusions& others) const {
        auto result = std::make_unique<LocalVolatilityModel>(*this);
        result->diffusions_ = others;
        return result;
    }

    std::unique_ptr<Model>
    LocalVolatilityModel::startingFrom(const std::vector<Start>& starts) const {
        Diffusions others = diffusions_;
        for (Size a = 0; a < starts.size(); ++a)
            if (starts[a].logShift != 0.0 || starts[a].deviation > 0.0)
                others = others.withStart(a, starts[a].logShift, starts[a].deviation);
        return withDiffusions(others);
    }

    std::optional<Shift> LocalVolatilityModel::shift(const RiskFactor& factor) const {
        using Kind = RiskFactor::Kind;
        const Size a = factor.asset;
        if (factor.kind == Kind::Time || factor.kind == Kind::TimeWithinToday)
            return timeShift(factor);
        if (factor.kind == Kind::HestonParameter)
            return std::nullopt;
        if (factor.kind == Kind::QuotedSpot)
            return quotedSpotShift(a);
        if (factor.kind == Kind::Dividend)
            return dividendShift(factor);

        if (factor.kind == Kind::Volatility)
            return volatilityShift(factor);
        if (factor.kind == Kind::Rates)
            return rateShift(factor);

        Shift shift = *proxy().shift(factor);
        InputRates& inputs = shift.inputs.emplace();
        switch (factor.kind) {
        case Kind::Correlation:
            *inputs.add(diffusions_.correlationSensitivityOf(a, factor.other), 1) = 1.0;
            break;
        case Kind::AssetRate:
            shiftOf(a, shift).addRate({});
            break;
        case Kind::DividendYield:
            shiftOf(a, shift).addDividendYield();
            break;
        case Kind::ExchangeVolatility:
            shiftOf(a, shift).addQuanto(assets_[a]->exchangeSlopes);
            break;
        default:
            shiftOf(a, shift).addQuanto(assets_[a]->exchangeOverlap);
        }
        return shift;
    }

    AssetShift LocalVolatilityModel::shiftOf(Size a, Shift& shift) const {
        return {*assets_[a], a, diffusions_, shift};
    }

    // The proxy has no strikes, so a bucket leaves it alone.
    Shift LocalVolatilityModel::volatilityShift(const RiskFactor& factor) const {
        const Size a = factor.asset;
        Shift shift =
            factor.market != nullptr ? Shift(proxy().walk().steps()) : *proxy().shift(factor);
        shift.inputs.emplace();
        if (assets_[a]->table)
            shiftOf(a, shift).addToSurface(factor.inDays, factor.inStrike);
        else
            shiftOf(a, shift).addToTotalVariances(
                factor.inDays,
                factor.market == nullptr
                    ? 1.0
                    : factor.inStrike.at(
                          factor.market->find(proxy().timeline().drivers[a].asset)->strike));
        return shift;
    }

    // A bucket between two steps leaves their forwards alone, but not the paths between them. So it
    // is as large a move as the largest that it has made by each step.
    Shift LocalVolatilityModel::rateShift(const RiskFactor& factor) const {
        Shift shift(proxy().walk().steps());
        shift.direction.discounts = proxy().discountSlopes(factor);
        shift.inputs.emplace();
        for (Size a = 0; a < assets_.size(); ++a) {
            if (assets_[a]->isQuanto)
                continue;
            const std::vector<Real> growth = shiftOf(a, shift).addRate(factor.inDays);
            Size knot = 0;
            Real largest = 0.0;
            shift.direction.addMean(a, [&](Size step) {
                for (; Real(knot) <= diffusions_.position(step); ++knot)
                    largest = std::max(largest, std::fabs(growth[knot]));
                return largest;
            });
        }
        return shift;
    }

    // The methods give derivatives in the first instant as moments. The proxy runs those off at the
    // first day's typical variance, in whose place goes that at the spot now.
    Shift LocalVolatilityModel::timeShift(const RiskFactor& factor) const {
        const std::vector<Time>& times = assets_[0]->times;
        const Size day = std::upper_bound(times.begin(), times.end() - 1, 0.0) - times.begin();
        std::vector<Real> scales(assets_.size(), 1.0), drifts(assets_.size(), 0.0);
        for (Size a = 0; a < assets_.size(); ++a) {
            const LocalAsset& asset = *assets_[a];
            if (!asset.table || !(asset.clock[day] > 0.0))
                continue;
            const Real typical = asset.variances[day] - asset.variances[day - 1],
                       present = asset.presentVariance * asset.clock[day];
            scales[a] = std::sqrt(present / typical);
            drifts[a] = (0.5 * (present - typical) + asset.quanto[day] *
                                                         (std::sqrt(present) - std::sqrt(typical)) /
                                                         std::sqrt(asset.clock[day])) /
                        times[day];
        }

        Shift shift = *proxy().shift(factor);
        const Direction before = std::exchange(shift.direction, Direction(proxy().walk().steps()));
        const bool holdsToday =
            factor.kind == RiskFactor::Kind::Time && proxy().timeline().startsToday();
        shift.direction.discounts = before.discounts;
        for (Size r = 0; r < before.rows().size(); ++r) {
            const Direction::Row& row = before.rows()[r];
            if (row.kind == Direction::Row::Kind::Mean)
                shift.direction.addMean(row.i, [&](Size k) {
                    return before.rate(r, k) + (k == 0 && holdsToday ? 0.0 : drifts[row.i]);
                });
            else
                shift.direction.addCovariance(row.i, row.j, [&](Size k) {
                    return before.rate(r, k) * scales[row.i] * scales[row.j];
                });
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
        shift.inputs.emplace();
        AssetShift own = shiftOf(a, shift);
        const Real cash = dividend.kind == MarketSnapshot::Dividend::Kind::Cash ? 1.0 : 0.0;
        shift.direction.addMean(a, [&](Size k) {
            return timeline.steps[k] >= dividend.date ? -(cash / assets_[a]->spot + 1.0 - cash)
                                                      : 0.0;
        });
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
        slopes->addSlopesAt(requotedBy_[a],
                            shift.inputs.emplace().add(diffusions_.firstSensitivityOf(a) +
                                                           assets_[a]->sensitivityLayout().variance,
                                                       assets_[a]->table->size()));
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

    Real LocalVolatilityModel::projectionError(const Shift& shift, const Gradient& gradient) const {
        Real error = 0.0;
        for (Size a = 0; a < assets_.size() && !gradient.sensitivities.empty(); ++a)
            if (const LocalAsset& asset = *assets_[a]; asset.table)
                error += projectionErrorOf(*asset.table,
                                           diffusions_.firstSensitivityOf(a) +
                                               asset.sensitivityLayout().variance,
                                           *shift.inputs, gradient.sensitivities);
        return error;
    }

    std::vector<Real> LocalVolatilityModel::quoteVegas(Size a, const Gradient& gradient) const {
        const LocalAsset& asset = *assets_[a];
        if (gradient.sensitivities.empty())
            return std::vector<Real>(asset.smile->record().fitted.options.size(), 0.0);
        return asset.smile->quoteVegas(
            gatherFromNodes(asset, diffusions_.sensitivitiesOf(a, gradient.sensitivities) +
                                       asset.sensitivityLayout().variance));
    }

}
