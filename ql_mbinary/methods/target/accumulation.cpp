#include <ql_mbinary/methods/target/accumulation.hpp>
#include <ql_mbinary/graph/expansion.hpp>
#include <ql_mbinary/graph/rewriting.hpp>
#include <ql_mbinary/graph/sumcases.hpp>
#include <ql_mbinary/methods/chain/automaton.hpp>
#include <algorithm>
#include <cmath>
#include <map>
#include <optional>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        // The drivers of the graph that the chain is built from. A power of the sum is a plain one.
        constexpr std::uint32_t variableDriver = 0, sumDriver = 1, firstGauge = 2;
        constexpr Size mostDegree = 6; // of a value in the sum, which one panel then holds exactly
        // A gain has one condition in each term, and far fewer terms than this.
        constexpr Expander::Limits gainLimits{1, 1000, 100000};
        // An amount may have so many cases, and a few for each date on which a total may stop.
        constexpr Size fewestCases = 64, casesPerDate = 4;

        [[noreturn]] void refuse() {
            throw Unfit{Unfit::Reason::NotLogLinear};
        }

        Gain gainOf(Graph& graph, const Linear& sum) {
            const std::vector<Term> terms = expandWhole(graph, graph.sum(sum), gainLimits);
            std::vector<Real> ends{infinity};
            for (const Term& term : terms)
                for (const Bound& bound : term.region)
                    ends.insert(ends.end(),
                                {bound.lower == -infinity ? infinity : bound.lower, bound.upper});
            keepDistinct(ends);
            Gain gain{{}};
            for (Real end : ends) {
                std::map<Real, Real> weights; // by power
                for (const Term& term : terms)
                    if (term.region.empty() ||
                        (term.region[0].lower < end && end <= term.region[0].upper)) {
                        Real& weight = weights[term.power == Graph::emptyForm
                                                   ? 0.0
                                                   : graph.form(term.power)[0].coefficient];
                        weight = snappedSum(weight, term.weight);
                    }
                Gain::Piece& piece = gain.pieces.emplace_back(Gain::Piece{end, weights[0.0]});
                for (const auto& [power, weight] : weights)
                    if (power != 0.0 && weight != 0.0) {
                        if (piece.factor != 0.0)
                            refuse();
                        piece.factor = weight;
                        piece.power = power;
                    }
            }
            return gain;
        }

        // But for rounding at a strike.
        bool isNeverNegative(const Gain& gain) {
            Real from = -infinity;
            for (const Gain::Piece& piece : gain.pieces)
                for (Real x : {std::exchange(from, piece.end), piece.end})
                    if (piece.at(x) < -tieMargin * std::fabs(piece.constant))
                        return false;
            return true;
        }

        // A gain written as indicator(S > K) (S - K) gets the floor of zero that its bounds lack.
        NodeId withSignsShown(Graph& graph, NodeId root) {
            const auto floored = [&graph](NodeId id) {
                const Node node = graph[id];
                if (node.op != Op::Multiply || node.first != node.last ||
                    !(node.lowest < 0.0 && node.highest > 0.0))
                    return noNode;
                const auto [condition, amount] = graph[node.a].isCondition
                                                     ? std::pair(node.a, node.b)
                                                     : std::pair(node.b, node.a);
                const Linear terms = graph.linearTerms({{amount, 1.0}}, 0);
                if (!graph[condition].isCondition || graph[graph[condition].cases].op != Op::Atom ||
                    terms.size() != 2 || terms[0].node != Graph::one ||
                    graph[terms[1].node].op != Op::Power)
                    return noNode;
                const Gain gain = gainOf(graph, {{id, 1.0}});
                return isNeverNegative(gain) ? graph.extreme(Op::Max, {Graph::zero, id}) : noNode;
            };
            return rewrite(graph, graph, root, {floored, nullptr});
        }

        class Reader {
          public:
            // What is left of a target after one date looks like a gain of that date.
            enum class FirstDate { Whole, Opened };
            explicit Reader(FirstDate firstDate) : firstDate_(firstDate) {}

            Accumulation run(const Part& part, Real workLimit) {
                const NodeId root = withSignsShown(graph_, inVariables(part));
                isRunningExtreme_.resize(root + 1);
                for (NodeId id : graph_.reachable(root)) {
                    const Node& node = graph_[id];
                    isRunningExtreme_[id] =
                        node.op == Op::Constant ||
                        graph_[graph_.unscaled(id).node].op == Op::Power ||
                        ((node.op == Op::Max || node.op == Op::Min) && isRunningExtreme_[node.a] &&
                         isRunningExtreme_[node.b]);
                }
                gauges_.resize(out_.dates.size());
                const SumReader reader{[this](NodeId id) { return isTerm(id); },
                                       [this](const Linear& terms) { return isPositive(terms); },
                                       [this](const Linear& terms) { return amount(terms); }};
                // The comparisons show what the gains are, and only then can amounts be read.
                const Size mostCases = fewestCases + casesPerDate * out_.dates.size();
                withSumsRead(graph_, root, reader, mostCases);
                if (gains_.empty())
                    refuse();
                const NodeId read = withSumsRead(graph_, root, reader, mostCases);
                takeTerms(buildChain(graph_, graph_.reachable(read), workLimit));
                for (Size k = 0; k < out_.dates.size(); ++k) {
                    if (k < gains_.size())
                        out_.dates[k].gain = gainOf(graph_, gains_[k]);
                    for (const Linear& gauge : gauges_[k])
                        out_.dates[k].gauges.push_back(gainOf(graph_, gauge));
                }
                return std::move(out_);
            }

          private:
            bool holdsComparison(NodeId condition) const {
                const Node& node = graph_[condition];
                return node.op == Op::Positive || (node.hasOperands() && holdsComparison(node.a)) ||
                       (node.hasSecondOperand() && holdsComparison(node.b));
            }

            bool isTerm(NodeId id) const {
                const Node& node = graph_[id];
                if (id < isRunningExtreme_.size() && isRunningExtreme_[id])
                    return true;
                if (firstDate_ == FirstDate::Opened && node.last == 0 &&
                    (node.isExtreme() ? node.pivot != id
                                      : node.cases != noNode && holdsComparison(node.cases)))
                    return false;
                return node.first == node.last;
            }

            // A copy in which each form is a multiple of its date's variable.
            NodeId inVariables(const Part& part) {
                std::map<Step, Form> variables;
                for (NodeId id : part.nodes) {
                    if (!part.graph[id].hasForm())
                        continue;
                    Form form = part.graph.form(part.graph[id].a);
                    const Loading last = form.back();
                    for (Loading& loading : form)
                        loading.coefficient /= last.coefficient;
                    if (!difference(variables.try_emplace(last.step, form).first->second, form)
                             .empty())
                        refuse();
                }
                std::vector<Form> forms, moves;
                std::map<Step, std::uint32_t> dateOf;
                for (const auto& [step, form] : variables) {
                    dateOf[step] = std::uint32_t(forms.size());
                    moves.push_back(forms.empty() ? form : difference(form, forms.back()));
                    forms.push_back(form);
                }
                if (!areIndependent(moves)) {
                    out_.variables = Accumulation::Variables::Returns;
                    if (!areIndependent(moves = forms))
                        refuse();
                }
                for (Form& move : moves)
                    out_.dates.emplace_back().move = std::move(move);
                const auto leaf = [&](NodeId id) {
                    const Node& node = part.graph[id];
                    if (!node.hasForm())
                        return noNode;
                    const FormId form =
                        graph_.intern({{dateOf.at(node.last), variableDriver,
                                        part.graph.form(node.a).back().coefficient}});
                    return node.op == Op::Power ? graph_.power(form)
                                                : graph_.above(form, node.number, node.b == 1);
                };
                return rewrite(part.graph, graph_, part.root, {leaf, nullptr});
            }

            struct Dated {
                Real constant = 0.0;
                std::vector<Linear> byDate;
            };

            // Empty if the sum is within one date, or has a term that is not.
            std::optional<Dated> dated(const Linear& terms) const {
                Dated result;
                for (const Weighted& term : terms) {
                    const Node& node = graph_[term.node];
                    if (term.node == Graph::one) {
                        result.constant = term.weight;
                        continue;
                    }
                    if (node.first != node.last)
                        return std::nullopt;
                    result.byDate.resize(std::max<Size>(result.byDate.size(), node.last + 1));
                    result.byDate[node.last].push_back(term);
                }
                const auto used = std::count_if(result.byDate.begin(), result.byDate.end(),
                                                [](const Linear& own) { return !own.empty(); });
                return used > 1 ? std::optional(std::move(result)) : std::nullopt;
            }

            // The multiple of the gains that the terms of the first so many dates are; zero if
            // none.
            Real multipleOfGains(const Dated& sum, Size dates) const {
                Real factor = 0.0;
                for (Size k = 0; k < std::min(dates, gains_.size()); ++k) {
                    if (factor == 0.0 && !gains_[k].empty() && !sum.byDate[k].empty())
                        factor = sum.byDate[k][0].weight / gains_[k][0].weight;
                    if (!isMultiple(sum.byDate[k], factor, gains_[k]))
                        return 0.0;
                }
                return gains_.empty() ? 1.0 : factor;
            }

            NodeId isPositive(const Linear& terms) {
                std::optional<Dated> sum = dated(terms);
                if (!sum)
                    return graph_.greater(graph_.sum(terms), Graph::zero);
                const Size date = sum->byDate.size() - 1;
                const Real factor = multipleOfGains(*sum, date);
                if (factor == 0.0)
                    refuse();
                Real size = std::fabs(sum->constant);
                for (Linear& own : sum->byDate)
                    for (Weighted& term : own) {
                        size = sum->constant == 0.0 ? std::max(size, std::fabs(term.weight)) : size;
                        term.weight /= factor;
                    }
                while (gains_.size() < date)
                    gains_.push_back(sum->byDate[gains_.size()]);
                std::vector<Linear>& known = gauges_[date];
                const auto gauge =
                    std::uint32_t(std::find_if(known.begin(), known.end(),
                                               [&](const Linear& other) {
                                                   return isMultiple(other, 1.0, sum->byDate[date]);
                                               }) -
                                  known.begin());
                if (firstGauge + gauge == mostAxes)
                    refuse();
                if (gauge == known.size())
                    known.push_back(sum->byDate[date]);
                // Caps put mass on single values of the sum, and one that ties must count as not
                // above.
                return graph_.above(graph_.intern({{Step(date), firstGauge + gauge, factor}}),
                                    tieMargin * size - sum->constant, false);
            }

            // Read on the next date if it can be, since that is mostly where it is paid.
            NodeId amount(const Linear& terms) {
                if (const std::optional<Dated> sum = dated(terms))
                    for (Size date : {sum->byDate.size(), sum->byDate.size() - 1})
                        if (const Real factor =
                                date <= gains_.size() ? multipleOfGains(*sum, date) : 0.0;
                            factor != 0.0) {
                            Linear read = date < sum->byDate.size() ? sum->byDate[date] : Linear();
                            read.push_back({Graph::one, sum->constant});
                            read.push_back(
                                {graph_.power(graph_.intern({{Step(date), sumDriver, 1.0}})),
                                 factor});
                            return graph_.sum(std::move(read));
                        }
                return graph_.sum(terms);
            }

            static Accumulation::Term termOf(const Chain& chain, const Transition& transition,
                                             const Cell& cell) {
                Accumulation::Term term{
                    transition.weight, 0.0,           -infinity,        infinity, 0, {},
                    transition.from,   transition.to, transition.target};
                if (!cell.slants.empty())
                    refuse();
                for (Size axis = 0; axis < chain.drivers.size(); ++axis)
                    if (const Size driver = chain.drivers[axis]; driver == variableDriver) {
                        term.power = cell.power[axis];
                        term.lower = cell.lower[axis];
                        term.upper = cell.upper[axis];
                    } else if (driver == sumDriver) {
                        term.degree = Size(std::clamp(cell.power[axis], 0.0, Real(mostDegree)));
                        if (Real(term.degree) != cell.power[axis] || cell.bounds(axis))
                            refuse();
                    } else if (cell.bounds(axis)) {
                        term.limits.push_back(
                            {driver - firstGauge, cell.lower[axis], cell.upper[axis]});
                    }
                return term;
            }

            // On a date that only adds to the sum, each state goes on as it is.
            void takeTerms(const Chain& chain) {
                out_.dates.resize(chain.layers.back().step + 1);
                std::vector<Size> degrees; // by state of the date after
                for (Size k = out_.dates.size(), layer = chain.layers.size(); k-- > 0;) {
                    Accumulation::Date& date = out_.dates[k];
                    date.states = degrees.size();
                    if (layer > 0 && chain.layers[layer - 1].step == k) {
                        date.states = chain.layers[--layer].states;
                        for (const Transition& transition : chain.transitionsOf(layer))
                            date.terms.push_back(
                                termOf(chain, transition, chain.cellsOf(layer)[transition.cell]));
                    } else {
                        for (Size s = 0; s < date.states; ++s)
                            date.terms.push_back({1.0,
                                                  0.0,
                                                  -infinity,
                                                  infinity,
                                                  0,
                                                  {},
                                                  s,
                                                  s,
                                                  Transition::Target::State});
                    }
                    std::vector<Size> own(date.states, 0);
                    for (const Accumulation::Term& term : date.terms) {
                        own[term.from] = std::max(
                            own[term.from],
                            term.degree +
                                (term.target == Transition::Target::State ? degrees[term.to] : 0));
                        date.degree = std::max(date.degree, own[term.from]);
                    }
                    if (date.degree > mostDegree)
                        refuse();
                    degrees = std::move(own);
                }
            }

            FirstDate firstDate_;
            Graph graph_;
            Accumulation out_;
            std::vector<bool> isRunningExtreme_; // of single fixings, which the chain opens itself
            std::vector<Linear> gains_;
            std::vector<std::vector<Linear>> gauges_; // by date
        };

    }

    const Gain::Piece& Gain::pieceAt(Real x) const {
        return *std::find_if(pieces.begin(), pieces.end(),
                             [x](const Piece& piece) { return x < piece.end; });
    }

    bool comparesRunningSum(const Part& part) {
        std::vector<bool> holdsAmount(part.root + 1), holdsSum(part.root + 1);
        for (NodeId id : part.nodes) {
            const Node& node = part.graph[id];
            const NodeId a = node.hasOperands() ? node.a : Graph::zero,
                         b = node.hasSecondOperand() ? node.b : Graph::zero;
            const bool isAcrossDates = node.first < node.last;
            if (isAcrossDates && (node.op == Op::Positive || node.isExtreme()) &&
                (holdsSum[a] || holdsSum[b]))
                return true;
            holdsAmount[id] =
                node.op == Op::Power || (!node.isCondition && (holdsAmount[a] || holdsAmount[b]));
            holdsSum[id] =
                !node.isCondition &&
                (holdsSum[a] || holdsSum[b] ||
                 (node.op == Op::Add && isAcrossDates && holdsAmount[a] && holdsAmount[b]));
        }
        return part.node().seemsNotLogLinear;
    }

    Accumulation accumulationOf(const Part& part, Real workLimit) {
        try {
            return Reader(Reader::FirstDate::Whole).run(part, workLimit);
        } catch (const Unfit&) {
            return Reader(Reader::FirstDate::Opened).run(part, workLimit);
        }
    }

}
