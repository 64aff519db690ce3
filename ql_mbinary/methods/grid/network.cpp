#include <ql_mbinary/methods/grid/network.hpp>
#include <cmath>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    using Target = Transition::Target;

    GridTerms Field::cutTerms(Size axis, Real scale) const {
        GridTerms result = terms;
        for (GridTerm& term : result)
            for (Size a = 0; cut && a < cut->written.size(); ++a) {
                Interval levels =
                    (isStillWatched && term.target != Target::Payment ? cut->goingOn
                                                                      : cut->ending)[a];
                if (const Interval& written = cut->written[a]; a == axis && scale != 1.0) {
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

        // Thinning moves a level by deviations of the twin, which are those of a leg.
        Interval movedAlong(const Leg& leg, const Interval& written, const Interval& moved) {
            const auto level = [&leg](Real from, Real to) {
                return from == to ? to : leg.levelAt(leg.placeOf(from) + to - from);
            };
            return moved.lower < moved.upper ? Interval{level(written.lower, moved.lower),
                                                        level(written.upper, moved.upper)}
                                             : moved;
        }

    }

    void Network::addPieces(Field field, const Stage& stage, bool isThinned,
                            const Subdivision& subdivision) {
        Position from = local->positionAt(field.since);
        const Position to = local->positionAt(field.at);
        const Real length = local->lengthOf(from, to),
                   period = isThinned ? local->lengthOf(local->positionAt(stage.since),
                                                        local->position(stage.step))
                                      : length;
        const Real pieces = std::ceil(
            Real(subdivision.pieces) * std::max(std::round(period), 1.0) * length / period - 0.45);
        for (Position end : local->piecesOf(from, to, pieces)) {
            Field piece = end == to ? field
                                    : Field{local->instantAt(end),
                                            field.since,
                                            {{1.0, {}, Target::State, 0}},
                                            {},
                                            {}};
            if (!piece.menu)
                piece.terms[0].to = std::uint32_t(fields.size() + 1);
            for (Size d : drivers) {
                piece.legs.push_back(
                    &subdivision.legs.of(d, from, end,
                                         valueAt(local->asset(d).variances, end) -
                                             valueAt(local->asset(d).variances, from)));
                for (const auto& corner : local->asset(d).corners)
                    hasInnerCorners =
                        hasInnerCorners || (corner.first > from && corner.first < end);
            }
            piece.overlaps.assign(axes() * axes(), 1.0);
            for (Size a = 0; a < axes(); ++a) {
                for (Size b = 0; b < a; ++b)
                    piece.overlaps[a * axes() + b] = piece.overlaps[b * axes() + a] =
                        local->overlap(drivers[a], drivers[b], from, end) *
                        piece.legs[a]->coherence() * piece.legs[b]->coherence();
                if (!piece.cut)
                    continue;
                for (Intervals* levels : {&piece.cut->goingOn, &piece.cut->ending})
                    (*levels)[a] = movedAlong(*piece.legs[a], piece.cut->written[a], (*levels)[a]);
            }
            from = end;
            field.since = piece.at;
            fields.push_back(std::move(piece));
        }
    }

    Network::Network(const Stages& stages, const Thinned& thinned,
                     const std::optional<Subdivision>& subdivision)
    : drivers(stages.drivers), root(stages.root), menus(stages.menus),
      local(subdivision ? &subdivision->legs.walk() : nullptr) {
        std::vector<std::uint32_t> entries; // the first field on the way to each stage
        std::vector<Size> ownFields;
        for (const Stage& stage : stages.stages) {
            const auto add = [&](Field field) {
                if (subdivision)
                    addPieces(std::move(field), stage, !thinned.isExact(), *subdivision);
                else
                    fields.push_back(std::move(field));
            };
            entries.push_back(std::uint32_t(fields.size()));
            Field own{Instant(stage.step), stage.since,         stage.terms, {},
                      stage.menu,          stage.isStillWatched};
            for (Size c = 0; stage.watch && c < thinned.cuts[*stage.watch].size(); ++c) {
                const Cut& cut = thinned.cuts[*stage.watch][c];
                if (cut.at == own.at)
                    own.cut = cut;
                else
                    add({cut.at,
                         std::exchange(own.since, cut.at),
                         {{1.0, {}, Target::State, std::uint32_t(fields.size() + 1)}},
                         cut,
                         {}});
            }
            add(std::move(own));
            ownFields.push_back(fields.size() - 1);
        }
        const auto link = [&entries](GridTerms& terms) {
            for (GridTerm& term : terms)
                if (term.target == Target::State)
                    term.to = entries[term.to];
        };
        link(root);
        for (Size f : ownFields)
            link(fields[f].terms);
        for (Menu& menu : menus)
            for (auto& choice : menu)
                for (GridTerms& alternative : choice)
                    link(alternative);
    }

    std::vector<std::uint32_t> Network::choicesOf(const Field& field) const {
        std::vector<std::uint32_t> result;
        if (!field.menu)
            return result;
        const Menu& menu = menus[*field.menu];
        std::vector<bool> isReached(menu.size(), false);
        const auto mark = [&isReached](const GridTerms& terms) {
            for (const GridTerm& term : terms)
                if (term.target == Target::Choice)
                    isReached[term.to] = true;
        };
        mark(field.terms);
        for (std::uint32_t c = 0; c < menu.size(); ++c)
            if (isReached[c]) {
                result.push_back(c);
                for (const GridTerms& alternative : menu[c])
                    mark(alternative);
            }
        return result;
    }

}
