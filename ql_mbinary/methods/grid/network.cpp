#include <ql_mbinary/methods/grid/network.hpp>
#include <cmath>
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

        // Thinning moves a level by deviations of the proxy, which are those of a time step.
        Interval movedAlong(const LampertiStep& timeStep, const Interval& written,
                            const Interval& moved) {
            const auto level = [&timeStep](Real from, Real to) {
                return from == to ? to : timeStep.levelAt(timeStep.placeOf(from) + to - from);
            };
            return moved.lower < moved.upper ? Interval{level(written.lower, moved.lower),
                                                        level(written.upper, moved.upper)}
                                             : moved;
        }

    }

    void Network::addPieces(ValueFunction function, const Stage& stage, bool isThinned,
                            const Subdivision& subdivision) {
        Position from = diffusions->positionAt(function.since);
        const Position to = diffusions->positionAt(function.at);
        const Real length = diffusions->lengthOf(from, to),
                   period = isThinned ? diffusions->lengthOf(diffusions->positionAt(stage.since),
                                                             diffusions->position(stage.step))
                                      : length;
        const Real pieces = std::ceil(
            Real(subdivision.pieces) * std::max(std::round(period), 1.0) * length / period - 0.45);
        for (Position end : diffusions->piecesOf(from, to, pieces)) {
            ValueFunction piece = end == to ? function
                                            : ValueFunction{diffusions->instantAt(end),
                                                            function.since,
                                                            {{1.0, {}, Target::State, 0}},
                                                            {},
                                                            {}};
            if (!piece.menu)
                piece.terms[0].to = std::uint32_t(functions.size() + 1);
            for (Size d : drivers) {
                piece.timeSteps.push_back(
                    &subdivision.timeSteps.of(d, from, end,
                                              valueAt(diffusions->asset(d).variances, end) -
                                                  valueAt(diffusions->asset(d).variances, from)));
                for (const auto& corner : diffusions->asset(d).corners)
                    hasInnerCorners =
                        hasInnerCorners || (corner.first > from && corner.first < end);
            }
            piece.overlaps.assign(axes() * axes(), 1.0);
            for (Size a = 0; a < axes(); ++a) {
                for (Size b = 0; b < a; ++b)
                    piece.overlaps[a * axes() + b] = piece.overlaps[b * axes() + a] =
                        diffusions->overlap(drivers[a], drivers[b], from, end) *
                        piece.timeSteps[a]->coherence() * piece.timeSteps[b]->coherence();
                if (!piece.projection)
                    continue;
                for (Intervals* levels : {&piece.projection->goingOn, &piece.projection->ending})
                    (*levels)[a] =
                        movedAlong(*piece.timeSteps[a], piece.projection->written[a], (*levels)[a]);
            }
            from = end;
            function.since = piece.at;
            functions.push_back(std::move(piece));
        }
    }

    Network::Network(const Stages& stages, const Thinned& thinned,
                     const std::optional<Subdivision>& subdivision)
    : drivers(stages.drivers), root(stages.root), menus(stages.menus),
      diffusions(subdivision ? &subdivision->timeSteps.walk() : nullptr) {
        std::vector<std::uint32_t> entries; // the first value function on the way to each stage
        std::vector<Size> ownFunctions;
        for (const Stage& stage : stages.stages) {
            const auto add = [&](ValueFunction function) {
                if (subdivision)
                    addPieces(std::move(function), stage, !thinned.isExact(), *subdivision);
                else
                    functions.push_back(std::move(function));
            };
            entries.push_back(std::uint32_t(functions.size()));
            ValueFunction own{Instant(stage.step), stage.since,           stage.terms, {},
                              stage.menu,          stage.isStillMonitored};
            for (Size c = 0; stage.monitoring && c < thinned.projections[*stage.monitoring].size();
                 ++c) {
                const BarrierProjection& projection = thinned.projections[*stage.monitoring][c];
                if (projection.at == own.at)
                    own.projection = projection;
                else
                    add({projection.at,
                         std::exchange(own.since, projection.at),
                         {{1.0, {}, Target::State, std::uint32_t(functions.size() + 1)}},
                         projection,
                         {}});
            }
            add(std::move(own));
            ownFunctions.push_back(functions.size() - 1);
        }
        const auto link = [&entries](GridTerms& terms) {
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
