#include <ql_mbinary/methods/chain/survivors.hpp>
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

        constexpr Real negligible = 1e-12; // of the paths
        // A level is not moved to match the survivors where less than this is within a deviation.
        constexpr Real leastMassNearby = 1e3 * negligible;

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

        constexpr std::array<Real, 2> inward = Survivors::inward;

        Real levelOf(const Interval& interval, Size side) {
            return side == 0 ? interval.lower : interval.upper;
        }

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
        Real depthFor(Survivors& paths, Real deviation, Real barrier, Size side, const Loss& loss,
                      Real lost) {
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
        Interval endingFor(Survivors& paths, Real deviation, const Interval& written,
                           const Interval& levels, Real alive) {
            const Real excess = paths.mass() - alive;
            const auto lost = [&](Real more) {
                std::pair sum(-excess, 0.0);
                for (Size side = 0; side < 2; ++side)
                    if (const Real barrier = levelOf(levels, side); std::isfinite(barrier)) {
                        const auto [exits, density] =
                            paths.exits(levelOf(written, side), side,
                                        inward[side] * (barrier - levelOf(written, side)) + more);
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

    Thinning::Truths Thinning::truthOn(Size axis, const Survivors& fresh,
                                       const Thinned& dates) const {
        Truths truths;
        std::vector<std::unique_ptr<Survivors>> ends;
        for (Size w = 0; w < monitorings_.size(); ++w) {
            const MonitoredBarrier& monitoring = monitorings_[w];
            Survivors& paths = *ends.emplace_back(
                (monitoring.previous ? *ends[*monitoring.previous] : fresh).copy());
            paths.follow(monitoring.start, dates.projections[w]);
            std::vector<Truth>& own = truths.emplace_back(monitoring.gates.size());
            for (const Run& run : runs_[w]) {
                if (const Gate& first = monitoring.gates[run.first];
                    first.monitored == Monitored::Throughout)
                    paths.startAt(Instant(first.step - 1), first.levels[axis]);
                for (Size g = run.first; g <= run.last; ++g) {
                    const Gate& gate = monitoring.gates[g];
                    if (gate.levels[axis].isWhole() || paths.aimAt(Instant(gate.step)) == 0.0)
                        continue;
                    for (Size side = 0; side < 2 && gate.monitored == Monitored::OnTheDate; ++side)
                        if (const Real barrier = levelOf(gate.levels[axis], side);
                            std::isfinite(barrier))
                            own[g].exits[side] = paths.exits(barrier, side, 0.0).first;
                    if (gate.monitored == Monitored::Throughout)
                        paths.absorb(gate.levels[axis], Instant(gate.step) - 1.0);
                    else
                        paths.project(gate.levels[axis], gate.levels[axis]);
                }
                if (run.last == run.first &&
                    monitoring.gates[run.last].monitored == Monitored::OnTheDate)
                    continue;
                own[run.last].alive = paths.finalMass();
            }
        }
        return truths;
    }

    // The mean depth at which paths leave, by side and level. It must be one for the whole life.
    std::map<std::pair<Size, Real>, Real> Thinning::exitDepths(Size axis,
                                                               const Truths& truths) const {
        std::map<std::pair<Size, Real>, Exits> sums;
        for (Size w = 0; w < monitorings_.size(); ++w)
            for (const Run& run : runs_[w])
                for (Size g = run.first; run.last > run.first && g <= run.last; ++g)
                    for (Size side = 0; side < 2; ++side)
                        sums[{side, levelOf(run.levels[axis], side)}].add(truths[w][g].exits[side],
                                                                          1.0);
        std::map<std::pair<Size, Real>, Real> depths;
        for (const auto& [barrier, sum] : sums)
            depths[barrier] = sum.mass > negligible ? sum.first / sum.mass : 0.0;
        return depths;
    }

    void Thinning::calibrate(Size axis, const Survivors& fresh, const Truths& truths,
                             Thinned& thinned) const {
        auto depths = exitDepths(axis, truths);
        std::vector<std::unique_ptr<Survivors>> ends;
        for (Size w = 0; w < monitorings_.size(); ++w) {
            const MonitoredBarrier& monitoring = monitorings_[w];
            const std::vector<Truth>& truth = truths[w];
            Survivors& paths = *ends.emplace_back(
                (monitoring.previous ? *ends[*monitoring.previous] : fresh).copy());
            paths.follow(monitoring.start, thinned.projections[w]);
            auto projection = thinned.projections[w].begin();
            for (const Run& run : runs_[w]) {
                const auto end = Instant(monitoring.gates[run.last].step);
                if (const Gate& gate = monitoring.gates[run.first];
                    gate.monitored == Monitored::Throughout)
                    paths.startAt(Instant(gate.step - 1), gate.levels[axis]);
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
                    const Real deviation = written.isWhole() ? 0.0 : paths.aimAt(projection->at);
                    if (deviation == 0.0)
                        continue;
                    // No path is near the barrier yet, so the level is idle; the paths matched on
                    // are the true ones.
                    if (clockAt(projection->since) < firstDate_ * (1.0 - dateRounding) &&
                        monitoring.gates[run.first].monitored == Monitored::Throughout &&
                        projection->at < end) {
                        paths.absorb(written, std::max(projection->since, 0.0));
                        continue;
                    }
                    Interval& levels = projection->goingOn[axis];

                    for (Size side = 0; projection->since < projection->at && side < 2; ++side) {
                        const Real barrier = levelOf(written, side);
                        if (std::isinf(barrier))
                            continue;
                        const Real bend = std::clamp(
                            inward[side] * paths.driftAt(barrier, std::max(projection->since, 0.0)),
                            -mostBend / deviation, mostBend / deviation);
                        const Loss loss{monitoring.gates[run.last].monitored ==
                                                Monitored::Throughout
                                            ? 0.0
                                            : depths[{side, barrier}],
                                        bend};
                        // A large dividend cuts deep into the density, where a value is far from
                        // linear. So the level is the usual one before the drop, unless the barrier
                        // itself takes more.
                        if (const Real drop =
                                std::binary_search(exDates_.begin(), exDates_.end(), projection->at)
                                    ? paths.dropAt(barrier)
                                    : 0.0;
                            drop > 0.0) {
                            const Real depth =
                                loss.depth + meanOvershoot * deviation - inward[side] * drop;
                            (side == 0 ? levels.lower : levels.upper) +=
                                inward[side] * std::max(depth, 0.0);
                            paths.owed[side] = 0.0;
                            continue;
                        }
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
                    paths.project(written, levels);
                }
            }
        }
    }

}
