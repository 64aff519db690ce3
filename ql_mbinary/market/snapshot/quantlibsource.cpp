#include <ql_mbinary/market/snapshot/quantlibsource.hpp>
#include <ql_mbinary/market/snapshot/marketstore.hpp>
#include <ql_mbinary/market/snapshot/overrides.hpp>
#include <ql_mbinary/support/exactly.hpp>
#include <ql/models/equity/hestonmodel.hpp>
#include <ql/settings.hpp>
#include <ql/termstructures/volatility/equityfx/blackconstantvol.hpp>
#include <ql/termstructures/yield/flatforward.hpp>
#include <algorithm>

namespace QLMBinary::detail {

    using namespace QuantLib;

    namespace {

        std::optional<Real> unlessNull(Real number) {
            return number == Null<Real>() ? std::nullopt : std::optional(number);
        }

        std::optional<SurfaceView> viewIfLinked(const Handle<BlackVolTermStructure>& surface) {
            return surface.empty() ? std::nullopt : std::optional(impliedViewOf(**surface));
        }

    }

    MarketSource::Conventions QuantLibSource::conventionsOf(const BlackScholesMarket& market) {
        Conventions result{{}, market.hasLocalVolatility_, market.dynamics_, market.names_};
        result.assets.reserve(market.size());
        for (const BlackScholesMarket::Asset& asset : market.assets_)
            result.assets.push_back(
                {unlessNull(asset.volatilityStrike), unlessNull(asset.quotedSpot),
                 asset.isQuanto ? std::optional(asset.exchangeRateStrike) : std::nullopt,
                 asset.dividends, asset.spotLag, asset.deliveryCalendar,
                 asset.heston ? std::optional(StochasticVariance{*asset.heston, asset.mixing})
                              : std::nullopt});
        result.varianceCorrelation = market.varianceCorrelation_;
        return result;
    }

    QuantLibSource::QuantLibSource(BlackScholesMarket market)
    : MarketSource(conventionsOf(market)), market_(std::move(market)), probedAt_(size()) {
        market_.registerWithCurves(observer_);
        for (Size a = 0; a < size(); ++a)
            mayOverride_.push_back(!isPlainBlackScholes(process(a)));
        for (Size a = 0; isLocal() && a < size(); ++a)
            if (hasOwnLocalVolatility(process(a)))
                market_.store_->watch(a, process(a).localVolatility());
            else
                market_.store_->watch(a, process(a).blackVolatility());
    }

    Date QuantLibSource::today() const {
        return Settings::instance().evaluationDate();
    }

    bool QuantLibSource::hasFlatCurves() const {
        std::optional<Date> reference;
        const auto isEven = [&reference](const TermStructure& curve) {
            const CurveClock clock(curve);
            reference = reference.value_or(clock.reference());
            return clock.daysPerYear() > 0 && clock.reference() == *reference;
        };
        const auto isFlatRate = [&](const Handle<YieldTermStructure>& handle) {
            const auto* flat = handle.empty() ? nullptr : exactly<FlatForward>(**handle);
            return flat != nullptr && isEven(*flat) &&
                   (flat->compounding() == Continuous || flat->compounding() == Compounded);
        };
        const auto isFlatVolatility = [&](const Handle<BlackVolTermStructure>& handle) {
            return !handle.empty() && exactly<BlackConstantVol>(**handle) != nullptr &&
                   isEven(**handle);
        };
        if (!market_.discountCurve_.empty() && !isFlatRate(market_.discountCurve_))
            return false;
        for (Size a = 0; a < size(); ++a) {
            const BlackScholesMarket::Asset& asset = market_.assets_[a];
            if (asset.spotLag > 0 || !isFlatRate(process(a).riskFreeRate()) ||
                !isFlatRate(process(a).dividendYield()) ||
                !(isLocal() ? isEven(smileOf(a))
                            : isHeston(a) || isFlatVolatility(process(a).blackVolatility())) ||
                (asset.isQuanto && !isFlatVolatility(asset.exchangeRateVolatility)))
                return false;
        }
        return true;
    }

    StochasticVariance QuantLibSource::stochasticVariance(Size asset) const {
        requireOwnDynamics(asset);
        const BlackScholesMarket::Asset& own = market_.assets_[asset];
        const HestonModel* model = own.hestonModel.get();
        return requireValid({model != nullptr ? Heston{model->v0(), model->kappa(), model->theta(),
                                                       model->sigma(), model->rho()}
                                              : *own.heston,
                             own.mixing},
                            asset);
    }

    Real QuantLibSource::spot(Size asset) const {
        return spotValue(process(asset).stateVariable(), asset);
    }

    Real QuantLibSource::spotIfAny(Size asset) const {
        const Handle<Quote>& spot = process(asset).stateVariable();
        return !spot.empty() && spot->isValid() ? spot->value() : Real(Null<Real>());
    }

    Real QuantLibSource::correlation(Size first, Size second) const {
        return market_.hasCorrelationQuote_ && first != second
                   ? correlationValue(market_.correlationQuote_, {"correlation", Null<Size>()})
                   : market_.correlation_[first][second];
    }

    YieldCurve QuantLibSource::rates(Size asset) const {
        return {process(asset).riskFreeRate(), {"risk-free curve", asset}};
    }

    YieldCurve QuantLibSource::dividendYields(Size asset) const {
        return {process(asset).dividendYield(), {"dividend curve", asset}};
    }

    std::optional<YieldCurve> QuantLibSource::discountCurve() const {
        if (market_.discountCurve_.empty())
            return std::nullopt;
        return YieldCurve(market_.discountCurve_, {"discount curve", Null<Size>()});
    }

    const TermStructure& QuantLibSource::smileOf(Size asset) const {
        const GeneralizedBlackScholesProcess& own = process(asset);
        const bool isGiven = hasOwnLocalVolatility(own);
        QL_REQUIRE(isGiven ? !own.localVolatility().empty() : !own.blackVolatility().empty(),
                   "the " << (isGiven ? "local " : "") << "volatility of asset " << asset
                          << " must be set: an empty handle given");
        if (isGiven)
            return **own.localVolatility();
        return **own.blackVolatility();
    }

    void QuantLibSource::requireOwnDynamics(Size asset) const {
        if (!mayOverride_[asset])
            return;
        requireNoVegaStress(process(asset), asset);
        if (probedAt_[asset] == changes() + 1)
            return;
        requireNoOverride(process(asset), asset);
        probedAt_[asset] = changes() + 1;
    }

    VarianceCurve QuantLibSource::volatility(Size asset, Real strike) const {
        requireOwnDynamics(asset);
        if (isLocal())
            return {CurveClock(smileOf(asset)), {"volatility", asset}};
        return {process(asset).blackVolatility(), strike, {"volatility", asset}};
    }

    VarianceCurve QuantLibSource::exchangeRateVolatility(Size asset) const {
        const BlackScholesMarket::Asset& own = market_.assets_[asset];
        return {own.exchangeRateVolatility,
                own.exchangeRateStrike,
                {"exchange-rate volatility", asset}};
    }

    Real QuantLibSource::exchangeRateCorrelation(Size asset) const {
        return correlationValue(market_.assets_[asset].exchangeRateCorrelation,
                                {"exchange-rate correlation", asset});
    }

    std::optional<SurfaceView> QuantLibSource::impliedSurface(Size asset) const {
        return viewIfLinked(process(asset).blackVolatility());
    }

    std::optional<SurfaceView> QuantLibSource::localSurface(Size asset) const {
        const GeneralizedBlackScholesProcess& own = process(asset);
        if (!hasOwnLocalVolatility(own) || own.localVolatility().empty())
            return std::nullopt;
        return localViewOf(**own.localVolatility());
    }

    std::optional<SurfaceView> QuantLibSource::exchangeRateSurface(Size asset) const {
        return viewIfLinked(market_.assets_[asset].exchangeRateVolatility);
    }

    std::shared_ptr<const Smile> QuantLibSource::fittedSmile(Size asset) const {
        return isLocal() ? fittedSmileOf(process(asset))
                         : fittedSmileOf(process(asset).blackVolatility());
    }

    UnusedVolatility QuantLibSource::unusedVolatility(Size asset) const {
        const std::optional<SurfaceView> implied = impliedSurface(asset);
        return !implied                                ? UnusedVolatility::None
               : hasOwnLocalVolatility(process(asset)) ? UnusedVolatility::Local
               : hasSmile(*implied, spotIfAny(asset))  ? UnusedVolatility::Smile
                                                       : UnusedVolatility::None;
    }

}
