#include <ql_mbinary/math/normal/univariate.hpp>
#include <ql_mbinary/methods/grid/layout.hpp>
#include <ql_mbinary/math/integration/edges.hpp>
#include <ql_mbinary/methods/grid/reach.hpp>
#include <ql_mbinary/methods/grid/sweepcost.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        // A path beyond the core is only moved to its edge, which costs less than wrapping round.
        constexpr Real coreShortfall = 4.0; // of the square of the range
        // A level that no core takes in is missed by the coarser sweeps too, so they cannot show
        // the loss. The range is widened for one that matters: up to this much beyond its square,
        // and until the core ends so many deviations past it.
        constexpr Real remoteExcess = 8.0, remoteMargin = 0.1;
        // A value function far smaller than the largest can afford to add next to no error. Its
        // spare is the logarithm of that ratio, up to a limit. Each unit of it adds so much to the
        // cutoff, to the square of the range, and to the logarithm of the points' density.
        constexpr Real mostSpare = 3.0;
        constexpr Real cutoffPerSpare = 0.35, squaredRangePerSpare = 3.0, samplingPerSpare = 0.4;

        // Gamma divides an early error by the variance so far. Each factor of e by which that falls
        // short of the whole adds so much to the square of the range, and to the cutoff.
        constexpr Real squaredRangePerEarliness = 2.0, cutoffPerEarliness = 0.1;

        // The ripple of a window's jump at a point a few moves inside it, over the error of a face.
        constexpr Real atomOverFace = 800.0;

        // What is left of a move must damp the modes that are left out by this cutoff.
        constexpr Real cutoffWithinMove = 2.8;
        // One more mode costs too much, for less than this share of one.
        constexpr Real modeSlack = 0.2;
        // Far beyond any memory, so that larger ones need only be called infinite.
        constexpr Real mostCoefficients = 1e12, mostPointsMapped = 1e6;

        // Of those that would integrate the product of a move and a later value to the same error.
        constexpr Real pointsPerMode = 0.9;
        constexpr Real fewestPoints = 4.0; // for a cubic
        // Their roots set each axis's points apart, so that none lies on a tie between assets.
        constexpr ByAxis primes{2.0, 3.0, 7.0, 11.0, 13.0};

        // Of its variance, what the other variables must leave of each; less is lost in rounding.
        constexpr Real leastPivotShare = 1e-9;

        //! How paths spread along one axis, up to the end of a step.
        /*! Under a map they are not normal, but their scores are taken to move as if they were. */
        struct Spread {
            //! The way down or up. Distances are measured along it.
            struct Side {
                Real sign;
                Real tilt; //!< the most that powers move the mean, per variance
                Real read; //!< the farthest that earlier value functions start from
            };

            //! The place that is as likely as this one would be under a normal law.
            Real placeFor(Real normal) const {
                return map != nullptr ? map->placeAtScore(normal / std::sqrt(total)) : normal;
            }

            bool reachesRuin() const {
                return map != nullptr && map->ruinPlace() > map->placeAtScore(-range);
            }

            //! How far a window must reach.
            Real extent(const Side& side) const {
                // Ruined paths start afresh from one point, so their chances to leave add up over
                // the steps.
                if (side.sign < 0.0 && reachesRuin())
                    return -placeFor(-std::sqrt((square(range) + 2.0 * crowding) * total) -
                                     side.tilt * total);
                return std::min(extentFromRead(side),
                                side.sign * placeFor(side.sign * (range * std::sqrt(total) +
                                                                  side.tilt * total)));
            }

            //! In deviations, how unlikely a distance is at the start.
            Real startScore(const Side& side, Real distance) const {
                const Real score = map != nullptr
                                       ? side.sign * map->startScoreAt(side.sign * distance)
                                       : distance / std::sqrt(before);
                return score - side.tilt * std::sqrt(before);
            }

            //! The less likely the end of what is read, the less room a move needs beyond it.
            Real extentFromRead(const Side& side) const {
                Real score = 0.0;
                if (before > 0.0) {
                    score = std::max(startScore(side, side.read), 0.0);
                    const Real deviation = std::sqrt(move),
                               perScore = deviation / (startScore(side, side.read) -
                                                       startScore(side, side.read - deviation));
                    if (score * std::hypot(perScore, deviation) >= range * perScore)
                        return infinity; // the likeliest way out then starts further in
                }
                return side.read + side.tilt * move +
                       std::sqrt(move * (square(range) - square(score) + crowding));
            }

            const CoordinateMap* map;
            Real move, before, total; //!< variances
            Real range;               //!< in deviations
            //! Paths gather at the end of a core, and may leave from there on every date.
            Real crowding;
            Side down, up;
        };

        // The highest that the move leaves along an axis.
        Real bandwidthOf(const FunctionLayout& layout, Size axis) {
            return layout.cutoffs[axis] * std::sqrt(layout.precision[axis][axis]);
        }

        // Of an axis's points, the first and the last that a stretch of it needs.
        std::pair<Real, Real> pointsBetween(const Series& series, Real all, const Hull& needed) {
            const Real spacing = series.period / all,
                       first = std::clamp(std::floor((needed.from - series.start) / spacing) - 1.0,
                                          0.0, all - 1.0);
            return {first,
                    std::clamp(std::ceil((needed.to - series.start) / spacing), first, all - 1.0)};
        }

        class LayoutBuilder {
          public:
            LayoutBuilder(const Network& network, const GaussianWalk& walk,
                          const Resolution& resolution)
            : network_(network), walk_(walk), axes_(network.axes()), reach_(network, walk),
              read_(network.functions.size()), out_{resolution, std::vector<FunctionLayout>(
                                                                    network.functions.size())} {
                for (Size a = 0; a < axes_; ++a)
                    squaredRanges_[a] = squaredRangeOf(a);
                for (const ValueFunction& function : network_.functions)
                    mostMoves_ = std::max(mostMoves_, movesInto(function));
            }

            // From the spots forward, since a window must hold what earlier functions read.
            std::optional<GridLayout> run() {
                noteRootReads();
                bool fits = true;
                for (Size f = 0; f < out_.functions.size(); ++f) {
                    if (!isRead(f))
                        continue;
                    const Square move = network_.covarianceOf(network_.functions[f], walk_);
                    const std::optional<Square> precision = inverseOf(move, axes_);
                    if (!precision)
                        return std::nullopt;
                    out_.functions[f].precision = *precision;
                    if (layOutSeries(f, move))
                        noteReads(f);
                    else
                        fits = false;
                }
                if (fits) {
                    layOutAllPoints();
                    countCost(network_, out_);
                } else {
                    out_.work = out_.bytes = infinity;
                }
                return std::move(out_);
            }

          private:
            Real squaredRangeOf(Size axis) const {
                // A path from an outer spot has used up that much of the range before it moves.
                const Real usual = square(out_.resolution.range) +
                                   (out_.resolution.otherSpots != nullptr
                                        ? square(OtherSpots::farthestScore)
                                        : 0.0),
                           farthest = reach_.farthestLevel(axis, std::sqrt(usual + remoteExcess));
                return std::max(usual, square(farthest + remoteMargin) + coreShortfall);
            }

            // The variance so far over that of the last move, which sets a function's size.
            Real movesInto(const ValueFunction& function) const {
                Real all = 0.0, before = 0.0;
                for (Size d : network_.drivers) {
                    all += covarianceAt(walk_, function.step.at, d, d);
                    before += covarianceAt(walk_, function.step.since, d, d);
                }
                return all > before ? all / (all - before) : 1.0;
            }

            Real spareOf(const ValueFunction& function) const {
                return std::min(std::log(mostMoves_ / movesInto(function)), mostSpare);
            }

            Real earlinessOf(Size f, Size axis) const {
                const Size d = network_.drivers[axis];
                const Real whole = network_.functions.back().varianceOf(walk_, axis, d),
                           own = network_.functions[f].varianceOf(walk_, axis, d);
                // The later ones are large, and their errors hardly tell.
                return out_.resolution.suitsGamma ? std::max(std::log(whole / own) - 1.0, 0.0)
                                                  : 0.0;
            }

            Spread spreadOf(Size f, Size axis, Real move, Real spare) const {
                const GaussianStep& step = network_.functions[f].step;
                const Real total =
                    network_.functions[f].varianceOf(walk_, axis, network_.drivers[axis]);
                return {step.hasMaps() ? step.maps[axis] : nullptr,
                        move,
                        total - move,
                        total,
                        std::sqrt(squaredRanges_[axis] + squaredRangePerSpare * spare +
                                  squaredRangePerEarliness * earlinessOf(f, axis)),
                        std::log(Real(out_.functions.size())),
                        {-1.0, reach_.downward(axis), -read_[f][axis].from},
                        {1.0, reach_.upward(axis), read_[f][axis].to}};
            }

            Hull coreOf(const GaussianStep& step, Size axis, const Spread& spread) const {
                const Hull core =
                    reach_.coreOf(axis, step.at, spread.total,
                                  std::sqrt(std::max(square(spread.range) - coreShortfall, 1.0)));
                if (core.isEmpty())
                    return {0.0, 0.0};
                return {spread.placeFor(core.from), spread.placeFor(core.to)};
            }

            // Where ruined paths start, the ripples of a series do not average out. Those of the
            // steps add up with random signs.
            Real cutoffForAtom(Real cutoff, const Spread& spread, Real precision) const {
                if (!spread.reachesRuin() || !(spread.before > 0.0))
                    return cutoff;
                const Real atom = normalCdf(spread.map->startScoreAt(-spread.down.read));
                return std::sqrt(
                    square(cutoff) +
                    2.0 * std::log1p(atomOverFace * atom * std::sqrt(Real(out_.functions.size()))) /
                        (precision * spread.move));
            }

            // The last axis fills whole vectors. If a sweep must not gain by that, the modes added
            // lie above the function's highest frequency.
            Real fitModes(FunctionLayout& own, Size axis, Real period) const {
                const Real needed = bandwidthOf(own, axis) * period / (2.0 * pi);
                const bool roundsDown = out_.resolution.rounding == Resolution::Rounding::Down;
                const Real modes = 1.0 + (roundsDown ? std::max(std::floor(needed), 1.0)
                                                     : std::ceil(needed - modeSlack));
                if (axis + 1 < axes_)
                    return modes;
                if (roundsDown)
                    own.highest = (modes - 0.5) * 2.0 * pi / period;
                return 0.5 * vectorWidth * std::ceil(modes / (0.5 * vectorWidth));
            }

            // False if they are far too large.
            bool layOutSeries(Size f, const Square& move) {
                const GaussianStep& step = network_.functions[f].step;
                FunctionLayout& own = out_.functions[f];
                const Real spare = spareOf(network_.functions[f]);
                Real bound = 1.0;
                Size size = 1;
                for (Size a = 0; a < axes_; ++a) {

                    const Spread spread = spreadOf(f, a, move[a][a], spare);
                    const Real from = -spread.extent(spread.down), to = spread.extent(spread.up);
                    own.cutoffs[a] = out_.resolution.cutoffs[a] + cutoffPerSpare * spare +
                                     cutoffPerEarliness * earlinessOf(f, a);

                    own.cutoffs[a] = cutoffForAtom(own.cutoffs[a], spread, own.precision[a][a]);
                    if (!out_.resolution.sharesLeft.empty())
                        own.cutoffs[a] =
                            std::max(own.cutoffs[a],
                                     cutoffWithinMove / std::sqrt(out_.resolution.sharesLeft[f]));
                    own.lowestStart[a] = read_[f][a].from;
                    own.highestStart[a] = read_[f][a].to;
                    const Real modes = fitModes(own, a, to - from);
                    bound *= 2.0 * modes;
                    if (!(bound < mostCoefficients))
                        return false;
                    const Hull core = coreOf(step, a, spread);
                    own.series[a] = {from,
                                     to - from,
                                     Size(modes),
                                     2 * Size(modes) - (a + 1 < axes_ ? 1 : 0),
                                     std::clamp(core.from, from, to),
                                     std::clamp(core.to, from, to),
                                     spread.map};
                    size *= own.series[a].size;
                }
                own.size = size;
                return true;
            }

            bool isRead(Size f) const { return !read_[f][0].isEmpty(); }

            void noteRootReads() {
                for (const GridTerm& term : network_.root) {
                    out_.functions[term.to].firstReader = term.to;
                    for (Size a = 0; a < axes_; ++a)
                        read_[term.to][a] = startsOf(network_.functions[term.to].step, a);
                }
            }

            Hull startsOf(const GaussianStep& step, Size axis) const {
                const OtherSpots* others = out_.resolution.otherSpots;
                if (others == nullptr)
                    return {0.0, 0.0};
                const auto placeOf = [&](Real shift) {
                    const Real level = network_.steps.startingLevel(axis, 0.0) + shift;
                    return step.hasMaps() ? step.maps[axis]->startOf(level) : level;
                };
                const Size d = network_.drivers[axis];
                return {placeOf(others->lowest[d]), placeOf(others->highest[d])};
            }

            void noteReads(Size f) {
                const ValueFunction& function = network_.functions[f];
                network_.forEachTerm(function, [&](const GridTerm& term, const Limits& outer) {
                    if (term.target != Transition::Target::State)
                        return;
                    Limits limits = term.cell;
                    limits.intersect(outer);
                    if (const std::optional<Limits> places = placesInWindows(f, limits))
                        noteRead(f, term.to, *places);
                });
                keepDistinct(out_.functions[f].reads);
            }

            // Empty if the box misses a window.
            std::optional<Limits> placesInWindows(Size f, Limits box) const {
                for (Size a = 0; a < axes_; ++a) {
                    const Series& series = out_.functions[f].series[a];
                    const Real mean = network_.functions[f].originOf(walk_, network_.drivers[a]);
                    box.lower[a] = series.placeOf(box.lower[a] - mean);
                    box.upper[a] = series.placeOf(box.upper[a] - mean);
                    if (!(std::max(box.lower[a], series.start) <
                          std::min(box.upper[a], series.end())))
                        return std::nullopt;
                }
                return box;
            }

            // Beyond its core, a function reads a later one at the core's end.
            void noteRead(Size f, std::uint32_t later, const Limits& places) {
                if (!isRead(later))
                    out_.functions[later].firstReader = f;
                out_.functions[f].reads.push_back(later);
                const GaussianStep& next = network_.functions[later].step;
                for (Size a = 0; a < axes_; ++a) {
                    const Series& series = out_.functions[f].series[a];
                    for (Real place : {places.lower[a], places.upper[a]}) {
                        const Real end = std::clamp(place, series.coreFrom, series.coreTo),
                                   start = next.hasMaps()
                                               ? next.maps[a]->startOf(series.levelAt(end))
                                               : end;
                        read_[later][a].add(start, start);
                    }
                }
            }

            void layOutAllPoints() {
                for (Size f = 0; f < out_.functions.size(); ++f) {
                    const GridTerms& terms = network_.functions[f].terms;
                    if (out_.functions[f].isReached() &&
                        std::any_of(terms.begin(), terms.end(), needsPoints))
                        for (Size a = 0; a < axes_; ++a)
                            out_.functions[f].points[a] = pointsOf(f, a);
                }
            }

            // Enough for the product of the move and the later values.
            Real pointsInPeriod(Size f, Size axis) const {
                const FunctionLayout& own = out_.functions[f];
                Real later = bandwidthOf(own, axis);
                for (std::uint32_t read : own.reads)
                    later = std::max(later, bandwidthOf(out_.functions[read], axis));
                // An early boundary has few points, and where one asset decides, they all miss it
                // alike.
                const Real early = out_.resolution.refinesEarly
                                       ? std::exp(samplingPerSpare * spareOf(network_.functions[f]))
                                       : 1.0,
                           finer = std::max(
                               early * out_.resolution.sampling[axis] / own.cutoffs[axis], 1.0);
                return std::max(
                    std::ceil(pointsPerMode * finer * std::hypot(bandwidthOf(own, axis), later) *
                              own.series[axis].period / pi),
                    fewestPoints);
            }

            // The core and the function's own changes, as far as they lie in cells that need
            // points.
            Hull stretchNeedingPoints(Size f, Size axis, Real margin) const {
                const ValueFunction& function = network_.functions[f];
                const Series& series = out_.functions[f].series[axis];
                Hull changes, cells;
                network_.forEachTerm(function, [&](const GridTerm& term, const Limits& outer) {
                    addChanges(term.cell, outer, axis, changes);
                });
                for (const GridTerm& term : function.projectedTerms())
                    if (needsPoints(term))
                        cells.add(term.cell.lower[axis], term.cell.upper[axis]);
                const Real mean = function.originOf(walk_, network_.drivers[axis]);
                const auto widened = [&](const Hull& levels) {
                    return Hull{series.placeOf(levels.from - mean) - margin,
                                series.placeOf(levels.to - mean) + margin};
                };
                const Hull changing = widened(changes), inCells = widened(cells);
                return {std::max(std::min(series.coreFrom, changing.from), inCells.from),
                        std::min(std::max(series.coreTo, changing.to), inCells.to)};
            }

            Points pointsOf(Size f, Size axis) const {
                const Series& series = out_.functions[f].series[axis];
                const Real all = pointsInPeriod(f, axis), spacing = series.period / all;
                const auto [first, last] =
                    pointsBetween(series, all, stretchNeedingPoints(f, axis, edgeReach * spacing));
                const Real multiple = axis + 1 == axes_ ? vectorWidth : 1.0,
                           count = multiple * std::ceil((last + 1.0 - first) / multiple);
                const Real turns = (out_.resolution.phase + 0.5) * std::sqrt(primes[axis]),
                           offset = std::max(std::min(first, all - count), 0.0) + turns -
                                    std::floor(turns);
                Points points{series.start + offset * spacing, spacing, Size(count)};
                if (series.map != nullptr)
                    for (Size i = 0; i < Size(std::min(count, mostPointsMapped)); ++i)
                        points.levels.push_back(series.levelAt(points.at(i)));
                return points;
            }

            const Network& network_;
            const GaussianWalk& walk_;
            Size axes_;
            Reach reach_;
            //! By value function: where its expectation is read.
            std::vector<std::array<Hull, mostAxes>> read_;
            ByAxis squaredRanges_{};
            Real mostMoves_ = 1.0;
            GridLayout out_;
        };

    }

    void takeMapsOf(const Network& network, GridLayout& layout) {
        for (Size f = 0; f < layout.functions.size(); ++f)
            for (Size a = 0; a < network.axes() && layout.functions[f].isReached(); ++a) {
                Series& series = layout.functions[f].series[a];
                Points& points = layout.functions[f].points[a];
                series.map = network.functions[f].step.maps[a];
                for (Size i = 0; i < points.levels.size(); ++i)
                    points.levels[i] = series.levelAt(points.at(i));
            }
    }

    // By Gauss and Jordan.
    std::optional<Square> inverseOf(const Square& covariance, Size axes) {
        Square m = covariance;
        for (Size p = 0; p < axes; ++p) {
            if (!(m[p][p] > leastPivotShare * covariance[p][p]))
                return std::nullopt;
            const Real pivot = std::exchange(m[p][p], 1.0);
            for (Size j = 0; j < axes; ++j)
                m[p][j] /= pivot;
            for (Size i = 0; i < axes; ++i) {
                const Real factor = i == p ? 0.0 : std::exchange(m[i][p], 0.0);
                for (Size j = 0; j < axes; ++j)
                    m[i][j] -= factor * m[p][j];
            }
        }
        return m;
    }

    std::optional<GridLayout> layOut(const Network& network, const GaussianWalk& walk,
                                     const Resolution& resolution) {
        return LayoutBuilder(network, walk, resolution).run();
    }

}
