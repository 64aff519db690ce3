#include <ql_mbinary/methods/paths/deadzone.hpp>
#include <ql_mbinary/math/kernels/elementary.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    DeadZone::DeadZone(const SteppedPayoff& payoff, std::vector<Real> radii)
    : payoff_(payoff), radii_(std::move(radii)),
      isInside_(payoff.selection.size() * blockSize, false) {}

    void DeadZone::apply(Real* inputs) {
        for (Size c = 0; c < payoff_.channels.size(); ++c)
            if (!payoff_.channels[c].isArea && radii_[payoff_.channels[c].asset] > 0.0)
                applyTo(c, inputs);
    }

    void DeadZone::applyTo(Size channel, Real* inputs) {
        const Size asset = payoff_.channels[channel].asset;
        const Real centre = std::log(payoff_.spots[asset]), radius = radii_[asset];
        for (Size date = 0; date < payoff_.periods.size(); ++date)
            for (Size n = inputOf(date, channel), end = n + blockSize; n < end; ++n) {
                const Real distance = inputs[n] - centre;
                isInside_[n] = std::fabs(distance) <= radius;
                inputs[n] = centre + (distance - std::clamp(distance, -radius, radius));
            }
    }

    Size DeadZone::firstDateOutside(Size channel, Size path) const {
        Size date = 0;
        while (date < payoff_.periods.size() && isInside_[inputOf(date, channel) + path])
            ++date;
        return date;
    }

    // In the zone a fixing ties with the extreme, and the payoff may have taken either.
    std::vector<Real> DeadZone::reverse(Real* inInputs) const {
        const std::vector<SteppedPayoff::Channel>& channels = payoff_.channels;
        std::vector<Size> datesInside(radii_.size() * blockSize, 0); // by asset and path
        for (Size c = 0; c < channels.size(); ++c)
            for (Size i = 0; isExtreme(channels[c].reading) && i < blockSize; ++i) {
                Size& dates = datesInside[channels[c].asset * blockSize + i];
                dates = std::max(dates, firstDateOutside(c, i));
            }

        std::vector<Real> inSpots(radii_.size(), 0.0);
        for (Size date = 0; date < payoff_.periods.size(); ++date)
            for (Size c = 0; c < channels.size(); ++c)
                for (Size i = 0, n = inputOf(date, c); i < blockSize; ++i, ++n) {
                    if (!isInside_[n])
                        continue;
                    if (date < datesInside[channels[c].asset * blockSize + i])
                        inSpots[channels[c].asset] += inInputs[n];
                    inInputs[n] = 0.0;
                }
        return inSpots;
    }

}
