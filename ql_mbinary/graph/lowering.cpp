#include <ql_mbinary/graph/lowering.hpp>
#include <ql_mbinary/graph/agenda.hpp>
#include <ql_mbinary/graph/exercisedays.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

using QuantLib::Date;

namespace QLMBinary::detail {

    namespace {

        constexpr Size mostSuspects = 1000;    // a message quotes only one of them
        constexpr Size sumsOpenedToDivide = 4; // a return has two terms, and a spread a few

        // Dates mostly come in order, so the last place found is tried first.
        std::uint32_t placeOf(const Date& date, const std::vector<Date>& dates, Size& hint) {
            for (Size guess : {hint + 1, hint, hint - 1})
                if (guess < dates.size() && dates[guess] == date)
                    return std::uint32_t(hint = guess);
            hint = std::lower_bound(dates.begin(), dates.end(), date) - dates.begin();
            return std::uint32_t(hint);
        }

        class Lowering {
          public:
            Lowering(const Contract& contract, const Circumstances& circumstances)
            : order_(*Expression::of(contract)), history_(circumstances.history),
              asOf_(circumstances.asOf), out_{Graph(2 * order_.entries().size() + 16),
                                              Graph::zero,
                                              {},
                                              0,
                                              {}},
              agenda_(order_, circumstances, out_), graph_(out_.graph) {}

            Lowered run() {
                numberChoices();
                const auto& entries = order_.entries();
                for (Context context : {Agenda::InOpenChoice, Agenda::Outside}) {
                    if (context == Agenda::InOpenChoice && !agenda_.hasOpenChoice())
                        continue;
                    context_ = context;
                    nodes_[context].resize(entries.size());
                    for (Size e = 0; e < entries.size(); ++e) {
                        if (entries[e].isAbsorbed || !agenda_.standsIn(e, context))
                            continue;
                        const NodeId id = nodes_[context][e] = lowered(e);
                        if (graph_[id].seemsNotLogLinear && out_.suspects.size() < mostSuspects)
                            out_.suspects.emplace_back(id, entries[e].expression);
                    }
                }
                out_.root = nodes_[Agenda::Outside].back();
                if (!gaps_.empty())
                    for (NodeId id : graph_.reachable(out_.root))
                        QL_REQUIRE(graph_[id].op != Op::Missing, gaps_[graph_[id].a]());
                requirePositiveLogarithms();
                return std::move(out_);
            }

          private:
            using Context = Agenda::Context;

            const Expression& at(Size entry) const { return *order_.entries()[entry].expression; }
            void requirePositiveLogarithms() const {
                const auto isDoubtful = [this](NodeId id) {
                    return graph_[id].op == Op::Log && graph_[graph_[id].a].lowest < 0.0;
                };
                const auto doubtful =
                    std::find_if(logarithms_.begin(), logarithms_.end(),
                                 [&](const auto& own) { return isDoubtful(own.first); });
                if (doubtful == logarithms_.end())
                    return;
                for (NodeId id : graph_.reachable(out_.root))
                    QL_REQUIRE(!isDoubtful(id),
                               "log: the amount must be one that no prices make negative: "
                                   << sourceText(*doubtful->second, 300) << " given");
            }

            // Numbers the different choices of each day, if any were told apart.
            void numberChoices() {
                if (std::all_of(history_.choices.begin(), history_.choices.end(),
                                [](const auto& day) { return day.second.inOrder.empty(); }))
                    return;
                firstEqual_ = order_.firstEquals();
                std::map<Date, Size> counts;
                for (Size entry : order_.asWritten(firstEqual_))
                    if (at(entry).syntax == Syntax::Choose)
                        placeOfChoice_[entry] = counts[dayOf(at(entry).date)]++;
                for (const auto& [day, taken] : history_.choices)
                    QL_REQUIRE(taken.inOrder.empty() || day > agenda_.today() ||
                                   taken.inOrder.size() == counts[day],
                               "recordChoices: alternatives must have an entry for each of the "
                                   << counts[day] << " different choices on " << dateText(day)
                                   << ": " << taken.inOrder.size() << " given");
            }

            Step stepOf(const Date& date) {
                return placeOf(asOf_.placed(date), out_.timeline.steps, stepHint_);
            }

            Size paymentOf(const Date& date) {
                return placeOf(asOf_.placed(date), out_.timeline.payments, paymentHint_);
            }

            static std::uint32_t positionOf(Size asset, const std::vector<Size>& assets) {
                return std::uint32_t(std::lower_bound(assets.begin(), assets.end(), asset) -
                                     assets.begin());
            }

            // Equal gaps are one node, so that they may cancel.
            NodeId gap(const Expression& e, Size index, std::function<std::string()> describe) {
                const auto [known, isNew] =
                    gapPlaces_.try_emplace({e.syntax, index, e.start, e.date}, gaps_.size());
                if (isNew)
                    gaps_.push_back(std::move(describe));
                return graph_.leaf(Op::Missing, known->second);
            }

            NodeId fixing(const Expression& e) {
                if (!agenda_.isKnown(e))
                    return graph_.power(graph_.intern(
                        {{stepOf(e.date), positionOf(agenda_.assetOf(e), agenda_.assets()), 1.0}}));
                if (const auto stored = history_.fixing(agenda_.assetOf(e), e.date, asOf_.date))
                    return graph_.constant(*stored);
                return gap(e, agenda_.assetOf(e), [&e] {
                    return "missing past fixing of asset " + assetText(e.index) + " on " +
                           dateText(e.date);
                });
            }

            // By parts, the integral of log S is t log S less the area, between the two ends.
            NodeId continuousAverage(const Expression& e) {
                const Time start = out_.timeline.yearsTo(asOf_.placed(e.start)),
                           end = out_.timeline.yearsTo(agenda_.dateOf(e));
                Real past = 1.0;
                if (asOf_.hasPassed(e.start) || agenda_.dateOf(e) <= agenda_.today()) {
                    const Date from = e.start, to = std::min(e.date, asOf_.date);
                    const auto stored = history_.average(agenda_.assetOf(e), from, to);
                    if (!stored)
                        return gap(e, agenda_.assetOf(e), [&e, from, to] {
                            return "missing past average of asset " + assetText(e.index) +
                                   " from " + dateText(from) + " to " + dateText(to) +
                                   ": use recordAverage()";
                        });
                    past = std::pow(*stored, end > 0.0 ? -start / (end - start) : 1.0);
                }
                const std::uint32_t price = positionOf(agenda_.assetOf(e), agenda_.assets());
                const auto area =
                    std::uint32_t(agenda_.assets().size() +
                                  positionOf(agenda_.assetOf(e), agenda_.averagedAssets()));
                Form form;
                for (const auto& [date, t, sign] :
                     {std::tuple(e.start, start, -1.0), std::tuple(e.date, end, 1.0)})
                    if (date > asOf_.date) {
                        form.push_back({stepOf(date), price, sign * t / (end - start)});
                        form.push_back({stepOf(date), area, -sign / (end - start)});
                    }
                return graph_.scale(past, graph_.power(graph_.intern(std::move(form))));
            }

            NodeId continuousExtreme(const Expression& e) {
                const bool isLow = e.syntax == Syntax::ContinuousMinimum;
                Nodes candidates;
                if (e.start <= asOf_.date) {
                    const Date to = std::min(e.date, asOf_.date);
                    const History::Seen seen = history_.seen(agenda_.assetOf(e), e.start, to);
                    if (seen.extremes)
                        candidates.push_back(graph_.constant(isLow ? seen.extremes->lowest
                                                                   : seen.extremes->highest));
                    if (!isNull(seen.gap) &&
                        (asOf_.hasPassed(e.start) || agenda_.dateOf(e) <= agenda_.today()))
                        candidates.push_back(gap(e, agenda_.assetOf(e), [&e, from = seen.gap, to] {
                            return "missing past extremes of asset " + assetText(e.index) +
                                   " from " + dateText(from) + " to " + dateText(to) +
                                   ": use recordExtremes(), with no day left out, no start before "
                                   "the window's and no end after today";
                        }));
                }
                if (agenda_.dateOf(e) > agenda_.today()) {
                    const std::uint32_t driver = positionOf(agenda_.assetOf(e), agenda_.assets());
                    const Step first = stepOf(agenda_.firstMonitored(e));
                    if (e.start > asOf_.date)
                        candidates.push_back(graph_.power(graph_.intern({{first, driver, 1.0}})));
                    for (Step k = stepOf(e.date); k > first; --k)
                        candidates.push_back(graph_.power(graph_.intern(
                            {{k, driver, 1.0, isLow ? Reading::Lowest : Reading::Highest}})));
                }
                return graph_.extreme(isLow ? Op::Min : Op::Max, candidates);
            }

            // Whether the price is inside at the start is for the contract to have asked.
            NodeId interestFromTouch(const Expression& e, const Nodes& barriers) {
                Nodes inside;
                for (const auto& [barrier, reading] : {std::pair(barriers[0], Reading::Lowest),
                                                       std::pair(barriers[1], Reading::Highest)}) {
                    if (barrier == Graph::zero)
                        continue;
                    const bool isLow = reading == Reading::Lowest;
                    const Real level = std::log(graph_[barrier].number);
                    const NodeId above = graph_.above(
                        graph_.intern(
                            {{stepOf(e.date), positionOf(agenda_.assetOf(e), agenda_.assets()), 1.0,
                              reading}}),
                        level, !isLow);
                    inside.push_back(isLow ? above : graph_.negate(above));
                }
                const Size first = paymentOf(e.start);
                return inside.empty()
                           ? Graph::zero
                           : graph_.touch(graph_.product(inside), first, paymentOf(e.date));
            }

            NodeId choice(Size entry, const Nodes& alternatives) {
                const Expression& e = at(entry);
                if (!agenda_.isKnown(e))
                    return graph_.choose(stepOf(agenda_.dateOf(e)), alternatives);
                const auto day = history_.choices.find(dayOf(e.date));
                if (day == history_.choices.end()) {
                    const auto same =
                        std::count(alternatives.begin(), alternatives.end(), alternatives[0]);
                    return Size(same) == alternatives.size()
                               ? alternatives[0]
                               : gap(e, entry, [&e] {
                                     return "missing past choice on " + dateText(e.date) +
                                            ": use recordChoice()";
                                 });
                }
                const auto& [inOrder, atEvery] = day->second;
                const Size taken =
                    inOrder.empty() ? atEvery : inOrder[placeOfChoice_.at(firstEqual_[entry])];
                return taken < alternatives.size()
                           ? alternatives[taken]
                           : gap(e, entry, [&e, taken] {
                                 return "the choice recorded on " + dateText(e.date) +
                                        " must be below " + std::to_string(e.operands.size()) +
                                        ": " + std::to_string(taken) + " given";
                             });
            }

            // The operands of an entry and of those that it absorbs, with their signs in a sum.
            void collect(Size entry, Linear& terms) {
                const auto& nodes =
                    nodes_[agenda_.opensChoiceToday(at(entry)) ? Agenda::InOpenChoice : context_];
                open_.assign(1, {NodeId(entry), 1.0});
                while (!open_.empty()) {
                    const Weighted parent = open_.back();
                    open_.pop_back();
                    const Expression& e = at(parent.node);
                    for (Size i = 0; i < e.operands.size(); ++i) {
                        const Size operand = order_.operand(parent.node, i);
                        const Real sign = e.syntax == Syntax::Difference && i == 1 ? -parent.weight
                                                                                   : parent.weight;
                        if (order_.entries()[operand].isAbsorbed)
                            open_.push_back({NodeId(operand), sign});
                        else
                            terms.push_back({nodes[operand], sign});
                    }
                }
            }

            // A return written as (S - S0) / S0 must come out as S / S0 - 1.
            NodeId times(NodeId x, NodeId y) {
                const auto opOf = [this](NodeId id) { return graph_[graph_.unscaled(id).node].op; };
                if (opOf(x) == Op::Power)
                    std::swap(x, y);
                if (opOf(x) != Op::Add || opOf(y) != Op::Power)
                    return graph_.multiply(x, y);
                Linear terms = graph_.linearTerms({{x, 1.0}}, sumsOpenedToDivide);
                if (!std::all_of(terms.begin(), terms.end(), [&](const Weighted& t) {
                        return graph_[t.node].cases == noNode && opOf(t.node) != Op::Add;
                    }))
                    return graph_.multiply(x, y);
                for (Weighted& term : terms)
                    term.node = graph_.multiply(term.node, y);
                return graph_.sum(std::move(terms));
            }

            NodeId lowered(Size entry) {
                const Expression& e = at(entry);
                if (e.syntax == Syntax::Number || e.syntax == Syntax::Nothing)
                    return graph_.constant(e.number);
                if (e.syntax == Syntax::Fixing)
                    return fixing(e);
                Linear terms;
                collect(entry, terms);
                Nodes x;
                for (const Weighted& term : terms)
                    x.push_back(term.node);
                switch (e.syntax) {
                case Syntax::ArithmeticAverage:
                    return graph_.scale(1.0 / Real(x.size()), graph_.sum(std::move(terms)));
                case Syntax::GeometricAverage:
                    for (NodeId& factor : x)
                        factor = graph_.raise(factor, 1.0 / Real(x.size()));
                    return graph_.product(x);
                case Syntax::ContinuousAverage:
                    return continuousAverage(e);
                case Syntax::ContinuousMinimum:
                case Syntax::ContinuousMaximum:
                    return continuousExtreme(e);
                case Syntax::InterestFromTouch:
                    return interestFromTouch(e, x);
                case Syntax::Sum:
                case Syntax::Difference:
                    return graph_.sum(std::move(terms));
                case Syntax::Product:
                    return x.size() == 2 ? times(x[0], x[1]) : graph_.product(x);
                case Syntax::All:
                    return graph_.product(x);
                case Syntax::Quotient:
                    return times(x[0], graph_.raise(x[1], -1.0));
                case Syntax::Power:
                    return graph_.raise(x[0], e.number);
                case Syntax::Log:
                    logarithms_.emplace_back(graph_.log(x[0]), &e);
                    return logarithms_.back().first;
                case Syntax::Max:
                case Syntax::Min:
                    return graph_.extreme(e.syntax == Syntax::Max ? Op::Max : Op::Min, x);
                case Syntax::KthLargest:
                    return graph_.rank(e.index, x);
                case Syntax::Greater:
                    return graph_.greater(x[0], x[1]);
                case Syntax::Less:
                    return graph_.greater(x[1], x[0]);
                case Syntax::GreaterOrEqual:
                    return graph_.negate(graph_.greater(x[1], x[0]));
                case Syntax::LessOrEqual:
                    return graph_.negate(graph_.greater(x[0], x[1]));
                case Syntax::Any:
                    return graph_.any(x);
                case Syntax::Not:
                    return graph_.negate(x[0]);
                case Syntax::AtLeast:
                    return graph_.atLeast(e.index, x);
                case Syntax::Pay:
                    if (!agenda_.counts(e, context_))
                        return Graph::zero;
                    return graph_.multiply(x[0],
                                           graph_.leaf(Op::Discount, paymentOf(agenda_.dateOf(e))));
                case Syntax::When:
                    return graph_.when(x[0], x[1], x[2]);
                case Syntax::Choose:
                    return choice(entry, x);
                default: // an indicator is its condition
                    return x[0];
                }
            }

            SyntaxOrder order_;
            const History& history_;
            AsOf asOf_;
            Lowered out_;
            Agenda agenda_;
            Graph& graph_;
            Context context_ = Agenda::Outside;
            std::array<std::vector<NodeId>, 2> nodes_; // by context and entry
            std::vector<Size> firstEqual_;
            std::map<Size, Size> placeOfChoice_;
            std::vector<Weighted> open_;
            std::vector<std::pair<NodeId, const Expression*>> logarithms_;
            std::vector<std::function<std::string()>> gaps_;
            std::map<std::tuple<Syntax, Size, Date, Date>, Size> gapPlaces_;
            Size stepHint_ = 0, paymentHint_ = 0;
        };

    }

    Lowered lower(const Contract& contract, const Circumstances& circumstances) {
        return Expression::of(contract)->hasAnytime ? lowerAmerican(contract, circumstances)
                                                    : Lowering(contract, circumstances).run();
    }

}
