#include <ql_mbinary/methods/chain/survivors.hpp>
#include <ql_mbinary/models/exactsteps.hpp>
#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

namespace QLMBinary::detail {

    // The dates of the barrier projections. Their levels are in calibration.cpp.

    namespace {

        // Dates over the whole life at density 1. Near the start, the time since a barrier was
        // first felt, times this too, stands for the life.
        constexpr Real fewestDates = 4.0;
        // A piece that would stand for fewer gates saves too little to be worth its bias.
        constexpr Real fewestGates = 1.6;
        constexpr Size longestHoliday = 4; // in gates
        constexpr Real longestPause = 6.0; // in usual gaps; a long weekend is 4

        // An asset that is left out more often than once in so many gates has its own schedule.
        constexpr Size gatesPerHoliday = 5;

        // A barrier is felt once the variance is this share of its squared distance: at two
        // deviations. One at the spot still needs a first step of some length.
        constexpr Real feltShare = 0.25, soonestFelt = 1e-9;
        // The wings of a fitted smile are many times as volatile in the first days, and then carry
        // paths to any barrier.
        constexpr Real feltByWings = 0.01;
        // A continuous barrier is near today if it is felt within half of the first step.
        constexpr Real nearToday = 0.5 / fewestDates;
        // For any spot: the first date comes at this share of the time until it is felt, and levels
        // are matched from so many of that date's deviations inside it.
        constexpr Real firstDateShare = 0.1, matchingDepth = 0.3;

        // Of the whole variance: levels for spots on both sides of a barrier are matched from one
        // such deviation inside it.
        constexpr Real spreadMatchingShare = 0.004;
        // The two terms of the bias go as these powers of the step.
        constexpr std::array<Real, 2> biasPowers{1.5, 1.0};
        // Of a term, what is taken to be left however near the true dates the steps come.
        constexpr Real leastBiasLeft = 0.01;
        // Even evenly spaced gates have a bias that is known only to this share.
        constexpr Real knownShare = 0.9;

        // The levels of each gate, with those of an asset's holidays filled in.
        std::vector<Intervals> withoutHolidays(const std::vector<Gate>& gates) {
            std::vector<Intervals> levels;
            levels.reserve(gates.size());
            for (const Gate& gate : gates)
                levels.push_back(gate.levels);
            const auto isDaily = [&gates](Size g) {
                return g < gates.size() && gates[g].monitored == Monitored::OnTheDate;
            };
            for (Size a = 0; a < levels[0].size(); ++a) {
                std::vector<std::pair<Size, Interval>> holidays;
                Size monitored = 0;
                for (Size first = 0, last = 0; first < gates.size();
                     first = last + 1, ++monitored) {
                    for (last = first; isDaily(last) && levels[last][a].isWhole();)
                        ++last;
                    const Size other = first > 0 ? first - 1 : last + 1;
                    if (isDaily(last) && isDaily(other) && last - first <= longestHoliday &&
                        levels[other][a] == levels[last][a])
                        for (Size g = first; g < last; ++g)
                            holidays.emplace_back(g, levels[last][a]);
                }
                for (Size i = 0;
                     gatesPerHoliday * holidays.size() <= monitored && i < holidays.size(); ++i)
                    levels[holidays[i].first][a] = holidays[i].second;
            }
            return levels;
        }

        bool isWithin(const Intervals& inner, const Intervals& outer) {
            return std::equal(inner.begin(), inner.end(), outer.begin(),
                              [](const Interval& x, const Interval& y) {
                                  return x.lower >= y.lower && x.upper <= y.upper;
                              });
        }

    }

    Thinning::Thinning(const std::vector<MonitoredBarrier>& monitorings, SmallVector<Size> drivers,
                       const GaussianWalk& walk, const GaussianWalk& base, Suiting suiting,
                       std::vector<Instant> exDates, Intervals spotShifts, Wings wings)
    : monitorings_(monitorings), drivers_(std::move(drivers)), walk_(walk), base_(base),
      exDates_(std::move(exDates)), spotShifts_(std::move(spotShifts)), truths_(drivers_.size()) {
        Size last = 0;
        for (const MonitoredBarrier& monitoring : monitorings)
            last = std::max(last, monitoring.gates.back().step);
        clock_.assign(last + 1, 0.0);
        for (Size d : drivers_)
            for (Size k = 0; k <= last && base.covariance(last, d, d) > 0.0; ++k)
                clock_[k] +=
                    base.covariance(k, d, d) / base.covariance(last, d, d) / Real(drivers_.size());
        spotShifts_.resize(drivers_.size(), {0.0, 0.0});
        for (const MonitoredBarrier& monitoring : monitorings)
            findRuns(monitoring);
        gradeByDistance(suiting, wings);
        for (Size a = 0; a < drivers_.size(); ++a) {
            matchingShifts_.push_back(matchingShiftOn(a, wings));
            for (Size k = 0; k < walk_.steps(); ++k)
                walk_.mean(k, drivers_[a]) += matchingShifts_[a];
        }
    }

    Real Thinning::clockAt(Instant at) const {
        const auto k = Size(std::ceil(std::max(at, 0.0)));
        return at < 0.0 ? 0.0
                        : clock_[k] - (k > 0 ? (Real(k) - at) * (clock_[k] - clock_[k - 1]) : 0.0);
    }

    void Thinning::findRuns(const MonitoredBarrier& monitoring) {
        const std::vector<Gate>& gates = monitoring.gates;
        const std::vector<Intervals> levels = withoutHolidays(gates);
        const auto before = [&](Size g) {
            return g > 0 ? Instant(gates[g - 1].step) : monitoring.start;
        };
        std::vector<Real> gaps(gates.size());
        for (Size g = 0; g < gates.size(); ++g)
            gaps[g] = clockAt(Instant(gates[g].step)) - clockAt(before(g));
        std::vector<Real> sorted = gaps;
        std::sort(sorted.begin(), sorted.end());
        const Real longest = longestPause * sorted[(sorted.size() - 1) / 2];

        std::vector<Run>& runs = runs_.emplace_back();
        bool mayJoin = false;
        for (Size g = 0; g < gates.size(); ++g) {
            const bool isThroughout = gates[g].monitored == Monitored::Throughout;
            isContinuous_ = isContinuous_ || isThroughout;
            const bool followsOn = isThroughout || gaps[g] <= longest;
            if (mayJoin && followsOn && gates[g].monitored == gates[g - 1].monitored &&
                levels[g] == levels[g - 1]) {
                runs.back().last = g;
                continue;
            }
            // A barrier that comes into force cuts deep into the density, so that date is kept.
            const Intervals* earlier = g > 0 ? &levels[g - 1]
                                       : monitoring.previous
                                           ? &runs_[*monitoring.previous].back().levels
                                           : nullptr;
            mayJoin = isThroughout ||
                      (followsOn && (earlier != nullptr ? isWithin(*earlier, levels[g])
                                                        : clockAt(monitoring.start) == 0.0));
            runs.push_back({g, g, before(g), levels[g]});
        }
    }

    void Thinning::gradeByDistance(Suiting suiting, Wings wings) {
        // By driver, the way to a continuous barrier that is near today.
        std::map<Size, Real> towards;
        for (Size w = 0; w < monitorings_.size(); ++w)
            for (const Run& run : runs_[w]) {
                const Gate& gate = monitorings_[w].gates[run.first];
                const bool isThroughout = gate.monitored == Monitored::Throughout;
                const Size from = gate.step - (isThroughout ? 1 : 0);
                for (Size a = 0; a < drivers_.size() && (isThroughout || run.last > run.first);
                     ++a) {
                    const Size d = drivers_[a];
                    const Real spot = base_.mean(from, d),
                               distance = std::max(
                                   std::min(spot + spotShifts_[a].lower - run.levels[a].lower,
                                            run.levels[a].upper - spot - spotShifts_[a].upper),
                                   0.0);
                    // A spot beyond a continuous barrier has ended the monitoring.
                    if (distance == 0.0 && isThroughout)
                        continue;
                    const Real felt = std::max(feltShare * square(distance) /
                                                   base_.covariance(clock_.size() - 1, d, d),
                                               soonestFelt);

                    nearness_ = std::min(nearness_, felt + clock_[from]);
                    if (wings == Wings::SteepNearToday)
                        nearness_ = std::min(nearness_, feltByWings + clockAt(run.start));
                    if (isThroughout && clock_[from] == 0.0 && felt < nearToday)
                        towards[d] = spot - run.levels[a].lower == distance ? -distance : distance;
                }
            }
        if (suiting == Suiting::TheSpot || towards.empty())
            return;
        // No path reaches a barrier by the first date. After it the dates and the levels, matched
        // from right beside the barrier, look the same at every scale, so their bias is linear in
        // the spot.
        firstDate_ = firstDateShare * std::exchange(nearness_, 0.0);
        for (const auto& [d, way] : towards)
            for (Size k = 0; k < walk_.steps(); ++k)
                walk_.mean(k, d) +=
                    way -
                    std::copysign(std::min(matchingDepth *
                                               std::sqrt(firstDate_ *
                                                         base_.covariance(clock_.size() - 1, d, d)),
                                           std::fabs(way)),
                                  way);
    }

    // Of several spots, the one that is nearest to a barrier leans most on its levels. It is kept a
    // little inside.
    Real Thinning::matchingShiftOn(Size axis, Wings wings) const {
        const Interval& shifts = spotShifts_[axis];
        const Size d = drivers_[axis];
        const Real variance = base_.covariance(clock_.size() - 1, d, d),
                   depth = std::sqrt(spreadMatchingShare * variance);
        // What reaches a remote barrier through steep wings is unlike the paths from the other
        // spots.
        Real nearest =
                 wings == Wings::Steady ? infinity : std::sqrt(nearToday * variance / feltShare),
             shift = 0.0;
        for (Size w = 0; w < monitorings_.size() && shifts.lower < shifts.upper; ++w)
            for (const Run& run : runs_[w]) {
                const Gate& gate = monitorings_[w].gates[run.first];
                if (run.last == run.first && gate.monitored == Monitored::OnTheDate)
                    continue;
                const Real spot = base_.mean(gate.step, d),
                           down = run.levels[axis].lower + depth - spot,
                           up = run.levels[axis].upper - depth - spot;
                if (const Real way = std::min(shifts.lower - down, up - shifts.upper);
                    way < nearest && down < up) {
                    nearest = way;
                    shift = std::clamp(way == shifts.lower - down ? shifts.lower : shifts.upper,
                                       down, up);
                }
            }
        return shift;
    }

    // Equal steps of this clock are short while the spot's distance from a barrier still tells.
    Real Thinning::gradedAt(Instant at) const {
        const Real t = std::max(clockAt(at) - firstDate_, 0.0), lag = nearness_ + firstDate_,
                   bend = 1.0 / fewestDates - lag;
        if (!(bend > 0.0))
            return t;
        return std::log1p(std::min(t, bend) / lag) / fewestDates + std::max(t - bend, 0.0);
    }

    Instant Thinning::instantOf(Real graded, Instant from, Instant to) const {
        const Real lag = nearness_ + firstDate_, bend = std::max(1.0 / fewestDates - lag, 0.0),
                   early = bend > 0.0 ? std::log1p(bend / lag) / fewestDates : 0.0;
        const Real t = firstDate_ + (graded < early ? lag * std::expm1(fewestDates * graded)
                                                    : bend + graded - early);
        const Size k =
            std::lower_bound(clock_.begin() + Size(from + 1.0), clock_.begin() + Size(to), t) -
            clock_.begin();
        return k == 0 ? 0.0 : Real(k) - (clock_[k] - t) / (clock_[k] - clock_[k - 1]);
    }

    std::vector<Instant> Thinning::endsOfPieces(Instant from, Instant to, Real piece) const {
        std::vector<Instant> stops, ends;
        for (Instant exDate : exDates_)
            if (exDate > from && exDate < to &&
                gradedAt(exDate) - gradedAt(stops.empty() ? from : stops.back()) > 0.5 * piece &&
                gradedAt(to) - gradedAt(exDate) > 0.5 * piece)
                stops.push_back(exDate);
        stops.push_back(to);
        for (Instant stop : stops) {
            const Real start = gradedAt(from), length = gradedAt(stop) - start,
                       pieces = std::max(std::round(length / piece), 1.0);
            for (Real i = clockAt(from) < firstDate_ && length > 0.0 ? 0.0 : 1.0; i < pieces; ++i)
                ends.push_back(
                    instantOf(start + length * i / pieces, ends.empty() ? from : ends.back(), to));
            ends.push_back(from = stop);
        }
        return ends;
    }

    void Thinning::scheduleRun(const MonitoredBarrier& monitoring, const Run& run, Size density,
                               Thinned& out) const {
        std::vector<BarrierProjection>& projections = out.projections.back();
        const auto stepOf = [&](Size g) { return Instant(monitoring.gates[g].step); };
        const bool isThroughout = monitoring.gates[run.first].monitored == Monitored::Throughout;
        const Real length = gradedAt(stepOf(run.last)) - gradedAt(run.start);
        const Real piece = std::max(length, std::numeric_limits<Real>::min()) /
                           (Real(density) * std::max(std::round(fewestDates * length), 1.0));

        // Gates are kept as they are for as long as the next few are about a piece apart.
        Size g = run.first;
        Instant reached = run.start;
        for (; !isThroughout && g <= run.last; ++g) {
            const Size ahead = std::min(g + longestHoliday, run.last);
            if (density != everyDate && run.last > g &&
                fewestGates * (gradedAt(stepOf(ahead)) - gradedAt(reached)) <
                    piece * Real(ahead + 1 - g))
                break;
            const Intervals& levels = monitoring.gates[g].levels;
            projections.push_back({stepOf(g), stepOf(g), levels, levels, levels});
            reached = stepOf(g);
        }
        if (g > run.last)
            return;

        const Real rest = gradedAt(stepOf(run.last)) - gradedAt(reached);
        const Real pieces = std::max(std::round(rest / piece), 1.0);
        for (Size term = 0; term < biasPowers.size(); ++term) {
            const Real power = biasPowers[term];
            // The gates have a bias of their own, which is known only if they are evenly spaced.
            Real own = 0.0;
            for (Size i = g; !isThroughout && i <= run.last; ++i)
                own += std::pow(gradedAt(stepOf(i)) - gradedAt(i > g ? stepOf(i - 1) : reached),
                                1.0 + power);
            const Real even = rest * std::pow(rest / Real(run.last + 1 - g), power),
                       known = isThroughout ? 0.0 : even * square(even / own);
            const Real whole = rest * std::pow(rest / pieces, power);
            out.coarseness[term] += std::max(whole - known, leastBiasLeft * whole);
            out.unknown += term == 0 ? own - knownShare * known : 0.0;
        }
        for (Instant at : endsOfPieces(reached, stepOf(run.last), piece)) {
            if (at > reached)
                projections.push_back(
                    {at, std::exchange(reached, at), run.levels, run.levels, run.levels});
        }
    }

    Thinned Thinning::schedule(Size density) const {
        Thinned result;
        for (Size w = 0; w < monitorings_.size(); ++w) {
            result.projections.emplace_back();
            for (const Run& run : runs_[w])
                scheduleRun(monitorings_[w], run, density, result);
        }
        return result;
    }

    Thinned Thinning::projections(Size density) const {
        Thinned result = schedule(density);
        for (Size axis = 0; !result.isExact() && axis < drivers_.size(); ++axis) {
            const std::unique_ptr<Survivors> fresh = gaussianSurvivors(walk_, drivers_[axis]);
            if (truths_[axis].empty())
                truths_[axis] = truthOn(axis, *fresh, result);
            calibrate(axis, *fresh, truths_[axis], result);
        }
        return result;
    }

    Thinned Thinning::projections(Size density, const Stepping& stepping) const {
        // Levels for any spot are matched from another spot, for which the maps are not made.
        if (firstDate_ > 0.0)
            return projections(density);
        Thinned result = schedule(density);
        for (Size axis = 0; !result.isExact() && axis < drivers_.size(); ++axis) {
            const std::unique_ptr<Survivors> fresh =
                mappedSurvivors(stepping, axis, matchingShifts_[axis]);
            calibrate(axis, *fresh, truthOn(axis, *fresh, result), result);
        }
        return result;
    }

    void addShiftSlope(const BarrierProjection& projection, Size driver, Real slope,
                       const GaussianWalk& walk, Gradient& adjoint) {
        addToLogVolatility(adjoint, walk, projection.since, projection.at, driver, slope);
    }

}
