#include <ql_mbinary/math/integration/corridor.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <ql_mbinary/methods/chain/thinning.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    // The levels of a thinning's barrier projections, from each asset's own density.

    namespace {

        using Exits = Thinning::Exits;

        // Densities reach so many deviations, beyond which lies less than a negligible mass.
        constexpr Real range = 7.5, negligible = 1e-12;
        // A level is not moved to match the survivors where less than this is within a deviation.
        constexpr Real leastMassNearby = 1e3 * negligible;

        // A panel is about so many deviations of the shorter move wide, which counts as at least
        // this share of the longer. Widths come so many to an octave, since equal ones make the
        // convolutions cheap.
        constexpr Real panelDeviations = 4.5, leastMoveShare = 0.01, widthsPerOctave = 4.0;

        // In deviations of a move: the bracket of a level's depth about the mean overshoot, and how
        // far the last level may move from there.
        constexpr Real leastDepth = 0.05, mostDepth = 1.5, mostEndingShift = 0.5;
        // Over a deviation, a drift may bend the value by this share, so that it goes on rising.
        constexpr Real mostBend = 0.25;
        // Of its bracket; bisection alone would get there within the tries.
        constexpr Real rootAccuracy = 1e-9;
        constexpr int mostRootTries = 40;
        // A date that was worked out from the first date must not count as before it.
        constexpr Real dateRounding = 1e-6;

        constexpr std::array<Real, 2> inward{1.0, -1.0};

        Real levelOf(const Interval& interval, Size side) {
            return side == 0 ? interval.lower : interval.upper;
        }

        // The paths of one asset that have passed every barrier so far.
        class Survivors {
          public:
            Survivors(const GaussianWalk& walk, Size driver) : walk_(&walk), driver_(driver) {}

            //! Makes ready for a move to this instant, and gives its deviation.
            Real aimAt(Instant at, Convolution& convolution) {
                const Real deviation = deviationOf(isPending_ ? aim_ : at_, at);
                if (isPending_)
                    settle(deviation, convolution);
                aim_ = at;
                return deviationOf(at_, aim_);
            }

            //! Ends that move; a continuous monitoring has lasted since an instant.
            void project(const Interval& levels, Monitored monitored, Instant since = origin) {
                levels_ = levels;
                monitored_ = monitored;
                since_ = since;
                isPending_ = true;
            }

            std::array<Real, 2> owed{}; //!< to each barrier, of the loss that the true gates cause

            //! A continuous monitoring starts from the paths that are inside it.
            void startAt(Instant at, const Interval& levels, Convolution& convolution) {
                if (levels.isWhole())
                    return;
                if (deviationOf(isPending_ ? aim_ : at_, at) > 0.0) {
                    aimAt(at, convolution);
                    project(levels, Monitored::OnTheDate);
                } else if (isPending_ && monitored_ == Monitored::OnTheDate) {
                    levels_ = {std::max(levels_.lower, levels.lower),
                               std::min(levels_.upper, levels.upper)};
                }
            }

            Real mass() const { return std::accumulate(mass_.begin(), mass_.end(), 0.0); }

            //! Of the move, beyond a depth inside one barrier; and the density at that depth.
            std::pair<Exits, Real> exits(Real barrier, Size side, Real depth) const {
                const Real s = deviationOf(at_, aim_),
                           wall = barrier - meanAt(*walk_, aim_, driver_);
                Exits sum;
                Real density = 0.0;
                for (Size i = 0; i < mass_.size(); ++i) {
                    const Real centre = inward[side] * (node(i) - wall), z = (depth - centre) / s;
                    if (z < -range)
                        continue;
                    const Real chance = mass_[i] * normalCdf(z), edge = mass_[i] * normalDensity(z);
                    sum.mass += chance;
                    sum.first += centre * chance - s * edge;
                    sum.second +=
                        (square(centre) + square(s)) * chance - s * (centre + depth) * edge;
                    density += edge / s;
                }
                return {sum, density};
            }

          private:
            Real node(Size i) const { return at_ == origin ? 0.0 : grid_.nodes()[i]; }
            Real deviationOf(Instant from, Instant to) const {
                return std::sqrt(std::max(covarianceAt(*walk_, to, driver_, driver_) -
                                              covarianceAt(*walk_, from, driver_, driver_),
                                          0.0));
            }

            // The nodes after a barrier must also suit the move that follows it.
            void settle(Real nextDeviation, Convolution& convolution) {
                const Real s = deviationOf(at_, aim_), mean = meanAt(*walk_, aim_, driver_),
                           reach = range * deviationOf(origin, aim_);
                const Real shorter =
                    nextDeviation > 0.0 ? std::clamp(nextDeviation, leastMoveShare * s, s) : s;
                const Real width =
                    std::exp2(std::floor(widthsPerOctave * std::log2(panelDeviations * shorter)) /
                              widthsPerOctave);
                std::optional<Corridor> corridor;
                SmallVector<Real> breaks{levels_.lower - mean, levels_.upper - mean};
                if (monitored_ == Monitored::Throughout) {
                    corridor.emplace(
                        levels_.lower, levels_.upper,
                        Corridor::Move{meanAt(*walk_, since_, driver_), mean, square(s)},
                        Corridor::Walls::Absorb);
                    breaks = corridor->breaksAfter();
                    for (Size i = 0; i < mass_.size(); ++i)
                        mass_[i] *= corridor->admits(node(i)) ? 1.0 : 0.0;
                }
                keepDistinct(breaks);
                PanelGrid grid;
                grid.tile(std::max(-reach, levels_.lower - mean),
                          std::min(reach, levels_.upper - mean), breaks, width);
                std::vector<Real> density(grid.size());
                if (at_ != origin)
                    convolution.apply(grid_, mass_.data(), grid, density.data(), {s, range * s});
                for (Size j = 0; at_ == origin && j < grid.size(); ++j)
                    density[j] = mass_[0] * normalDensity(grid.nodes()[j] / s) / s;
                for (Size i = 0; corridor && i < mass_.size(); ++i)
                    if (mass_[i] != 0.0)
                        corridor->spread(node(i), mass_[i], grid, density.data());
                for (Size j = 0; j < grid.size(); ++j)
                    density[j] *= grid.weights()[j];
                grid_ = std::move(grid);
                mass_ = std::move(density);
                at_ = aim_;
                isPending_ = false;
            }

            const GaussianWalk* walk_;
            Size driver_;
            Instant at_ = origin, aim_ = origin, since_ = origin;
            PanelGrid grid_;
            std::vector<Real> mass_{1.0};
            Interval levels_;
            Monitored monitored_ = Monitored::OnTheDate;
            bool isPending_ = false;
        };

        // Beside a barrier that acts at a depth, a value goes as the drift's scale function.
        struct Loss {
            Real of(const Exits& e) const {
                return e.first - depth * e.mass -
                       bend * (e.second - depth * (2.0 * e.first - depth * e.mass));
            }
            Real at(Real x) const { return (x - depth) * (1.0 - bend * (x - depth)); }

            Real depth, bend;
        };

        // The root of a rising function that gives its slope too; an end, if it has none.
        template <class Function>
        Real rootOf(const Function& f, Real guess, Real low, Real high) {
            const Real accuracy = rootAccuracy * (high - low);
            for (int tries = 0; tries < mostRootTries; ++tries) {
                const auto [value, slope] = f(guess);
                (value < 0.0 ? low : high) = guess;
                const Real next = guess - value / slope;
                const Real last =
                    std::exchange(guess, next >= low && next <= high ? next : 0.5 * (low + high));
                if (std::fabs(guess - last) <= accuracy)
                    break;
            }
            return guess;
        }

        // The depth inside a barrier at which the move loses as much as its gates would.
        Real depthFor(const Survivors& paths, Real deviation, Real barrier, Size side,
                      const Loss& loss, Real lost) {
            const Real guess = loss.depth + meanOvershoot * deviation;
            if (paths.exits(barrier, side, guess).first.mass < negligible)
                return std::max(guess, 0.0);
            const auto excess = [&](Real depth) {
                const auto [exits, density] = paths.exits(barrier, side, depth);
                return std::pair(loss.of(exits) - lost, loss.at(depth) * density);
            };
            return std::max(rootOf(excess, guess, loss.depth + leastDepth * deviation,
                                   loss.depth + mostDepth * deviation),
                            0.0);
        }

        // Moves both levels alike until as many paths survive as truly do.
        Interval endingFor(const Survivors& paths, Real deviation, const Interval& written,
                           const Interval& levels, Real alive) {
            const Real excess = paths.mass() - alive;
            const auto lost = [&](Real more) {
                std::pair sum(-excess, 0.0);
                for (Size side = 0; side < 2; ++side)
                    if (const Real barrier = levelOf(levels, side); std::isfinite(barrier)) {
                        const auto [exits, density] = paths.exits(barrier, side, more);
                        sum = {sum.first + exits.mass, sum.second + density};
                    }
                return sum;
            };
            // Where few paths are near, a difference in the survivors dates from long before.
            if (lost(0.0).second * deviation < leastMassNearby)
                return levels;
            const Real more =
                rootOf(lost, 0.0, -mostEndingShift * deviation, mostEndingShift * deviation);
            return {std::max(levels.lower + more, written.lower),
                    std::min(levels.upper - more, written.upper)};
        }

    }

    const std::vector<std::vector<Thinning::Truth>>& Thinning::truthOn(Size axis) const {
        std::vector<std::vector<Truth>>& truths = truths_[axis];
        if (!truths.empty())
            return truths;
        Convolution convolution;
        std::vector<Survivors> ends;
        for (Size w = 0; w < monitorings_.size(); ++w) {
            const MonitoredBarrier& monitoring = monitorings_[w];
            Survivors paths =
                monitoring.previous ? ends[*monitoring.previous] : Survivors(walk_, drivers_[axis]);
            std::vector<Truth>& own = truths.emplace_back(monitoring.gates.size());
            for (const Run& run : runs_[w]) {
                if (const Gate& first = monitoring.gates[run.first];
                    first.monitored == Monitored::Throughout)
                    paths.startAt(Instant(first.step - 1), first.levels[axis], convolution);
                for (Size g = run.first; g <= run.last; ++g) {
                    const Gate& gate = monitoring.gates[g];
                    if (gate.levels[axis].isWhole() ||
                        paths.aimAt(Instant(gate.step), convolution) == 0.0)
                        continue;
                    for (Size side = 0; side < 2 && gate.monitored == Monitored::OnTheDate; ++side)
                        if (const Real barrier = levelOf(gate.levels[axis], side);
                            std::isfinite(barrier))
                            own[g].exits[side] = paths.exits(barrier, side, 0.0).first;
                    paths.project(gate.levels[axis], gate.monitored, Instant(gate.step) - 1.0);
                }
                if (run.last == run.first &&
                    monitoring.gates[run.last].monitored == Monitored::OnTheDate)
                    continue;
                Survivors counted = paths;
                counted.aimAt(Instant(walk_.steps() - 1), convolution);
                own[run.last].alive = counted.mass();
            }
            ends.push_back(std::move(paths));
        }
        return truths;
    }

    // The mean depth at which paths leave, by side and level. It must be one for the whole life.
    std::map<std::pair<Size, Real>, Real> Thinning::exitDepths(Size axis) const {
        std::map<std::pair<Size, Real>, Exits> sums;
        for (Size w = 0; w < monitorings_.size(); ++w)
            for (const Run& run : runs_[w])
                for (Size g = run.first; run.last > run.first && g <= run.last; ++g)
                    for (Size side = 0; side < 2; ++side)
                        sums[{side, levelOf(run.levels[axis], side)}].add(
                            truthOn(axis)[w][g].exits[side], 1.0);
        std::map<std::pair<Size, Real>, Real> depths;
        for (const auto& [barrier, sum] : sums)
            depths[barrier] = sum.mass > negligible ? sum.first / sum.mass : 0.0;
        return depths;
    }

    void Thinning::calibrate(Size axis, Thinned& thinned) const {
        const Size driver = drivers_[axis];
        auto depths = exitDepths(axis);
        Convolution convolution;
        std::vector<Survivors> ends;
        for (Size w = 0; w < monitorings_.size(); ++w) {
            const MonitoredBarrier& monitoring = monitorings_[w];
            const std::vector<Truth>& truth = truthOn(axis)[w];
            Survivors paths =
                monitoring.previous ? ends[*monitoring.previous] : Survivors(walk_, driver);
            auto projection = thinned.projections[w].begin();
            for (const Run& run : runs_[w]) {
                const auto end = Instant(monitoring.gates[run.last].step);
                if (const Gate& gate = monitoring.gates[run.first];
                    gate.monitored == Monitored::Throughout)
                    paths.startAt(Instant(gate.step - 1), gate.levels[axis], convolution);
                const auto first = std::find_if(
                    projection, thinned.projections[w].end(),
                    [&](const BarrierProjection& c) { return c.since < c.at || c.at > end; });
                const auto last =
                    std::find_if(first, thinned.projections[w].end(),
                                 [&](const BarrierProjection& c) { return c.at > end; });
                // Each gate's exits go to the projections around it, as if the value's slope were
                // linear between them.
                std::vector<std::array<Exits, 2>> shares(last - first);
                for (Size g = run.first, j = 0; first != last && g <= run.last; ++g) {
                    const auto at = Instant(monitoring.gates[g].step);
                    while (j + 2 < shares.size() && first[j + 1].at < at)
                        ++j;
                    const Real later = shares.size() > 1
                                           ? (at - first[j].at) / (first[j + 1].at - first[j].at)
                                           : 0.0;
                    for (Size side = 0; at > first->since && side < 2; ++side) {
                        shares[j][side].add(truth[g].exits[side], 1.0 - later);
                        shares[std::min(j + 1, shares.size() - 1)][side].add(truth[g].exits[side],
                                                                             later);
                    }
                }
                for (; projection != thinned.projections[w].end() && projection->at <= end;
                     ++projection) {
                    const Interval written = projection->written[axis];
                    const Real deviation =
                        written.isWhole() ? 0.0 : paths.aimAt(projection->at, convolution);
                    if (deviation == 0.0)
                        continue;
                    // No path is near the barrier yet, so the level is idle; the paths matched on
                    // are the true ones.
                    if (clockAt(projection->since) < firstDate_ * (1.0 - dateRounding) &&
                        monitoring.gates[run.first].monitored == Monitored::Throughout &&
                        projection->at < end) {
                        paths.project(written, Monitored::Throughout,
                                      std::max(projection->since, 0.0));
                        continue;
                    }
                    Interval& levels = projection->goingOn[axis];

                    for (Size side = 0; projection->since < projection->at && side < 2; ++side) {
                        const Real barrier = levelOf(written, side);
                        if (std::isinf(barrier))
                            continue;
                        const Instant since = std::max(projection->since, 0.0);
                        const Real drift = meanAt(walk_, projection->at, driver) -
                                           meanAt(walk_, since, driver),
                                   variance = covarianceAt(walk_, projection->at, driver, driver) -
                                              covarianceAt(walk_, since, driver, driver);
                        const Real bend =
                            variance > 0.0 ? std::clamp(inward[side] * drift / variance,
                                                        -mostBend / deviation, mostBend / deviation)
                                           : 0.0;
                        const Loss loss{monitoring.gates[run.last].monitored ==
                                                Monitored::Throughout
                                            ? 0.0
                                            : depths[{side, barrier}],
                                        bend};
                        // What no level can match is left to the next projection.
                        Real& owed = paths.owed[side] += loss.of(shares[projection - first][side]);
                        const Real depth = depthFor(paths, deviation, barrier, side, loss, owed);
                        owed -= loss.of(paths.exits(barrier, side, depth).first);
                        (side == 0 ? levels.lower : levels.upper) += inward[side] * depth;
                    }
                    // No level stands for a spot that is already beyond a continuous barrier.
                    if (projection->since < projection->at && truth[run.last].alive == 0.0)
                        levels.upper = levels.lower =
                            std::isfinite(written.lower) ? written.lower : written.upper;
                    projection->ending[axis] =
                        projection->since < projection->at && projection->at == end &&
                                levels.lower < levels.upper
                            ? endingFor(paths, deviation, written, levels, truth[run.last].alive)
                            : levels;
                    // After a pause or the last gate, the value need not vanish at the barrier.
                    if (const Run* next = &run + 1; projection->at == end &&
                                                    run.last + 1 < monitoring.gates.size() &&
                                                    !(next->levels[axis] == written))
                        levels = projection->ending[axis];
                    paths.project(levels, Monitored::OnTheDate);
                }
            }
            ends.push_back(std::move(paths));
        }
    }

}
