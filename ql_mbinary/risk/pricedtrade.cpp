#include <ql_mbinary/market/smile.hpp>
#include <ql_mbinary/market/snapshot/marketsource.hpp>
#include <ql_mbinary/risk/pricedtrade.hpp>
#include <ql_mbinary/risk/surfaceerror.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <algorithm>
#include <cmath>
#include <memory>
#include <numeric>
#include <optional>
#include <string>
#include <utility>

namespace QLMBinary::detail {

    void requireProcesses(const Lowered& lowered, Size marketSize) {
        requireAsset(lowered.highestAsset, marketSize);
    }

    void requireCurvesOfToday(const std::string& outdatedCurve, const Timeline& timeline,
                              Real value) {
        QL_REQUIRE(
            outdatedCurve.empty() || !timeline.readsToday || value == 0.0,
            "a contract that reads today's fixing needs curves that start today, on "
                << dateText(timeline.today) << ": " << outdatedCurve
                << "; give it today's reference date, or let that follow the evaluation date");
    }

    PricedTrade::PricedTrade(std::shared_ptr<Trade> trade, const MarketSnapshot& market,
                             const Tolerance& tolerance, Request::Greeks greeks)
    : trade_(std::move(trade)), assets_(market.marketSize),
      model_(modelOf(market, trade_->lowered.timeline)), tolerance_(tolerance),
      outcome_(valueWithSurfaceError(*trade_, request(greeks), market)),
      estimate_(outcome_.estimate), method_(methodsText(outcome_.recipe)),
      warnings_(market.warnings) {
        requireProcesses(trade_->lowered, assets_);
        requireCurvesOfToday(market.outdatedCurve, trade_->lowered.timeline, estimate_.value);
    }

    PricedTrade::PricedTrade(const PricedTrade& base, std::unique_ptr<Model> moved,
                             std::optional<GaussianWalk> bumped)
    : trade_(base.trade_), assets_(base.assets_), model_(std::move(moved)),
      bumped_(std::move(bumped)), tolerance_(base.tolerance_),
      outcome_(trade_->value(request(Request::Greeks::Wanted, &base.outcome_.recipe))),
      estimate_(outcome_.estimate) {}

    Request PricedTrade::request(Request::Greeks greeks, const Recipe* replay) const {
        return {bumped_ ? *bumped_ : proxy().walk(),
                proxy().walk(),
                trade_->lowered.timeline.startsToday(),
                tolerance_,
                greeks,
                replay,
                0.0,
                model_.get()};
    }

    std::optional<Size> PricedTrade::placeOf(Size asset) const {
        for (Size place = 0; place < proxy().assets(); ++place)
            if (trade_->lowered.timeline.drivers[place].asset == asset)
                return place;
        return std::nullopt;
    }

    Coverage PricedTrade::coverage() {
        if (outcome_.coverage == Coverage::NotTried) {
            const Real surfaceError = outcome_.surfaceError, rough = outcome_.roughSurfaceError;
            outcome_ = trade_->value(request(Request::Greeks::Wanted, &outcome_.recipe));
            outcome_.coverage = std::min(outcome_.coverage, Coverage::NoGreek);
            // What is not known of a surface was added to the first error only.
            outcome_.estimate.error += surfaceError;
            outcome_.roughSurfaceError = rough;
        }
        return outcome_.coverage;
    }

    void PricedTrade::requireAdjoint() {
        QL_REQUIRE(coverage() < Coverage::NoGreek,
                   "under local volatility or cash dividends, Greeks need a contract whose paths "
                   "take at most 200,000 operations: a larger one given");
    }

    Real PricedTrade::sensitivity(RiskFactor factor, Of what) {
        using Kind = RiskFactor::Kind;
        if (factor.kind == Kind::Rates || factor.kind == Kind::Time ||
            factor.kind == Kind::TimeWithinToday)
            return along(factor, what);
        const std::optional<Size> place = placeOf(factor.asset);
        if (!place)
            return 0.0;
        factor.asset = *place;
        if (factor.kind == Kind::Correlation) {
            const std::optional<Size> other = placeOf(factor.other);
            if (!other || other == place)
                return 0.0;
            factor.other = *other;
        }
        return along(factor, what);
    }

    // A plain American's exercise before the second step is discounted partly by today's factor. On
    // an exact walk its dates keep their share of that step as time passes, so today's factor
    // stays. On a diffusion they stay in the calendar and all earn interest, unless today's fixing
    // is what is paid.
    Real PricedTrade::theta(Of what) {
        if (!trade_->lowered.plainAmerican)
            return sensitivity({RiskFactor::Kind::Time}, what);
        Shift shift = *model_->shift({RiskFactor::Kind::Time});
        const GaussianWalk& walk = proxy().walk();
        const bool waits = !model_->offers(Capability::ExactWalk) &&
                           coverage() < Coverage::NoGreek && outcome_.adjoint.mean(0, 0) == 0.0;
        const Real rate = shift.direction.discounts.back() / walk.discount(walk.payments() - 1);
        shift.direction.discounts.front() = waits ? rate * walk.discount(0) : 0.0;
        return along(shift, what);
    }

    // Choices are optimal, so a value is the sum of each discount times its derivative in that.
    Estimate PricedTrade::presentValueOf(Size payment) {
        const GaussianWalk& walk = proxy().walk();
        Shift shift(walk.steps());
        shift.direction.discounts.assign(walk.payments(), 0.0);
        shift.direction.discounts[payment] = walk.discount(payment);
        return {along(shift, Of::Value), along(shift, Of::Error)};
    }

    Real PricedTrade::along(const std::optional<Shift>& shift, Of what) {
        if (!shift)
            return 0.0;
        // A bump moves the proxy alone, of which another model reads only the spots.
        if (!model_->offers(Capability::ExactWalk))
            requireAdjoint();
        if (coverage() >= Coverage::NoGreek) {
            const Differences differences = bumped(*shift);
            return what == Of::Value ? differences.first : differences.firstError;
        }
        if (what == Of::Error)
            return measuredErrorAlong(*shift) + restAlong(*shift);
        Real slope = shift->slopeOf(outcome_.adjoint);
        for (const Shift::Quotes& quotes : shift->quotes)
            slope += quoteVegasOf(quotes.asset).slopeAlong(quotes.rates);
        return slope;
    }

    Real PricedTrade::along(const RiskFactor& factor, Of what) {
        const std::optional<Shift> shift = model_->shift(factor);
        if (what == Of::Error && factor.market != nullptr && shift && shift->inputs)
            return inputBucketError(factor, *shift);
        return along(shift, what);
    }

    QuoteVegas& PricedTrade::quoteVegasOf(Size a) {
        return quoteVegas_.try_emplace(a, *model_, a, outcome_).first->second;
    }

    Differences PricedTrade::bumped(const Shift& shift) {
        for (const auto& [direction, differences] : bumps_)
            if (direction == shift.direction)
                return differences;
        if (!bumper_)
            bumper_.emplace(*trade_, request(), outcome_, proxy().assets());
        return bumps_.emplace_back(shift.direction, bumper_->along(shift)).second;
    }

    QuantLib::Array PricedTrade::quoteVegas(Size asset, const Smile& smile, Of what) {
        QuantLib::Array result(smile.record().report->size(), 0.0);
        const std::optional<Size> place = placeOf(asset);
        if (!place || model_->fitOf(*place) == nullptr)
            return result;
        requireAdjoint();
        const FittedOptions& fitted = smile.record().fitted;
        QuoteVegas& vegas = quoteVegasOf(*place);
        const std::vector<Real> byOption =
            what == Of::Value ? vegas.values() : vegas.errors(parallelVega(*place).rest);
        for (Size i = 0; i < byOption.size(); ++i)
            result[fitted.rows[i]] = byOption[i];
        return result;
    }

    QuantLib::Array PricedTrade::parameterVegas(Size asset, Of what) {
        constexpr Size parameters = 5;
        QuantLib::Array result(parameters);
        for (Size i = 0; i < parameters; ++i)
            result[i] = sensitivity({RiskFactor::Kind::HestonParameter, asset, i}, what);
        return result;
    }

    QuantLib::Array PricedTrade::dividendSensitivities(const MarketSnapshot& market, Size asset,
                                                       Of what) {
        // Its Bermudans hold each dividend as a term too, which no adjoint shows.
        QL_REQUIRE(!trade_->lowered.hasAmerican || trade_->lowered.plainAmerican,
                   "for a sensitivity to each dividend, an American must be a call or a put on one "
                   "asset, alone in its trade: another given; move the dividend and price again");
        QuantLib::Array result(market.scheduleSizes.empty() ? 0 : market.scheduleSizes[asset], 0.0);
        for (Size i = 0; !trade_->lowered.timeline.steps.empty() && i < result.size(); ++i)
            result[i] = sensitivity({RiskFactor::Kind::Dividend, asset, i, &market}, what);
        return result;
    }

    std::vector<Size> PricedTrade::reportedAssets() const {
        std::vector<Size> assets = trade_->lowered.assetsRead;
        if (assets.empty()) {
            assets.resize(assets_);
            std::iota(assets.begin(), assets.end(), 0);
        }
        return assets;
    }

    QuantLib::Array PricedTrade::each(Real (PricedTrade::*greek)(Size, Of), Of what) {
        const std::vector<Size> assets = reportedAssets();
        QuantLib::Array result(assets.size());
        for (Size i = 0; i < assets.size(); ++i)
            result[i] = (this->*greek)(assets[i], what);
        return result;
    }

    QuantLib::Matrix PricedTrade::eachPair(Real (PricedTrade::*symmetricGreek)(Size, Size, Of),
                                           Of what) {
        const std::vector<Size> assets = reportedAssets();
        QuantLib::Matrix result(assets.size(), assets.size());
        for (Size i = 0; i < assets.size(); ++i)
            for (Size j = 0; j <= i; ++j)
                result[i][j] = result[j][i] = (this->*symmetricGreek)(assets[j], assets[i], what);
        return result;
    }

}
