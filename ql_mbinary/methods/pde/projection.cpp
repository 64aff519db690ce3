#include <ql_mbinary/methods/pde/projection.hpp>
#include <algorithm>

namespace QLMBinary::detail {

    namespace {

        using Target = Transition::Target;
        constexpr Size mostTurns = 12; // in one piece; more are ripples
        // What a dividend leaves of a price that it exceeds, so that a logarithm exists.
        constexpr Real wipedOut = 1e-30;
        // Alternatives that differ by less than this share are equal but for rounding.
        constexpr Real tie = 1e-12;
        // Of a piece: how closely a turn is found, and how near an end it is not worth a split.
        constexpr Real turnAccuracy = 1e-10, sliver = 1e-6;
        constexpr int mostRootSteps = 30;

        //! Where a polynomial changes sign between a node and the next, by the Illinois rule.
        Real rootAfter(Size node, const Elements::Values& values) {
            const NodalRule<Elements::points>& rule = lobattoRule();
            Real left = rule.nodes[node], right = rule.nodes[node + 1], atLeft = values[node],
                 atRight = values[node + 1];
            for (int step = 0;
                 step < mostRootSteps && std::fabs(right - left) > turnAccuracy && atRight != 0.0;
                 ++step) {
                const Real x = (left * atRight - right * atLeft) / (atRight - atLeft),
                           here = rule.valueAt(x, values.data());
                if ((here > 0.0) == (atRight > 0.0)) {
                    atLeft *= 0.5;
                } else {
                    left = right;
                    atLeft = atRight;
                }
                right = x;
                atRight = here;
            }
            return right;
        }

    }

    Projection::Projection(const PdeProblem& problem, Size stop, const Elements& elements,
                           const GaussianWalk& discounts)
    : chain_(problem.chain), stop_(problem.stops[stop]),
      dividend_(stop_.dividend ? &problem.asset.dividends[*stop_.dividend] : nullptr),
      elements_(elements), discounts_(discounts), states_(chain_.statesEntered(stop_.layer)),
      choices_(stop_.hasLayer ? chain_.choicesOf(stop_.layer).size() : 0) {
        for (std::uint32_t s = 0; !stop_.hasLayer && s < states_; ++s)
            transitions_.push_back({1.0, s, 0, s, Target::State});
        // Interest is earned at the barriers alone.
        for (const Transition& t : chain_.transitionsOf(stop_.layer))
            if (stop_.hasLayer && !(t.from < states_ && chain_.earnsInterest(stop_.layer, t.from)))
                transitions_.push_back(t);
    }

    Real Projection::afterDividend(Real x) const {
        return dividend_ == nullptr ? x : std::log(std::max(dividend_->of(std::exp(x)), wipedOut));
    }

    std::vector<Real> Projection::breaks() const {
        std::vector<Real> result;
        for (Size c = 0; stop_.hasLayer && c < chain_.cellsOf(stop_.layer).size(); ++c)
            for (Real level :
                 {chain_.cellsOf(stop_.layer)[c].lower[0], chain_.cellsOf(stop_.layer)[c].upper[0]})
                if (std::isfinite(level))
                    result.push_back(level);
        if (dividend_ != nullptr) {
            result.insert(result.end(), elements_.edges.begin(), elements_.edges.end());
            for (Real& x : result)
                x = std::log(dividend_->before(std::exp(x)));
        }
        result.insert(result.end(), elements_.edges.begin(), elements_.edges.end());
        keepDistinct(result);
        return result;
    }

    void Projection::place(const Piece& piece) {
        const NodalRule<Elements::points>& rule = lobattoRule();
        const Real start = elements_.edges[piece.element], width = elements_.width(piece.element);
        isWhole_ = dividend_ == nullptr && piece.from == start &&
                   piece.to == elements_.edges[piece.element + 1];
        for (Size n = 0; n < Elements::points; ++n)
            points_[n] = piece.from + (piece.to - piece.from) * rule.nodes[n];
        source_ = piece.element;
        if (isWhole_)
            return;
        for (Size n = 0; n < Elements::points; ++n) {
            reading_[n] = writing_[n] = rule.at((points_[n] - start) / width);
            for (Size j = 0; j < Elements::points; ++j)
                writing_[n][j] *= (piece.to - piece.from) * rule.weights[n];
            points_[n] = afterDividend(points_[n]);
        }
        if (dividend_ == nullptr)
            return;
        source_ = elements_.elementOf(points_[Elements::degree / 2]);
        for (Size n = 0; n < Elements::points; ++n)
            reading_[n] = rule.at(std::clamp(
                (points_[n] - elements_.edges[source_]) / elements_.width(source_), 0.0, 1.0));
    }

    // Zero outside the cell.
    Real Projection::factorOf(const Transition& t, Values& factors) const {
        factors.fill(1.0);
        if (!stop_.hasLayer)
            return 1.0;
        const Cell& cell = chain_.cellsOf(stop_.layer)[t.cell];
        if (!(points_[Elements::degree / 2] > cell.lower[0] &&
              points_[Elements::degree / 2] < cell.upper[0]))
            return 0.0;
        for (Size n = 0; cell.power[0] != 0.0 && n < Elements::points; ++n)
            factors[n] = std::exp(cell.power[0] * points_[n]);
        return t.weight;
    }

    std::optional<Real> Projection::choose(const Choice& choice, bool maySplit,
                                           std::uint32_t& best) const {
        const NodalRule<Elements::points>& rule = lobattoRule();
        const Values* own = &values_[choice.firstState];
        best = 0;
        for (std::uint32_t a = 1; a < choice.states; ++a)
            best = rule.dot(rule.weights, own[a].data()) > rule.dot(rule.weights, own[best].data())
                       ? a
                       : best;
        for (std::uint32_t a = 0; maySplit && a < choice.states; ++a) {
            Values excess;
            Real noise = 0.0;
            for (Size n = 0; n < Elements::points; ++n) {
                excess[n] = own[a][n] - own[best][n];
                noise = std::max(noise, tie * std::fabs(own[best][n]));
            }
            const Size peak = std::max_element(excess.begin(), excess.end()) - excess.begin();
            for (Size n = 0; excess[peak] > noise && n < Elements::degree; ++n) {
                if ((excess[n] > 0.0) == (excess[n + 1] > 0.0))
                    continue;
                if (const Real turn = rootAfter(n, excess); turn > sliver && turn < 1.0 - sliver)
                    return turn;
            }
        }
        return std::nullopt;
    }

    std::optional<Real> Projection::evaluate(const std::vector<Real>& later, bool maySplit) {
        values_.assign(stop_.hasLayer ? chain_.layers[stop_.layer].states : states_, Values{});
        best_.assign(choices_, ~0U);
        Values factors, read;
        for (auto t = transitions_.rbegin(); t != transitions_.rend(); ++t) {
            Real weight = factorOf(*t, factors);
            const Real* target = read.data();
            if (t->target == Target::Choice) {
                const Choice& choice = chain_.choicesOf(stop_.layer)[t->to];
                if (best_[t->to] == ~0U)
                    if (const auto turn = choose(choice, maySplit, best_[t->to]))
                        return turn;
                target = values_[choice.firstState + best_[t->to]].data();
            } else if (weight == 0.0) {
                continue;
            } else if (t->target == Target::Payment) {
                read.fill(discounts_.discount(t->to));
            } else {
                const Real* nodal = &later[t->to * elements_.size() + Elements::degree * source_];
                for (Size n = 0; n < Elements::points; ++n)
                    read[n] =
                        isWhole_ ? nodal[n] : Lagrange<Elements::points>::dot(reading_[n], nodal);
            }
            for (Size n = 0; n < Elements::points; ++n)
                values_[t->from][n] += weight * factors[n] * target[n];
        }
        return std::nullopt;
    }

    std::vector<Real> Projection::back(const std::vector<Real>& later) {
        const Size size = elements_.size();
        std::vector<Real> result(states_ * size, 0.0), ends;
        const std::vector<Real> all = breaks();
        for (auto b = std::upper_bound(all.begin(), all.end(), elements_.edges.front());
             b != all.end() && *b <= elements_.edges.back(); ++b) {
            Piece piece{elements_.elementOf(b[-1]), b[-1], *b};
            ends.assign(1, *b);
            for (Size turns = 0; !ends.empty();) {
                piece.to = ends.back();
                place(piece);
                if (const auto turn = evaluate(later, turns < mostTurns)) {
                    ends.push_back(piece.from + *turn * (piece.to - piece.from));
                    ++turns;
                    continue;
                }
                for (Size s = 0; s < states_; ++s) {
                    Real* nodal = &result[s * size + Elements::degree * piece.element];
                    for (Size n = 0; n < Elements::points; ++n)
                        if (isWhole_)
                            nodal[n] +=
                                (piece.to - piece.from) * lobattoRule().weights[n] * values_[s][n];
                        else
                            for (Size j = 0; j < Elements::points; ++j)
                                nodal[j] += writing_[n][j] * values_[s][n];
                }
                pieces_.push_back(piece);
                taken_.insert(taken_.end(), best_.begin(), best_.end());
                piece.from = piece.to;
                ends.pop_back();
            }
        }
        for (Size s = 0; s < states_; ++s)
            for (Size i = 0; i < size; ++i)
                result[s * size + i] /= elements_.masses[i];
        return result;
    }

    std::vector<Real> Projection::forth(const std::vector<Real>& gradient, Gradient& adjoint) {
        const Size size = elements_.size();
        std::vector<Real> result(
            (stop_.hasLayer ? chain_.statesAfter(stop_.layer) : states_) * size, 0.0);
        for (Size p = 0; p < pieces_.size(); ++p) {
            const Piece& piece = pieces_[p];
            place(piece);
            std::fill(values_.begin(), values_.end(), Values{});
            for (Size s = 0; s < states_; ++s) {
                Values density;
                for (Size j = 0, i = Elements::degree * piece.element; j < Elements::points;
                     ++j, ++i)
                    density[j] = gradient[s * size + i] / elements_.masses[i];
                for (Size n = 0; n < Elements::points; ++n)
                    values_[s][n] =
                        isWhole_ ? (piece.to - piece.from) * lobattoRule().weights[n] * density[n]
                                 : Lagrange<Elements::points>::dot(writing_[n], density.data());
            }
            Values factors;
            for (const Transition& t : transitions_) {
                const Real weight = factorOf(t, factors);
                for (Size n = 0; weight != 0.0 && n < Elements::points; ++n) {
                    const Real mass = weight * factors[n] * values_[t.from][n];
                    if (t.target == Target::Payment)
                        adjoint.discount(t.to) += mass;
                    else if (t.target == Target::Choice)
                        values_[chain_.choicesOf(stop_.layer)[t.to].firstState +
                                taken_[p * choices_ + t.to]][n] += mass;
                    else if (isWhole_)
                        result[t.to * size + Elements::degree * source_ + n] += mass;
                    else
                        for (Size j = 0; j < Elements::points; ++j)
                            result[t.to * size + Elements::degree * source_ + j] +=
                                mass * reading_[n][j];
                }
            }
        }
        return result;
    }

    // The outermost elements keep their last values, which decide nothing.
    void Projection::addDecisions(std::vector<Decision>& decisions) const {
        for (Size c = 0; c < choices_; ++c) {
            Switches switches;
            for (Size p = 0; p < pieces_.size(); ++p) {
                const Size best = taken_[p * choices_ + c];
                if (pieces_[p].element < 2 || pieces_[p].element + 2 >= elements_.count() ||
                    (!switches.best.empty() && switches.best.back() == best))
                    continue;
                if (!switches.best.empty())
                    switches.points.push_back(afterDividend(pieces_[p].from));
                switches.best.push_back(best);
            }
            decisions.push_back({chain_.choicesOf(stop_.layer)[c].label, std::move(switches)});
        }
    }

}
