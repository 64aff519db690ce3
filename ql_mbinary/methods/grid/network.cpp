#include <ql_mbinary/methods/grid/network.hpp>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    using Target = Transition::Target;

    GridTerms ValueFunction::projectedTerms(Size axis, Real scale) const {
        GridTerms result = terms;
        for (GridTerm& term : result)
            for (Size a = 0; projection && a < projection->written.size(); ++a) {
                Interval levels =
                    (isStillMonitored && term.target != Target::Payment ? projection->goingOn
                                                                        : projection->ending)[a];
                if (const Interval& written = projection->written[a]; a == axis && scale != 1.0) {
                    levels.lower += std::isfinite(written.lower)
                                        ? (scale - 1.0) * (levels.lower - written.lower)
                                        : 0.0;
                    levels.upper += std::isfinite(written.upper)
                                        ? (scale - 1.0) * (levels.upper - written.upper)
                                        : 0.0;
                }
                term.cell.lower[a] = std::max(term.cell.lower[a], levels.lower);
                term.cell.upper[a] = std::min(term.cell.upper[a], levels.upper);
            }
        return result;
    }

    namespace {

        // A part of a period takes one more step only once it is this far past a whole number.
        constexpr Real stepSlack = 0.45;
        // A thinned sweep runs high densities for its barrier, so its early steps can be fewer to
        // each.
        constexpr Real thinnedStepShare = 0.5;
        // Fewer again from a spread start, on whose wide windows short steps are dear.
        constexpr Real spreadThinnedStepShare = 0.25;
        // With no thinned dates to grade it, the first period from such a start counts as so much
        // longer, since the wings of a smile change fastest then.
        constexpr Real spreadStartLength = 7.0;

        // Thinning moves a level by deviations of the proxy, which are those of a step's variable.
        Interval movedAlong(const CoordinateMap& map, const Interval& written,
                            const Interval& moved) {
            const auto level = [&map](Real from, Real to) {
                return from == to ? to : map.levelAt(map.placeOf(from) + to - from);
            };
            return moved.lower < moved.upper ? Interval{level(written.lower, moved.lower),
                                                        level(written.upper, moved.upper)}
                                             : moved;
        }

        void moveLevelsAlong(const GaussianStep& step, BarrierProjection& projection) {
            for (Size a = 0; a < step.maps.size(); ++a)
                for (Intervals* levels : {&projection.goingOn, &projection.ending})
                    (*levels)[a] = movedAlong(*step.maps[a], projection.written[a], (*levels)[a]);
        }

    }

    Size stepsBetweenThinnedDates(Real length, Size subdivision, const GaussianSteps::Bias& bias) {
        const Real share = bias.startsSpread ? spreadThinnedStepShare : thinnedStepShare;
        return Size(std::max(std::ceil(share * Real(subdivision) * length - stepSlack), 1.0));
    }

    namespace {

        // Thinned dates are themselves a subdivision. Any other period takes whole units of length.
        Size stepsOver(const GaussianStep& period, const GaussianSteps& steps, const Stage& stage,
                       const Thinned& thinned, Size subdivision) {
            const Real length = steps.lengthOf(period.since, period.at);
            const GaussianSteps::Bias bias = steps.bias();
            if (stage.monitoring && !thinned.isExact())
                return stepsBetweenThinnedDates(length, subdivision, bias);
            if (!(length > 0.0))
                return 1;
            const bool meetsWings = bias.startsSpread && !bias.isTimeHomogeneous &&
                                    !(steps.lengthOf(origin, period.since) > 0.0);
            const Real units = std::round(!thinned.isExact() ? thinnedStepShare * length
                                          : meetsWings       ? length + spreadStartLength
                                                             : length);
            return subdivision * Size(std::max(units, 1.0));
        }

    }

    // For the value function that is about to be added: just the one after it.
    GridTerms Network::leadingOn() const {
        return {{1.0, {}, Target::State, std::uint32_t(functions.size() + 1)}};
    }

    // The function comes last. If it is of no stage, it too only leads on.
    void Network::addSubdivided(ValueFunction function, Size count) {
        auto parts = steps.divide(function.step.since, function.step.at, count);

        for (Size i = 0; i + 1 < parts.size(); ++i)
            functions.push_back({std::move(parts[i]), leadingOn()});
        function.step = std::move(parts.back());
        if (!function.menu)
            function.terms = leadingOn();
        if (function.projection)
            moveLevelsAlong(function.step, *function.projection);
        functions.push_back(std::move(function));
    }

    void Network::addStage(const Stage& stage, const Thinned& thinned, Size subdivision) {
        const auto end = Instant(stage.step);
        const auto add = [&](ValueFunction function) {
            const Size count = stepsOver(function.step, steps, stage, thinned, subdivision);
            addSubdivided(std::move(function), count);
        };
        ValueFunction own{{stage.since, end}, stage.terms, {}, stage.menu, stage.isStillMonitored};
        if (stage.monitoring)
            for (const BarrierProjection& projection : thinned.projections[*stage.monitoring]) {
                if (projection.at == end)
                    own.projection = projection;
                else
                    add({{std::exchange(own.step.since, projection.at), projection.at},
                         {},
                         projection});
            }
        add(std::move(own));
    }

    Network::Network(const Stages& stages, const Thinned& thinned, GaussianSteps& steps,
                     Size subdivision)
    : drivers(stages.drivers), root(stages.root), menus(stages.menus), steps(steps) {
        for (const Stage& stage : stages.stages) {
            entries.push_back(std::uint32_t(functions.size()));
            addStage(stage, thinned, subdivision);
            ownFunctions.push_back(std::uint32_t(functions.size() - 1));
        }
        const auto link = [this](GridTerms& terms) {
            for (GridTerm& term : terms)
                if (term.target == Target::State)
                    term.to = entries[term.to];
        };
        link(root);
        for (Size f : ownFunctions)
            link(functions[f].terms);
        for (Menu& menu : menus)
            for (auto& choice : menu)
                for (GridTerms& alternative : choice)
                    link(alternative);
    }

    Square Network::covarianceOf(const ValueFunction& function, const GaussianWalk& walk) const {
        Square covariance{};
        for (Size a = 0; a < axes(); ++a)
            for (Size b = 0; b < axes(); ++b)
                covariance[a][b] = steps.covariance(function.step, a, b, walk);
        return covariance;
    }

    bool Network::isExact() const {
        return std::all_of(functions.begin(), functions.end(),
                           [](const ValueFunction& function) { return function.step.isExact; });
    }

    bool Network::spansJump() const {
        return std::any_of(functions.begin(), functions.end(),
                           [](const ValueFunction& function) { return function.step.spansJump; });
    }

    bool Network::mayRuin() const {
        constexpr Real rareScore = -4.0;
        for (const ValueFunction& function : functions)
            for (const CoordinateMap* map : function.step.maps)
                if (map->ruinPlace() > map->placeAtScore(rareScore))
                    return true;
        return false;
    }

    std::vector<std::uint32_t> Network::choicesOf(const ValueFunction& function) const {
        std::vector<std::uint32_t> result;
        if (!function.menu)
            return result;
        const Menu& menu = menus[*function.menu];
        std::vector<bool> isReached(menu.size(), false);
        const auto mark = [&isReached](const GridTerms& terms) {
            for (const GridTerm& term : terms)
                if (term.target == Target::Choice)
                    isReached[term.to] = true;
        };
        mark(function.terms);
        for (std::uint32_t c = 0; c < menu.size(); ++c)
            if (isReached[c]) {
                result.push_back(c);
                for (const GridTerms& alternative : menu[c])
                    mark(alternative);
            }
        return result;
    }

}
