#include <ql_mbinary/models/diffusion/localscheme.hpp>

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

    LocalScheme::LocalScheme(const Diffusions& walk, std::vector<Size> assets,
                             std::vector<Position> ends)
    : assets_(std::move(assets)), ends_(std::move(ends)), timeSteps_(walk) {
        for (Size k = 0; k < timeSteps(); ++k)
            for (Size a : assets_) {
                const std::vector<Real>& clock = walk.asset(a).clock;
                const LampertiStep& timeStep =
                    timeSteps_.of(a, start(k), end(k),
                                  valueAt(clock, end(k)) - valueAt(clock, start(k)), mostPoints);
                stretches_.push_back(
                    {&timeStep,
                     tabulated(timeStep.middle(), [&](Real z) { return timeStep.levelAt(z); }),
                     {}});
                if (k == 0)
                    continue;
                Stretch& before = stretches_[stretches_.size() - 1 - assets_.size()];
                before.onward = tabulated(
                    before.level, [&](Real z) { return timeStep.startOf(before.level.at(z)); });
            }
    }

    Real LocalScheme::overlap(Size timeStep, Size a, Size b) const {
        const LampertiStep &x = *stretch(timeStep, a).timeStep, &y = *stretch(timeStep, b).timeStep;
        return a == b ? x.variance()
                      : std::sqrt(x.variance() * y.variance()) * x.coherence() * y.coherence() *
                            timeSteps_.walk().overlap(assets_[a], assets_[b], start(timeStep),
                                                      end(timeStep));
    }

    void LocalScheme::evolve(const Real* logSpots, Real* moves) const {
        for (Size row = 0; row < stretches_.size(); ++row, moves += blockSize) {
            if (row < assets()) {
                const Real first = stretches_[row].timeStep->startOf(logSpots[row]);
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
