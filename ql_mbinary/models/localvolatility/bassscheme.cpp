#include <ql_mbinary/models/diffusion/marginalcheck.hpp>
#include <ql_mbinary/models/localvolatility/bassscheme.hpp>

namespace QLMBinary::detail {

    namespace {

        // A step's tables reach so many deviations of the law, beyond which they are straight.
        constexpr Real tableScore = 6.5;
        // Their points to each deviation of the move, and where the price has a kink at zero; but a
        // law that is far wider than the move needs only so many in all. Each unit of fineness
        // doubles them.
        constexpr Real tablePoints = 4.0, pointsWithRuin = 16.0, mostTablePoints = 400.0,
                       mostPointsWithRuin = 2000.0;
        // Ruin that is rarer than this score needs no more points.
        constexpr Real rareRuin = -4.5;
        // In deviations: a bridge's extreme lies about this far beyond its middle.
        constexpr Real extremeOffset = 0.4;

        //! Evenly spaced places on a step's axis.
        struct TablePoints {
            TablePoints(const BassStep& step, Fineness fineness) {
                // A payoff in the price tilts the paths by their deviation.
                const Real from = step.placeAtScore(-tableScore),
                           to = step.placeAtScore(std::min(
                               tableScore + std::sqrt(valueAt(step.asset().variances, step.to())),
                               lastScore));
                const bool hasRuin = step.ruinPlace() > step.placeAtScore(rareRuin);
                const Real count =
                    std::exp2(Real(fineness - leastFineness)) *
                    std::ceil(std::min((hasRuin ? pointsWithRuin : tablePoints) * (to - from) /
                                           std::sqrt(step.variance()),
                                       hasRuin ? mostPointsWithRuin : mostTablePoints));
                for (Real i = 0.0; i <= count; ++i)
                    places.push_back(from + (to - from) * i / count);
            }

            MonotoneCubic tableOf(std::vector<Real> values) const {
                // Well above the rounding of a log-price.
                constexpr Real leastRise = 1e-13;
                for (Size i = 1; i < values.size(); ++i)
                    values[i] = std::max(values[i], values[i - 1] + leastRise);
                return {places[0], (places.back() - places[0]) / Real(places.size() - 1), values};
            }

            template <class Function>
            MonotoneCubic tabulate(const Function& rising) const {
                std::vector<Real> values(places.size());
                std::transform(places.begin(), places.end(), values.begin(), rising);
                return tableOf(std::move(values));
            }

            std::vector<Real> places;
        };

        // A step of the paths has its dividend at its end.
        std::vector<Real> logPricesHalfway(const BassStep& step, const std::vector<Real>& places) {
            std::vector<Real> logPrices;
            logPrices.reserve(places.size());
            for (const BassStep::Forward& halfway : step.forwardsAt(places))
                logPrices.push_back(
                    step.forward().startFor(halfway.forward, 0.5 * step.variance()));
            return logPrices;
        }

    }

    BassScheme::Steps::Steps(Diffusions all, std::vector<Size> chosen, std::vector<Position> ends,
                             Fineness fineness)
    : diffusions(std::move(all)), assets(std::move(chosen)), fineness(fineness),
      ends_(std::move(ends)), all_(ends_.size() * assets.size()) {
        for (Size a = 0; a < assets.size(); ++a) {
            const auto made = BassSteps::of(diffusions.asset(assets[a]), fineness);
            const BassStep* next = nullptr;
            for (Size k = ends_.size(); k-- > 0;) {
                AssetStep& own = all_[k * assets.size() + a];
                const BassStep& step = *(own.step = made->between(start(k), ends_[k]));
                const TablePoints points(step, fineness);
                own.middle = points.tableOf(logPricesHalfway(step, points.places));
                own.logPrice = points.tabulate([&](Real z) { return step.levelAt(z); });
                if (next != nullptr)
                    own.nextStart =
                        points.tabulate([&](Real z) { return next->startOf(step.levelAt(z)); });
                next = &step;
            }
        }
    }

    Real BassScheme::Steps::overlap(Size step, Size a, Size b) const {
        const BassStep &x = *of(step, a).step, &y = *of(step, b).step;
        return a == b ? x.variance()
                      : std::sqrt(x.variance() * y.variance()) * x.coherence() * y.coherence() *
                            diffusions.overlap(assets[a], assets[b], start(step), ends_[step]);
    }

    std::vector<StepLaw> BassScheme::Steps::laws() const {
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
    void BassScheme::Steps::addProxy(Size step, Size a, StepLaw& law) const {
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

    BassScheme::BassScheme(std::unique_ptr<const Steps> steps)
    : ModelScheme(steps->assets.size(), steps->assets.size(), steps->assets.size(), steps->laws()),
      steps_(std::move(steps)) {}

    // Today's state is in the variable of the first step.
    void BassScheme::start(const Real* spots, Real* state) const {
        for (Size a = 0; a < assets(); ++a)
            std::fill_n(state + a * blockSize, blockSize,
                        steps_->of(0, a).step->startOf(std::log(spots[a])));
    }

    void BassScheme::advance(Size step, const Real* moves, const Real* before, Real* after) const {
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

    void BassScheme::logPrices(Size step, const Real* state, Real* result) const {
        for (Size a = 0; a < assets(); ++a) {
            const MonotoneCubic& logPrice = steps_->of(step, a).logPrice;
            for (Size i = a * blockSize; i < (a + 1) * blockSize; ++i)
                result[i] = logPrice.at(state[i]);
        }
    }

    bool BassScheme::statesAt(Size step, const Real* logPrices, Real* state) const {
        for (Size i = 0; i < assets() * blockSize; ++i)
            state[i] = steps_->of(step, i / blockSize).step->placeOf(logPrices[i]);
        return true;
    }

    void BassScheme::bridgeVariances(Size step, Size asset, Reading extreme, const PathBlock& paths,
                                     Real* row) const {
        const AssetStep& own = steps_->of(step, asset);
        const Real *moves = &paths.moves[(step * assets() + asset) * blockSize],
                   *ends = &paths.states[((step + 1) * assets() + asset) * blockSize];
        const Real offset = (extreme == Reading::Highest ? extremeOffset : -extremeOffset) *
                            std::sqrt(own.step->variance());
        for (Size i = 0; i < blockSize; ++i)
            row[i] = own.step->variance() *
                     square(own.middle.slopeAt(ends[i] - 0.5 * moves[i] + offset));
    }

    const DiscreteDividend* BassScheme::finalDividend(Size step, Size asset) const {
        const BassStep& own = *steps_->of(step, asset).step;
        const auto& payments = own.forward().payments();
        const DiscreteDividend* last =
            payments.empty() ? nullptr : &own.asset().dividends[payments.back().dividend];
        return last != nullptr && Real(last->knot) == own.to() ? last : nullptr;
    }

    Real BassScheme::marginalMiss(Size asset, const std::vector<SmallVector<Real>>& levels) const {
        const BassStep& first = *steps_->of(0, asset).step;
        MarginalCheck check(first.asset(), steps_->fineness);
        NodalDensity paths{{first.startOf(std::log(first.asset().spot))}};
        for (Size k = 0; k < steps() && !check.isNeedless(); ++k) {
            const AssetStep& own = steps_->of(k, asset);
            const Real next = k + 1 < steps() ? steps_->of(k + 1, asset).step->variance() : 0.0;
            check.move(*own.step,
                       {[&own](Real z) { return own.logPrice.at(z); },
                        [&own](Real level) { return own.logPrice.inverseAt(level); }},
                       levels[k], next > 0.0 ? std::sqrt(next) : infinity, paths);
            for (Size i = 0; k + 1 < steps() && i < paths.nodes.size(); ++i)
                paths.nodes[i] = own.nextStart.at(paths.nodes[i]);
        }
        return check.miss();
    }

}
