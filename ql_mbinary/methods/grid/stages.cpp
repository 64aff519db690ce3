#include <ql_mbinary/methods/grid/stages.hpp>
#include <ql_mbinary/graph/graph.hpp>
#include <ql_mbinary/methods/chain/rowbasis.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <algorithm>
#include <cstdint>
#include <deque>
#include <map>
#include <tuple>
#include <utility>

namespace QLMBinary::detail {

    namespace {

        using Target = Transition::Target;

        // A date that leaves more lists of gates than this is cheaper as a stage.
        constexpr Size mostGateLists = 8;
        // Enough gates to reach back over the longest holiday of an asset.
        constexpr Size recentGates = 5;

        // Weights, by a list of gates and by the state of the next stage date that it leads to.
        using Routes = std::map<std::pair<std::uint32_t, std::uint32_t>, Real>;

        void addTo(Routes& routes, const Routes::key_type& key, Real weight) {
            Real& sum = routes[key];
            sum = snappedSum(sum, weight);
            if (sum == 0.0)
                routes.erase(key);
        }

        bool shareALevel(const Gate& a, const Gate& b) {
            for (Size axis = 0; axis < a.levels.size(); ++axis)
                if (!a.levels[axis].isWhole() && a.levels[axis] == b.levels[axis])
                    return true;
            return false;
        }

        class StageBuilder {
          public:
            StageBuilder(const Chain& chain, Stages& out)
            : chain_(chain), out_(out), routes_(chain.layers.size() + 1),
              isStage_(chain.layers.size(), false) {}

            void run() {
                for (Size k = chain_.layers.size(); k-- > 0;) {
                    checkpoint();
                    isStage_[k] = !onlyMonitors(k);
                    if (isStage_[k])
                        routes_[k].clear();
                    for (std::uint32_t s = 0; isStage_[k] && s < chain_.statesEntered(k); ++s)
                        routes_[k].push_back({{{throughPassage(k, s, 0), s}, 1.0}});
                }
                Routes all;
                for (const Routes& state : routes_[0])
                    for (const auto& [key, weight] : state)
                        addTo(all, key, weight);
                pending_.push_back({&out_.root, Cell(), all, {std::nullopt, true}});
                for (Size k = 0; k < chain_.layers.size(); ++k)
                    if (isStage_[k])
                        addStages(k);
                out_.stages.assign(std::make_move_iterator(stages_.begin()),
                                   std::make_move_iterator(stages_.end()));
                out_.menus.assign(std::make_move_iterator(menus_.begin()),
                                  std::make_move_iterator(menus_.end()));
            }

          private:
            struct Link {
                Size step;
                Monitored monitored;
                Limits limits;
                std::uint32_t next;

                bool operator<(const Link& other) const {
                    return std::tie(next, step, monitored, limits.lower, limits.upper) <
                           std::tie(other.next, other.step, other.monitored, other.limits.lower,
                                    other.limits.upper);
                }
            };
            // The monitoring that every route to something has passed up to this date, if there is
            // one.
            struct Passed {
                void merge(const Passed& other) {
                    monitoring = !other.isReached || (isReached && monitoring == other.monitoring)
                                     ? monitoring
                                 : isReached ? std::nullopt
                                             : other.monitoring;
                    isReached = isReached || other.isReached;
                }

                std::optional<Size> monitoring;
                bool isReached = false;
            };
            // A term whose later stages are still to be made.
            struct Pending {
                GridTerms* terms;
                Cell cell;
                Routes routes;
                Passed passed;
            };

            // List 0 is the empty one.
            std::uint32_t listOf(const Link& link) {
                const auto [known, isNew] =
                    lists_.try_emplace(link, std::uint32_t(links_.size() + 1));
                if (isNew)
                    links_.push_back(link);
                return known->second;
            }

            std::uint32_t throughPassage(Size k, Size state, std::uint32_t next) {
                const Passage* passage = chain_.passageInto(k, state);
                return passage == nullptr
                           ? next
                           : listOf({chain_.layers[k].step, Monitored::Throughout, *passage, next});
            }

            static Size listsIn(const std::vector<Routes>& states) {
                std::vector<std::uint32_t> lists;
                for (const Routes& routes : states)
                    for (const auto& route : routes)
                        lists.push_back(route.first.first);
                keepDistinct(lists);
                return lists.size();
            }

            // Conditions that are no barrier would double the lists on each date.
            bool onlyMonitors(Size k) {
                if (chain_.statesAfter(k) == 0)
                    return false;
                routes_[k].resize(chain_.statesEntered(k));
                for (const Transition& t : chain_.transitionsOf(k)) {
                    const Cell& cell = chain_.cellsOf(k)[t.cell];
                    if (t.target != Target::State || !cell.isBox())
                        return false;
                    const Passage* passage = chain_.passageInto(k, t.from);
                    if (passage != nullptr && !passage->isWithin(cell))
                        return false;
                    for (const auto& [key, weight] : routes_[k + 1][t.to]) {
                        const std::uint32_t list =
                            passage != nullptr ? throughPassage(k, t.from, key.first)
                            : cell.isWhole()   ? key.first
                                             : listOf({chain_.layers[k].step, Monitored::OnTheDate,
                                                       cell, key.first});
                        addTo(routes_[k][t.from], {list, key.second}, t.weight * weight);
                    }
                }
                return listsIn(routes_[k]) <=
                       (isStage_[k + 1] ? mostGateLists : listsIn(routes_[k + 1]));
            }

            // Of a combination of a layer's states, from the given one on.
            void addTerms(Size k, const std::vector<Real>& weights, Size firstState,
                          GridTerms& terms) {
                std::map<std::tuple<std::uint32_t, Target, std::uint32_t>, Real> own;
                std::map<std::uint32_t, Routes> later;
                const Slice<Transition> all = chain_.transitionsOf(k);
                const Transition* t =
                    std::partition_point(all.begin(), all.end(),
                                         [&](const Transition& x) { return x.from < firstState; });
                for (; t != all.end() && t->from < firstState + weights.size(); ++t) {
                    const Real factor = weights[t->from - firstState] * t->weight;
                    if (factor != 0.0 && t->target != Target::State) {
                        Real& sum = own[{t->cell, t->target, t->to}];
                        sum = snappedSum(sum, factor);
                    } else if (factor != 0.0) {
                        for (const auto& [key, weight] : routes_[k + 1][t->to])
                            addTo(later[t->cell], key, factor * weight);
                    }
                }
                for (const auto& [key, weight] : own)
                    if (weight != 0.0)
                        terms.push_back({weight, chain_.cellsOf(k)[std::get<0>(key)],
                                         std::get<1>(key), std::get<2>(key)});
                for (auto& [cell, routes] : later)
                    if (!routes.empty())
                        pending_.push_back(
                            {&terms, chain_.cellsOf(k)[cell], std::move(routes), {}});
            }

            static std::map<std::uint32_t, std::vector<Real>> byList(const Routes& routes,
                                                                     Size states) {
                std::map<std::uint32_t, std::vector<Real>> rows;
                for (const auto& [key, weight] : routes)
                    rows.try_emplace(key.first, states, 0.0).first->second[key.second] = weight;
                return rows;
            }

            // A stage for each vector of a basis of what each list of gates leads to.
            void addStages(Size k) {
                const Size states = chain_.statesEntered(k), step = chain_.layers[k].step;
                const std::vector<Pending> waiting = std::exchange(pending_, {});
                std::map<std::uint32_t, RowBasis> spans;
                std::map<std::uint32_t, Passed> before;
                for (const Pending& term : waiting)
                    for (auto& [list, row] : byList(term.routes, states)) {
                        spans[list].add(std::move(row));
                        before[list].merge(term.passed);
                    }
                std::vector<Passed> choices(chain_.choicesOf(k).size());
                const auto pass = [&](const Passed& passed, const GridTerms& terms,
                                      Size firstPending) {
                    for (Size p = firstPending; p < pending_.size(); ++p)
                        pending_[p].passed = passed;
                    for (const GridTerm& term : terms)
                        if (term.target == Target::Choice)
                            choices[term.to].merge(passed);
                };

                const Size firstOfDate = stages_.size();
                std::map<std::uint32_t, Size> firstStage;
                for (const auto& [list, span] : spans) {
                    const Size first = firstStage[list] = stages_.size(),
                               firstPending = pending_.size();
                    for (const auto& row : span.rows)
                        addTerms(
                            k, row, 0,
                            stages_.emplace_back(Stage{step, since_, {}, menus_.size(), {}}).terms);
                    if (list != 0)
                        addMonitoring(list, first, firstPending, before[list].monitoring);
                    const bool isProjected =
                        list != 0 && out_.monitorings.back().gates.back().step == step;
                    for (Size s = first; s < stages_.size(); ++s)
                        pass({isProjected ? stages_[s].monitoring : std::nullopt, true},
                             stages_[s].terms, firstPending);
                }
                for (const Pending& term : waiting)
                    for (const auto& [list, row] : byList(term.routes, states))
                        for (Size b = 0; b < spans[list].pivots.size(); ++b)
                            if (const Real weight = row[spans[list].pivots[b]]; weight != 0.0)
                                term.terms->push_back({weight, term.cell, Target::State,
                                                       std::uint32_t(firstStage[list] + b)});

                Menu& menu = menus_.emplace_back(chain_.choicesOf(k).size());
                for (Size c = 0; c < menu.size(); ++c) {
                    const Choice& choice = chain_.choicesOf(k)[c];
                    menu[c].resize(choice.states);
                    for (Size a = 0; a < choice.states; ++a) {
                        const Size firstPending = pending_.size();
                        addTerms(k, {1.0}, choice.firstState + a, menu[c][a]);
                        pass(choices[c], menu[c][a], firstPending);
                    }
                }
                since_ = Instant(step);
                earlierStages_ = {firstOfDate, stages_.size()};
            }

            Gate gateOf(const Link& link) const {
                Gate gate{link.step, link.monitored, {}};
                for (Size a = 0; a < chain_.drivers.size(); ++a)
                    gate.levels.push_back({link.limits.lower[a], link.limits.upper[a]});
                return gate;
            }

            // Whether the stages from one on are worth nothing outside the limits.
            bool vanishOutside(Limits limits, Size firstStage, Size firstPending) const {
                for (Size a = 0; a < mostAxes; ++a) {
                    limits.lower[a] -= limitRounding;
                    limits.upper[a] += limitRounding;
                }
                const auto isInside = [&](const auto& term) {
                    return impliedLimits(term.cell).isWithin(limits);
                };
                return std::all_of(pending_.begin() + firstPending, pending_.end(), isInside) &&
                       std::all_of(
                           stages_.begin() + firstStage, stages_.end(), [&](const Stage& stage) {
                               return std::all_of(stage.terms.begin(), stage.terms.end(), isInside);
                           });
            }

            void addMonitoring(std::uint32_t list, Size firstStage, Size firstPending,
                               std::optional<Size> previous) {
                MonitoredBarrier monitoring{since_, {}, previous};
                std::vector<const Link*> links;
                for (; list != 0; list = links.back()->next)
                    monitoring.gates.push_back(gateOf(*links.emplace_back(&links_[list - 1])));
                // The stage's own date is usually monitored too; the last few may be holidays.
                const Size step = stages_.back().step;
                for (Size recent : {std::min<Size>(links.size(), recentGates), Size(1)}) {
                    Link own{step, Monitored::OnTheDate, {}, 0};
                    for (Size i = 1; i <= recent; ++i)
                        own.limits.intersect(links[links.size() - i]->limits);
                    if (monitoring.gates.back().step < step &&
                        vanishOutside(own.limits, firstStage, firstPending))
                        monitoring.gates.push_back(gateOf(own));
                }
                for (Size s = earlierStages_.first; previous && s < earlierStages_.second; ++s)
                    if (stages_[s].monitoring == previous &&
                        shareALevel(out_.monitorings[*previous].gates.back(),
                                    monitoring.gates.front()))
                        stages_[s].isStillMonitored = true;
                for (Size s = firstStage; s < stages_.size(); ++s)
                    stages_[s].monitoring = out_.monitorings.size();
                out_.monitorings.push_back(std::move(monitoring));
            }

            const Chain& chain_;
            Stages& out_;
            std::vector<std::vector<Routes>> routes_; // by layer and state entered
            std::vector<bool> isStage_;
            std::vector<Link> links_;
            std::map<Link, std::uint32_t> lists_;
            std::deque<Stage> stages_; // pending terms point into both
            std::deque<Menu> menus_;
            std::vector<Pending> pending_;
            Instant since_ = origin;
            std::pair<Size, Size> earlierStages_{0, 0};
        };

    }

    Stages::Stages(const Chain& chain) : drivers(chain.drivers.begin(), chain.drivers.end()) {
        StageBuilder(chain, *this).run();
    }

    Limits impliedLimits(const Cell& cell) {
        Limits limits = cell;
        for (int round = 0; round < 2; ++round)
            for (const Cell::Slant& s : cell.slants) {
                const auto [low, high] =
                    std::minmax({s.slope * limits.lower[s.first], s.slope * limits.upper[s.first]});
                limits.lower[s.second] = std::max(limits.lower[s.second], s.lower - high);
                limits.upper[s.second] = std::min(limits.upper[s.second], s.upper - low);
                const auto [from, to] = std::minmax({(s.lower - limits.upper[s.second]) / s.slope,
                                                     (s.upper - limits.lower[s.second]) / s.slope});
                limits.lower[s.first] = std::max(limits.lower[s.first], from);
                limits.upper[s.first] = std::min(limits.upper[s.first], to);
            }
        return limits;
    }

    Size pivotOf(const Cell& cell) {
        Size pivot = mostAxes;
        for (Size axis = 0; axis < mostAxes; ++axis)
            if (std::all_of(
                    cell.slants.begin(), cell.slants.end(),
                    [axis](const Cell::Slant& s) { return s.first == axis || s.second == axis; }) &&
                (pivot == mostAxes || cell.power[axis] != 0.0))
                pivot = axis;
        return pivot;
    }

    bool needsPoints(const GridTerm& term) {
        return term.target == Target::Choice ||
               (!term.cell.slants.empty() &&
                (term.target == Target::State || pivotOf(term.cell) == mostAxes));
    }

}
