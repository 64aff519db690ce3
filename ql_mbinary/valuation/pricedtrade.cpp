#include <ql_mbinary/valuation/pricedtrade.hpp>
#include <ql_mbinary/valuation/surfaceerror.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <string>
#include <utility>

namespace QLMBinary::detail {

    void requireProcesses(const Lowered& lowered, Size marketSize) {
        QL_REQUIRE(lowered.highestAsset < marketSize,
                   "asset " << lowered.highestAsset << " has no process: assets count from 0, and "
                            << marketSize << " given");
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
      model_(market, trade_->lowered.timeline),
      local_(market.local ? std::make_unique<LocalWalk>(market, trade_->lowered.timeline)
                          : nullptr),
      tolerance_(tolerance),
      outcome_(local_ ? valueWithSurfaceError(*trade_, request(greeks), market)
                      : trade_->value(request(greeks))),
      estimate_(outcome_.estimate), method_(methodsText(outcome_.recipe)),
      warnings_(market.warnings) {
        requireProcesses(trade_->lowered, assets_);
        requireCurvesOfToday(market.outdatedCurve, trade_->lowered.timeline, estimate_.value);
    }

    PricedTrade::PricedTrade(const PricedTrade& base, LocalWalk moved)
    : trade_(base.trade_), assets_(base.assets_), model_(base.model_),
      local_(std::make_unique<LocalWalk>(std::move(moved))), tolerance_(base.tolerance_),
      outcome_(trade_->value(request(Request::Greeks::Wanted, &base.outcome_.recipe))),
      estimate_(outcome_.estimate) {}

    Request PricedTrade::request(Request::Greeks greeks, const Recipe* replay) const {
        return {model_.walk(), model_.walk(), trade_->lowered.timeline.startsToday(),
                tolerance_,    greeks,        replay,
                0.0,           local_.get()};
    }

    std::optional<Size> PricedTrade::placeOf(Size asset) const {
        for (Size place = 0; place < model_.assets(); ++place)
            if (trade_->lowered.timeline.drivers[place].asset == asset)
                return place;
        return std::nullopt;
    }

    Coverage PricedTrade::coverage() {
        if (outcome_.coverage == Coverage::NotTried) {
            const Real surfaceError = outcome_.surfaceError;
            outcome_ = trade_->value(request(Request::Greeks::Wanted, &outcome_.recipe));
            outcome_.coverage = std::min(outcome_.coverage, Coverage::NoGreek);
            // What is not known of a surface was added to the first error only.
            outcome_.estimate.error += surfaceError;
        }
        return outcome_.coverage;
    }

    Bumper& PricedTrade::bumper() {
        return bumper_ ? *bumper_ : bumper_.emplace(*trade_, request(), outcome_, model_.assets());
    }

    Real PricedTrade::errorAlong(const GaussianWalk& direction, const GaussianWalk* twin) const {
        // An error that no doubt shows is taken to change so many times as fast as the walk does.
        constexpr Real steepness = 30.0;
        Real squares = 0.0;
        for (const GaussianWalk& doubt : outcome_.doubts)
            squares += square(doubt.dot(direction));
        // Exposures are the rates of the true model, which a scheme only comes near.
        const Real unseen = outcome_.estimate.error -
                            (twin != nullptr ? 0.8 : 0.99) * outcome_.errorInDoubts +
                            1e-14 * std::fabs(estimate_.value);
        return std::sqrt(squares) +
               steepness * unseen / naturalStep(model_.walk(), twin != nullptr ? *twin : direction);
    }

    Real PricedTrade::bumped(const Bump& bump, Of what) {
        auto known = std::find_if(otherBumps_.begin(), otherBumps_.end(),
                                  [&](const auto& entry) { return entry.first == bump.direction; });
        if (known == otherBumps_.end())
            known = otherBumps_.emplace(known, bump.direction, bumper().along(bump));
        return what == Of::Value ? known->second.first : known->second.firstError;
    }

    Real PricedTrade::along(const GaussianWalk& direction, Of what) {
        return coverage() >= Coverage::NoGreek ? bumped({direction, {}}, what)
               : what == Of::Value             ? outcome_.adjoint.dot(direction)
                                               : errorAlong(direction);
    }

    void PricedTrade::requireExposures() {
        QL_REQUIRE(coverage() < Coverage::NoGreek,
                   "under local volatility or cash dividends, Greeks need a contract whose paths "
                   "take at most 200,000 operations: a larger one given");
    }

    Real PricedTrade::alongLocal(const GaussianWalk& twin,
                                 const std::function<void(std::vector<Real>&)>& addExposures,
                                 Of what) {
        requireExposures();
        GaussianWalk direction = twin.zeros();
        for (Size p = 0; p < twin.payments(); ++p)
            direction.discount(p) = twin.discount(p);
        addExposures(direction.exposures = local_->noExposures());
        return what == Of::Value ? outcome_.adjoint.dot(direction) : errorAlong(direction, &twin);
    }

    // True if the asset enters through ratios of its own fixings alone.
    bool PricedTrade::isScaleFree(Size place) const {
        if (local_)
            return false;
        const Graph& graph = trade_->lowered.graph;
        for (NodeId id : trade_->selector.part(trade_->lowered.root).nodes) {
            if (!graph[id].hasForm())
                continue;
            Real total = 0.0;
            for (const Loading& loading : graph.form(graph[id].a))
                total += loading.driver == place ? loading.coefficient : 0.0;
            if (std::fabs(total) > 1e-13)
                return false;
        }
        return true;
    }

    Differences PricedTrade::inSpots(Size a, Size b) {
        const auto known = spotBumps_.find({a, b});
        if (known != spotBumps_.end())
            return known->second;
        GaussianWalk direction = model_.logSpotDirection(a);
        if (a != b)
            direction.add(model_.logSpotDirection(b), 1.0);
        return spotBumps_[{a, b}] = bumper().along({direction, {}});
    }

    Real PricedTrade::heldSlope(Size a, Of what) {
        if (coverage() != Coverage::AllGreeks)
            return isScaleFree(a)      ? 0.0
                   : what == Of::Value ? inSpots(a, a).first
                                       : inSpots(a, a).firstError;
        if (what == Of::Error)
            return errorAlong(model_.logSpotDirection(a));
        Real slope = 0.0;
        for (Size k = 0; k < model_.walk().steps(); ++k)
            slope += outcome_.adjoint.mean(k, a);
        return slope;
    }

    Real PricedTrade::delta(Size asset, Of what) {
        const auto a = placeOf(asset);
        return a ? (heldSlope(*a, what) + smileSlope(*a, what)) / model_.spot(*a) : 0.0;
    }

    Real PricedTrade::gamma(Size first, Size second, Of what) {
        const auto a = placeOf(std::min(first, second)), b = placeOf(std::max(first, second));
        if (!a || !b)
            return 0.0;
        // What is taken from a value is added to its error.
        const Real less = what == Of::Value ? -1.0 : 1.0;
        const auto bumpedIn = [&](Size i, Size j) {
            return what == Of::Value ? inSpots(i, j).second : inSpots(i, j).secondError;
        };
        Real curvature = 0.0; // in the logarithms; by the heat equation, a slope in the covariance
        if (coverage() != Coverage::AllGreeks)
            curvature =
                isScaleFree(*a) || isScaleFree(*b) ? 0.0
                : a == b                           ? bumpedIn(*a, *a)
                         : 0.5 * (bumpedIn(*a, *b) + less * (bumpedIn(*a, *a) + bumpedIn(*b, *b)));
        else if (what == Of::Error)
            curvature = errorAlong(model_.spotCovarianceDirection(*a, *b));
        else
            for (Size k = 0; k < model_.walk().steps(); ++k)
                curvature +=
                    outcome_.adjoint.covariance(k, *a, *b) + outcome_.adjoint.covariance(k, *b, *a);
        curvature += smileCurvature(*a, *b, what);
        return (curvature / model_.spot(*a) + (a == b ? less * delta(first, what) : 0.0)) /
               model_.spot(*b);
    }

    Real PricedTrade::vega(Size asset, Of what) {
        const auto a = placeOf(asset);
        if (a && local_)
            return alongLocal(
                model_.volatilityDirection(*a),
                [&](auto& to) { addVolatility(*local_, *a, {}, {}, to); }, what);
        if (a && coverage() == Coverage::NoGreek)
            return bumped({model_.volatilityDirection(*a), model_.volatilityCurvature(*a)}, what);
        return a ? along(model_.volatilityDirection(*a), what) : 0.0;
    }

    Real PricedTrade::correlationSensitivity(Size first, Size second, Of what) {
        const auto a = placeOf(first), b = placeOf(second);
        if (!a || !b || a == b)
            return 0.0;
        const GaussianWalk direction = model_.correlationDirection(*a, *b);
        if (local_)
            return alongLocal(
                direction, [&](auto& to) { local_->exposureOf(*a, *b, to) = 1.0; }, what);
        if (coverage() < Coverage::NoGreek)
            return along(direction, what);
        // Among three twins no one correlation can move at all, and inward is the nearest to it.
        return bumped({direction, {}, model_.correlation(*a, *b) > 0.0 ? -1.0 : 1.0}, what);
    }

    Real PricedTrade::carrySensitivity(Size asset, BlackScholesWalk::Carry parameter, Of what) {
        const auto a = placeOf(asset);
        if (a && local_)
            return alongLocal(
                model_.carryDirection(*a, parameter),
                [&](auto& to) { addCarry(*local_, *a, parameter, to); }, what);
        return a ? along(model_.carryDirection(*a, parameter), what) : 0.0;
    }

    Real PricedTrade::rho(Of what) {
        if (local_)
            return alongLocal(
                model_.rateDirection(), [&](auto& to) { addRates(*local_, {}, to); }, what);
        return along(model_.rateDirection(), what);
    }

    Real PricedTrade::theta(Of what) {
        return along(model_.timeDirection(), what);
    }

    GreekErrors PricedTrade::greekErrors() {
        return {each(&PricedTrade::delta, Of::Error),
                eachPair(&PricedTrade::gamma, Of::Error),
                each(&PricedTrade::vega, Of::Error),
                each(&PricedTrade::dividendRho, Of::Error),
                eachPair(&PricedTrade::correlationSensitivity, Of::Error),
                rho(Of::Error),
                theta(Of::Error)};
    }

    QuantLib::Array PricedTrade::each(Real (PricedTrade::*greek)(Size, Of), Of what) {
        QuantLib::Array result(assets_);
        for (Size i = 0; i < assets_; ++i)
            result[i] = (this->*greek)(i, what);
        return result;
    }

    QuantLib::Matrix PricedTrade::eachPair(Real (PricedTrade::*symmetricGreek)(Size, Size, Of),
                                           Of what) {
        QuantLib::Matrix result(assets_, assets_);
        for (Size i = 0; i < assets_; ++i)
            for (Size j = 0; j <= i; ++j)
                result[i][j] = result[j][i] = (this->*symmetricGreek)(j, i, what);
        return result;
    }

}
