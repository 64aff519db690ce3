#include <ql_mbinary/methods/target/targetlayout.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        struct Interval {
            Real lower = infinity, upper = -infinity;
            void include(Real x) { *this = {std::min(lower, x), std::max(upper, x)}; }
            void include(const Interval& other) {
                *this = {std::min(lower, other.lower), std::max(upper, other.upper)};
            }
            Interval less(const Interval& other) const {
                return {lower - other.upper, upper - other.lower};
            }
            bool isEmpty() const { return !(lower <= upper); }
        };

        // A sum at which the value is not smooth; its strength is about the share of a unit jump
        // left.
        struct Break {
            Real sum, strength;
        };
        // Integrating up to a moving limit turns a jump into a kink, which panels follow this much
        // better.
        constexpr Real smoothing = 0.03;

        class Surveyor {
          public:
            Surveyor(const Accumulation& contract, const GaussianWalk& walk, TargetLayout& out)
            : contract_(contract), out_(out),
              isLevel_(contract.variables == Accumulation::Variables::Levels) {
                for (const Accumulation::Date& date : contract.dates) {
                    TargetLayout::Date& own = out.dates.emplace_back();
                    own.drift = walk.mean(date.move);
                    own.deviation = std::sqrt(walk.variance(date.move));
                    own.levels.resize(date.gauges.size());
                    for (const Accumulation::Term& term : date.terms) {
                        powers_.include(term.power);
                        for (const Accumulation::Limit& limit : term.limits)
                            for (Real level : {limit.lower, limit.upper})
                                if (std::isfinite(level))
                                    own.levels[limit.gauge].push_back(level);
                    }
                    for (std::vector<Real>& levels : own.levels)
                        keepDistinct(levels);
                }
                powers_.include(0.0);
                for (Size k = 0; k + 1 < contract.dates.size(); ++k)
                    for (const Gain::Piece& piece : contract.dates[k].gain.pieces)
                        powers_.include(piece.power * Real(contract.dates[k + 1].degree));
            }

            void run(Real workLimit) {
                Facts before{0.0, 0.0, {0.0, 0.0}, {}};
                for (Size k = 0; k < out_.dates.size(); ++k) {
                    checkpoint();
                    const TargetLayout::Date& date = out_.dates[k];
                    Facts& own = facts_.emplace_back(before);
                    own.mean += date.drift;
                    own.variance += square(date.deviation);
                    findEdges(k);
                    const Interval gain = rangeOf(contract_.dates[k].gain, k);
                    before = {isLevel_ ? own.mean : 0.0,
                              isLevel_ ? own.variance : 0.0,
                              {own.sums.lower + gain.lower, own.sums.upper + gain.upper},
                              {}};
                }
                for (Size k = out_.dates.size(); k-- > 0;) {
                    checkpoint();
                    stepBack(k);
                    if (!lay(k, workLimit)) {
                        out_.work = infinity;
                        return;
                    }
                }
            }

          private:
            struct Facts {
                Real mean, variance; // of the variable
                Interval sums;       // that can be reached before it
                std::vector<Real>
                    edges; // of the variable: its range, and where a term or a gain changes
            };

            void findEdges(Size k) {
                Facts& own = facts_[k];
                const Accumulation::Date& date = contract_.dates[k];
                const Real span = out_.reach * std::sqrt(own.variance);
                const Real lowest = own.mean - span + powers_.lower * own.variance,
                           highest = own.mean + span + powers_.upper * own.variance;
                const auto add = [&](Real x) {
                    own.edges.push_back(std::clamp(x, lowest, highest));
                };
                add(lowest);
                for (const Accumulation::Term& term : date.terms) {
                    add(term.lower);
                    add(term.upper);
                }
                for (Size g = 0; g <= date.gauges.size(); ++g)
                    for (const Gain::Piece& piece : (g > 0 ? date.gauges[g - 1] : date.gain).pieces)
                        add(piece.end);
                keepDistinct(own.edges);
            }

            // Calls visit(piece, from, to) between each two edges.
            template <class Visitor>
            void forEachPiece(const Gain& gain, Size k, const Visitor& visit) const {
                const std::vector<Real>& edges = facts_[k].edges;
                for (Size e = 1; e < edges.size(); ++e)
                    visit(gain.pieceAt(0.5 * (edges[e - 1] + edges[e])), edges[e - 1], edges[e]);
            }

            Interval rangeOf(const Gain& gain, Size k) const {
                Interval range;
                forEachPiece(gain, k, [&](const Gain::Piece& piece, Real from, Real to) {
                    range.include(piece.at(from));
                    range.include(piece.at(to));
                });
                return range;
            }

            // Carries what lies within an interval of sums, and its breaks, back over a gain.
            void pullBack(const Gain& gain, Size k, const Interval& felt,
                          const std::vector<Break>& breaks, std::vector<Break>& found) {
                const Facts& own = facts_[k];
                const Real deviation = std::sqrt(own.variance);
                const Interval useful = felt.less(own.sums);
                forEachPiece(gain, k, [&](const Gain::Piece& piece, Real from, Real to) {
                    const auto add = [&](Real value, Real share) {
                        for (const Break& b : breaks)
                            found.push_back({b.sum - value, b.strength * share});
                    };
                    if (piece.factor == 0.0)
                        return add(piece.constant,
                                   isLevel_ ? 1.0
                                            : normalInterval((from - own.mean) / deviation,
                                                             (to - own.mean) / deviation));
                    Interval values;
                    for (Real x : {from, to}) {
                        values.include(piece.at(x));
                        if (x > own.edges.front() && x < own.edges.back())
                            add(piece.at(x), smoothing);
                    }
                    values = {std::max(values.lower, useful.lower),
                              std::min(values.upper, useful.upper)};
                    for (Real score : {-2.0, 2.0})
                        if (!values.isEmpty())
                            slope_ = std::min(
                                slope_,
                                std::fabs(piece.power *
                                          (std::clamp(piece.at(own.mean + score * deviation),
                                                      values.lower, values.upper) -
                                           piece.constant)));
                });
            }

            void stepBack(Size k) {
                const Accumulation::Date& date = contract_.dates[k];
                TargetLayout::Date& own = out_.dates[k];
                std::vector<Break> found;
                const Real laterSlope = std::exchange(slope_, infinity);
                if (!felt_.isEmpty()) {
                    pullBack(date.gain, k, felt_, breaks_, found);
                    felt_ = felt_.less(rangeOf(date.gain, k));
                }
                for (Size g = 0; g < date.gauges.size(); ++g) {
                    if (own.levels[g].empty())
                        continue;
                    std::vector<Break> levels;
                    for (Real level : own.levels[g])
                        levels.push_back({level, 1.0});
                    const Interval all{levels.front().sum, levels.back().sum};
                    pullBack(date.gauges[g], k, all, levels, found);
                    felt_.include(all.less(rangeOf(date.gauges[g], k)));
                }
                // A later move is sharp only where it is independent of this one.
                const Real deviation = std::min(own.deviation, 0.4);
                slope_ = isLevel_ ? std::min(slope_, laterSlope) : slope_;
                own.sumScale = std::min(deviation * slope_, isLevel_ || k + 1 == out_.dates.size()
                                                                ? infinity
                                                                : out_.dates[k + 1].sumScale);
                own.firstFelt = felt_.lower;
                own.lastFelt = felt_.upper;
                keepStrongest(std::move(found), facts_[k].sums);
            }

            void keepStrongest(std::vector<Break> found, const Interval& sums) {
                const auto bySum = [](const Break& a, const Break& b) { return a.sum < b.sum; };
                std::sort(found.begin(), found.end(), bySum);
                breaks_.clear();
                for (const Break& b : found) {
                    if (!breaks_.empty() &&
                        b.sum - breaks_.back().sum <=
                            0.1 * tieMargin *
                                (std::fabs(b.sum) +
                                 std::min(std::fabs(felt_.lower), std::fabs(felt_.upper))))
                        breaks_.back().strength =
                            std::min(breaks_.back().strength + b.strength, 1.0);
                    else if (b.sum > sums.lower && b.sum < sums.upper)
                        breaks_.push_back(b);
                }
                std::stable_sort(
                    breaks_.begin(), breaks_.end(),
                    [](const Break& a, const Break& b) { return a.strength > b.strength; });
                const auto most =
                    Size((isLevel_ ? 2.0 : 20.0) * square(std::log10(out_.accuracy)) + 40.0);
                while (!breaks_.empty() &&
                       (breaks_.size() > most || breaks_.back().strength < 1e-3 * out_.accuracy))
                    breaks_.pop_back();
                std::sort(breaks_.begin(), breaks_.end(), bySum);
            }

            bool lay(Size k, Real workLimit) {
                TargetLayout::Date& own = out_.dates[k];
                const Facts& facts = facts_[k];
                own.variableScale = std::min(
                    {own.deviation,
                     isLevel_ && k + 1 < out_.dates.size() ? out_.dates[k + 1].deviation : infinity,
                     1.0 / std::max({powers_.upper, -powers_.lower, 2.0})});
                const Real lowest = std::clamp(felt_.lower, facts.sums.lower, facts.sums.upper),
                           highest = std::clamp(felt_.upper, lowest, facts.sums.upper);
                const Real widest = PanelAxis::widestPanel(out_.accuracy),
                           panels = (facts.edges.back() - facts.edges.front()) /
                                    (widest * own.variableScale);
                if (!(panels * (1.0 + (highest - lowest) / (widest * own.sumScale)) <
                      std::min(1e6 * workLimit, 1e6)))
                    return false;

                own.variable = PanelAxis(facts.edges[0]);
                for (Size e = 1; e < facts.edges.size(); ++e)
                    own.variable.addPanels(facts.edges[e], own.variableScale, out_.accuracy);

                std::vector<Real> edges{lowest, highest, facts.sums.upper};
                for (const Break& b : breaks_)
                    edges.push_back(b.sum);
                keepDistinct(edges);
                own.sum = PanelAxis(facts.sums.lower);
                const Size degree = contract_.dates[k].degree;
                for (Real edge : edges) {
                    const Real start = own.sum.edges.back();
                    if (edge > start && start >= lowest && edge <= highest &&
                        own.sumScale < infinity)
                        // A volatile price bends the value faster than a normal density would.
                        own.sum.addPanels(edge,
                                          own.sumScale / (1.0 + 3.0 * std::min(own.deviation, 0.4)),
                                          out_.accuracy);
                    else if (edge > start)
                        own.sum.addPanel(edge, degree + 1);
                }
                if (own.sum.panels() == 0)
                    own.sum.addPanel(facts.sums.upper, 1);

                const auto states = Real(contract_.dates[k].states),
                           sums = Real(own.sum.nodes.size());
                const Real cuts =
                    k + 1 < out_.dates.size() ? Real(out_.dates[k + 1].sum.panels()) : 1.0;
                out_.work += sums * states * (7e-7 * Real(own.variable.panels()) + 4e-7 * cuts);
                out_.bytes += 8.0 * sums * states * Real(own.variable.nodes.size());
                return out_.work <= workLimit;
            }

            const Accumulation& contract_;
            TargetLayout& out_;
            bool isLevel_;
            Interval powers_; // of the variable, that a value may grow by
            std::vector<Facts> facts_;
            // As of the date reached on the way back.
            Interval felt_;
            std::vector<Break> breaks_;
            Real slope_ = infinity; // the least by which the sum moves with a variable
        };

    }

    TargetLayout::TargetLayout(const Accumulation& contract, const GaussianWalk& walk,
                               Real accuracy, Real workLimit)
    : accuracy(accuracy), reach(std::sqrt(-2.0 * std::log(1e-4 * accuracy))) {
        Surveyor(contract, walk, *this).run(workLimit);
    }

}
