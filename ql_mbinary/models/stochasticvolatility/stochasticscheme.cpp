#include <ql_mbinary/models/stochasticvolatility/stochasticscheme.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <ql_mbinary/models/diffusion/marginalcheck.hpp>
#include <ql_mbinary/models/stochasticvolatility/leverage.hpp>
#include <ql_mbinary/support/interruption.hpp>

namespace QLMBinary::detail {

    namespace {

        // A table reaches so many deviations by the horizon. Earlier it reaches this power of the
        // share of the variance, and a bump of the spot further.
        constexpr Real tableReach = 6.0, reachPower = 0.4, leastReach = 0.08;
        // Of a step's deviation; and the most points.
        constexpr Real tableSpacing = 0.75, mostLeveragePoints = 1000.0;
        // Of the leverage along the forward. Where it is less, paths as good as stand still.
        constexpr Real leastLeverage = 0.02;
        // A variance of zero has no logarithm.
        constexpr Real leastReadVariance = 1e-10;

        // Each halving of the steps takes a finer fit, so that their gap shows its error too. That
        // is far below theirs.
        Size leverageLevelFor(Size steps, Fineness fineness) {
            constexpr Real stepsOnFirstLevel = 10.0, finest = 7.0;
            return Size(std::min(std::max(std::log2(Real(steps) / stepsOnFirstLevel), 0.0) +
                                     Real(fineness - leastFineness),
                                 finest));
        }

        Size factorsOf(const Diffusions& all, const std::vector<Size>& chosen) {
            return chosen.size() + std::count_if(chosen.begin(), chosen.end(), [&](Size a) {
                       return all.asset(a).stochastic.has_value();
                   });
        }

        //! How far the log-price goes below and above its forward, by a position.
        std::array<Real, 2> reachOf(const Diffusion& asset, Position end) {
            constexpr Real scoreStep = 0.25, mostLocal = 10.0;
            const PeriodVariance variance(asset, 0.0, end);
            const Real centre = std::log(asset.forwardAfter(end)),
                       whole = std::sqrt(valueAt(asset.variances, end)),
                       cash = asset.cashPaidBy(end);
            std::array<Real, 2> reach{};
            for (Size side = 0; side < 2; ++side)
                for (Size i = 0; Real(i) * scoreStep < tableReach; ++i) {
                    const Real x = centre + (side == 0 ? -reach[0] : reach[1]);
                    reach[side] +=
                        scoreStep * std::clamp(std::sqrt(variance(x)) * (1.0 + cash * std::exp(-x)),
                                               whole, mostLocal * whole);
                }
            return reach;
        }

        // A steep volatility takes a price to zero, and steps miss a touch as if that lay 0.58 of
        // their deviation further (Broadie, Glasserman and Kou, 1997). Such a path is left within a
        // deviation of zero, and as a martingale it seldom comes back to a level.
        Real missOfRuin(const Diffusion& asset, Position end, Real shareOfStep, Real level) {
            constexpr Real spacing = 0.05, shift = 0.5826;
            const PeriodVariance variance(asset, 0.0, end);
            const Real top = std::log(asset.forwardAfter(end)), step = std::sqrt(shareOfStep);
            Real score = 0.0, left = -infinity;
            for (auto i = Integer(-std::log(leastPayingPrice) / spacing); i > 0; --i) {
                const Real x = top - spacing * Real(i);
                left = score < step ? x : left;
                score += spacing / std::sqrt(variance(x) + epsilon);
            }
            return 2.0 * normalDensity(score) * shift * step *
                   std::exp(std::min(left - level, 0.0));
        }

        Real afterDividend(const DiscreteDividend& dividend, Real spot, Real logPrice) {
            return std::log(std::max(dividend.of(std::exp(logPrice)), leastPrice * spot));
        }

    }

    StochasticScheme::StochasticScheme(Diffusions all, std::vector<Size> chosen,
                                       const std::vector<Position>& ends, Fineness fineness)
    : ModelScheme(chosen.size(), factorsOf(all, chosen), 2 * chosen.size(),
                  std::vector<StepLaw>(ends.size())),
      diffusions_(std::move(all)), chosen_(std::move(chosen)),
      leverageLevel_(leverageLevelFor(ends.size(), fineness)) {
        steps_.reserve(assets() * ends.size());
        for (Size a = 0, other = assets(); a < assets(); ++a) {
            otherFactors_.push_back(diffusion(a).stochastic ? other++ : a);
            addSteps(a, ends);
        }
        for (Size k = 0; k < ends.size(); ++k)
            setLaw(k, lawOf(k));
    }

    void StochasticScheme::addSteps(Size a, const std::vector<Position>& ends) {
        const Diffusion& asset = diffusion(a);
        const auto leverage = Leverage::of(asset, leverageLevel_);
        const bool isFlat = !asset.table && !asset.isLeveraged();
        const std::array<Real, 2> reach = reachOf(asset, asset.horizon());
        auto dividend = asset.dividends.begin();
        Position from = 0.0;
        for (Position to : ends) {
            checkpoint();
            const StepTerms terms(asset, std::exchange(from, to), to);
            const Time length = terms.length;
            const Real centre = std::log(asset.forwardBefore(to)),
                       share =
                           std::max(std::pow(valueAt(asset.variances, to) / asset.variances.back(),
                                             reachPower),
                                    leastReach),
                       width = share * (reach[0] + reach[1]) + std::sqrt(epsilon),
                       deviation = std::sqrt(valueAt(asset.variances, to) -
                                             valueAt(asset.variances, terms.from));
            const auto cells = isFlat || !(length > 0.0)
                                   ? Size(1)
                                   : Size(std::min(std::ceil(width / (tableSpacing * deviation)),
                                                   mostLeveragePoints));
            const EvenPoints table{centre - share * reach[0], width / Real(cells), cells};
            const std::vector<Real> logPrices = table.all();
            std::vector<Real> leverages = PeriodVariance(asset, terms.from, to).at(logPrices);
            leverage->apply(terms.from, to, logPrices, leverages);
            const Real least =
                square(leastLeverage) * leverages[Size(share * reach[0] / table.spacing)] +
                square(epsilon);
            for (Real& own : leverages)
                own = length > 0.0 ? std::sqrt(std::max(own, least) / length) : 1.0;
            const bool pays = dividend != asset.dividends.end() && Real(dividend->knot) == to;
            steps_.push_back(
                {terms, length > 0.0 ? 1.0 / std::sqrt(length) : 0.0, pays ? &*dividend++ : nullptr,
                 table, QuadraticStep(varianceOf(asset), length), LampertiStep(table, leverages)});
        }
    }

    Real StochasticScheme::overlap(Size step, Size a, Size b) const {
        const AssetStep& own = of(step, a);
        return a == b ? own.length
                      : std::sqrt(own.length * of(step, b).length) *
                            diffusions_.overlap(chosen_[a], chosen_[b], own.from, own.to);
    }

    // The proxy has each asset's forward, and the variance that it meets along that.
    StepLaw StochasticScheme::lawOf(Size step) const {
        StepLaw law{QuantLib::Matrix(factors(), factors(), 0.0),
                    std::vector<StepLaw::Factor>(factors()),
                    {}};
        for (Size a = 0; a < assets(); ++a) {
            for (Size b = 0; b < assets(); ++b) {
                law.covariance[a][b] =
                    overlap(step, a, b) * diffusions_.correlation(chosen_[a], chosen_[b]);
                if (otherFactors_[a] != a && otherFactors_[b] != b)
                    law.covariance[otherFactors_[a]][otherFactors_[b]] =
                        overlap(step, a, b) *
                        diffusions_.varianceCorrelation(chosen_[a], chosen_[b]);
            }
            const Diffusion& asset = diffusion(a);
            const AssetStep& own = of(step, a);
            const Real variance =
                valueAt(asset.variances, own.to) - valueAt(asset.variances, own.from);
            law.factors[otherFactors_[a]] = {a, 0.0};
            law.factors[a] = {a, std::sqrt(variance) * own.unit};
            law.drifts.push_back(
                std::log(asset.forwardAfter(own.to) / asset.forwardAfter(own.from)) -
                0.5 * variance + own.quanto * std::sqrt(variance));
        }
        return law;
    }

    void StochasticScheme::start(const Real* spots, Real* state) const {
        for (Size a = 0; a < assets(); ++a) {
            std::fill_n(state + a * blockSize, blockSize, std::log(spots[a]));
            std::fill_n(state + (assets() + a) * blockSize, blockSize,
                        varianceOf(diffusion(a)).heston.v0);
        }
    }

    void StochasticScheme::findStages(Size step, Size asset, const Real* moves, const Real* state,
                                      Stages& stages) const {
        const AssetStep& own = of(step, asset);
        const Real *ofPrice = moves + asset * blockSize,
                   *other = moves + otherFactors_[asset] * blockSize, unit = own.unit,
                   quanto = own.quanto;
        std::copy_n(state + (assets() + asset) * blockSize, blockSize,
                    stages.inputs.variance.begin());
        std::transform(ofPrice, ofPrice + blockSize, stages.inputs.own.begin(),
                       [=](Real move) { return unit * move + quanto; });
        std::transform(other, other + blockSize, stages.inputs.other.begin(),
                       [=](Real move) { return unit * move; });
        own.variance.advance(stages.inputs, stages.variances);
        own.price.advance(state + asset * blockSize, 0.5 * own.growth, stages.variances,
                          stages.prices);
    }

    void StochasticScheme::advance(Size step, const Real* moves, const Real* before,
                                   Real* after) const {
        alignas(64) Stages stages;
        for (Size a = 0; a < assets(); ++a) {
            findStages(step, a, moves, before, stages);
            for (Size i = 0; of(step, a).dividend != nullptr && i < blockSize; ++i)
                stages.prices.logPrices[i] = afterDividend(*of(step, a).dividend, diffusion(a).spot,
                                                           stages.prices.logPrices[i]);
            std::copy_n(stages.prices.logPrices.begin(), blockSize, after + a * blockSize);
            std::copy_n(stages.variances.variance.begin(), blockSize,
                        after + (assets() + a) * blockSize);
        }
    }

    void StochasticScheme::logPrices(Size, const Real* state, Real* result) const {
        std::copy_n(state, assets() * blockSize, result);
    }

    void StochasticScheme::logVariances(Size asset, const Real* state, Real* row) const {
        state += (assets() + asset) * blockSize;
        std::transform(state, state + blockSize, row,
                       [](Real v) { return std::log(v + leastReadVariance); });
    }

    bool StochasticScheme::statesAt(Size, const Real* readings, Real* state) const {
        std::copy_n(readings, assets() * blockSize, state);
        for (Size a = 0; a < assets(); ++a)
            for (Size i = 0; i < blockSize; ++i)
                state[(assets() + a) * blockSize + i] =
                    otherFactors_[a] != a ? std::exp(readings[otherFactors_[a] * blockSize + i])
                                          : 1.0;
        return true;
    }

    void StochasticScheme::volatilityRatios(Size step, const Real* state, Real* row) const {
        const Real mean =
            diffusion(0).stochastic->meanAt(valueAt(diffusion(0).times, of(step, 0).from));
        for (Size i = 0; i < blockSize; ++i)
            row[i] = mean > 0.0 ? std::sqrt(state[assets() * blockSize + i] / mean) : 1.0;
    }

    void StochasticScheme::bridgeVariances(Size step, Size asset, Reading, const PathBlock& paths,
                                           Real* row) const {
        alignas(64) Stages stages;
        findStages(step, asset, &paths.moves[step * factors() * blockSize],
                   &paths.states[step * states() * blockSize], stages);
        for (Size i = 0; i < blockSize; ++i)
            row[i] = stages.variances.integral[i] *
                     std::fabs(stages.prices.end.slope[i] / stages.prices.start.slope[i]);
    }

    Real StochasticScheme::marginalMiss(Size a,
                                        const std::vector<SmallVector<Real>>& levels) const {
        const Diffusion& asset = diffusion(a);
        const Position end = of(steps() - 1, a).to;
        Real longest = 0.0, lowest = std::log(asset.forwardAfter(end));
        for (Size k = 0; k < steps(); ++k) {
            longest = std::max(longest, valueAt(asset.variances, of(k, a).to) -
                                            valueAt(asset.variances, of(k, a).from));
            for (Real level : levels[k])
                lowest = std::min(lowest, level);
        }
        return Leverage::of(asset, leverageLevel_)->unmatchedMiss() +
               (asset.table && longest > 0.0
                    ? missOfRuin(asset, end, longest / valueAt(asset.variances, end), lowest)
                    : 0.0);
    }

    std::vector<KnownPut> StochasticScheme::knownPuts() const {
        constexpr Fineness fineness = leastFineness + 1;
        constexpr Real errorOfLaw = 1e-5; // of the strike
        std::vector<KnownPut> puts;
        for (Size a = 0; a < assets(); ++a) {
            const Diffusion& asset = diffusion(a);
            const Position end = of(steps() - 1, a).to;
            const BassStep::Law law =
                asset.keepsVanillas() ? BassSteps::of(asset, fineness)->lawAt(end) : nullptr;
            if (!law)
                continue;
            // The last is nearly the forward.
            for (Real score : {-1.0, 0.0, 1.0, 2.5}) {
                const Real strike = std::exp(law->logPriceAt(score));
                if (score > law->atomScore())
                    puts.push_back({a, strike, putOn(*law, strike, fineness), errorOfLaw * strike});
            }
        }
        return puts;
    }

}
