#include <ql_mbinary/methods/target/targetdate.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        using Basis = PanelAxis::Basis;
        using Target = Transition::Target;

        constexpr Real shortestStretch = 1e-11; // of a panel; a cut nearer to another is rounding
        constexpr Real quadratureShare =
            0.01; // of the error of interpolation, left to each stretch

        // For each node of the sum, cuts the variable's panels wherever a limit or an edge of the
        // next date's sums is met, so that each stretch is smooth.
        class Stretches {
          public:
            Stretches(const Accumulation& contract, const TargetLayout& layout, Size k)
            : date_(contract.dates[k]), own_(layout.dates[k]),
              next_(k + 1 < layout.dates.size() ? &layout.dates[k + 1] : nullptr),
              accuracy_(layout.accuracy),
              isLevel_(contract.variables == Accumulation::Variables::Levels) {
                for (const Accumulation::Term& term : date_.terms)
                    powers_.push_back(term.power);
                for (const Gain::Piece& piece : date_.gain.pieces)
                    powers_.push_back(piece.power);
                keepDistinct(powers_);
                atNodes_.resize(powers_.size());
                atCut_.resize(powers_.size());
                flatBases_.resize(own_.sum.nodes.size());
            }

            Table masses(const GaussianWalk& walk, const Table& later) {
                Table result(date_.states, own_.sum.nodes.size(), own_.variable.nodes.size());
                forEachStretch([&] {
                    Panel target{}, paid{};
                    Size interpolated = ~Size(0);
                    for (Size t = 0; t < active_.size(); ++t) {
                        const auto& [term, weight, power] = active_[t];
                        const Panel& growth = (*grown_)[power];
                        if (term->target == Target::State &&
                            std::exchange(interpolated, term->to) != term->to)
                            interpolate(later, term->to, target);
                        if (term->target == Target::State)
                            for (Size q = 0; q < count_; ++q)
                                paid[q] += weight * growth[q] * target[q];
                        else
                            for (Size q = 0; q < count_; ++q)
                                paid[q] += weight * walk.discount(term->to) * growth[q];
                        if (t + 1 == active_.size() || active_[t + 1].term->from != term->from)
                            project(std::exchange(paid, {}),
                                    result.row(term->from, node_) + firstNode_);
                    }
                });
                return result;
            }

            void addSlopes(const Table& inMasses, Table& inLater, Gradient& adjoint) {
                forEachStretch([&] {
                    Panel inPaid{}, inTarget{};
                    for (Size t = 0; t < active_.size(); ++t) {
                        const auto& [term, weight, power] = active_[t];
                        if (t == 0 || active_[t - 1].term->from != term->from)
                            unproject(inMasses.row(term->from, node_) + firstNode_, inPaid);
                        for (Size q = 0; q < count_; ++q)
                            inTarget[q] = weight * (*grown_)[power][q] * inPaid[q];
                        if (term->target == Target::State)
                            uninterpolate(inTarget, term->to, inLater);
                        else
                            adjoint.discount(term->to) +=
                                std::accumulate(inTarget.begin(), inTarget.begin() + count_, 0.0);
                    }
                });
            }

          private:
            struct Active {
                const Accumulation::Term* term;
                Real weight;
                Size power;
            };
            // A gain on the panel in hand.
            struct Line {
                const Gain::Piece* piece;
                Real lowest, highest;
            };

            // The next date's polynomials at one sum, which every panel of a flat gain leads to.
            struct FlatBasis {
                Real sum = infinity;
                Size panel = 0;
                Panel weights{};
            };

            Size placeOf(Real power) const {
                return std::find(powers_.begin(), powers_.end(), power) - powers_.begin();
            }

            void grow(std::vector<Panel>& rows) const {
                for (Size p = 0; p < powers_.size(); ++p) {
                    for (Size q = 0; q < panelSize; ++q)
                        rows[p][q] = powers_[p] == 0.0 ? 1.0 : powers_[p] * points_[q];
                    if (powers_[p] != 0.0)
                        applyExponential(rows[p].data(), padded(count_));
                }
            }

            void setPoints(Real from, Real to, Size count) {
                const ShortRule& rule = gaussLegendre(count_ = count);
                points_.fill(from);
                for (Size q = 0; q < count; ++q) {
                    points_[q] += (to - from) * rule.nodes[q];
                    weights_[q] = (to - from) * rule.weights[q];
                }
            }

            void addCuts(const Line& line, const std::vector<Real>& levels, Real sum) {
                for (auto level = std::upper_bound(levels.begin(), levels.end(), sum + line.lowest);
                     level != levels.end() && *level < sum + line.highest; ++level)
                    if (const Real ratio =
                            (*level - sum - line.piece->constant) / line.piece->factor;
                        ratio > 0.0)
                        cuts_.push_back(std::log(ratio) / line.piece->power);
            }

            template <class Visitor>
            void forEachStretch(const Visitor& visit) {
                const PanelAxis& axis = own_.variable;
                for (panel_ = 0; panel_ < axis.panels(); ++panel_) {
                    const Real from = axis.edges[panel_], to = axis.edges[panel_ + 1],
                               least = shortestStretch * (to - from);
                    firstNode_ = axis.firstNodes[panel_];
                    nodes_ = axis.nodesOf(panel_);
                    lines_.clear();
                    for (Size g = 0; g <= date_.gauges.size(); ++g) {
                        const Gain::Piece& piece =
                            (g < date_.gauges.size() ? date_.gauges[g] : date_.gain)
                                .pieceAt(0.5 * (from + to));
                        lines_.push_back({&piece, std::min(piece.at(from), piece.at(to)),
                                          std::max(piece.at(from), piece.at(to))});
                    }
                    setPoints(from, to, nodes_);
                    grow(atNodes_);
                    for (node_ = 0; node_ < own_.sum.nodes.size(); ++node_) {
                        cuts_.clear();
                        for (Size g = 0; g < own_.levels.size(); ++g)
                            addCuts(lines_[g], own_.levels[g], own_.sum.nodes[node_]);
                        if (next_ != nullptr)
                            addCuts(lines_.back(), next_->sum.edges, own_.sum.nodes[node_]);
                        std::sort(cuts_.begin(), cuts_.end());
                        Real start = from;
                        for (Real cut : cuts_)
                            if (cut > start + least && cut < to - least &&
                                enter(std::exchange(start, cut), cut, Whole::No))
                                visit();
                        if (enter(start, to, start == from ? Whole::Yes : Whole::No))
                            visit();
                    }
                }
            }

            enum class Whole { Yes, No };

            // False if nothing is paid on the stretch.
            bool enter(Real from, Real to, Whole whole) {
                const Real sum = own_.sum.nodes[node_], middle = 0.5 * (from + to);
                isWhole_ = whole == Whole::Yes;
                SmallVector<Real, 4> totals;
                for (const Line& line : lines_)
                    totals.push_back(sum + (isWhole_ ? 0.5 * (line.lowest + line.highest)
                                                     : line.piece->at(middle)));
                active_.clear();
                bool goesOn = false;
                for (const Accumulation::Term& term : date_.terms) {
                    if (!(term.lower < middle && middle < term.upper &&
                          std::all_of(term.limits.begin(), term.limits.end(),
                                      [&](const Accumulation::Limit& limit) {
                                          return limit.lower < totals[limit.gauge] &&
                                                 totals[limit.gauge] <= limit.upper;
                                      })))
                        continue;
                    active_.push_back({&term, term.weight, placeOf(term.power)});
                    for (Size d = 0; d < term.degree; ++d)
                        active_.back().weight *= sum;
                    goesOn = goesOn || term.target == Target::State;
                }
                if (active_.empty())
                    return false;

                const Gain::Piece& gain = *lines_.back().piece;
                Size points = nodes_;
                if (!isWhole_) {
                    const bool isFelt = goesOn && totals.back() > next_->firstFelt &&
                                        totals.back() < next_->lastFelt;
                    const Real speed =
                        1.0 / own_.variableScale +
                        (isFelt ? std::fabs(gain.power * (totals.back() - sum - gain.constant)) /
                                      next_->sumScale
                                : 0.0);
                    points =
                        PanelAxis::nodesFor((to - from) * speed, quadratureShare * accuracy_) / 2 +
                        1;
                }
                setPoints(from, to, points);
                grown_ = isWhole_ ? &atNodes_ : &atCut_;
                if (!isWhole_) {
                    grow(atCut_);
                    own_.variable.basisAt(panel_, points_, padded(count_), inVariable_);
                    for (Size q = 0; q < count_; ++q)
                        for (Size j = 0; j < padded(nodes_); ++j)
                            byPoint_[q][j] = j < nodes_ ? inVariable_[j][q] : 0.0;
                }
                if (goesOn)
                    locateNextSum(gain, totals.back());
                return true;
            }

            // The next date's panel of sums, and its polynomials at the stretch's points.
            void locateNextSum(const Gain::Piece& gain, Real middle) {
                const Real start = own_.sum.nodes[node_] + gain.constant;
                flat_ = gain.factor == 0.0 ? &flatBases_[node_] : nullptr;
                const bool isKnown = flat_ != nullptr && flat_->sum == start;
                const Size panel = isKnown ? flat_->panel : next_->sum.panelOf(middle);
                firstSum_ = next_->sum.firstNodes[panel];
                sums_ = next_->sum.nodesOf(panel);
                if (isKnown)
                    return;
                const Panel& growth = (*grown_)[placeOf(gain.power)];
                Panel after;
                for (Size q = 0; q < panelSize; ++q)
                    after[q] = start + (q < count_ ? gain.factor * growth[q] : 0.0);
                next_->sum.basisAt(panel, after, flat_ != nullptr ? 1 : count_, inSum_);
                if (flat_ == nullptr)
                    return;
                *flat_ = {start, panel, {}};
                for (Size a = 0; a < sums_; ++a)
                    flat_->weights[a] = inSum_[a][0];
            }

            void interpolate(const Table& later, Size state, Panel& result) const {
                Strided<const Real> values{
                    later.row(state, firstSum_) + (isLevel_ ? firstNode_ : 0), later.stride};
                alignas(64) Basis moved;
                if (isLevel_ && !isWhole_)
                    multiply(sums_, nodes_, padded(count_), values,
                             {inVariable_[0].data(), panelSize}, {moved[0].data(), panelSize},
                             Update::Overwrite);
                for (Size a = 0; !isLevel_ && a < sums_; ++a)
                    moved[a].fill(values.data[a * values.stride]);
                if (!isLevel_ || !isWhole_)
                    values = {moved[0].data(), panelSize};
                if (flat_ != nullptr)
                    return multiply(1, sums_, padded(count_), {flat_->weights.data(), 0}, values,
                                    {result.data(), 0}, Update::Overwrite);
                result.fill(0.0);
                for (Size a = 0; a < sums_; ++a)
                    for (Size q = 0; q < count_; ++q)
                        result[q] += inSum_[a][q] * values.data[a * values.stride + q];
            }

            void uninterpolate(const Panel& slopes, Size state, Table& inLater) const {
                const Strided<Real> rows{
                    inLater.row(state, firstSum_) + (isLevel_ ? firstNode_ : 0), inLater.stride};
                alignas(64) Basis own;
                for (Size a = 0; a < sums_; ++a)
                    for (Size q = 0; q < count_; ++q)
                        own[a][q] =
                            slopes[q] * (flat_ != nullptr ? flat_->weights[a] : inSum_[a][q]);
                if (isLevel_)
                    return addToNodes(sums_, own.data(), rows);
                for (Size a = 0; a < sums_; ++a)
                    rows.data[a * rows.stride] +=
                        std::accumulate(own[a].begin(), own[a].begin() + count_, 0.0);
            }

            // Each row of values at the points, against the polynomials of the variable's nodes.
            void addToNodes(Size rows, const Panel* atPoints, Strided<Real> atNodes) const {
                if (!isWhole_)
                    return multiply(rows, count_, padded(nodes_), {atPoints->data(), panelSize},
                                    {byPoint_[0].data(), panelSize}, atNodes, Update::Add);
                for (Size i = 0; i < rows; ++i)
                    for (Size j = 0; j < nodes_; ++j)
                        atNodes.data[i * atNodes.stride + j] += atPoints[i][j];
            }

            void project(Panel paid, Real* masses) const {
                for (Size q = 0; q < count_; ++q)
                    paid[q] *= weights_[q];
                addToNodes(1, &paid, {masses, 0});
            }

            void unproject(const Real* inMasses, Panel& inPaid) const {
                if (isWhole_)
                    std::copy_n(inMasses, count_, inPaid.begin());
                else
                    multiply(1, nodes_, padded(count_), {inMasses, 0},
                             {inVariable_[0].data(), panelSize}, {inPaid.data(), 0},
                             Update::Overwrite);
                for (Size q = 0; q < count_; ++q)
                    inPaid[q] *= weights_[q];
            }

            // The stretch in hand: its points, and the polynomials of the two axes there.
            alignas(64) Basis inVariable_{}, inSum_{};
            alignas(64) Basis byPoint_{}; // inVariable_, transposed
            FlatBasis* flat_ = nullptr;   // in place of inSum_, where the gain is flat
            Panel points_{}, weights_{};
            const std::vector<Panel>* grown_ = nullptr; // each power of the variable
            std::vector<Active> active_;
            Size panel_ = 0, firstNode_ = 0, nodes_ = 0, node_ = 0, count_ = 0, firstSum_ = 0,
                 sums_ = 0;
            bool isWhole_ = true;

            const Accumulation::Date& date_;
            const TargetLayout::Date &own_, *next_;
            Real accuracy_;
            bool isLevel_;
            std::vector<Real> powers_, cuts_;
            std::vector<Panel> atNodes_, atCut_;
            std::vector<FlatBasis> flatBases_; // by node of the sum
            std::vector<Line> lines_;          // the gauges, then the gain
        };

    }

    Table massesOf(const Accumulation& contract, const TargetLayout& layout, Size k,
                   const GaussianWalk& walk, const Table& later) {
        return Stretches(contract, layout, k).masses(walk, later);
    }

    void addSlopesOfMasses(const Accumulation& contract, const TargetLayout& layout, Size k,
                           const Table& inMasses, Table& inLater, Gradient& adjoint) {
        Stretches(contract, layout, k).addSlopes(inMasses, inLater, adjoint);
    }

}
