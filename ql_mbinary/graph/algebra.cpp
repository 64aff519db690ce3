// The builders of Graph.

#include <ql_mbinary/graph/graph.hpp>
#include <ql/errors.hpp>
#include <algorithm>
#include <cmath>
#include <tuple>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        // A whole power up to this is multiplied out, so that the exact methods can expand it.
        constexpr Real mostWholePower = 16.0;
        // Sums opened in a comparison: enough for its like terms to cancel, and no long total.
        constexpr Size sumsOpenedToCompare = 8;
        constexpr Real offsetRounding = 4.0 * epsilon; // as in snappedSum()

    }

    NodeId Graph::constant(Real value) {
        return value == 0.0   ? zero
               : value == 1.0 ? one
                              : make({Op::Constant, noNode, noNode, value});
    }

    NodeId Graph::above(FormId id, Real level, bool closed) {
        const Real lead = forms_[id].back().coefficient;
        if (lead != 1.0) {
            Form scaled = forms_[id];
            for (Loading& loading : scaled)
                loading.coefficient /= lead;
            id = intern(std::move(scaled));
        }
        const NodeId atom = make({Op::Atom, id, closed == (lead > 0.0) ? 1U : 0U, level / lead});
        return lead > 0.0 ? atom : negate(atom);
    }

    NodeId Graph::ordered(Op op, NodeId x, NodeId y) {
        if (std::tie(nodes_[y].first, y) < std::tie(nodes_[x].first, x))
            std::swap(x, y);
        return make({op, x, y});
    }

    NodeId Graph::chain(Op op, Nodes operands) {
        const auto isEarlier = [this](NodeId x, NodeId y) {
            return std::tie(nodes_[x].first, x) < std::tie(nodes_[y].first, y);
        };
        if (!std::is_sorted(operands.begin(), operands.end(), isEarlier))
            std::sort(operands.begin(), operands.end(), isEarlier);
        NodeId tail = operands.back();
        for (Size i = operands.size() - 1; i-- > 0;) {
            const bool isRepeat = operands[i] == operands[i + 1] &&
                                  (op == Op::Max || op == Op::Min ||
                                   (op == Op::Multiply && nodes_[operands[i]].isCondition));
            if (!isRepeat)
                tail = ordered(op, operands[i], tail);
        }
        return tail;
    }

    NodeId Graph::list(const Nodes& operands) {
        NodeId tail = noNode;
        for (Size i = operands.size(); i-- > 0;)
            tail = make({Op::List, operands[i], tail});
        return tail;
    }

    NodeId Graph::scale(Real factor, NodeId x) {
        if (factor == 1.0)
            return x;
        const auto [offset, rest] = withoutOffset(x);
        if (factor == 0.0 || rest == zero)
            return constant(factor * offset);
        const Weighted inner = unscaled(rest);
        const Real weight = factor * inner.weight;
        const NodeId scaled = weight == 1.0   ? inner.node
                              : weight == 0.0 ? zero
                                              : make({Op::Scale, inner.node, noNode, weight});
        return offset == 0.0 ? scaled : add(constant(factor * offset), scaled);
    }

    NodeId Graph::add(NodeId x, NodeId y) {
        if (x == zero || y == zero)
            return x == zero ? y : x;
        const Offset left = withoutOffset(x), right = withoutOffset(y);
        NodeId rest = left.rest == zero ? right.rest : left.rest;
        if (left.rest != zero && right.rest != zero) {
            const Weighted a = unscaled(left.rest), b = unscaled(right.rest);
            rest = a.node == b.node ? scale(snappedSum(a.weight, b.weight), a.node)
                                    : ordered(Op::Add, left.rest, right.rest);
        }
        const NodeId offset = constant(snappedSum(left.constant, right.constant));
        return offset == zero ? rest : rest == zero ? offset : make({Op::Add, offset, rest});
    }

    NodeId Graph::sum(Linear terms) {
        Real offset = 0.0;
        Nodes varying;
        for (const Weighted& term : linearTerms(std::move(terms), 0)) {
            if (term.node == one)
                offset = term.weight;
            else
                varying.push_back(scale(term.weight, term.node));
        }
        return add(constant(offset), varying.empty() ? zero : chain(Op::Add, std::move(varying)));
    }

    NodeId Graph::multiply(NodeId x, NodeId y) {
        if (x == one || y == one)
            return x == one ? y : x;
        const Weighted a = unscaled(x), b = unscaled(y);
        const Real weight = a.weight * b.weight;
        if (weight == 0.0 || a.node == one || b.node == one)
            return scale(weight, a.node == one ? b.node : a.node);
        const Node &left = nodes_[a.node], &right = nodes_[b.node];
        if (left.op == Op::Power && right.op == Op::Power)
            return scale(weight, power(combine(left.a, 1.0, right.a, 1.0)));
        if (left.isCondition && right.isCondition && left.cases == right.cases)
            return a.node == b.node ? scale(weight, a.node) : zero;
        return scale(weight, ordered(Op::Multiply, a.node, b.node));
    }

    NodeId Graph::product(const Nodes& factors) {
        if (factors.size() == 2)
            return multiply(factors[0], factors[1]);
        Real weight = 1.0;
        Form exponent;
        Nodes others;
        for (NodeId factor : factors) {
            const Weighted inner = unscaled(factor);
            weight *= inner.weight;
            if (nodes_[inner.node].op == Op::Power) {
                const Form& loadings = forms_[nodes_[inner.node].a];
                exponent.insert(exponent.end(), loadings.begin(), loadings.end());
            } else if (inner.node != one) {
                others.push_back(inner.node);
            }
        }
        if (weight == 0.0)
            return zero;
        if (const NodeId merged = power(intern(std::move(exponent))); merged != one)
            others.push_back(merged);
        return scale(weight, others.empty() ? one : chain(Op::Multiply, std::move(others)));
    }

    NodeId Graph::raise(NodeId x, Real exponent) {
        if (exponent == 0.0 || exponent == 1.0)
            return exponent == 0.0 ? one : x;
        const Weighted base = unscaled(x);
        const Node node = nodes_[base.node];
        if (base.node == one || node.op == Op::Power) {
            const Real weight = std::pow(base.weight, exponent);
            QL_REQUIRE(std::isfinite(weight), "every amount of a contract must be finite: "
                                                  << base.weight << " is raised to " << exponent);
            return scale(weight,
                         base.node == one ? one : power(combine(node.a, exponent, emptyForm, 0.0)));
        }
        if (exponent > 0.0 && exponent <= mostWholePower && exponent == std::floor(exponent))
            return multiply(x, raise(x, exponent - 1.0));
        return make({Op::Raise, x, noNode, exponent});
    }

    // Lifts a common offset or sign, so that the best of S - K is the best S, less K.
    NodeId Graph::varyingExtreme(Op op, Nodes operands) {
        if (operands.size() == 1)
            return operands[0];
        const Real offset = withoutOffset(operands[0]).constant;
        const auto all = [&operands](const auto& holds) {
            return std::all_of(operands.begin(), operands.end(), holds);
        };
        if (offset != 0.0 && all([&](NodeId x) { return withoutOffset(x).constant == offset; })) {
            for (NodeId& x : operands)
                x = withoutOffset(x).rest;
            return add(constant(offset), extreme(op, operands));
        }
        if (all([this](NodeId x) { return unscaled(x).weight < 0.0; })) {
            for (NodeId& x : operands)
                x = scale(-1.0, x);
            return scale(-1.0, extreme(op == Op::Max ? Op::Min : Op::Max, operands));
        }
        return chain(op, std::move(operands));
    }

    NodeId Graph::extreme(Op op, const Nodes& operands) {
        const Real sign = op == Op::Max ? 1.0 : -1.0;
        Real best = -infinity; // of the constants, times the sign
        Nodes varying;
        for (NodeId x : operands) {
            if (nodes_[x].op == op && nodes_[nodes_[x].a].op == Op::Constant) {
                varying.push_back(nodes_[x].b);
                x = nodes_[x].a;
            }
            if (nodes_[x].op == Op::Constant)
                best = std::max(best, sign * nodes_[x].number);
            else
                varying.push_back(x);
        }
        if (varying.empty())
            return constant(sign * best);
        const NodeId rest = varyingExtreme(op, std::move(varying));
        // The least of a constant and a negated maximum is one negated maximum.
        if (const Weighted inner = unscaled(rest);
            best > -infinity && inner.weight == -1.0 &&
            nodes_[inner.node].op == (op == Op::Max ? Op::Min : Op::Max))
            return scale(-1.0,
                         extreme(nodes_[inner.node].op, {constant(-sign * best), inner.node}));
        const Real a = sign * nodes_[rest].lowest, b = sign * nodes_[rest].highest;
        if (best <= std::min(a, b))
            return rest;
        return best >= std::max(a, b) ? constant(sign * best)
                                      : make({op, constant(sign * best), rest});
    }

    NodeId Graph::rank(Size k, const Nodes& operands) {
        if (k == 1 || k == operands.size())
            return extreme(k == 1 ? Op::Max : Op::Min, operands);
        std::vector<Real> known;
        for (NodeId x : operands)
            if (nodes_[x].op == Op::Constant)
                known.push_back(nodes_[x].number);
        if (known.size() < operands.size())
            return make({Op::Rank, list(operands), noNode, Real(k)});
        std::sort(known.begin(), known.end());
        return constant(known[known.size() - k]);
    }

    NodeId Graph::log(NodeId x) {
        const Weighted base = unscaled(x);
        QL_REQUIRE(base.node != one || base.weight > 0.0,
                   "log: the amount must be positive: " << base.weight << " given");
        if (base.weight < 0.0)
            return make({Op::Log, x});
        const NodeId offset = constant(std::log(base.weight));
        return base.node == one ? offset : add(offset, make({Op::Log, base.node}));
    }

    NodeId Graph::logarithmsAbove(const Linear& terms) {
        FormId form = emptyForm;
        Real offset = 0.0;
        for (const Weighted& term : terms) {
            const Node& node = nodes_[term.node];
            if (term.node != one && (node.op != Op::Log || nodes_[node.a].op != Op::Power))
                return noNode;
            offset += term.node == one ? term.weight : 0.0;
        }
        for (const Weighted& term : terms)
            if (term.node != one)
                form = combine(form, 1.0, nodes_[nodes_[term.node].a].a, term.weight);
        return form != emptyForm ? above(form, -offset, false) : offset > 0.0 ? one : zero;
    }

    NodeId Graph::choose(Step step, const Nodes& alternatives) {
        if (std::all_of(alternatives.begin(), alternatives.end(),
                        [&](NodeId x) { return x == alternatives[0]; }))
            return alternatives[0];
        return make({Op::Choose, list(alternatives), noNode, Real(step)});
    }

    NodeId Graph::negate(NodeId condition) {
        if (condition == zero || condition == one)
            return condition == zero ? one : zero;
        return nodes_[condition].op == Op::Not ? nodes_[condition].a : make({Op::Not, condition});
    }

    NodeId Graph::any(Nodes conditions) {
        for (NodeId& condition : conditions)
            condition = negate(condition);
        return negate(product(conditions));
    }

    NodeId Graph::atLeast(Size k, const Nodes& conditions) {
        if (k == 1 || k == conditions.size())
            return k == 1 ? any(conditions) : product(conditions);
        Linear count;
        for (NodeId condition : conditions)
            count.push_back({condition, 1.0});
        return greater(sum(std::move(count)), constant(Real(k) - 0.5));
    }

    NodeId Graph::greater(NodeId x, NodeId y) {
        // Long sums are counts, whose order by date must survive.
        const bool isCount = nodes_[x].monomials + nodes_[y].monomials == 0;
        Linear terms = linearTerms({{x, 1.0}, {y, -1.0}}, isCount ? 0 : sumsOpenedToCompare);
        const auto isMonomial = [this](const Weighted& term) {
            return term.node == one || nodes_[term.node].op == Op::Power;
        };
        if (std::all_of(terms.begin(), terms.end(), isMonomial)) {
            const auto gains = Size(std::count_if(
                terms.begin(), terms.end(), [](const Weighted& t) { return t.weight > 0.0; }));
            if (gains == 0 || gains == terms.size())
                return gains == 0 ? zero : one;
            if (terms.size() == 2) {
                const auto formOf = [&](Size i) {
                    return terms[i].node == one ? emptyForm : nodes_[terms[i].node].a;
                };
                const FormId ratio = combine(formOf(1), 1.0, formOf(0), -1.0);
                const Real level = std::log(-terms[0].weight / terms[1].weight);
                return terms[1].weight > 0.0 ? above(ratio, level, false)
                                             : negate(above(ratio, level, true));
            }
        }
        if (const NodeId atom = logarithmsAbove(terms); atom != noNode)
            return atom;
        const NodeId difference = sum(std::move(terms));
        const Node& node = nodes_[difference];
        const Real slack = offsetRounding * std::fabs(withoutOffset(difference).constant);
        if (node.lowest > slack || node.highest <= slack)
            return node.lowest > slack ? one : zero;
        return make({Op::Positive, difference});
    }

    NodeId Graph::decision(NodeId advantage) {
        const Node& node = nodes_[advantage];
        if (node.lowest > 0.0 || node.highest <= 0.0)
            return node.lowest > 0.0 ? one : zero;
        return make({Op::Positive, advantage, noNode, 1.0});
    }

    NodeId Graph::when(NodeId condition, NodeId then, NodeId otherwise) {
        if (then == otherwise)
            return then;
        return add(multiply(condition, then),
                   otherwise == zero ? zero : multiply(negate(condition), otherwise));
    }

    NodeId Graph::rebuild(const Node& model, NodeId a, NodeId b) {
        switch (model.op) {
        case Op::Not:
            return negate(a);
        case Op::Scale:
            return scale(model.number, a);
        case Op::Raise:
            return raise(a, model.number);
        case Op::Log:
            return log(a);
        case Op::Positive:
            return model.isDecision() ? decision(a) : greater(a, zero);
        case Op::Rank:
            return rank(Size(model.number), operandsOf(a));
        case Op::Choose:
            return choose(Step(model.number), operandsOf(a));
        case Op::Add:
            return add(a, b);
        case Op::Multiply:
            return multiply(a, b);
        case Op::Max:
        case Op::Min:
            return extreme(model.op, {a, b});
        default:
            return make({model.op, a, b, model.number});
        }
    }

}
