#include <ql_mbinary/methods/paths/compiler.hpp>
#include <ql_mbinary/graph/expansion.hpp>
#include <ql_mbinary/graph/unfolding.hpp>
#include <ql_mbinary/methods/paths/pieces.hpp>
#include <algorithm>
#include <cmath>
#include <optional>
#include <unordered_map>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        // Of an extreme that a comparison is split on; each operand lengthens the program.
        constexpr Size mostUnfolded = 64;
        // Stored pieces count towards a program's size at this rate.
        constexpr Size piecesPerInstruction = 16;
        // Tiny, and yet with a logarithm.
        constexpr Real aboveZero = 1e-290;
        // A level this near to a whole number of conditions is that number.
        constexpr Real countRounding = 8.0 * epsilon;

        // How a node moves with the variable; one that may jump is unknown.
        enum class Trend { Level, Rising, Falling, Unknown };

        Trend joined(Trend a, Trend b) {
            return a == Trend::Level || a == b ? b : b == Trend::Level ? a : Trend::Unknown;
        }

        Trend times(Real factor, Trend trend) {
            if (factor < 0.0 && (trend == Trend::Rising || trend == Trend::Falling))
                return trend == Trend::Rising ? Trend::Falling : Trend::Rising;
            return factor == 0.0 ? Trend::Level : trend;
        }

        // Turns each node into a function of the normal variable that is integrated exactly.
        class Compiler {
          public:
            Compiler(Graph& graph, const PathInputs& inputs, Size most)
            : graph_(graph), inputs_(inputs), most_(most), start_(graph.size()),
              code_(inputs.selection.size() + inputs.walk.payments()), algebra_(code_) {}

            Program run(const Nodes& roots, Assembler::Registers registers) {
                pending_.assign(roots.begin(), roots.end());
                std::reverse(pending_.begin(), pending_.end());
                while (!pending_.empty()) {
                    const NodeId id = pending_.back();
                    if (done_.count(id) > 0) {
                        pending_.pop_back();
                    } else if (std::optional<Pieces> pieces = translate(id)) {
                        stored_ += pieces->size();
                        trends_.emplace(id, trendOf(id, *pieces));
                        done_.emplace(id, std::move(*pieces));
                        spend(0);
                    }
                }
                std::vector<Register> results;
                for (NodeId root : roots)
                    results.push_back(algebra_.average(done_.at(root)));
                return code_.finish(results, registers);
            }

          private:
            // Empty while operands are still to be translated.
            using Attempt = std::optional<Pieces>;

            void spend(Size more) const {
                if (code_.size() + stored_ / piecesPerInstruction + (graph_.size() - start_) +
                        more >
                    most_)
                    throw Unfit{Unfit::Reason::TooLarge};
            }

            bool areReady(const Nodes& nodes) {
                const Size before = pending_.size();
                for (NodeId id : nodes)
                    if (done_.count(id) == 0)
                        pending_.push_back(id);
                return pending_.size() == before;
            }
            bool areReady(const Linear& terms) {
                Nodes nodes;
                for (const Weighted& term : terms)
                    nodes.push_back(term.node);
                return areReady(nodes);
            }
            const Pieces& of(NodeId id) const { return done_.at(id); }

            NodeId opened(NodeId id) {
                const Node node = graph_[id];
                if (node.op != Op::Max && node.op != Op::Min)
                    return unfold(graph_, id, mostUnfolded);
                const NodeId isSecond = node.op == Op::Max ? graph_.greater(node.b, node.a)
                                                           : graph_.greater(node.a, node.b);
                return graph_.when(isSecond, node.b, node.a);
            }

            Attempt byUnfolding(NodeId id) {
                const auto [known, isNew] = unfolded_.try_emplace(id, noNode);
                if (isNew)
                    known->second = opened(id);
                // A node that unfolds into itself would never end.

                if (!isNew && done_.count(known->second) == 0)
                    throw Unfit{Unfit::Reason::NotLogLinear};
                return areReady(Nodes{known->second}) ? Attempt(of(known->second)) : std::nullopt;
            }

            struct Line {
                Register level;
                Real slope;
            };

            Line lineOf(const Form& form) {
                Line line{code_.constant(0.0), 0.0};
                for (const Loading& x : form) {
                    const Size row = inputs_.selection.row(x);
                    line.level = code_.addScaled(line.level, x.coefficient, code_.input(row));
                    const Real slope = x.coefficient * inputs_.shift[row];
                    line.slope = areSameSlope(line.slope, -slope) ? 0.0 : line.slope + slope;
                }
                line.level = code_.affine(1.0, line.level, inputs_.walk.mean(form));
                return line;
            }

            Pieces atom(const Node& node) {
                const Form& form = graph_.form(node.a);
                const Bound bound{node.a, node.b == 1, false, node.number, infinity};
                if (inputs_.base != nullptr && inputs_.walk.variance(form) == 0.0)
                    return algebra_.constant(
                        isWithin(bound, form,
                                 inputs_.base->variance(form) == 0.0 ? *inputs_.base : inputs_.walk)
                            ? 1.0
                            : 0.0);
                const Line line = lineOf(form);
                if (line.slope != 0.0)
                    return {algebra_.wherePositive(code_.affine(1.0, line.level, -node.number),
                                                   line.slope)};
                const Register level = code_.constant(node.number);
                // A price's rounding is its logarithm's absolute error, as in isWithin().
                const Register holds =
                    bound.isLowerClosed
                        ? code_.affine(-1.0, code_.exceeds(level, line.level, 1.0), 1.0)
                        : code_.exceeds(line.level, level, 1.0);
                return {algebra_.whole(holds, 0.0)};
            }

            Pieces sum(const Linear& terms) {
                Pieces all;
                for (const Weighted& term : terms)
                    for (const Piece& piece : of(term.node))
                        all.push_back(algebra_.scaled(piece, term.weight));
                return algebra_.merged(std::move(all));
            }

            // Of terms that are never negative.
            bool isNeverZero(const Linear& terms) {
                while (isPositive_.size() < graph_.size()) {
                    const Node& node = graph_[NodeId(isPositive_.size())];
                    const bool a = node.hasOperands() && isPositive_[node.a],
                               b = node.hasSecondOperand() ? isPositive_[node.b] : a;
                    isPositive_.push_back(node.lowest > 0.0 || node.op == Op::Power ||
                                          (node.op == Op::List
                                               ? a && b
                                               : node.lowest == 0.0 && !node.isCondition &&
                                                     (node.op == Op::Max ? a || b : a && b)));
                }
                return std::any_of(terms.begin(), terms.end(),
                                   [this](const Weighted& term) { return isPositive_[term.node]; });
            }

            Attempt comparison(NodeId id) {
                const Linear terms = graph_.linearTerms({{graph_[id].a, 1.0}}, 4 * graph_.size());
                if (!areReady(terms))
                    return std::nullopt;
                Linear gains, losses;
                bool hasKnownSigns = true;
                for (const Weighted& term : terms) {
                    (term.weight > 0.0 ? gains : losses)
                        .push_back({term.node, std::fabs(term.weight)});
                    hasKnownSigns = hasKnownSigns && graph_[term.node].lowest >= 0.0;
                }
                const auto left = algebra_.asWhole(sum(gains)),
                           right = algebra_.asWhole(sum(losses));
                if (left && right) {
                    if (gains.empty() || losses.empty() || areSameSlope(left->slope, right->slope))
                        return Pieces{algebra_.whole(code_.exceeds(left->size, right->size), 0.0)};
                    if (hasKnownSigns) {
                        Piece bar = *right;
                        // Zero is not above zero.
                        if (!isNeverZero(gains) && !isNeverZero(losses))
                            bar.size = code_.affine(1.0, bar.size, aboveZero);
                        return Pieces{algebra_.whereAbove(*left, bar)};
                    }
                }
                if (Attempt counted = count(terms))
                    return counted;
                if (Attempt crossed = ofTwoSlopes(terms))
                    return crossed;
                if (Attempt crossed = monotone(terms))
                    return crossed;
                return byUnfolding(id);
            }

            // Weights of both signs may share a slope, if those of the other slope have one sign.
            Attempt ofTwoSlopes(const Linear& terms) {
                const Pieces sides = sum(terms);
                if (sides.size() != 2 || !algebra_.asWhole({sides[0]}) ||
                    !algebra_.asWhole({sides[1]}))
                    return std::nullopt;
                for (Size side = 0; side < 2; ++side)
                    for (Real sign : {-1.0, 1.0}) {
                        const auto isOnSide = [&](const Piece& piece) {
                            return areSameSlope(piece.slope, sides[side].slope);
                        };
                        Linear own;
                        for (const Weighted& term : terms)
                            if (std::any_of(of(term.node).begin(), of(term.node).end(), isOnSide))
                                own.push_back(term);
                        const auto hasSign = [&](const Weighted& term) {
                            return sign * term.weight > 0.0 && graph_[term.node].lowest >= 0.0;
                        };
                        if (!std::all_of(own.begin(), own.end(), hasSign) || !isNeverZero(own))
                            continue;
                        // The logarithm of a negative size is far below any other.
                        const Piece known = algebra_.scaled(sides[side], sign),
                                    other = algebra_.scaled(sides[1 - side], -sign);
                        return Pieces{sign > 0.0 ? algebra_.whereAbove(known, other)
                                                 : algebra_.whereAbove(other, known)};
                    }
                return std::nullopt;
            }

            // A sum of capped or floored amounts, as of gains towards a target.
            Attempt monotone(Linear terms) {
                std::stable_sort(terms.begin(), terms.end(),
                                 [this](const Weighted& a, const Weighted& b) {
                                     return graph_[a.node].last < graph_[b.node].last;
                                 });
                Trend trend = Trend::Level;
                for (const Weighted& term : terms)
                    trend = joined(trend, times(term.weight, trends_.at(term.node)));
                if (trend != Trend::Rising && trend != Trend::Falling)
                    return std::nullopt;
                const auto rising = [&](const Piece& p) {
                    return trend == Trend::Rising ? p : algebra_.mirrored(p);
                };
                Real level = 0.0;
                Pieces all;
                for (const Weighted& term : terms)
                    if (term.node == Graph::one)
                        level = -term.weight;
                    else
                        for (const Piece& piece : of(term.node))
                            all.push_back(rising(algebra_.scaled(piece, term.weight)));
                spend(all.size() * all.size());
                const std::optional<Piece> above = algebra_.whereRisesAbove(all, level);
                return above ? Attempt(Pieces{rising(*above)}) : std::nullopt;
            }

            Trend trendOf(NodeId id, const Pieces& pieces) const {
                const Node& node = graph_[id];
                const std::optional<Piece> whole = algebra_.asWhole(pieces);
                if (whole && (whole->slope == 0.0 || node.lowest >= 0.0))
                    return times(whole->slope, Trend::Rising);
                const auto known = [this](NodeId operand) {
                    const auto place = trends_.find(operand);
                    return place != trends_.end() ? place->second : Trend::Unknown;
                };
                Trend trend = Trend::Level;
                if (node.isExtreme())
                    for (NodeId operand : graph_.operandsOf(id))
                        trend = joined(trend, known(operand));
                else if (node.op == Op::Scale)
                    trend = times(node.number, known(node.a));
                else if (node.op == Op::Add ||
                         (node.op == Op::Multiply && graph_[node.a].lowest >= 0.0 &&
                          graph_[node.b].lowest >= 0.0))
                    trend = joined(known(node.a), known(node.b));
                else
                    trend = Trend::Unknown;
                return trend;
            }

            // Enough conditions that all start to hold as the variable rises, or as it falls.
            Attempt count(const Linear& terms) {
                Real offset = 0.0, weight = 0.0;
                Pieces conditions;
                for (const Weighted& term : terms) {
                    if (term.node == Graph::one) {
                        offset = term.weight;
                        continue;
                    }
                    if (of(term.node).size() != 1 || (weight != 0.0 && term.weight != weight))
                        return std::nullopt;
                    weight = term.weight;
                    conditions.push_back(of(term.node)[0]);
                }
                const Real level = -offset / weight, nearest = std::round(level);
                const Real snapped = std::fabs(level - nearest) <= countRounding * std::fabs(level)
                                         ? nearest
                                         : level;
                const Real needed = weight > 0.0 ? std::floor(snapped) + 1.0 : std::ceil(snapped);
                if (!(needed >= 1.0 && needed <= Real(conditions.size())))
                    return std::nullopt;
                spend(2 * conditions.size() *
                      std::min(Size(needed), conditions.size() + 1 - Size(needed)));
                const Attempt enough = algebra_.atLeast(Size(needed), conditions);
                return enough && weight < 0.0 ? algebra_.complement(*enough) : enough;
            }

            Attempt extreme(NodeId id) {
                const Node node = graph_[id];
                const Nodes operands = graph_.operandsOf(id);
                if (!areReady(operands))
                    return std::nullopt;
                Pieces wholes;
                bool arePositive = true;
                for (NodeId operand : operands)
                    if (const auto piece = algebra_.asWhole(of(operand))) {
                        wholes.push_back(*piece);
                        arePositive =
                            arePositive && graph_[operand].lowest >= 0.0 && operand != Graph::zero;
                    }
                if (wholes.size() == operands.size()) {
                    const Size n = operands.size();
                    const Size k = node.op == Op::Max   ? 1
                                   : node.op == Op::Min ? n
                                                        : Size(node.number);
                    spend(2 * n * std::min(k, n + 1 - k));
                    if (Attempt ranked = algebra_.rank(k, wholes))
                        return ranked;
                    if (arePositive && node.op != Op::Rank) {
                        spend(3 * n * n);
                        return algebra_.envelope(node.op == Op::Max ? Code::Max : Code::Min,
                                                 wholes);
                    }
                }
                return byUnfolding(id);
            }

            Attempt translate(NodeId id) {
                const Node node = graph_[id];
                switch (node.op) {
                case Op::Constant:
                    return algebra_.constant(node.number);
                case Op::Discount:
                    return Pieces{
                        algebra_.whole(code_.input(inputs_.selection.size() + node.a), 0.0)};
                case Op::Power: {
                    const Line line = lineOf(graph_.form(node.a));
                    return Pieces{algebra_.whole(code_.exp(line.level), line.slope)};
                }
                case Op::Atom:
                    return atom(node);
                case Op::Positive:
                    if (node.isDecision())
                        break;
                    return comparison(id);
                case Op::Max:
                case Op::Min:
                case Op::Rank:
                    return extreme(id);
                default:
                    break;
                }
                if (!areReady(node.hasSecondOperand() ? Nodes{node.a, node.b} : Nodes{node.a}))
                    return std::nullopt;
                switch (node.op) {
                case Op::Positive:
                    if (const auto advantage = algebra_.asWhole(of(node.a));
                        advantage && advantage->slope == 0.0)
                        return Pieces{
                            algebra_.whole(code_.seam(advantage->size, code_.constant(0.0)), 0.0)};
                    throw Unfit{Unfit::Reason::NotLogLinear};
                case Op::Not:
                    return algebra_.complement(of(node.a));
                case Op::Scale:
                    return sum({{node.a, node.number}});
                case Op::Add:
                    return sum({{node.a, 1.0}, {node.b, 1.0}});
                case Op::Multiply:
                    spend(of(node.a).size() * of(node.b).size());
                    return algebra_.product(of(node.a), of(node.b));
                case Op::Raise:
                    if (const auto base = algebra_.asWhole(of(node.a)))
                        return Pieces{algebra_.whole(code_.power(base->size, node.number),
                                                     node.number * base->slope)};
                    return byUnfolding(id);
                case Op::Log:
                    if (const auto base = algebra_.asWhole(of(node.a)); base && base->slope == 0.0)
                        return Pieces{algebra_.whole(code_.log(base->size), 0.0)};
                    return byUnfolding(id);
                default:
                    throw Unfit{Unfit::Reason::DependsOnPath};
                }
            }

            Graph& graph_;
            const PathInputs& inputs_;
            Size most_, start_, stored_ = 0;
            Assembler code_;
            PieceAlgebra algebra_;
            std::vector<NodeId> pending_;
            std::vector<bool> isPositive_; // by node, as far as has been asked
            std::unordered_map<NodeId, Pieces> done_;
            std::unordered_map<NodeId, NodeId> unfolded_;
            std::unordered_map<NodeId, Trend> trends_;
        };

    }

    Selection selectionOf(const Graph& graph, const std::vector<NodeId>& nodes) {
        Selection result;
        for (NodeId id : nodes)
            if (graph[id].op == Op::Choose)
                result.steps.push_back(Size(graph[id].number));
            else if (graph[id].hasForm())
                for (const Loading& loading : graph.form(graph[id].a)) {
                    result.steps.push_back(loading.step);
                    result.drivers.push_back(loading.driver);
                }
        keepDistinct(result.steps);
        keepDistinct(result.drivers);
        return result;
    }

    Program compile(Graph& graph, const Nodes& roots, const PathInputs& inputs, Size most,
                    Assembler::Registers registers) {
        return Compiler(graph, inputs, most).run(roots, registers);
    }

}
