#include <ql_mbinary/methods/chain/automaton.hpp>
#include <ql_mbinary/graph/expansion.hpp>
#include <ql_mbinary/methods/chain/knots.hpp>
#include <ql_mbinary/methods/chain/rowbasis.hpp>
#include <ql_mbinary/methods/chain/surepayments.hpp>
#include <ql_mbinary/methods/chain/passages.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <map>
#include <tuple>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        // They bound the time that is lost on a contract which is no chain.
        constexpr Size mostStates = 4000, mostCells = 4000;
        constexpr Size mostConditionsInTerm = 24, mostTermsInSum = 20000;

        // Work is counted in terms. One takes as long as so many comparisons of cells, or so many
        // multiplications of an elimination.
        constexpr Size comparisonsPerTerm = 16, productsPerTerm = 64;
        // An elimination that may save no state is tried only up to this much work.
        constexpr Size mostIdleElimination = 1000;
        // A term or node takes about 0.3 microseconds, so a thirtieth of the limit goes on trying.
        // The limit counts as at least one unit, and the terms must fit in a Size.
        constexpr Real termsPerWork = 1e5, mostTermsTried = 1e9;

        using Target = Transition::Target;

        class Builder {
          public:
            Builder(Graph& graph, NodeId root, Size work, Size knots)
            : graph_(graph), expander_(graph, {mostConditionsInTerm, mostTermsInSum, work}),
              surePayments_(graph), knots_(graph, knots), states_{{{root, 1.0}}} {
                chain_.drivers = driversOf(graph[root]);
                isContinuous_ = graph[root].isContinuous;
            }

            Chain run() {
                while (!states_.empty()) {
                    Step step = never;
                    for (const Linear& state : states_)
                        for (const Weighted& part : state)
                            step = std::min(step, graph_[part.node].first);
                    addLayer(step);
                }
                return isContinuous_ ? withPassages(chain_, passages_) : std::move(chain_);
            }

          private:
            // What one state leaves for later within one cell.
            struct Remainder {
                std::uint32_t from, cell;
                NodeId node;
                Real weight;
            };

            void addLayer(Step step) {
                expander_.moveTo(step);
                step_ = step;
                locals_.clear();
                remainders_.clear();
                const Size firstTransition = chain_.transitions.size();
                const Size firstChoice = chain_.choices.size();
                for (Size s = 0; s < states_.size(); ++s) {
                    checkpoint();
                    for (const Weighted& part : states_[s])
                        for (const Term& term : expander_.expand(part.node))
                            route(std::uint32_t(s), term, part.weight * term.weight, step);
                    // Outer choices first, so that alternatives follow whatever leads to them.
                    if (s + 1 == states_.size() && !openChoices_.empty())
                        openChoice();
                }
                for (Size t = firstTransition; t < chain_.transitions.size(); ++t) {
                    Transition& transition = chain_.transitions[t];
                    if (transition.target != Target::Choice)
                        continue;
                    std::uint32_t index = 0;
                    while (chain_.choices[firstChoice + index].label != transition.to)
                        ++index;
                    transition.to = index;
                }
                const Size states = states_.size();
                if (states > mostStates)
                    throw Unfit{Unfit::Reason::TooLarge};
                chooseNextStates();
                std::sort(chain_.transitions.begin() + firstTransition, chain_.transitions.end(),
                          [](const Transition& a, const Transition& b) {
                              return std::tie(a.from, a.cell, a.target, a.to) <
                                     std::tie(b.from, b.cell, b.target, b.to);
                          });
                chain_.endLayer(step, states);
            }

            void route(std::uint32_t from, const Term& term, Real weight, Step step) {
                const std::uint32_t cell = cellOf(term);
                const Node& rest = graph_[term.rest];
                if (rest.op == Op::Discount || isInterest(term)) {
                    chain_.transitions.push_back({weight, from, cell,
                                                  rest.op == Op::Discount ? rest.a : rest.b,
                                                  Target::Payment});
                } else if (rest.op == Op::Choose && rest.first == step) {
                    chain_.transitions.push_back({weight, from, cell, term.rest, Target::Choice});
                    const auto place =
                        std::lower_bound(openChoices_.begin(), openChoices_.end(), term.rest);
                    if (place == openChoices_.end() || *place != term.rest)
                        openChoices_.insert(place, term.rest);
                } else if (const Remainder later{from, cell, term.rest, weight};
                           chain_.drivers.size() == 1 || rest.op != Op::Add ||
                           !paySurePart(later)) {
                    remainders_.push_back(later);
                }
            }

            // Left for the next date, a fixed coupon would make a stage of a monitored day.
            bool paySurePart(const Remainder& sum) {
                const SurePayments::Split split = surePayments_.of(sum.node);
                const Linear sure = graph_.linearTerms({{split.sure, sum.weight}}, graph_.size());
                // Sums that share their parts may be too long to open.
                if (split.sure == Graph::zero ||
                    !std::all_of(sure.begin(), sure.end(), [this](const Weighted& payment) {
                        return graph_[payment.node].op == Op::Discount;
                    }))
                    return false;
                for (const Weighted& payment : sure)
                    chain_.transitions.push_back({payment.weight, sum.from, sum.cell,
                                                  graph_[payment.node].a, Target::Payment});
                if (const Weighted rest = graph_.unscaled(split.rest); split.rest != Graph::zero)
                    remainders_.push_back(
                        {sum.from, sum.cell, rest.node, sum.weight * rest.weight});
                return true;
            }

            void openChoice() {
                const NodeId choice = openChoices_.back();
                openChoices_.pop_back();
                const Nodes alternatives = graph_.operandsOf(choice);
                chain_.choices.push_back(
                    {std::uint32_t(states_.size()), std::uint32_t(alternatives.size()), choice});
                for (NodeId alternative : alternatives)
                    states_.push_back({{alternative, 1.0}});
            }

            Size axisOf(const Loading& loading) const {
                return std::find(chain_.drivers.begin(), chain_.drivers.end(), loading.driver) -
                       chain_.drivers.begin();
            }

            bool isInterest(const Term& term) const {
                return graph_[term.rest].op == Op::Touch && graph_[term.rest].first == step_;
            }

            // Takes a bound on an extreme. Anything else that reads one has no place in a chain.
            bool addToPassage(const Form& form, const Bound* bound, Passage& passage) const {
                if (std::all_of(form.begin(), form.end(),
                                [](const Loading& x) { return x.reading == Reading::Fixing; }))
                    return false;
                if (bound == nullptr || form.size() > 1)
                    throw Unfit{Unfit::Reason::DependsOnPath};
                passage.kind = Passage::Kind::Ends;
                if (form[0].reading == Reading::Lowest)
                    passage.lower[axisOf(form[0])] = bound->lower;
                else
                    passage.upper[axisOf(form[0])] = bound->upper;
                return true;
            }

            std::uint32_t cellOf(const Term& term) {
                expander_.spend(1 + locals_.size() / comparisonsPerTerm);
                for (Size c = 0; c < locals_.size(); ++c)
                    if (locals_[c].power == term.power && locals_[c].region == term.region &&
                        !isInterest(term) && !isInterest(locals_[c]))
                        return std::uint32_t(c);
                if (locals_.size() == mostCells)
                    throw Unfit{Unfit::Reason::TooLarge};
                Cell cell;
                Passage passage;
                addToPassage(graph_.form(term.power), nullptr, passage);
                if (const Node& rest = graph_[term.rest]; isInterest(term)) {
                    passage = {
                        {}, Passage::Kind::EarnsInterest, std::uint32_t(rest.number), rest.b};
                    std::tie(passage.lower[0], passage.upper[0]) = corridorOf(graph_, rest.a);
                }
                for (const Loading& loading : graph_.form(term.power))
                    cell.power[axisOf(loading)] = loading.coefficient;
                for (const Bound& bound : term.region) {
                    const Form& form = graph_.form(bound.form);
                    if (addToPassage(form, &bound, passage))
                        continue;
                    if (form.size() > 2)
                        throw Unfit{Unfit::Reason::TooLarge};
                    if (form.size() == 2) {
                        cell.slants.push_back({axisOf(form[0]), axisOf(form[1]),
                                               form[0].coefficient, bound.lower, bound.upper});
                    } else {
                        cell.lower[axisOf(form[0])] = bound.lower;
                        cell.upper[axisOf(form[0])] = bound.upper;
                    }
                }
                chain_.cells.push_back(std::move(cell));
                if (isContinuous_)
                    passages_.push_back(passage);
                locals_.push_back(term);
                return std::uint32_t(locals_.size() - 1);
            }

            void findColumns() {
                columns_.clear();
                for (const Remainder& r : remainders_)
                    columns_.push_back(r.node);
                keepDistinct(columns_);
            }

            void interpolateBetweenKnots() {
                const std::map<NodeId, Linear> interpolants = knots_.interpolate(columns_);
                if (interpolants.empty())
                    return;
                for (const Remainder& r : std::exchange(remainders_, {})) {
                    const auto own = interpolants.find(r.node);
                    for (const auto& [knot, weight] :
                         own != interpolants.end() ? own->second : Linear{{r.node, 1.0}})
                        remainders_.push_back({r.from, r.cell, knot, weight * r.weight});
                }
                chain_.isInterpolated = true;
                findColumns();
            }

            void chooseNextStates() {
                findColumns();
                interpolateBetweenKnots();
                for (Remainder& r : remainders_)
                    r.node = NodeId(std::lower_bound(columns_.begin(), columns_.end(), r.node) -
                                    columns_.begin());
                states_.clear();
                if (columns_.size() > 1 && reduceToBasis())
                    return;
                for (NodeId node : columns_)
                    states_.push_back({{node, 1.0}});
                for (const Remainder& r : remainders_)
                    chain_.transitions.push_back({r.weight, r.from, r.cell, r.node, Target::State});
            }

            // Finds fewer states than there are remaining nodes, where these keep company.
            bool reduceToBasis() {
                std::map<std::pair<std::uint32_t, std::uint32_t>, Linear> vectors;
                for (const Remainder& r : remainders_)
                    vectors[{r.from, r.cell}].push_back({r.node, r.weight});
                const Size width = columns_.size();
                const Size work =
                    vectors.size() * width * std::min(vectors.size(), width) / productsPerTerm;
                if (vectors.size() == remainders_.size() ||
                    (width <= vectors.size() && work > mostIdleElimination))
                    return false;
                expander_.spend(work);
                const auto dense = [width](const Linear& sparse) {
                    std::vector<Real> row(width, 0.0);
                    for (const Weighted& entry : sparse)
                        row[entry.node] = snappedSum(row[entry.node], entry.weight);
                    return row;
                };
                RowBasis span;
                for (const auto& vector : vectors)
                    span.add(dense(vector.second));
                if (span.rows.size() >= width)
                    return false;
                for (const auto& row : span.rows) {
                    states_.emplace_back();
                    for (Size c = 0; c < width; ++c)
                        if (row[c] != 0.0)
                            states_.back().push_back({columns_[c], row[c]});
                }
                for (const auto& [origin, vector] : vectors) {
                    const std::vector<Real> row = dense(vector);
                    for (Size b = 0; b < span.rows.size(); ++b)
                        if (const Real weight = row[span.pivots[b]]; weight != 0.0)
                            chain_.transitions.push_back({weight, origin.first, origin.second,
                                                          std::uint32_t(b), Target::State});
                }
                return true;
            }

            Graph& graph_;
            Expander expander_;
            SurePayments surePayments_;
            Knots knots_;
            Chain chain_;
            bool isContinuous_;
            Step step_ = 0;
            std::vector<Passage> passages_; // by cell
            std::vector<Linear> states_;
            std::vector<Term> locals_;
            std::vector<Remainder> remainders_;
            std::vector<NodeId> openChoices_, columns_;
        };

    }

    Chain buildChain(Graph& graph, const std::vector<NodeId>& reachable, Real workLimit,
                     Size knots) {
        const auto budget =
            Size(std::clamp(termsPerWork * workLimit, termsPerWork, mostTermsTried));
        // Nearly every node is opened once and makes a term.
        if (2 * reachable.size() > budget)
            throw Unfit{Unfit::Reason::TooLarge};
        return Builder(graph, reachable.back(), budget, knots).run();
    }

    bool isTooNarrowForGreeks(Real firstVariance) {
        constexpr Real leastDeviation = 1e-4; // gamma divides the sweep's rounding by its square
        return firstVariance < square(leastDeviation);
    }

    bool startsTooNarrowForGreeks(const Node& node, const GaussianWalk& walk) {
        const auto drivers = driversOf(node);
        return std::any_of(drivers.begin(), drivers.end(), [&](Size d) {
            return isTooNarrowForGreeks(walk.covariance(node.first, d, d));
        });
    }

}
