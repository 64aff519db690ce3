#include <ql_mbinary/methods/paths/pathreader.hpp>
#include <ql_mbinary/models/diffusion/diffusion.hpp>
#include <array>
#include <numeric>

namespace QLMBinary::detail {

    namespace {

        Real beforeDividend(const DiscreteDividend* dividend, Real logPrice) {
            return dividend != nullptr ? std::log(dividend->before(std::exp(logPrice))) : logPrice;
        }

    }

    PathReader::PathReader(const SteppedPayoff& payoff, const ModelScheme& scheme,
                           const StepEnds& ends)
    : paths(scheme), bridgeDraws(scheme.steps() * payoff.extremes() * blockSize), payoff_(payoff),
      scheme_(scheme), ends_(ends), scaledDraws_(bridgeDraws.size()),
      extremeSteps_(bridgeDraws.empty() ? 0 : payoff.selection.size() * blockSize) {
        for (const Channel& channel : payoff.channels)
            ranks_.push_back(isExtreme(channel.reading) ? extremes_++ : extremes_);
        for (const auto [start, end] : payoff.periods) {
            periods_.push_back(
                {periods_.empty() ? 0 : periods_.back().last + 1,
                 Size(std::upper_bound(ends.begin(), ends.end(), start) - ends.begin()),
                 Size(std::lower_bound(ends.begin(), ends.end(), end) - ends.begin())});
            pricedSteps_.push_back(periods_.back().last);
        }
        if (payoff.monitoring() == PathDiscretization::Monitoring::Throughout) {
            pricedSteps_.resize(scheme.steps());
            std::iota(pricedSteps_.begin(), pricedSteps_.end(), 0);
        }
    }

    Time PathReader::yearsAt(Size point) const {
        constexpr Real daysInYear = 365.0; // on the clock of the areas
        return point > 0 ? std::max(ends_[point - 1], 0.0) / daysInYear : 0.0;
    }

    // From x to y with variance v, the highest is (x + y + sqrt((y - x)^2 - 2 v log U)) / 2.
    PathReader::Extreme PathReader::extremeOf(Size step, Size c, const DiscreteDividend* dividend,
                                              Size path) const {
        constexpr Real leastSpread = 1e-150; // a bridge that stands still divides by it
        const Channel& channel = payoff_.channels[c];
        const Real sign = channel.reading == Reading::Highest ? 1.0 : -1.0,
                   start = paths.logPrices[rowOf(step, channel.asset) + path],
                   after = paths.logPrices[rowOf(step + 1, channel.asset) + path],
                   end = beforeDividend(dividend, after),
                   noise = scaledDraws_[bridgeOf(step, c) + path];
        const Real spread = std::sqrt(square(end - start) + noise) + leastSpread,
                   value = 0.5 * (start + end + sign * spread),
                   lean = 0.5 * sign * (end - start) / spread;
        if (sign * after > sign * value)
            return {after, 0.0, 1.0, 0.0};
        const Real endInAfter =
            dividend != nullptr ? std::exp(after - end) / (1.0 - dividend->fraction) : 1.0;
        return {value, 0.5 - lean, (0.5 + lean) * endInAfter, 0.5 * sign * noise / spread};
    }

    void PathReader::read(const std::vector<Real>& spots, Real* inputs) {
        scheme_.start(spots.data(), paths.states.data());
        for (Size a = 0; a < scheme_.assets(); ++a)
            std::fill_n(&paths.logPrices[rowOf(0, a)], blockSize, std::log(spots[a]));
        readDates(0, periods_.size() - 1, inputs);
    }

    void PathReader::readOn(const Real* state, Size date, Size last, Real* inputs) {
        const Size point = periods_[date].last + 1;
        for (Size row = 0; row < scheme_.states() * blockSize; row += blockSize)
            std::fill_n(&paths.states[stateOf(point) + row], blockSize, state[row]);
        scheme_.logPrices(point - 1, &paths.states[stateOf(point)],
                          &paths.logPrices[rowOf(point, 0)]);
        readDates(date + 1, last, inputs);
    }

    void PathReader::readDates(Size first, Size last, Real* inputs) {
        firstDate_ = first;
        auto priced =
            std::lower_bound(pricedSteps_.begin(), pricedSteps_.end(), periods_[first].first);
        for (Size k = periods_[first].first; k <= periods_[last].last; ++k) {
            Real* after = &paths.states[stateOf(k + 1)];
            scheme_.advance(k, &paths.moves[k * scheme_.factors() * blockSize],
                            &paths.states[stateOf(k)], after);
            for (; priced != pricedSteps_.end() && *priced == k; ++priced)
                scheme_.logPrices(k, after, &paths.logPrices[rowOf(k + 1, 0)]);
        }
        for (Size date = first; date <= last; ++date)
            for (Size c = 0; c < payoff_.channels.size(); ++c)
                if (const Channel& channel = payoff_.channels[c]; channel.isArea)
                    readArea(date, c, inputs);
                else if (isExtreme(channel.reading))
                    readExtreme(date, c, inputs);
                else if (channel.reading == Reading::Variance)
                    scheme_.logVariances(channel.asset, stateOn(date), inputs + inputOf(date, c));
                else
                    std::copy_n(&paths.logPrices[rowOf(periods_[date].last + 1, channel.asset)],
                                blockSize, inputs + inputOf(date, c));
    }

    // The integral of t d(log S): a step's change counts at its middle, and a dividend at its end.
    void PathReader::readArea(Size date, Size c, Real* inputs) const {
        const Size asset = payoff_.channels[c].asset;
        Real* row = inputs + inputOf(date, c);
        for (Size i = 0; i < blockSize; ++i)
            row[i] = date > firstDate_ ? inputs[inputOf(date - 1, c) + i] : 0.0;
        for (Size k = periods_[date].first; k <= periods_[date].last; ++k) {
            const Time end = yearsAt(k + 1), middle = 0.5 * (yearsAt(k) + end);
            const DiscreteDividend* dividend = scheme_.finalDividend(k, asset);
            const Real *start = &paths.logPrices[rowOf(k, asset)],
                       *after = &paths.logPrices[rowOf(k + 1, asset)];
            for (Size i = 0; i < blockSize; ++i) {
                const Real before = beforeDividend(dividend, after[i]);
                row[i] += middle * (before - start[i]) + end * (after[i] - before);
            }
        }
    }

    void PathReader::readExtreme(Size date, Size c, Real* inputs) {
        const Channel& channel = payoff_.channels[c];
        const Period& period = periods_[date];
        const Size first = inputOf(date, c);
        for (Size k = period.firstMonitored; k <= period.last; ++k) {
            const Size bridge = bridgeOf(k, c);
            scheme_.bridgeVariances(k, channel.asset, channel.reading, paths,
                                    &scaledDraws_[bridge]);
            const DiscreteDividend* dividend = scheme_.finalDividend(k, channel.asset);
            for (Size i = 0; i < blockSize; ++i) {
                scaledDraws_[bridge + i] *= bridgeDraws[bridge + i];
                const Real value = extremeOf(k, c, dividend, i).value;
                if (k == period.firstMonitored ||
                    (value > inputs[first + i]) == (channel.reading == Reading::Highest)) {
                    inputs[first + i] = value;
                    extremeSteps_[first + i] = std::uint32_t(k);
                }
            }
        }
    }

    void PathReader::reverse(const Real* inInputs, PathAdjoints& adjoints) const {
        adjoints.logPrices.assign(paths.logPrices.size(), 0.0);
        adjoints.logVolatilities.assign(extremes_ > 0 ? rowOf(scheme_.steps(), 0) : 0, 0.0);
        adjoints.moves.resize(paths.moves.size());
        adjoints.logSpots.resize(scheme_.assets());
        for (Size c = 0; c < payoff_.channels.size(); ++c)
            if (const Channel& channel = payoff_.channels[c]; channel.isArea)
                reverseArea(c, inInputs, adjoints);
            else if (isExtreme(channel.reading))
                reverseExtreme(c, inInputs, adjoints);
            else if (channel.reading == Reading::Fixing) // only decisions read a variance
                reverseFixing(c, inInputs, adjoints);
    }

    void PathReader::reverseFixing(Size c, const Real* inInputs, PathAdjoints& adjoints) const {
        for (Size date = 0; date < periods_.size(); ++date) {
            Real* row =
                &adjoints.logPrices[rowOf(periods_[date].last + 1, payoff_.channels[c].asset)];
            scaleAndAdd(row, 1.0, inInputs + inputOf(date, c), blockSize);
        }
    }

    // A dividend is left at the middle of its step, which errs by its yield times half a step.
    void PathReader::reverseArea(Size c, const Real* inInputs, PathAdjoints& adjoints) const {
        const Size asset = payoff_.channels[c].asset;
        std::array<Real, blockSize> inLaterAreas{};
        for (Size date = periods_.size(); date-- > 0;) {
            for (Size i = 0; i < blockSize; ++i)
                inLaterAreas[i] += inInputs[inputOf(date, c) + i];
            for (Size k = periods_[date].first; k <= periods_[date].last; ++k) {
                const Time middle = 0.5 * (yearsAt(k) + yearsAt(k + 1));
                for (Size i = 0; i < blockSize; ++i) {
                    adjoints.logPrices[rowOf(k, asset) + i] -= middle * inLaterAreas[i];
                    adjoints.logPrices[rowOf(k + 1, asset) + i] += middle * inLaterAreas[i];
                }
            }
        }
    }

    void PathReader::reverseExtreme(Size c, const Real* inInputs, PathAdjoints& adjoints) const {
        const Size asset = payoff_.channels[c].asset;
        for (Size date = 0; date < periods_.size(); ++date)
            for (Size i = 0; i < blockSize; ++i) {
                const Real weight = inInputs[inputOf(date, c) + i];
                if (weight == 0.0)
                    continue;
                const Size k = extremeSteps_[inputOf(date, c) + i];
                const Extreme extreme = extremeOf(k, c, scheme_.finalDividend(k, asset), i);
                adjoints.logPrices[rowOf(k, asset) + i] += weight * extreme.inStart;
                adjoints.logPrices[rowOf(k + 1, asset) + i] += weight * extreme.inEnd;
                adjoints.logVolatilities[rowOf(k, asset) + i] += weight * extreme.inLogVolatility;
            }
    }

}
