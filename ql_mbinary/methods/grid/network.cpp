#include <ql_mbinary/methods/grid/network.hpp>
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

    Network::Network(const Stages& stages, const Thinned& thinned)
    : drivers(stages.drivers), root(stages.root), menus(stages.menus) {
        std::vector<std::uint32_t> entries; // the first field on the way to each stage
        std::vector<Size> ownFields;
        for (const Stage& stage : stages.stages) {
            entries.push_back(std::uint32_t(fields.size()));
            Field own{Instant(stage.step), stage.since,         stage.terms, {},
                      stage.menu,          stage.isStillWatched};
            for (Size c = 0; stage.watch && c < thinned.cuts[*stage.watch].size(); ++c) {
                const Cut& cut = thinned.cuts[*stage.watch][c];
                if (cut.at == own.at)
                    own.cut = cut;
                else
                    fields.push_back({cut.at,
                                      std::exchange(own.since, cut.at),
                                      {{1.0, {}, Target::State, std::uint32_t(fields.size() + 1)}},
                                      cut,
                                      {}});
            }
            ownFields.push_back(fields.size());
            fields.push_back(std::move(own));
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
