#include <ql_mbinary/models/local/localscheme.hpp>

namespace QLMBinary::detail {

    namespace {

        constexpr Size mostPoints = 160;

        template <class Function>
        Chart tabulated(const Chart& points, const Function& rising) {
            std::vector<Real> values(points.size());
            for (Size i = 0; i < values.size(); ++i)
                values[i] = std::max(rising(points.point(i)), i > 0 ? values[i - 1] : -infinity);
            return {points.point(0), points.spacing(), values};
        }

    }

    LocalScheme::LocalScheme(const LocalWalk& walk, std::vector<Size> assets,
                             std::vector<Position> ends)
    : assets_(std::move(assets)), ends_(std::move(ends)), legs_(walk) {
        for (Size k = 0; k < legs(); ++k)
            for (Size a : assets_) {
                const std::vector<Real>& clock = walk.asset(a).clock;
                const Leg& leg =
                    legs_.of(a, start(k), end(k), valueAt(clock, end(k)) - valueAt(clock, start(k)),
                             mostPoints);
                stretches_.push_back(
                    {&leg, tabulated(leg.middle(), [&](Real z) { return leg.levelAt(z); }), {}});
                if (k == 0)
                    continue;
                Stretch& before = stretches_[stretches_.size() - 1 - assets_.size()];
                before.onward = tabulated(before.level,
                                          [&](Real z) { return leg.startOf(before.level.at(z)); });
            }
    }

    Real LocalScheme::overlap(Size leg, Size a, Size b) const {
        const Leg &x = *stretch(leg, a).leg, &y = *stretch(leg, b).leg;
        return a == b ? x.variance()
                      : std::sqrt(x.variance() * y.variance()) * x.coherence() * y.coherence() *
                            legs_.walk().overlap(assets_[a], assets_[b], start(leg), end(leg));
    }

    void LocalScheme::evolve(const Real* logSpots, Real* moves) const {
        for (Size row = 0; row < stretches_.size(); ++row, moves += blockSize) {
            if (row < assets()) {
                const Real first = stretches_[row].leg->startOf(logSpots[row]);
                std::for_each(moves, moves + blockSize, [first](Real& z) { z += first; });
                continue;
            }
            const Chart& onward = stretches_[row - assets()].onward;
            const Real* before = moves - assets() * blockSize;
            for (Size i = 0; i < blockSize; ++i)
                moves[i] += onward.at(before[i]);
        }
    }

}
