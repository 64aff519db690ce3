#include <ql_mbinary/methods/grid/layout.hpp>
#include <ql_mbinary/math/integration/edges.hpp>
#include <ql_mbinary/methods/grid/reach.hpp>
#include <ql_mbinary/methods/grid/smoothpieces.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        using Target = Transition::Target;

        // A path beyond the core is only moved to its edge, which costs less than wrapping round.
        constexpr Real coreShortfall = 4.0; // of the square of the range
        // A level that no core takes in is missed by the coarser sweeps too, so they cannot show
        // the loss. The range is widened for one that matters: up to this much beyond its square.
        constexpr Real remoteExcess = 8.0;
        // Of those that would integrate the product of a move and a later value to the same error.
        constexpr Real pointsPerMode = 0.9;
        // Of the spot; and of the range, since few paths are on the floor.
        constexpr Real nearZero = 0.03, floorRoom = 0.85;
        // Their roots set each axis's points apart from the others'.
        constexpr ByAxis primes{2.0, 3.0, 7.0, 11.0, 13.0};

        class Planner {
          public:
            Planner(const Network& network, const GaussianWalk& walk, const Resolution& resolution)
            : network_(network), walk_(walk), axes_(network.axes()), reach_(network, walk),
              used_(network.functions.size()), out_{resolution, std::vector<FunctionLayout>(
                                                                    network.functions.size())} {}

            std::optional<GridLayout> run() {
                const Real usual = square(out_.resolution.range);
                for (Size a = 0; a < axes_; ++a) {
                    const Real farthest = reach_.farthestLevel(a, std::sqrt(usual + remoteExcess));
                    squaredRanges_[a] = std::max(usual, square(farthest + 0.1) + coreShortfall);
                }
                for (const ValueFunction& function : network_.functions)
                    mostMoves_ = std::max(mostMoves_, movesInto(function));
                for (const GridTerm& term : network_.root) {
                    out_.functions[term.to].firstReader = term.to;
                    for (Hull& hull : used_[term.to])
                        hull.add(0.0, 0.0);
                }
                for (Size f = 0; f < out_.functions.size(); ++f)
                    if (!used_[f][0].isEmpty() && !place(f))
                        return std::nullopt;
                for (Size f = 0; f < out_.functions.size() && std::isfinite(out_.work); ++f)
                    if (out_.functions[f].isReached())
                        count(f);
                countBytes();
                return std::move(out_);
            }

          private:
            // The variance so far over that of the last move, which sets the size of a value
            // function.
            Real movesInto(const ValueFunction& function) const {
                Real all = 0.0, before = 0.0;
                for (Size d : network_.drivers) {
                    all += covarianceAt(walk_, function.at, d, d);
                    before += covarianceAt(walk_, function.since, d, d);
                }
                return all > before ? all / (all - before) : 1.0;
            }

            // A value function far smaller than the largest can afford to add next to no error.
            Real spareOf(const ValueFunction& function) const {
                return std::min(std::log(mostMoves_ / movesInto(function)), 3.0);
            }

            // The drift of a time step may spread its paths further than the moves alone would.
            static std::pair<Real, Real> stretchesOf(const ValueFunction& function, Size axis,
                                                     Real variance) {
                if (function.timeSteps.empty())
                    return {1.0, 1.0};
                const LampertiStep& timeStep = *function.timeSteps[axis];
                const auto stretch = [&](Real level) {
                    return std::clamp(std::fabs(timeStep.placeOf(level)) /
                                          (LampertiStep::frontScore * std::sqrt(variance)),
                                      1.0, 1.6);
                };
                return {stretch(timeStep.end().low), stretch(timeStep.end().high)};
            }

            bool place(Size f) {
                const ValueFunction& function = network_.functions[f];
                FunctionLayout& own = out_.functions[f];
                const Square move = own.precision = moveInto(network_, function, walk_);
                if (!invert(own.precision, axes_))
                    return false;
                const Real spare = spareOf(function);
                for (Size a = 0; a < axes_; ++a)
                    own.cutoffs[a] = out_.resolution.cutoffs[a] + 0.35 * spare;
                // Paths gather at the end of a core, and may leave from there on every date.
                const Real crowding = std::log(Real(out_.functions.size()));
                Real size = 1.0;
                ByAxis means{};
                for (Size a = 0; a < axes_; ++a) {
                    const Size d = network_.drivers[a];
                    const Real range = std::sqrt(squaredRanges_[a] + 3.0 * spare);
                    const Real variance = covarianceAt(walk_, function.at, d, d),
                               far = range * std::sqrt(variance), before = variance - move[a][a];
                    // The less likely the end of what is read, the less room a move needs.
                    const auto room = [&](Real end, Real tilt) {
                        const Real score =
                            before > 0.0 ? std::max(end - tilt * before, 0.0) / std::sqrt(before)
                                         : 0.0;
                        if (score * std::sqrt(variance) >= range * std::sqrt(before) &&
                            before > 0.0)
                            return infinity; // the likeliest way out then starts further in
                        return end + tilt * move[a][a] +
                               std::sqrt(move[a][a] * (square(range) - square(score) + crowding));
                    };
                    const auto [below, above] = stretchesOf(function, a, variance);
                    // Paths that near a price of zero run far down. They are held at a floor, with
                    // room below it.
                    const bool hasFloor =
                        !function.timeSteps.empty() &&
                        function.timeSteps[a]->end().low <
                            std::log(nearZero * network_.diffusions->asset(d).spot);
                    const Real floor =
                        hasFloor ? std::max(used_[f][a].from,
                                            -below * range * std::sqrt(std::max(before, 0.0)))
                                 : -infinity;
                    const Real from =
                                   hasFloor
                                       ? std::min(floor, 0.0) - (before > 0.0 ? floorRoom : 1.0) *
                                                                    range * std::sqrt(move[a][a])
                                       : -std::min(room(-used_[f][a].from, reach_.downward(a)),
                                                   below * far + reach_.downward(a) * variance),
                               to = std::min(room(used_[f][a].to, reach_.upward(a)),
                                             above * far + reach_.upward(a) * variance);
                    const Real needed =
                        own.cutoffs[a] * std::sqrt(own.precision[a][a]) * (to - from) / (2.0 * pi);
                    const bool roundsDown = out_.resolution.rounding == Resolution::Rounding::Down;
                    Real modes = 1.0 + (roundsDown ? std::max(std::floor(needed), 1.0)
                                                   : std::ceil(needed - 0.2));
                    if (a + 1 == axes_) {
                        own.highest =
                            roundsDown ? (modes - 0.5) * 2.0 * pi / (to - from) : infinity;
                        modes = 0.5 * vectorWidth * std::ceil(modes / (0.5 * vectorWidth));
                    }
                    size *= 2.0 * modes;
                    if (!(size < 1e12)) {
                        out_.work = out_.bytes = infinity;
                        return true;
                    }
                    const Hull core =
                        reach_.coreOf(a, function.at, variance,
                                      std::sqrt(std::max(square(range) - coreShortfall, 1.0)));
                    own.series[a] = {
                        from,
                        to - from,
                        Size(modes),
                        2 * Size(modes) - (a + 1 < axes_ ? 1 : 0),
                        std::clamp(core.isEmpty() ? 0.0
                                                  : core.from * (core.from < 0.0 ? below : 1.0),
                                   from, to),
                        std::clamp(core.isEmpty() ? 0.0 : core.to * (core.to > 0.0 ? above : 1.0),
                                   from, to),
                        function.timeSteps.empty() ? nullptr : function.timeSteps[a],
                        before > 0.0 ? floor : -infinity};
                    means[a] = function.originOf(walk_, d);
                }
                own.size = 1;
                for (Size a = 0; a < axes_; ++a)
                    own.size *= own.series[a].size;
                network_.forEachTerm(function, [&](const GridTerm& term, const Limits& outer) {
                    if (term.target == Target::State)
                        use(f, term, outer, means);
                });
                keepDistinct(own.reads);
                return true;
            }

            void use(Size f, const GridTerm& term, const Limits& outer, const ByAxis& means) {
                Limits limits = term.cell;
                limits.intersect(outer);
                FunctionLayout& own = out_.functions[f];
                for (Size a = 0; a < axes_; ++a) {
                    limits.lower[a] = own.series[a].placeOf(limits.lower[a] - means[a]);
                    limits.upper[a] = own.series[a].placeOf(limits.upper[a] - means[a]);
                    if (!(std::max(limits.lower[a], own.series[a].start) <
                          std::min(limits.upper[a], own.series[a].end())))
                        return;
                }
                if (used_[term.to][0].isEmpty())
                    out_.functions[term.to].firstReader = f;
                own.reads.push_back(term.to);
                for (Size a = 0; a < axes_; ++a) {
                    const Series& s = own.series[a];
                    for (Real place : {limits.lower[a], limits.upper[a]}) {
                        place = std::clamp(place, s.coreFrom, s.coreTo);
                        place = s.timeStep != nullptr
                                    ? network_.functions[term.to].timeSteps[a]->startOf(
                                          s.levelAt(place))
                                    : place;
                        used_[term.to][a].add(place, place);
                    }
                }
            }

            // Inside the cells of its choices, a value function's points cover its core and its
            // changes.
            void placePoints(Size f) {
                const ValueFunction& function = network_.functions[f];
                FunctionLayout& own = out_.functions[f];
                for (Size a = 0; a < axes_; ++a) {
                    const Series& series = own.series[a];
                    Hull changes, cells;
                    network_.forEachTerm(function, [&](const GridTerm& term, const Limits& outer) {
                        addChanges(term.cell, outer, a, changes);
                    });
                    for (const GridTerm& term : function.projectedTerms())
                        if (needsPoints(term))
                            cells.add(term.cell.lower[a], term.cell.upper[a]);
                    Real later = 0.0;
                    for (std::uint32_t read : own.reads)
                        later =
                            std::max(later, out_.functions[read].cutoffs[a] *
                                                std::sqrt(out_.functions[read].precision[a][a]));
                    const Real moved = own.cutoffs[a] * std::sqrt(own.precision[a][a]),
                               multiple = a + 1 == axes_ ? vectorWidth : 1.0;
                    const Real early = out_.resolution.refinesEarly
                                           ? std::exp(0.4 * spareOf(function))
                                           : 1.0,
                               finer = std::max(
                                   early * out_.resolution.sampling[a] / own.cutoffs[a], 1.0);
                    const Real all = std::max(std::ceil(pointsPerMode * finer *
                                                        std::hypot(moved, std::max(later, moved)) *
                                                        series.period / pi),
                                              4.0);
                    const Real spacing = series.period / all, margin = edgeReach * spacing;
                    const auto placeOf = [&, mean = function.originOf(walk_, network_.drivers[a])](
                                             Real level) { return series.placeOf(level - mean); };
                    const Real from = std::max(
                                   std::min(series.coreFrom, placeOf(changes.from) - margin),
                                   placeOf(cells.from) - margin),
                               to = std::min(std::max(series.coreTo, placeOf(changes.to) + margin),
                                             placeOf(cells.to) + margin);
                    const Real first = std::clamp(std::floor((from - series.start) / spacing) - 1.0,
                                                  0.0, all - 1.0);
                    const Real count =
                        multiple * std::ceil((std::clamp(std::ceil((to - series.start) / spacing),
                                                         first, all - 1.0) +
                                              1.0 - first) /
                                             multiple);
                    // No two axes have the same points, so that none lies on a tie between assets.
                    const Real turns = (out_.resolution.phase + 0.5) * std::sqrt(primes[a]);
                    own.points[a] = {series.start + (std::max(std::min(first, all - count), 0.0) +
                                                     turns - std::floor(turns)) *
                                                        spacing,
                                     spacing, Size(count)};
                    for (Size i = 0; series.timeStep != nullptr && i < Size(std::min(count, 1e6));
                         ++i)
                        own.points[a].levels.push_back(series.levelAt(own.points[a].at(i)));
                }
            }

            // Notes the arrays of a product along every axis, and gives its multiplications.
            Real productsOf(const ByAxis& from, const ByAxis& to) {
                Real size = 1.0, products = 0.0;
                for (Size a = 0; a < axes_; ++a)
                    size *= from[a];
                for (Size a = 0; a < axes_; ++a) {
                    products += size * to[a];
                    size *= to[a] / from[a];
                    out_.work += (network_.diffusions != nullptr ? 2e-8 + 2e-10 * to[a] : 4e-9) *
                                 from[a] * to[a];
                    // The scratch of the product, its result, and the scratch of its transpose.
                    if (a == 0 || a + 1 == axes_)
                        largest_ =
                            std::max({largest_, size, a == 0 ? 0.0 : size / to[0] * from[0]});
                }
                return products;
            }

            ByAxis sizesOf(Size f) const {
                ByAxis sizes{};
                for (Size a = 0; a < axes_; ++a)
                    sizes[a] = Real(out_.functions[f].series[a].size);
                return sizes;
            }

            // As timed.
            void count(Size f) {
                const ValueFunction& function = network_.functions[f];
                FunctionLayout& own = out_.functions[f];
                const auto size = Real(own.size);
                largest_ = std::max(largest_, size);
                Real products = 0.0;
                bool hasPoints = false;
                for (const GridTerm& term : function.terms)
                    if (needsPoints(term))
                        hasPoints = true;
                    else if (term.target == Target::Payment)
                        products += size * (term.cell.slants.empty() ? 1.0 : 16.0 + sizesOf(f)[0]);
                    else if (out_.functions[term.to].isReached())
                        products += productsOf(sizesOf(term.to), sizesOf(f));
                if (hasPoints) {
                    placePoints(f);
                    ByAxis counts{};
                    Real points = 1.0, arrays = 3.0;
                    for (Size a = 0; a < axes_; ++a)
                        points *= counts[a] = Real(own.points[a].count);
                    largest_ = std::max(largest_, points);
                    products += productsOf(counts, sizesOf(f));
                    for (std::uint32_t read : own.reads)
                        products += productsOf(sizesOf(read), counts);
                    network_.forEachTerm(function, [&](const GridTerm&, const Limits&) {
                        out_.work += 7e-10 * points;
                    });
                    for (std::uint32_t choice : network_.choicesOf(function)) {
                        arrays -= 1.0;
                        for (const GridTerms& alternative :
                             network_.menus[*function.menu][choice]) {
                            const std::vector<SmoothPiece> pieces = smoothPiecesOf(alternative);
                            // Pieces need a mask and a sum too.
                            arrays += pieces.empty() ? 1.0
                                                     : 2.0 + Real(shareEveryFace(pieces)
                                                                      ? pieces.size()
                                                                      : 2 * pieces.size() + 1);
                        }
                    }
                    out_.work += 3e-9 * points * (arrays - 2.0);
                    pointArrays_ = std::max(pointArrays_, arrays + Real(own.reads.size()));
                }
                out_.products += products;
                out_.work += 1e-5 + 5.5e-11 * products + 1.5e-9 * size;
            }

            // A value function is held from when it is worked out until its first reader is.
            void countBytes() {
                std::vector<Size> released(out_.functions.size(), 0);
                Size held = 0, most = 0;
                for (Size f = out_.functions.size(); f-- > 0;) {
                    checkpoint();
                    if (!out_.functions[f].isReached())
                        continue;
                    most = std::max(most, ++held);
                    if (out_.functions[f].firstReader != f)
                        ++released[out_.functions[f].firstReader];
                    held -= released[f];
                }
                out_.bytes += sizeof(Real) * largest_ * (Real(most) + 1.0 + pointArrays_);
                out_.largest = Size(std::min(largest_, 1e15)) + 1;
            }

            const Network& network_;
            const GaussianWalk& walk_;

            Size axes_;
            Reach reach_;
            std::vector<std::array<Hull, mostAxes>>
                used_; // where each value function's expectation is read
            ByAxis squaredRanges_{};
            Real mostMoves_ = 1.0, largest_ = 0.0, pointArrays_ = 0.0;
            GridLayout out_;
        };

    }

    // By Gauss and Jordan.
    bool invert(Square& m, Size n) {
        const Square original = m;
        for (Size p = 0; p < n; ++p) {
            if (!(m[p][p] > 1e-9 * original[p][p]))
                return false;
            const Real pivot = std::exchange(m[p][p], 1.0);
            for (Size j = 0; j < n; ++j)
                m[p][j] /= pivot;
            for (Size i = 0; i < n; ++i) {
                const Real factor = i == p ? 0.0 : std::exchange(m[i][p], 0.0);
                for (Size j = 0; j < n; ++j)
                    m[i][j] -= factor * m[p][j];
            }
        }
        return true;
    }

    Square moveInto(const Network& network, const ValueFunction& function,
                    const GaussianWalk& walk) {
        Square move{};
        for (Size a = 0; a < network.axes(); ++a)
            for (Size b = 0; b < network.axes(); ++b)
                move[a][b] =
                    !function.timeSteps.empty()
                        ? network.diffusions->correlation(network.drivers[a], network.drivers[b]) *
                              function.overlaps[a * network.axes() + b] *
                              std::sqrt(function.timeSteps[a]->variance() *
                                        function.timeSteps[b]->variance())
                        : covarianceAt(walk, function.at, network.drivers[a], network.drivers[b]) -
                              covarianceAt(walk, function.since, network.drivers[a],
                                           network.drivers[b]);
        return move;
    }

    std::optional<GridLayout> layOut(const Network& network, const GaussianWalk& walk,
                                     const Resolution& resolution) {
        return Planner(network, walk, resolution).run();
    }

}
