#include <ql_mbinary/risk/scenariofactors.hpp>

namespace QLMBinary::detail {

    namespace {

        // The moves over which a value may change its shape. A volatility's and a smile's spot's
        // are shares of the volatility and of the deviation; a rate's is the deviation over the
        // life.
        constexpr Real volatilityScale = 0.6, skewScale = 2.0, smileScale = 1.0,
                       correlationScale = 0.25;

        // A value is a payoff smoothed by the move up to its first fixing. A continuous barrier
        // bends it at every scale, so its first day stands for that.
        Real smoothingOf(const Timeline& timeline, const GaussianWalk& walk, Size driver) {
            const Size first = std::min<Size>(timeline.startsToday() ? 1 : 0, walk.steps() - 1);
            const Real days = timeline.readsThroughout
                                  ? QuantLib::daysBetween(timeline.today, timeline.steps[first])
                                  : 1.0;
            return std::sqrt(walk.covariance(first, driver, driver) / days);
        }

    }

    ScenarioFactors::ScenarioFactors(const Timeline& timeline, const std::vector<bool>& holdsSmiles,
                                     Spots spots, Size scenarios,
                                     const std::function<Shock(Size)>& shockOf)
    : timeline_(timeline) {
        for (Size d = 0;
             d < timeline.drivers.size() && timeline.drivers[d].kind == Driver::Kind::LogPrice; ++d)
            addFactorsOf(d, holdsSmiles, spots);
        for (Size i = 0; i < scenarios; ++i) {
            const Shock shock = shockOf(i);
            for (Factor& factor : factors_)
                factor.sizes.push_back(factor.sizeIn(shock));
        }
        const auto isConstant = [](const Factor& f) {
            return Size(std::count(f.sizes.begin(), f.sizes.end(), f.sizes[0])) == f.sizes.size();
        };
        factors_.erase(std::remove_if(factors_.begin(), factors_.end(), isConstant),
                       factors_.end());
    }

    void ScenarioFactors::addFactorsOf(Size d, const std::vector<bool>& holdsSmiles, Spots spots) {
        const Time life = timeline_.yearsTo(timeline_.steps.back());
        const Size a = timeline_.drivers[d].asset;
        const auto deviations = [d](Real count) {
            return [=](const GaussianWalk& walk) {
                return count * std::sqrt(walk.covariance(walk.steps() - 1, d, d));
            };
        };
        const auto logSpot = [a](const Shock& s) { return std::log(s.assets[a].spotFactor); };
        if (spots == Spots::Interpolated)
            factors_.push_back({logSpot, [&timeline = timeline_, d](const GaussianWalk& walk) {
                                    return smoothingOf(timeline, walk, d);
                                }});
        else if (!holdsSmiles[d])
            factors_.push_back({logSpot, deviations(smileScale)});
        factors_.push_back({[a](const Shock& s) { return s.assets[a].volatility; },
                            deviations(volatilityScale / std::sqrt(life))});
        factors_.push_back({[a](const Shock& s) { return s.assets[a].skew; },
                            deviations(skewScale / std::sqrt(life))});
        factors_.push_back(
            {[a](const Shock& s) { return s.assets[a].dividendYield; }, deviations(1.0 / life)});
        if (d == 0)
            factors_.push_back({[](const Shock& s) { return s.rate; }, deviations(1.0 / life)});
        if (d == 1)
            factors_.push_back({[](const Shock& s) { return s.correlation; },
                                [](const GaussianWalk&) { return correlationScale; }});
    }

    QuantLib::Matrix ScenarioFactors::pointsOf(const std::vector<Size>& among,
                                               const GaussianWalk& walk) const {
        QuantLib::Matrix points(among.size(), factors_.size());
        for (Size j = 0; j < factors_.size(); ++j) {
            const Real scale = factors_[j].scale(walk);
            QL_REQUIRE(scale > 0.0, "an interpolation needs assets that move");
            for (Size i = 0; i < among.size(); ++i)
                points[i][j] = factors_[j].sizes[among[i]] / scale;
        }
        return points;
    }

}
