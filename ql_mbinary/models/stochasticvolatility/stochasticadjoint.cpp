#include <ql_mbinary/models/stochasticvolatility/leverage.hpp>
#include <ql_mbinary/models/stochasticvolatility/stochasticscheme.hpp>
#include <numeric>

namespace QLMBinary::detail {

    namespace {

        //! A value's derivatives in the terms of one asset's step, summed over paths.
        struct StepSums {
            void add(const StepSums& other) {
                for (Size m = 0; m < QuadraticTerms::Moments; ++m)
                    for (Size i = 0; i < 2; ++i)
                        variance.coefficients[m][i] += other.variance.coefficients[m][i];
                variance.sigma += other.variance.sigma;
                variance.rho += other.variance.rho;
                growth += other.growth;
                quanto += other.quanto;
                cash += other.cash;
                fraction += other.fraction;
            }

            QuadraticStep::Sums variance;
            Real growth = 0.0, quanto = 0.0, cash = 0.0, fraction = 0.0;
        };

        //! What a block of paths makes, in one step, of a change in the logarithm of the squared
        //! leverage, and in its slope.
        struct LeverageEffects {
            PathRow logPrices, ofLevel, ofSlope;
        };

        //! In what the price's step is given.
        struct PriceSlopes {
            PathRow logPrices, integrals, noises;
            LeverageEffects effects; //!< but for their places
        };

        // A bridge's volatility has the leverage of both ends, whose slope follows from the drift.
        PriceSlopes reversePrices(const StochasticScheme::Stages& stages, const PathRow& inEnd,
                                  const PathRow& inBridge) {
            const CubicRows &start = stages.prices.start, &end = stages.prices.end;
            PriceSlopes result{};
            for (Size i = 0; i < blockSize; ++i) {
                const Real integral = stages.variances.integral[i],
                           drift = 0.5 * (start.line[i] + end.line[i]),
                           inLamperti = inEnd[i] * end.slope[i] -
                                        inBridge[i] * (end.line[i] + 0.5 * end.slope[i]),
                           inGuess = 0.5 * inLamperti * integral * end.lineSlope[i],
                           inNoise = inLamperti + inGuess;
                result.noises[i] = inNoise;
                result.integrals[i] =
                    inLamperti * drift + inGuess * start.line[i] + 0.5 * inBridge[i] / integral;
                result.logPrices[i] = inNoise * start.slope[i] +
                                      integral * (0.5 * inLamperti + inGuess) * start.lineSlope[i] -
                                      inBridge[i] * (start.line[i] * start.slope[i] + 0.5);
                // A leverage taken halfway makes a Stratonovich integral, and the price's is Ito's.
                result.effects.ofLevel[i] =
                    0.5 *
                    (inNoise * (stages.variances.noise[i] + 2.0 * drift * integral) + inBridge[i]);
                result.effects.ofSlope[i] =
                    -0.125 * inNoise * integral * (end.slope[i] + 1.0 / start.slope[i]);
            }
            return result;
        }

        //! The slope of the sum of coefficientsAt(h) times their derivatives, by central
        //! differences.
        template <class Function>
        Real slopeThrough(const QuadraticStep::Coefficients& in, Real h,
                          const Function& coefficientsAt) {
            const QuadraticStep::Coefficients up = coefficientsAt(h), down = coefficientsAt(-h);
            Real sum = 0.0;
            for (Size m = 0; m < in.size(); ++m)
                for (Size i = 0; i < 2; ++i)
                    sum += in[m][i] * (up[m][i] - down[m][i]);
            return sum / (2.0 * h);
        }

        class StochasticAdjoint final : public SchemeAdjoint {
          public:
            explicit StochasticAdjoint(const StochasticScheme& scheme)
            : scheme_(scheme), assets_(scheme.assets()), sums_(scheme.steps() * assets_),
              last_(sums_), effects_(sums_.size()), inV0_(assets_, 0.0), lastInV0_(inV0_) {
                for (Size k = 0; k < scheme.steps(); ++k)
                    for (Size a = 0; a < assets_; ++a)
                        inLeverages_.emplace_back(scheme.of(k, a).table.cells + 1, 0.0);
            }

            void reverse(const PathBlock& paths, PathAdjoints& adjoints) override {
                for (Size a = 0; a < assets_; ++a) {
                    PathRow inLogPrice{};
                    QuadraticStep::Inputs inInputs{};
                    for (Size k = scheme_.steps(); k-- > 0;)
                        reverseStep(k, a, paths, adjoints, inLogPrice, inInputs);
                    const Real* inLogSpot = &adjoints.logPrices[a * blockSize];
                    adjoints.logSpots[a] =
                        std::accumulate(inLogSpot, inLogSpot + blockSize,
                                        std::accumulate(inLogPrice.begin(), inLogPrice.end(), 0.0));
                    lastInV0_[a] =
                        std::accumulate(inInputs.variance.begin(), inInputs.variance.end(), 0.0);
                }
            }

            void accumulate(const PathBlock&, const PathAdjoints&) override {
                for (Size a = 0; a < assets_; ++a)
                    inV0_[a] += lastInV0_[a];
                for (Size n = 0; n < sums_.size(); ++n) {
                    sums_[n].add(last_[n]);
                    const EvenPoints& table = scheme_.of(n / assets_, n % assets_).table;
                    std::vector<Real>& masses = inLeverages_[n];
                    for (Size i = 0; i < blockSize; ++i) {
                        const Real place = (effects_[n].logPrices[i] - table.first) / table.spacing,
                                   inside = std::clamp(place, 0.0, Real(table.cells));
                        const Size cell = std::min(Size(inside), table.cells - 1);
                        const Real above =
                            (inside - Real(cell)) * effects_[n].ofLevel[i] +
                            (place == inside ? effects_[n].ofSlope[i] / table.spacing : 0.0);
                        masses[cell] += effects_[n].ofLevel[i] - above;
                        masses[cell + 1] += above;
                    }
                }
            }

            void addTo(const std::vector<QuantLib::Matrix>& hessians, Real weight,
                       Gradient& gradient) const override {
                const Diffusions& all = scheme_.diffusions();
                Gradient own = gradient.zeros();
                own.sensitivities = all.zeroSensitivities();
                for (Size a = 0; a < assets_; ++a) {
                    addAssetTo(a, all.sensitivitiesOf(scheme_.placeOf(a), own.sensitivities));
                    for (Size b = 0; b < a; ++b) {
                        // Unless theirs is given, the variances follow the correlation of the
                        // assets.
                        const Size x = scheme_.otherFactorOf(a), y = scheme_.otherFactorOf(b);
                        const bool follows = x != a && y != b && !all.hasOwnVarianceCorrelation();
                        for (Size k = 0; k < scheme_.steps(); ++k)
                            addToCorrelation(
                                a, b,
                                scheme_.overlap(k, a, b) *
                                    (hessians[k][a][b] + (follows ? hessians[k][x][y] : 0.0)),
                                own);
                    }
                }
                gradient.add(own, weight);
            }

            void addToCorrelation(Size a, Size b, Real amount, Gradient& gradient) const override {
                if (gradient.sensitivities.empty())
                    gradient.sensitivities = scheme_.diffusions().zeroSensitivities();
                scheme_.diffusions().correlationSensitivityIn(
                    scheme_.placeOf(a), scheme_.placeOf(b), gradient.sensitivities) += amount;
            }

            std::optional<std::pair<Real, Real>> spotAsFirstMove(Size, Real) const override {
                return std::nullopt;
            }

          private:
            static Real reverseDividend(const DiscreteDividend& dividend, Real spot, Real logPrice,
                                        Real inLogPrice, StepSums& sums) {
                const Real before = std::exp(logPrice), after = dividend.of(before),
                           inPrice = after > leastPayingPrice * spot ? inLogPrice / after : 0.0;
                sums.cash -= inPrice;
                sums.fraction -= inPrice * before;
                return inPrice * before * (1.0 - dividend.fraction);
            }

            // The derivatives in the state after the step are replaced by those in the state before
            // it.
            void reverseStep(Size k, Size a, const PathBlock& paths, PathAdjoints& adjoints,
                             PathRow& inLogPrice, QuadraticStep::Inputs& inInputs) {
                const StochasticScheme::AssetStep& step = scheme_.of(k, a);
                const Size n = k * assets_ + a, moves = k * scheme_.factors() * blockSize;
                const Real* state = &paths.states[k * scheme_.states() * blockSize];
                alignas(64) StochasticScheme::Stages stages;
                scheme_.findStages(k, a, &paths.moves[moves], state, stages);

                StepSums sums;
                addMultiple(inLogPrice.data(), 1.0, &adjoints.logPrices[(n + assets_) * blockSize],
                            blockSize);
                for (Size i = 0; step.dividend != nullptr && i < blockSize; ++i)
                    inLogPrice[i] =
                        reverseDividend(*step.dividend, scheme_.diffusion(a).spot,
                                        stages.prices.logPrices[i], inLogPrice[i], sums);
                PathRow inBridge{};
                if (!adjoints.logVolatilities.empty())
                    std::copy_n(&adjoints.logVolatilities[n * blockSize], blockSize,
                                inBridge.begin());
                const PriceSlopes slopes = reversePrices(stages, inLogPrice, inBridge);
                effects_[n] = slopes.effects;
                for (Size i = 0; i < blockSize; ++i)
                    effects_[n].logPrices[i] =
                        0.5 * (state[a * blockSize + i] + stages.prices.logPrices[i]);
                sums.growth = 0.5 * (std::reduce(inLogPrice.begin(), inLogPrice.end()) +
                                     std::reduce(slopes.logPrices.begin(), slopes.logPrices.end()));
                inLogPrice = slopes.logPrices;

                sums.variance = step.variance.reverse(stages.inputs, stages.variances,
                                                      slopes.integrals, slopes.noises, inInputs);
                sums.quanto = std::reduce(inInputs.own.begin(), inInputs.own.end());
                for (const auto& [factor, row] :
                     {std::pair(scheme_.otherFactorOf(a), &inInputs.other),
                      std::pair(a, &inInputs.own)})
                    std::transform(row->begin(), row->end(),
                                   &adjoints.moves[moves + factor * blockSize],
                                   [unit = step.unit](Real slope) { return unit * slope; });
                last_[n] = sums;
            }

            void addAssetTo(Size a, Real* sensitivities) const {
                const Diffusion& asset = scheme_.diffusion(a);
                const Diffusion::SensitivityLayout places = asset.sensitivityLayout();
                // Each batch of paths runs the fit backward, so that is a coarser one.
                const auto leverage =
                    Leverage::of(asset, std::max<Size>(scheme_.leverageLevel(), 1) - 1);
                Leverage::Adjoint inLeverage(*leverage);
                for (Size k = 0; k < scheme_.steps(); ++k) {
                    const StochasticScheme::AssetStep& step = scheme_.of(k, a);
                    const StepSums& sums = sums_[k * assets_ + a];
                    step.addSensitivities(asset, sums.growth, sums.quanto, sensitivities);
                    if (step.dividend != nullptr) {
                        sensitivities[places.cash + Size(step.dividend - asset.dividends.data())] +=
                            sums.cash;
                        sensitivities[places.fraction +
                                      Size(step.dividend - asset.dividends.data())] +=
                            sums.fraction;
                    }
                    if (!(step.length > 0.0))
                        continue;
                    addParameters(asset, step, sums, sensitivities + places.stochastic);
                    if (asset.isHeston)
                        continue;
                    const std::vector<Real> logPrices = step.table.all();
                    PeriodVariance(asset, step.from, step.to)
                        .addSensitivities(logPrices, inLeverages_[k * assets_ + a], sensitivities);
                    inLeverage.add(step.from, step.to, logPrices, inLeverages_[k * assets_ + a]);
                }
                sensitivities[places.stochastic + Diffusion::V0] += inV0_[a];
                inLeverage.finish(sensitivities);
            }

            static void addParameters(const Diffusion& asset,
                                      const StochasticScheme::AssetStep& step, const StepSums& sums,
                                      Real* own) {
                constexpr Real bump = 1e-4;
                const StochasticVariance& variance = varianceOf(asset);
                const Real kappa = variance.heston.kappa, theta = variance.heston.theta;
                const QuadraticStep::Coefficients& in = sums.variance.coefficients;
                own[Diffusion::Kappa] += slopeThrough(in, bump / step.length, [&](Real h) {
                    return QuadraticStep::coefficientsOf(kappa + h, theta, step.length);
                });
                own[Diffusion::Theta] += slopeThrough(in, bump, [&](Real h) {
                    return QuadraticStep::coefficientsOf(kappa, theta + h, step.length);
                });
                own[Diffusion::Sigma] += variance.mixing * sums.variance.sigma;
                own[Diffusion::Rho] += sums.variance.rho;
                if (valueAt(asset.times, step.from) == 0.0)
                    own[Diffusion::RunOff] +=
                        (step.growth * sums.growth + 0.5 * step.quanto * sums.quanto) /
                            step.length +
                        slopeThrough(in, bump * step.length, [&](Real h) {
                            return QuadraticStep::coefficientsOf(kappa, theta, step.length + h);
                        });
            }

            const StochasticScheme& scheme_;
            Size assets_;
            //! \name By step and asset
            //@{
            std::vector<StepSums> sums_, last_;
            std::vector<LeverageEffects> effects_; //!< of the last block
            std::vector<std::vector<Real>> inLeverages_;
            //@}
            std::vector<Real> inV0_, lastInV0_;
        };

    }

    std::unique_ptr<SchemeAdjoint> StochasticScheme::adjoint() const {
        return std::make_unique<StochasticAdjoint>(*this);
    }

}
