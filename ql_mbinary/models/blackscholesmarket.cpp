#include <ql_mbinary/models/blackscholesmarket.hpp>
#include <ql_mbinary/market/snapshot/marketstore.hpp>
#include <ql_mbinary/market/snapshot/dividends.hpp>
#include <ql_mbinary/market/snapshot/marketsource.hpp>
#include <ql_mbinary/support/assetnames.hpp>
#include <ql_mbinary/support/exactly.hpp>
#include <ql/models/equity/hestonmodel.hpp>
#include <ql/settings.hpp>
#include <ql/termstructures/volatility/equityfx/blackconstantvol.hpp>
#include <algorithm>
#include <cmath>
#include <utility>

using namespace QuantLib;

namespace QLMBinary {

    namespace {

        const StochasticProcessArray&
        nonNull(const ext::shared_ptr<StochasticProcessArray>& array) {
            QL_REQUIRE(array, "the process array must be set: a null pointer given");
            return *array;
        }

        template <class Terms>
        Heston termsOf(const ext::shared_ptr<Terms>& terms, const char* name) {
            QL_REQUIRE(terms, "the " << name << " must be set: a null pointer given");
            QL_REQUIRE(detail::exactly<Terms>(*terms) != nullptr,
                       "a stochastic volatility must be a plain "
                           << name
                           << ", since nothing would read what a subclass adds, such as Bates's "
                              "jumps: a subclass given; MakeMCMBinaryEngine takes its process");
            return {terms->v0(), terms->kappa(), terms->theta(), terms->sigma(), terms->rho()};
        }

        std::vector<BlackScholesMarket::Process> processesOf(const StochasticProcessArray& array) {
            std::vector<BlackScholesMarket::Process> result;
            for (Size i = 0; i < array.size(); ++i) {
                result.push_back(
                    ext::dynamic_pointer_cast<GeneralizedBlackScholesProcess>(array.process(i)));
                QL_REQUIRE(result.back(), "process "
                                              << i
                                              << " must be a GeneralizedBlackScholesProcess: "
                                                 "another kind given");
            }
            return result;
        }

    }

    BlackScholesMarket::BlackScholesMarket(const Process& process)
    : BlackScholesMarket({process}, Matrix(1, 1, 1.0)) {}

    BlackScholesMarket::BlackScholesMarket(const std::vector<Process>& processes,
                                           Matrix correlation)
    : assets_(processes.size()), correlation_(std::move(correlation)),
      store_(std::make_shared<detail::MarketStore>()) {
        detail::requireAssetCount(size());
        for (Size i = 0; i < size(); ++i) {
            QL_REQUIRE(processes[i], "process " << i << " must be set: a null pointer given");
            assets_[i].process = processes[i];
            if (const auto fitted = detail::fittedSmileOf(processes[i]->blackVolatility()))
                assets_[i].dividends = FittedSmile(fitted).dividends();
        }
        correlation_ = detail::checkedCorrelation(std::move(correlation_), size());
    }

    BlackScholesMarket::BlackScholesMarket(const Process& first, const Process& second,
                                           const Handle<Quote>& correlation)
    : BlackScholesMarket({first, second}, Matrix(2, 2, 1.0)) {
        hasCorrelationQuote_ = true;
        correlationQuote_ = correlation;
    }

    BlackScholesMarket::BlackScholesMarket(const ext::shared_ptr<StochasticProcessArray>& processes)
    : BlackScholesMarket(processesOf(nonNull(processes)), nonNull(processes).correlation()) {}

    BlackScholesMarket::BlackScholesMarket(const FittedSmile& smile)
    : BlackScholesMarket(smile.process()) {}

    std::vector<BlackScholesMarket::Process>
    BlackScholesMarket::processesOn(const std::vector<FittedSmile>& smiles) {
        std::vector<Process> processes;
        processes.reserve(smiles.size());
        for (const FittedSmile& smile : smiles)
            processes.push_back(smile.process());
        return processes;
    }

    FittedSmile BlackScholesMarket::smile(AssetKey key) const {
        const Size asset = checked(key);
        const auto fitted = detail::fittedSmileOf(*process(asset));
        QL_REQUIRE(fitted, "asset "
                               << asset
                               << " must have a fitted smile: another volatility given; "
                                  "make the market of fitSmile's result, or use fitSmiles(market)");
        return FittedSmile(fitted);
    }

    // On the clock of the volatility that it replaces.
    BlackScholesMarket detail::withFlatVolatility(const BlackScholesMarket& market, Size asset,
                                                  Volatility volatility) {
        const GeneralizedBlackScholesProcess& own = *market.process(asset);
        QL_REQUIRE(!own.riskFreeRate().empty(), "the risk-free curve of asset "
                                                    << asset
                                                    << " must be set: an empty handle given");
        const TermStructure& clock = own.blackVolatility().empty()
                                         ? static_cast<const TermStructure&>(**own.riskFreeRate())
                                         : **own.blackVolatility();
        BlackScholesMarket result = market;
        result.assets_[market.checked(asset)].process =
            ext::make_shared<GeneralizedBlackScholesProcess>(
                own.stateVariable(), own.dividendYield(), own.riskFreeRate(),
                Handle<BlackVolTermStructure>(ext::make_shared<BlackConstantVol>(
                    clock.referenceDate(), clock.calendar(), volatility, clock.dayCounter())));
        result.assets_[market.checked(asset)].heston.reset();
        result.assets_[market.checked(asset)].hestonModel.reset();
        result.store_ = std::make_shared<MarketStore>();
        return result;
    }

    BlackScholesMarket BlackScholesMarket::withSmileDynamics(SmileDynamics dynamics) const {
        BlackScholesMarket result = *this;
        result.dynamics_ = dynamics;
        for (Size a = 0; a < size(); ++a)
            result.assets_[a].quotedSpot = detail::spotValue(process(a)->stateVariable(), a);
        return result;
    }

    BlackScholesMarket
    BlackScholesMarket::withDiscountCurve(const Handle<YieldTermStructure>& curve) const {
        BlackScholesMarket result = *this;
        result.hasDiscountCurve_ = true;
        result.discountCurve_ = curve;
        return result;
    }

    BlackScholesMarket BlackScholesMarket::withQuanto(
        AssetKey key, const Handle<BlackVolTermStructure>& exchangeRateVolatility,
        const Handle<Quote>& correlation, Real exchangeRateStrike) const {
        const Size asset = checked(key);
        QL_REQUIRE(std::isfinite(exchangeRateStrike),
                   "exchangeRateStrike must be finite: " << exchangeRateStrike << " given");
        BlackScholesMarket result = *this;
        Asset& foreign = result.assets_[asset];
        foreign.isQuanto = true;
        foreign.exchangeRateVolatility = exchangeRateVolatility;
        foreign.exchangeRateCorrelation = correlation;
        foreign.exchangeRateStrike = exchangeRateStrike;
        return result;
    }

    BlackScholesMarket BlackScholesMarket::withVolatilityStrike(AssetKey key, Real strike) const {
        const Size asset = checked(key);
        QL_REQUIRE(std::isfinite(strike), "strike must be finite: " << strike << " given");
        if (hasLocalVolatility_ || assets_[asset].heston)
            detail::requireNoVolatilityStrike(strike, hasLocalVolatility_ ? "local" : "stochastic");
        BlackScholesMarket result = *this;
        result.assets_[asset].volatilityStrike = strike;
        return result;
    }

    BlackScholesMarket BlackScholesMarket::withLocalVolatility() const {
        for (const Asset& asset : assets_)
            if (asset.volatilityStrike != Null<Real>())
                detail::requireNoVolatilityStrike(asset.volatilityStrike, "local");
        BlackScholesMarket result = *this;
        result.hasLocalVolatility_ = true;
        return result;
    }

    BlackScholesMarket BlackScholesMarket::withStochasticVolatility(AssetKey key,
                                                                    const Heston& terms,
                                                                    Real mixing) const {
        const Size asset = checked(key);
        detail::requireValid({terms, mixing}, asset);
        if (assets_[asset].volatilityStrike != Null<Real>())
            detail::requireNoVolatilityStrike(assets_[asset].volatilityStrike, "stochastic");
        BlackScholesMarket result = *this;
        result.assets_[asset].heston = terms;
        result.assets_[asset].hestonModel = nullptr;
        result.assets_[asset].mixing = mixing;
        return result;
    }

    BlackScholesMarket BlackScholesMarket::withStochasticVolatility(
        AssetKey key, const ext::shared_ptr<HestonProcess>& terms, Real mixing) const {
        return withStochasticVolatility(key, termsOf(terms, "HestonProcess"), mixing);
    }

    BlackScholesMarket BlackScholesMarket::withStochasticVolatility(
        AssetKey key, const ext::shared_ptr<HestonModel>& terms, Real mixing) const {
        BlackScholesMarket result =
            withStochasticVolatility(key, termsOf(terms, "HestonModel"), mixing);
        result.assets_[checked(key)].hestonModel = terms;
        return result;
    }

    BlackScholesMarket detail::marketOfHeston(const ext::shared_ptr<HestonProcess>& process) {
        const Heston terms = termsOf(process, "HestonProcess");
        return BlackScholesMarket(ext::make_shared<GeneralizedBlackScholesProcess>(
                                      process->s0(), process->dividendYield(),
                                      process->riskFreeRate(), Handle<BlackVolTermStructure>()))
            .withStochasticVolatility(0, terms);
    }

    BlackScholesMarket
    BlackScholesMarket::withVarianceCorrelation(const Matrix& correlation) const {
        BlackScholesMarket result = *this;
        result.varianceCorrelation_ = detail::checkedVarianceCorrelation(correlation, size());
        return result;
    }

    BlackScholesMarket BlackScholesMarket::withDividends(AssetKey key,
                                                         const DividendSchedule& dividends) const {
        const Size asset = checked(key);
        detail::readDividends(dividends, asset);
        BlackScholesMarket result = *this;
        result.assets_[asset].dividends = dividends;
        return result;
    }

    BlackScholesMarket BlackScholesMarket::withSpotLag(AssetKey key, Integer businessDays,
                                                       const Calendar& calendar) const {
        const Size asset = checked(key);
        detail::requireSpotLag(businessDays, calendar);
        BlackScholesMarket result = *this;
        result.assets_[asset].spotLag = businessDays;
        result.assets_[asset].deliveryCalendar = calendar;
        return result;
    }

    BlackScholesMarket BlackScholesMarket::withNames(const std::vector<std::string>& names) const {
        detail::requireAssetNames(names, size());
        BlackScholesMarket result = *this;
        result.names_ = names;
        return result;
    }

    Size BlackScholesMarket::indexOf(const std::string& name) const {
        const auto found = std::find(names_.begin(), names_.end(), name);
        QL_REQUIRE(found != names_.end(), "name must be that of one of the market's assets: '"
                                              << name << "' given"
                                              << (names_.empty() ? "; they have none" : ""));
        return found - names_.begin();
    }

    void BlackScholesMarket::registerObserver(Observer& observer) const {
        registerWithCurves(observer);
        for (const Asset& asset : assets_)
            observer.registerWith(asset.process);
    }

    void BlackScholesMarket::registerWithCurves(Observer& observer) const {
        observer.registerWith(Settings::instance().evaluationDate());
        if (hasCorrelationQuote_)
            observer.registerWith(correlationQuote_);
        if (hasDiscountCurve_)
            observer.registerWith(discountCurve_);
        for (const Asset& asset : assets_) {
            observer.registerWith(asset.process->riskFreeRate());
            observer.registerWith(asset.process->dividendYield());
            observer.registerWith(asset.process->blackVolatility());
            if (hasLocalVolatility_ && detail::hasOwnLocalVolatility(*asset.process))
                observer.registerWith(asset.process->localVolatility());
            if (asset.hestonModel)
                observer.registerWith(asset.hestonModel);
            for (const auto& dividend : asset.dividends)
                observer.registerWith(dividend);
            if (asset.isQuanto) {
                observer.registerWith(asset.exchangeRateVolatility);
                observer.registerWith(asset.exchangeRateCorrelation);
            }
        }
    }

    Size BlackScholesMarket::checked(AssetKey key) const {
        const Size asset = detail::numberAmong(names(), key);
        return detail::requireAsset(asset, size());
    }

}
