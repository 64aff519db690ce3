#include <ql_mbinary/valuation/pricedtrade.hpp>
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
      model_(market, trade_->lowered.timeline), tolerance_(tolerance),
      outcome_(trade_->selector.value(trade_->lowered.root, request(greeks))),
      estimate_(outcome_.estimate), method_(methodsText(outcome_.recipe)) {
        requireProcesses(trade_->lowered, assets_);
        requireCurvesOfToday(market.outdatedCurve, trade_->lowered.timeline, estimate_.value);
    }

    Request PricedTrade::request(Request::Greeks greeks, const Recipe* replay) const {
        return {model_.walk(), model_.walk(), trade_->lowered.timeline.startsToday(),
                tolerance_,    greeks,        replay};
    }

    std::optional<Size> PricedTrade::placeOf(Size asset) const {
        for (Size place = 0; place < model_.assets(); ++place)
            if (trade_->lowered.timeline.drivers[place].asset == asset)
                return place;
        return std::nullopt;
    }

    Coverage PricedTrade::coverage() {
        if (outcome_.coverage == Coverage::NotTried) {
            outcome_ = trade_->selector.value(trade_->lowered.root,
                                              request(Request::Greeks::Wanted, &outcome_.recipe));
            outcome_.coverage = std::min(outcome_.coverage, Coverage::NoGreek);
        }
        return outcome_.coverage;
    }

    Bumper& PricedTrade::bumper() {
        return bumper_ ? *bumper_ : bumper_.emplace(*trade_, request(), outcome_, model_.assets());
    }

    Real PricedTrade::along(const GaussianWalk& direction) {
        return coverage() < Coverage::NoGreek ? outcome_.adjoint.dot(direction)
                                              : bumper().along({direction, {}}).first;
    }

    // True if the asset enters through ratios of its own fixings alone.
    bool PricedTrade::isScaleFree(Size place) const {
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

    Real PricedTrade::delta(Size asset) {
        const auto a = placeOf(asset);
        if (!a)
            return 0.0;
        Real slope = 0.0;
        if (coverage() == Coverage::AllGreeks)
            for (Size k = 0; k < model_.walk().steps(); ++k)
                slope += outcome_.adjoint.mean(k, *a);
        else if (!isScaleFree(*a))
            slope = inSpots(*a, *a).first;
        return slope / model_.spot(*a);
    }

    Real PricedTrade::gamma(Size first, Size second) {
        const auto a = placeOf(std::min(first, second)), b = placeOf(std::max(first, second));
        if (!a || !b)
            return 0.0;
        Real curvature = 0.0; // in the logarithms; by the heat equation, a slope in the covariance
        if (coverage() == Coverage::AllGreeks)
            for (Size k = 0; k < model_.walk().steps(); ++k)
                curvature +=
                    outcome_.adjoint.covariance(k, *a, *b) + outcome_.adjoint.covariance(k, *b, *a);
        else if (!isScaleFree(*a) && !isScaleFree(*b))
            curvature = a == b ? inSpots(*a, *a).second
                               : 0.5 * (inSpots(*a, *b).second - inSpots(*a, *a).second -
                                        inSpots(*b, *b).second);
        return (curvature / model_.spot(*a) - (a == b ? delta(first) : 0.0)) / model_.spot(*b);
    }

    Real PricedTrade::vega(Size asset) {
        const auto a = placeOf(asset);
        if (a && coverage() == Coverage::NoGreek)
            return bumper()
                .along({model_.volatilityDirection(*a), model_.volatilityCurvature(*a)})
                .first;
        return a ? along(model_.volatilityDirection(*a)) : 0.0;
    }

    Real PricedTrade::correlationSensitivity(Size first, Size second) {
        const auto a = placeOf(first), b = placeOf(second);
        if (!a || !b || a == b)
            return 0.0;
        const GaussianWalk direction = model_.correlationDirection(*a, *b);
        if (coverage() < Coverage::NoGreek)
            return along(direction);
        // Among three twins no one correlation can move at all, and inward is the nearest to it.
        return bumper().along({direction, {}, model_.correlation(*a, *b) > 0.0 ? -1.0 : 1.0}).first;
    }

    Real PricedTrade::carrySensitivity(Size asset, BlackScholesWalk::Carry parameter) {
        const auto a = placeOf(asset);
        return a ? along(model_.carryDirection(*a, parameter)) : 0.0;
    }

    Real PricedTrade::rho() {
        return along(model_.rateDirection());
    }

    Real PricedTrade::theta() {
        return along(model_.timeDirection());
    }

    QuantLib::Array PricedTrade::each(Real (PricedTrade::*greek)(Size)) {
        QuantLib::Array result(assets_);
        for (Size i = 0; i < assets_; ++i)
            result[i] = (this->*greek)(i);
        return result;
    }

    QuantLib::Matrix PricedTrade::eachPair(Real (PricedTrade::*symmetricGreek)(Size, Size)) {
        QuantLib::Matrix result(assets_, assets_);
        for (Size i = 0; i < assets_; ++i)
            for (Size j = 0; j <= i; ++j)
                result[i][j] = result[j][i] = (this->*symmetricGreek)(j, i);
        return result;
    }

}
