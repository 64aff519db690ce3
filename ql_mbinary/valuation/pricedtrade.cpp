#include <ql_mbinary/valuation/pricedtrade.hpp>
#include <ql_mbinary/models/blackscholesmarket.hpp>
#include <ql/errors.hpp>

namespace QLMBinary::detail {

    namespace {

        const BlackScholesMarket& covering(const BlackScholesMarket& market, const Trade& trade) {
            market.process(trade.lowered.highestAsset); // throws if there is none
            return market;
        }

        // The distance along a direction over which the walk changes by about its own spread.
        Real naturalStep(const GaussianWalk& walk, const GaussianWalk& direction) {
            constexpr Real negligible = 1e-4, ordinary = 0.02;
            Real speed = 0.0;
            for (Size k = 0; k < walk.steps(); ++k)
                for (Size i = 0; i < walk.drivers(); ++i) {
                    const Real deviation = std::sqrt(walk.covariance(k, i, i));
                    if (deviation > 0.0 || k + 1 == walk.steps())
                        speed = std::max(
                            speed,
                            std::fabs(direction.mean(k, i)) /
                                (deviation < negligible ? ordinary : std::min(deviation, 0.5)));
                    for (Size j = 0; j <= i; ++j)
                        if (const Real size = walk.increment(k, i, i) * walk.increment(k, j, j);
                            size > 0.0)
                            speed = std::max(speed, std::fabs(direction.increment(k, i, j)) /
                                                        std::sqrt(size));
                }
            for (Size p = 0; p < walk.payments(); ++p)
                speed = std::max(speed, std::fabs(direction.discount(p)) / walk.discount(p));
            return 1.0 / speed;
        }

        // Theta must not take variance from a move that has none.
        void keepCertainMoves(const GaussianWalk& walk, GaussianWalk& direction) {
            for (Size k = 0; k < walk.steps(); ++k)
                for (Size i = 0; i < walk.drivers(); ++i)
                    for (Size j = 0; walk.increment(k, i, i) == 0.0 && j < walk.drivers(); ++j)
                        direction.covariance(k, i, j) = direction.covariance(k, j, i) =
                            k > 0 ? direction.covariance(k - 1, i, j) : 0.0;
        }

    }

    PricedTrade::PricedTrade(std::shared_ptr<Trade> trade, const BlackScholesMarket& market,
                             const ReadingRules& rules, const Tolerance& tolerance, Slopes slopes)
    : trade_(std::move(trade)),
      reading_(covering(market, *trade_), trade_->lowered.timeline, rules), tolerance_(tolerance),
      outcome_(trade_->selector.value(trade_->lowered.root,
                                      {reading_.walk(), reading_.walk(), tolerance, slopes})),
      estimate_(outcome_.estimate), priced_(outcome_.recipe) {}

    std::optional<Size> PricedTrade::placeOf(Size asset) const {
        for (Size place = 0; place < reading_.assets(); ++place)
            if (trade_->lowered.timeline.drivers[place].asset == asset)
                return place;
        return std::nullopt;
    }

    Slopes PricedTrade::slopes() {
        if (outcome_.slopes == Slopes::NotAsked) {
            outcome_ =
                trade_->selector.value(trade_->lowered.root, {reading_.walk(), reading_.walk(),
                                                              tolerance_, Slopes::All, &priced_});
            outcome_.slopes = std::min(outcome_.slopes, Slopes::None);
        }
        // Only today's fixing is beyond the reach of rates and time.
        if (outcome_.slopes == Slopes::ExceptSpots && !trade_->lowered.timeline.startsToday())
            outcome_.slopes = Slopes::None;
        return outcome_.slopes;
    }

    Real PricedTrade::along(const GaussianWalk& direction, Stencil stencil) {
        return slopes() < Slopes::None ? outcome_.adjoint.dot(direction)
                                       : bumped(direction, stencil).first;
    }

    PricedTrade::Differences PricedTrade::bumped(const GaussianWalk& wanted, Stencil stencil) {
        const GaussianWalk& base = reading_.walk();
        GaussianWalk direction = wanted;
        keepCertainMoves(base, direction);
        Recipe recipe = outcome_.recipe;
        const bool isSampled = recipe.isSampled();
        const Real h = naturalStep(base, direction) * (isSampled                     ? 0.1
                                                       : stencil == Stencil::Central ? 0.008
                                                                                     : 1e-3);
        if (std::isinf(h))
            return {0.0, 0.0};
        // There may be many bumps, and common points need not be as many as the price took.
        const Real workEach = 1.0 / square(Real(reading_.assets() + 2));
        while (recipe.blocks > 4 && Real(recipe.blocks) * recipe.workPerBlock > workEach)
            recipe.blocks /= 2;

        const auto at = [&](Real distance) {
            GaussianWalk walk = base;
            walk.add(direction, distance);
            return trade_->selector
                .value(trade_->lowered.root, {walk, base, tolerance_, Slopes::NotAsked, &recipe})
                .estimate.value;
        };
        if (!unbumped_)
            unbumped_ = at(0.0);
        const Real centre = *unbumped_;
        if (stencil == Stencil::Forward)
            return {(4.0 * at(h) - at(2.0 * h) - 3.0 * centre) / (2.0 * h), 0.0};
        const auto central = [&](Real step) {
            const Real up = at(step), down = at(-step);
            return Differences{(up - down) / (2.0 * step),
                               (up - 2.0 * centre + down) / square(step)};
        };
        const Differences near = central(h);
        if (isSampled)
            return near;
        const Differences far = central(2.0 * h);
        return {(4.0 * near.first - far.first) / 3.0, (4.0 * near.second - far.second) / 3.0};
    }

    // True if the asset enters through ratios of its own fixings alone.
    bool PricedTrade::isScaleFree(Size place) const {
        const Graph& graph = trade_->lowered.graph;
        for (NodeId id : trade_->selector.nodesUnder(trade_->lowered.root)) {
            if (graph[id].op != Op::Power && graph[id].op != Op::Atom)
                continue;
            Real total = 0.0;
            for (const Loading& loading : graph.form(graph[id].a))
                total += loading.driver == place ? loading.coefficient : 0.0;
            if (std::fabs(total) > 1e-13)
                return false;
        }
        return true;
    }

    PricedTrade::Differences PricedTrade::inSpots(Size a, Size b) {
        const auto known = spotBumps_.find({a, b});
        if (known != spotBumps_.end())
            return known->second;
        GaussianWalk direction = reading_.logSpotDirection(a);
        if (a != b)
            direction.add(reading_.logSpotDirection(b), 1.0);
        return spotBumps_[{a, b}] = bumped(direction, Stencil::Central);
    }

    Real PricedTrade::delta(Size asset) {
        const auto a = placeOf(asset);
        if (!a)
            return 0.0;
        Real slope = 0.0;
        if (slopes() == Slopes::All)
            for (Size k = 0; k < reading_.walk().steps(); ++k)
                slope += outcome_.adjoint.mean(k, *a);
        else if (!isScaleFree(*a))
            slope = inSpots(*a, *a).first;
        return slope / reading_.spot(*a);
    }

    Real PricedTrade::gamma(Size first, Size second) {
        const auto a = placeOf(std::min(first, second)), b = placeOf(std::max(first, second));
        if (!a || !b)
            return 0.0;
        Real curvature = 0.0; // in the logarithms; by the heat equation, a slope in the covariance
        if (slopes() == Slopes::All)
            for (Size k = 0; k < reading_.walk().steps(); ++k)
                curvature +=
                    outcome_.adjoint.covariance(k, *a, *b) + outcome_.adjoint.covariance(k, *b, *a);
        else if (!isScaleFree(*a) && !isScaleFree(*b))
            curvature = a == b ? inSpots(*a, *a).second
                               : 0.5 * (inSpots(*a, *b).second - inSpots(*a, *a).second -
                                        inSpots(*b, *b).second);
        return (curvature / reading_.spot(*a) - (a == b ? delta(first) : 0.0)) / reading_.spot(*b);
    }

    Real PricedTrade::vega(Size asset) {
        const auto a = placeOf(asset);
        return a ? along(reading_.volatilityDirection(*a)) : 0.0;
    }

    Real PricedTrade::correlationSensitivity(Size first, Size second) {
        const auto a = placeOf(first), b = placeOf(second);
        if (!a || !b || a == b)
            return 0.0;
        const GaussianWalk direction = reading_.correlationDirection(*a, *b);
        const Real correlation = reading_.correlation(*a, *b);
        if (std::fabs(correlation) < 0.89)
            return along(direction);
        // Near its limits a correlation can only move inward.
        const Real inward = correlation > 0.0 ? -1.0 : 1.0;
        GaussianWalk reversed = direction.zeros();
        reversed.add(direction, inward);
        return inward * along(reversed, Stencil::Forward);
    }

    Real PricedTrade::dividendRho(Size asset) {
        const auto a = placeOf(asset);
        return a ? along(reading_.dividendDirection(*a)) : 0.0;
    }

    Real PricedTrade::rho() {
        return along(reading_.rateDirection());
    }

    Real PricedTrade::theta() {
        return along(reading_.timeDirection());
    }

    QuantLib::Array PricedTrade::each(Real (PricedTrade::*greek)(Size)) {
        QuantLib::Array result(assets());
        for (Size i = 0; i < assets(); ++i)
            result[i] = (this->*greek)(i);
        return result;
    }

    QuantLib::Matrix PricedTrade::eachPair(Real (PricedTrade::*symmetricGreek)(Size, Size)) {
        QuantLib::Matrix result(assets(), assets());
        for (Size i = 0; i < assets(); ++i)
            for (Size j = 0; j <= i; ++j)
                result[i][j] = result[j][i] = (this->*symmetricGreek)(j, i);
        return result;
    }

}
