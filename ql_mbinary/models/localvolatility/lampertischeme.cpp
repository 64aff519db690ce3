#include <ql_mbinary/models/localvolatility/lampertischeme.hpp>

namespace QLMBinary::detail {

    namespace {

        // Of a step's tables: paths need fewer digits than a sweep, and have many more steps.
        constexpr Size mostTablePoints = 160;
        // In deviations: a bridge's extreme lies about this far beyond its middle.
        constexpr Real extremeOffset = 0.4;

        template <class Function>
        MonotoneCubic tabulatedOn(const MonotoneCubic& points, const Function& rising) {
            std::vector<Real> values(points.size());
            for (Size i = 0; i < values.size(); ++i)
                values[i] = std::max(rising(points.point(i)), i > 0 ? values[i - 1] : -infinity);
            return {points.point(0), points.spacing(), values};
        }

    }

    LampertiScheme::Steps::Steps(Diffusions all, std::vector<Size> chosen,
                                 std::vector<Position> ends)
    : diffusions(std::move(all)), assets(std::move(chosen)), ends_(std::move(ends)),
      made_(diffusions) {
        for (Size k = 0; k < ends_.size(); ++k)
            for (Size a : assets) {
                const std::vector<Real>& clock = diffusions.asset(a).clock;
                const LampertiStep& step =
                    made_.of(a, start(k), ends_[k],
                             valueAt(clock, ends_[k]) - valueAt(clock, start(k)), mostTablePoints);
                all_.push_back({&step,
                                tabulatedOn(step.middle(), [&](Real z) { return step.levelAt(z); }),
                                {}});
                if (k == 0)
                    continue;
                AssetStep& before = all_[all_.size() - 1 - assets.size()];
                before.nextStart = tabulatedOn(
                    before.logPrice, [&](Real z) { return step.startOf(before.logPrice.at(z)); });
            }
    }

    Real LampertiScheme::Steps::overlap(Size step, Size a, Size b) const {
        const LampertiStep &x = *of(step, a).step, &y = *of(step, b).step;
        return a == b ? x.variance()
                      : std::sqrt(x.variance() * y.variance()) * x.coherence() * y.coherence() *
                            diffusions.overlap(assets[a], assets[b], start(step), ends_[step]);
    }

    std::vector<StepLaw> LampertiScheme::Steps::laws() const {
        const Size n = assets.size();
        std::vector<StepLaw> result(ends_.size(), {QuantLib::Matrix(n, n), {}, {}});
        for (Size k = 0; k < result.size(); ++k)
            for (Size a = 0; a < n; ++a) {
                for (Size b = 0; b < n; ++b)
                    result[k].covariance[a][b] =
                        overlap(k, a, b) * diffusions.correlation(assets[a], assets[b]);
                addProxy(k, a, result[k]);
            }
        return result;
    }

    // The proxy has the asset's forward, and the variance that it meets along that.
    void LampertiScheme::Steps::addProxy(Size step, Size a, StepLaw& law) const {
        const Diffusion& asset = diffusions.asset(assets[a]);
        const Position from = start(step), to = ends_[step];
        const Real variance = valueAt(asset.variances, to) - valueAt(asset.variances, from),
                   ofMove = of(step, a).step->variance(),
                   loading = ofMove > 0.0 ? std::sqrt(variance / ofMove) : 0.0;
        law.factors.push_back({a, loading});
        law.drifts.push_back(std::log(asset.forwardAfter(to) / asset.forwardAfter(from)) -
                             0.5 * variance -
                             loading * (valueAt(asset.quanto, to) - valueAt(asset.quanto, from)));
    }

    LampertiScheme::LampertiScheme(std::unique_ptr<const Steps> steps)
    : ModelScheme(steps->assets.size(), steps->assets.size(), steps->assets.size(), steps->laws()),
      steps_(std::move(steps)) {}

    // Today's state is in the variable of the first step.
    void LampertiScheme::start(const Real* spots, Real* state) const {
        for (Size a = 0; a < assets(); ++a)
            std::fill_n(state + a * blockSize, blockSize,
                        steps_->of(0, a).step->startOf(std::log(spots[a])));
    }

    void LampertiScheme::advance(Size step, const Real* moves, const Real* before,
                                 Real* after) const {
        if (step == 0) {
            std::transform(before, before + assets() * blockSize, moves, after, std::plus<>());
            return;
        }
        for (Size a = 0; a < assets(); ++a) {
            const MonotoneCubic& start = steps_->of(step - 1, a).nextStart;
            for (Size i = a * blockSize; i < (a + 1) * blockSize; ++i)
                after[i] = moves[i] + start.at(before[i]);
        }
    }

    void LampertiScheme::logPrices(Size step, const Real* state, Real* result) const {
        for (Size a = 0; a < assets(); ++a) {
            const MonotoneCubic& logPrice = steps_->of(step, a).logPrice;
            for (Size i = a * blockSize; i < (a + 1) * blockSize; ++i)
                result[i] = logPrice.at(state[i]);
        }
    }

    void LampertiScheme::bridgeVariances(Size step, Size asset, Reading extreme,
                                         const PathBlock& paths, Real* row) const {
        const LampertiStep& own = *steps_->of(step, asset).step;
        const Real *moves = &paths.moves[(step * assets() + asset) * blockSize],
                   *ends = &paths.states[((step + 1) * assets() + asset) * blockSize];
        const Real offset = (extreme == Reading::Highest ? extremeOffset : -extremeOffset) *
                            std::sqrt(own.variance());
        for (Size i = 0; i < blockSize; ++i)
            row[i] =
                own.variance() * square(own.middle().slopeAt(ends[i] - 0.5 * moves[i] + offset));
    }

    const DiscreteDividend* LampertiScheme::finalDividend(Size step, Size asset) const {
        return steps_->of(step, asset).step->finalDividend();
    }

}
