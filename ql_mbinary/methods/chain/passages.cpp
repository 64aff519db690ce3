#include <ql_mbinary/methods/chain/passages.hpp>
#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        // One part of a state that is entered.
        struct Branch {
            std::uint32_t state;
            Passage passage;

            bool holds(std::uint32_t from, const Passage& other) const {
                return state == from && passage == other && passage.kind == other.kind;
            }
        };

        const Passage* passagesOf(const Chain& chain, const std::vector<Passage>& ofCell, Size k) {
            return ofCell.data() + (chain.cellsOf(k).begin() - chain.cells.data());
        }

        std::vector<Branch> partsOf(const Chain& chain, const std::vector<Passage>& ofCell,
                                    Size k) {
            std::vector<Branch> parts;
            for (const Transition& t : chain.transitionsOf(k)) {
                const Passage& passage = passagesOf(chain, ofCell, k)[t.cell];
                if (t.from < chain.statesEntered(k) &&
                    std::none_of(parts.begin(), parts.end(),
                                 [&](const Branch& p) { return p.holds(t.from, passage); }))
                    parts.push_back({t.from, passage});
            }
            return parts;
        }

    }

    Chain withPassages(const Chain& chain, const std::vector<Passage>& ofCell) {
        Chain result;
        result.drivers = chain.drivers;
        std::vector<Branch> next = partsOf(chain, ofCell, 0);
        for (Size k = 0; k < chain.layers.size(); ++k) {
            const std::vector<Branch> parts =
                std::exchange(next, k + 1 < chain.layers.size() ? partsOf(chain, ofCell, k + 1)
                                                                : std::vector<Branch>());
            const Passage* passages = passagesOf(chain, ofCell, k);
            const auto moved = [&](Size state) {
                return std::uint32_t(state + parts.size() - chain.statesEntered(k));
            };
            for (Size c = 0; c < chain.cellsOf(k).size(); ++c) {
                Cell& cell = result.cells.emplace_back(chain.cellsOf(k)[c]);
                if (passages[c].kind == Passage::Kind::Ends)
                    cell.intersect(passages[c]);
            }
            const Size first = result.transitions.size();
            for (Transition t : chain.transitionsOf(k)) {
                t.from =
                    t.from >= chain.statesEntered(k)
                        ? moved(t.from)
                        : std::uint32_t(std::find_if(parts.begin(), parts.end(),
                                                     [&](const Branch& p) {
                                                         return p.holds(t.from, passages[t.cell]);
                                                     }) -
                                        parts.begin());
                if (t.target != Transition::Target::State)
                    result.transitions.push_back(t);
                for (std::uint32_t p = 0; t.target == Transition::Target::State && p < next.size();
                     ++p)
                    if (next[p].state == t.to)
                        result.transitions.push_back({t.weight, t.from, t.cell, p, t.target});
            }
            std::stable_sort(
                result.transitions.begin() + first, result.transitions.end(),
                [](const Transition& a, const Transition& b) { return a.from < b.from; });
            for (const Choice& choice : chain.choicesOf(k))
                result.choices.push_back({moved(choice.firstState), choice.states, choice.label});
            for (const Branch& part : parts)
                result.passages.push_back(part.passage);
            result.endLayer(chain.layers[k].step, moved(chain.layers[k].states));
        }
        return result;
    }

}
