#include <ql_mbinary/models/localvolatility/varianceclock.hpp>
#include <algorithm>

namespace QLMBinary::detail {

    namespace {

        // Of the mean pace. A smaller step between two days may be rounding.
        constexpr Real leastPaceStep = 1e-5;
        // Halving finds so many corners well within its budget of spans.
        constexpr Size fewCorners = 16;
        // An event or a long weekend lasts at most so many days, and its pace is at least so many
        // times more or less than that beside it.
        constexpr Size longestEvent = 4;
        constexpr Real eventContrast = 1.5;
        // Of the mean pace. On quieter days the drift along a skew outweighs the variance.
        constexpr Real quietPace = 0.02;
        // Of a total variance: less is rounding.
        constexpr Real leastGain = 1e-12;
        // Of a day's variance. If its halves differ by more, it comes in a jump.
        constexpr Real mostLopsided = 0.2;
        // In the log-price: a spike's own variance must not send the neighbours out of reach.
        constexpr Real nearbyPrices = 0.1;

        //! One or more days on which the surface's own time moves.
        struct Days {
            Real pace() const { return gain / length; }
            void join(const Days& next) {
                last = next.last;
                length += next.length;
                gain += next.gain;
                count += next.count;
            }

            Size first, last; //!< knots
            Time length;
            Real gain;
            Size count = 1;
            bool isStraight = false;
        };

        //! Empty if one of them cannot be read.
        std::vector<Days> daysAtSpot(const Surface& surface, Real spot,
                                     const std::vector<Time>& times) {
            const bool isTotal = surface.probeKind() == Surface::Probe::TotalVariance;
            std::vector<Days> days;
            Real before = 0.0;
            for (Size k = 1; k < times.size(); ++k) {
                const Time length = times[k] - times[k - 1];
                if (!(length > 0.0))
                    continue;
                const Real probe =
                    surface.probe(isTotal ? times[k] : times[k] - 0.5 * length, spot);
                if (!(probe >= 0.0 && probe < infinity))
                    return {};
                const Real gain = isTotal ? probe - std::exchange(before, probe) : probe * length;
                days.push_back({days.empty() ? 0 : days.back().last, k, length,
                                isTotal && std::fabs(gain) < leastGain * probe ? 0.0 : gain});
            }
            return days;
        }

        // A run ends where the pace takes a step that is unlike those before and after it.
        std::vector<Days> runsOf(const std::vector<Days>& days, Real meanPace) {
            const auto stepInto = [&](Size i) {
                return i > 0 && i < days.size() ? days[i].pace() - days[i - 1].pace() : 0.0;
            };
            std::vector<Days> runs{days[0]};
            for (Size i = 1; i < days.size(); ++i) {
                const Real step = stepInto(i),
                           surprise = std::min(std::fabs(step - stepInto(i - 1)),
                                               std::fabs(step - stepInto(i + 1)));
                if (std::fabs(step) > leastPaceStep * meanPace &&
                    surprise > 0.5 * std::min(std::fabs(step), meanPace))
                    runs.push_back(days[i]);
                else
                    runs.back().join(days[i]);
            }
            return runs;
        }

        bool areJagged(const std::vector<Days>& runs) {
            for (Size i = 1; i < runs.size(); ++i) {
                const Real a = runs[i - 1].pace(), b = runs[i].pace();
                if (std::min(runs[i - 1].count, runs[i].count) <= longestEvent &&
                    std::max(a, b) > eventContrast * std::min(a, b))
                    return true;
            }
            return runs.size() > fewCorners + 1;
        }

        // A local volatility may be rough at the spot alone, which is no matter for a clock.
        bool areShared(const Surface& surface, Real spot, const std::vector<Time>& times,
                       const std::vector<Days>& runs, Real variance) {
            const auto stepAt = [&](const Days& run, Real price) {
                const auto onDay = [&](Size k) {
                    return surface.probe(0.5 * (times[k - 1] + times[k]), price);
                };
                const Real before = onDay(run.first), after = onDay(run.first + 1);
                return before + after > 0.0 ? (after - before) / (after + before) : 0.0;
            };
            const Real ratio = std::exp(std::min(0.5 * std::sqrt(variance), nearbyPrices));
            Real steps = 0.0, differences = 0.0;
            for (Size i = 1; i < runs.size(); ++i) {
                const Real step = stepAt(runs[i], spot);
                steps += std::fabs(step);
                for (Real price : {spot / ratio, spot * ratio})
                    differences += std::fabs(stepAt(runs[i], price) - step);
            }
            return differences < 0.5 * steps;
        }

        bool hasSmile(const Surface& surface, Real spot, Time end, Real variance) {
            const Real middle = surface.probe(end, spot);
            for (Real score : {-2.0, -0.5, 0.5, 2.0})
                if (surface.probe(end, spot * std::exp(score * std::sqrt(variance))) != middle)
                    return true;
            return false;
        }

        //! A short run that gains next to nothing, at the spot or along the forward.
        bool isQuiet(const Surface& surface, const LocalAsset& asset, const Days& run,
                     Real meanPace) {
            if (run.count > longestEvent || run.isStraight)
                return false;
            const Time start = asset.times[run.first];
            const Real before = start > 0.0 ? surface.probe(start, asset.forwards[run.first]) : 0.0,
                       gain = surface.probe(asset.times[run.last],
                                            asset.forwardBefore(Real(run.last))) -
                              before;
            return std::max(gain, run.gain) >= -leastGain * before &&
                   std::min(gain, run.gain) < quietPace * meanPace * run.length;
        }

        // A smile that stands still while the forward moves is an arbitrage. So a quiet weekend is
        // taken together with the day after it, unless the contract tells them apart.
        std::vector<Days> withQuietDaysJoined(const Surface& surface, const LocalAsset& asset,
                                              const std::vector<Days>& runs,
                                              const std::vector<Days>& days,
                                              const std::vector<Position>& fixings, Real meanPace) {
            std::vector<Days> result;
            Size next = 0;
            for (Days run : runs) {
                const Days& day = days[std::exchange(next, next + run.count)];
                Days* quiet = result.empty() ? nullptr : &result.back();
                if (quiet != nullptr && isQuiet(surface, asset, *quiet, meanPace) &&
                    std::upper_bound(fixings.begin(), fixings.end(), Real(quiet->first)) ==
                        std::upper_bound(fixings.begin(), fixings.end(), Real(quiet->last))) {
                    quiet->join(day);
                    quiet->isStraight = true;
                    run = {day.last, run.last, run.length - day.length, run.gain - day.gain,
                           run.count - 1};
                }
                if (run.count > 0)
                    result.push_back(run);
            }
            return result;
        }

        bool comesInAJump(const Surface& surface, Real spot, Time end, const Days& day) {
            const Real late =
                surface.probe(end, spot) - surface.probe(end - 0.5 * day.length, spot);
            return std::fabs(2.0 * late - day.gain) > mostLopsided * day.gain;
        }

    }

    std::optional<VarianceClock> VarianceClock::of(const Surface& surface, const LocalAsset& asset,
                                                   const std::vector<Position>& fixings) {
        const Real spot = asset.spot;
        const std::vector<Time>& times = asset.times;
        const std::vector<Days> days = daysAtSpot(surface, spot, times);
        Real variance = 0.0;
        for (const Days& day : days)
            variance += day.gain;
        if (!(variance > 0.0))
            return {};
        const Real meanPace = variance / times.back();
        std::vector<Days> runs = runsOf(days, meanPace);
        const bool isTotal = surface.probeKind() == Surface::Probe::TotalVariance;
        if (!areJagged(runs) || !(isTotal || areShared(surface, spot, times, runs, variance)))
            return {};
        const bool isFlat = isTotal && !hasSmile(surface, spot, times.back(), variance);
        if (isTotal && !isFlat)
            runs = withQuietDaysJoined(surface, asset, runs, days, fixings, meanPace);

        VarianceClock clock;
        clock.readings_.assign(times.size(), 0.0);
        for (const Days& run : runs) {
            // Where the spot's variance says little of the others', the surface keeps its own time.
            const Real own = run.pace() / meanPace,
                       pace = own >= (isFlat ? 0.0 : quietPace) ? own : 1.0;
            const Time from = clock.readings_[run.first];
            for (Size k = run.first + 1; k < times.size(); ++k)
                clock.readings_[k] =
                    from + pace * (times[std::min(k, run.last)] - times[run.first]);
            if (clock.readings_[run.last] > from)
                clock.runs_.push_back(
                    {{Real(run.first), Real(run.last), from, clock.readings_[run.last]},
                     times[run.first],
                     times[run.last],
                     run.isStraight || (isTotal && run.count == 1 &&
                                        comesInAJump(surface, spot, times[run.last], run))});
        }
        return clock;
    }

    std::vector<Position> VarianceClock::breaks() const {
        std::vector<Position> result;
        for (const Run& run : runs_)
            result.insert(result.end(), {run.first, run.last});
        return result;
    }

    const VarianceClock::Run& VarianceClock::runAt(Time t) const {
        return *std::partition_point(runs_.begin(), runs_.end() - 1,
                                     [t](const Run& run) { return run.to < t; });
    }

    SurfaceQuery VarianceClock::totalVariance(SurfaceQuery own) const {
        return [this, own = std::move(own)](Time t, Real strike) {
            const Run& run = runAt(t);
            const Real share = (t - run.from) / (run.to - run.from);
            if (!run.isStraight)
                return own(run.ownFrom + share * (run.ownTo - run.ownFrom), strike);
            const Real before = run.ownFrom > 0.0 ? own(run.ownFrom, strike) : 0.0;
            return before + share * (own(run.ownTo, strike) - before);
        };
    }

    SurfaceQuery VarianceClock::localVolatility(SurfaceQuery own) const {
        return [this, own = std::move(own)](Time t, Real price) {
            const Run& run = runAt(t);
            const Real slowness = (run.ownTo - run.ownFrom) / (run.to - run.from);
            return own(run.ownFrom + slowness * (t - run.from), price) * std::sqrt(slowness);
        };
    }

}
