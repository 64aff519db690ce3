#include <ql_mbinary/methods/target/targetlayout.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <algorithm>
#include <cmath>
#include <tuple>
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
            Interval plus(const Interval& other) const {
                return {lower + other.lower, upper + other.upper};
            }
            Interval within(const Interval& other) const {
                return {std::max(lower, other.lower), std::min(upper, other.upper)};
            }
            Real distanceTo(Real x) const { return std::max({lower - x, x - upper, 0.0}); }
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
        // The tails that are cut off hold this share of the error of interpolation.
        constexpr Real tailShare = 1e-4;
        // A break weaker than this share of that error gets no edge.
        constexpr Real weakestBreak = 1e-3;
        // Sums this share of the tie margin apart are one break, reached by other roundings.
        constexpr Real sameBreak = 0.1;
        // The breaks kept: so many, and more for each squared digit of accuracy. Returns need
        // more, since each pair of a local cap and floor makes its own.
        constexpr Real fewestBreaks = 40.0, breaksOfLevels = 2.0, breaksOfReturns = 20.0;
        // A gain's slope is taken so many deviations from the mean, where it is still likely.
        constexpr Real slopeScore = 2.0;
        // Past this deviation a price's slope at the low end, not its spread, sets the scale.
        constexpr Real widestMove = 0.4;
        // A volatile price bends the value faster than a normal density would: by this many times
        // its deviation, as measured.
        constexpr Real skewPerDeviation = 3.0;
        // The variable's panels resolve at least this power of the price.
        constexpr Real leastPower = 2.0;
        // Gains within this share of the variable's range set how far a sum is from a level. Larger
        // ones are rare, and the spread of the variable smooths what they leave, as measured.
        constexpr Real likelyShare = 1.0 / 3.0;
        constexpr Real wholePanel = 0.999; // of the widest, so that rounding does not make it two
                                           // Earlier dates whose gains are counted in ruling out a
                                           // price. More would rule out little.
        constexpr Size datesLookedBack = 64;
        // Pairs of panels on one date: at most so many, and so many for each unit of work.
        constexpr Real mostPanelPairs = 1e6;
        // Work for each node of the sum, as timed: on a panel of the variable, and on each cut.
        constexpr Real workPerPanel = 4e-7, workPerCut = 3e-7;

        Interval rangeOver(const Gain& gain, const Interval& variable) {
            Interval range;
            Real from = variable.lower;
            for (const Gain::Piece& piece : gain.pieces)
                if (from <= variable.upper && piece.end > from) {
                    range.include(piece.at(from));
                    range.include(piece.at(std::min(piece.end, variable.upper)));
                    from = piece.end;
                }
            return range;
        }

        bool isSame(const Gain& a, const Gain& b) {
            return std::equal(a.pieces.begin(), a.pieces.end(), b.pieces.begin(), b.pieces.end(),
                              [](const Gain::Piece& x, const Gain::Piece& y) {
                                  return std::tie(x.end, x.constant, x.factor, x.power) ==
                                         std::tie(y.end, y.constant, y.factor, y.power);
                              });
        }

        // By date, the sums after it with which anything more can be paid.
        std::vector<Interval> survivingSums(const Accumulation& contract) {
            const Interval any{-infinity, infinity};
            std::vector<Interval> survivors(contract.dates.size());
            std::vector<Interval> later; // by state, the sums at which its value may not be zero
            for (Size k = survivors.size(); k-- > 0;) {
                const Accumulation::Date& date = contract.dates[k];
                std::vector<Interval> supports(date.states);
                for (const Accumulation::Term& term : date.terms) {
                    const bool goesOn = term.target == Transition::Target::State;
                    const Interval variable{term.lower, term.upper};
                    Interval before = any, after = goesOn ? later[term.to] : any;
                    for (const Accumulation::Limit& limit : term.limits) {
                        const Gain& gauge = date.gauges[limit.gauge];
                        const Interval allowed{limit.lower, limit.upper};
                        before = before.within(allowed.less(rangeOver(gauge, variable)));
                        after = isSame(gauge, date.gain) ? after.within(allowed) : after;
                    }
                    if (after.isEmpty())
                        continue;
                    if (goesOn)
                        survivors[k].include(after);
                    supports[term.from].include(
                        before.within(after.less(rangeOver(date.gain, variable))));
                }
                later = std::move(supports);
            }
            return survivors;
        }

        // Whether the gain is that of a forward or of an option: it puts no mass on a value but
        // zero.
        bool hasOneSlope(const Gain& gain) {
            const auto count = [&gain](const auto& holds) {
                return std::count_if(gain.pieces.begin(), gain.pieces.end(), holds);
            };
            return count([](const Gain::Piece& p) { return p.factor != 0.0; }) == 1 &&
                   count([](const Gain::Piece& p) {
                       return p.factor == 0.0 && p.constant != 0.0;
                   }) == 0;
        }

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
                const std::vector<Interval> survivors = survivingSums(contract_);
                Facts before{0.0, 0.0, {0.0, 0.0}, {}};
                for (Size k = 0; k < out_.dates.size(); ++k) {
                    checkpoint();
                    const TargetLayout::Date& date = out_.dates[k];
                    Facts& own = facts_.emplace_back(before);
                    own.mean += date.drift;
                    own.variance += square(date.deviation);
                    findEdges(k);
                    own.survivors = survivors[k];
                    before = {isLevel_ ? own.mean : 0.0,
                              isLevel_ ? own.variance : 0.0,
                              own.sums.plus(rangeOf(contract_.dates[k].gain, k)),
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
                Interval survivors{}; // the sums after it with which the contract goes on

                bool endsBySum() const {
                    return survivors.lower > -infinity || survivors.upper < infinity;
                }
            };

            // Whether the variable can be in a range while the contract is alive. Given its value,
            // those of earlier dates lie about a Brownian bridge, which bounds their gains.
            bool isReachedAlive(Size k, const Interval& variable) const {
                const Facts& last = facts_[k];
                const Interval& alive = facts_[k - 1].survivors;
                Interval gained{0.0, 0.0};
                for (Size j = k; j-- > 0 && j + datesLookedBack >= k;) {
                    const Facts& own = facts_[j];
                    const Real share = own.variance / last.variance,
                               variance = own.variance * (1.0 - share),
                               span = out_.reach * std::sqrt(variance);
                    const Interval bridge{own.mean + share * (variable.lower - last.mean) - span +
                                              powers_.lower * variance,
                                          own.mean + share * (variable.upper - last.mean) + span +
                                              powers_.upper * variance};
                    gained = gained.plus(rangeOver(contract_.dates[j].gain, bridge));
                    if (own.sums.plus(gained).within(alive).isEmpty())
                        return false;
                }
                return true;
            }

            // Moves an end of the variable's range towards the other, past what is never reached.
            Real trimmed(Size k, Real end, Real other) const {
                if (!isLevel_ || k == 0 || !facts_[k - 1].endsBySum() ||
                    isReachedAlive(k, {end, end}))
                    return end;
                Real unreached = end, reached = other;
                while (std::fabs(reached - unreached) > out_.dates[k].deviation) {
                    const Real middle = 0.5 * (reached + unreached);
                    (isReachedAlive(k, {std::min(middle, end), std::max(middle, end)})
                         ? reached
                         : unreached) = middle;
                }
                return unreached;
            }

            void findEdges(Size k) {
                Facts& own = facts_[k];
                const Accumulation::Date& date = contract_.dates[k];
                const Real span = out_.reach * std::sqrt(own.variance);
                Real lowest = own.mean - span + powers_.lower * own.variance,
                     highest = own.mean + span + powers_.upper * own.variance;
                highest = trimmed(k, highest, lowest);
                lowest = trimmed(k, lowest, highest);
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
                    values = values.within(useful);
                    for (Real score : {-slopeScore, slopeScore})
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
                const Real deviation = std::min(own.deviation, widestMove);
                slope_ = isLevel_ ? std::min(slope_, laterSlope) : slope_;
                own.sumScale = std::min(deviation * slope_, isLevel_ || k + 1 == out_.dates.size()
                                                                ? infinity
                                                                : out_.dates[k + 1].sumScale);
                own.firstFelt = felt_.lower;
                own.lastFelt = felt_.upper;
                keepStrongest(std::move(found), facts_[k].sums);
                noteGrading(k);
            }

            void noteGrading(Size k) {
                const Accumulation::Date& date = contract_.dates[k];
                const std::vector<Real>& edges = facts_[k].edges;
                const Real centre = std::clamp(facts_[k].mean, edges.front(), edges.back());
                const Interval likely{centre + likelyShare * (edges.front() - centre),
                                      centre + likelyShare * (edges.back() - centre)};
                const auto note = [&](const Gain& gain) {
                    const Interval range = rangeOver(gain, likely);
                    largeGain_ = std::max({largeGain_, range.upper, -range.lower});
                    isGraded_ = isGraded_ && (hasOneSlope(gain) || isSame(gain, Gain()));
                };
                note(date.gain);
                for (Size g = 0; g < date.gauges.size(); ++g) {
                    note(date.gauges[g]);
                    for (Real level : out_.dates[k].levels[g])
                        levels_.include(level);
                }
                leastScale_ = std::min(leastScale_, out_.dates[k].sumScale);
            }

            // A sum that is n large gains from every level takes n dates or more to meet one. By
            // then the move of the j-th of them has been added n + 1 - j times, which smooths the
            // value.
            Real scaleAt(Size k, Real sum) const {
                const Real scale = out_.dates[k].sumScale, distance = levels_.distanceTo(sum),
                           n = distance / largeGain_;
                if (!isGraded_ || !(n > 1.0 && n < infinity) || !facts_[k].endsBySum())
                    return scale;
                const Real spread = std::sqrt(square(n * scale) + square(leastScale_) * (n - 1.0) *
                                                                      n * (2.0 * n - 1.0) / 6.0);
                return std::max(scale,
                                std::min(spread, distance / PanelAxis::widestPanel(out_.accuracy)));
            }

            // Panels that widen away from the levels. They are marked out from the nearer end.
            void addSumPanels(Size k, Real end) {
                TargetLayout::Date& own = out_.dates[k];
                const Real start = own.sum.edges.back(),
                           skew = 1.0 + skewPerDeviation * std::min(own.deviation, widestMove),
                           widest = PanelAxis::widestPanel(out_.accuracy) / skew;
                if (start + own.sumScale < levels_.upper && end - own.sumScale > levels_.lower)
                    return own.sum.addPanels(end, own.sumScale / skew, out_.accuracy);
                std::vector<Real> edges{start, end};
                const Real direction =
                    levels_.distanceTo(end) < levels_.distanceTo(start) ? -1.0 : 1.0;
                for (Real edge = direction < 0.0 ? end : start;;) {
                    const Real scale = scaleAt(k, edge);
                    edge += direction * wholePanel * widest * scale;
                    if (!(start < edge && edge < end))
                        break;
                    if (scaleAt(k, edge) > scale)
                        edges.push_back(edge);
                }
                keepDistinct(edges);
                for (Size e = 1; e < edges.size(); ++e)
                    own.sum.addPanels(
                        edges[e], std::min(scaleAt(k, edges[e - 1]), scaleAt(k, edges[e])) / skew,
                        out_.accuracy);
            }

            void keepStrongest(std::vector<Break> found, const Interval& sums) {
                const auto bySum = [](const Break& a, const Break& b) { return a.sum < b.sum; };
                std::sort(found.begin(), found.end(), bySum);
                breaks_.clear();
                for (const Break& b : found) {
                    if (!breaks_.empty() &&
                        b.sum - breaks_.back().sum <=
                            sameBreak * tieMargin *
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
                const auto most = Size((isLevel_ ? breaksOfLevels : breaksOfReturns) *
                                           square(std::log10(out_.accuracy)) +
                                       fewestBreaks);
                while (!breaks_.empty() && (breaks_.size() > most ||
                                            breaks_.back().strength < weakestBreak * out_.accuracy))
                    breaks_.pop_back();
                std::sort(breaks_.begin(), breaks_.end(), bySum);
            }

            bool lay(Size k, Real workLimit) {
                TargetLayout::Date& own = out_.dates[k];
                const Facts& facts = facts_[k];
                own.variableScale = std::min(
                    {own.deviation,
                     isLevel_ && k + 1 < out_.dates.size() ? out_.dates[k + 1].deviation : infinity,
                     1.0 / std::max({powers_.upper, -powers_.lower, leastPower})});
                const Real lowest = std::clamp(felt_.lower, facts.sums.lower, facts.sums.upper),
                           highest = std::clamp(felt_.upper, lowest, facts.sums.upper);
                const Real widest = PanelAxis::widestPanel(out_.accuracy),
                           panels = (facts.edges.back() - facts.edges.front()) /
                                    (widest * own.variableScale);
                if (!(panels * (1.0 + (highest - lowest) / (widest * own.sumScale)) <
                      mostPanelPairs * std::min(workLimit, 1.0)))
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
                        addSumPanels(k, edge);
                    else if (edge > start)
                        own.sum.addPanel(edge, degree + 1);
                }
                if (own.sum.panels() == 0)
                    own.sum.addPanel(facts.sums.upper, 1);

                const auto states = Real(contract_.dates[k].states),
                           sums = Real(own.sum.nodes.size());
                const Real cuts =
                    k + 1 < out_.dates.size() ? Real(out_.dates[k + 1].sum.panels()) : 1.0;
                out_.work += sums * states *
                             (workPerPanel * Real(own.variable.panels()) + workPerCut * cuts);
                out_.bytes += Real(sizeof(Real)) * sums * states * Real(own.variable.nodes.size());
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
            Interval levels_;
            Real largeGain_ = 0.0, leastScale_ = infinity;
            bool isGraded_ = isLevel_;
        };

    }

    TargetLayout::TargetLayout(const Accumulation& contract, const GaussianWalk& walk,
                               Real accuracy, Real workLimit)
    : accuracy(accuracy), reach(std::sqrt(-2.0 * std::log(tailShare * accuracy))) {
        Surveyor(contract, walk, *this).run(workLimit);
    }

}
