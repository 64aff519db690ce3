#include <ql_mbinary/models/diffusion/stepsensitivities.hpp>
#include <ql_mbinary/models/localvolatility/bassscheme.hpp>
#include <array>
#include <numeric>

namespace QLMBinary::detail {

    namespace {

        //! A weight from each path, shared linearly between the two nearest points of a table.
        class Histogram {
          public:
            explicit Histogram(Size points) : sums_(points, 0.0) {}

            //! The position counts points, and lies below the last.
            void add(Real position, Real weight) {
                const auto i = Size(std::int64_t(position));
                const Real share = position - Real(i);
                sums_[i] += (1.0 - share) * weight;
                sums_[i + 1] += share * weight;
            }
            Real operator[](Size i) const { return sums_[i]; }
            //! From the point before to the point after.
            Real riseAcross(Size i) const {
                return (i + 1 < sums_.size() ? sums_[i + 1] : 0.0) - (i > 0 ? sums_[i - 1] : 0.0);
            }

          private:
            std::vector<Real> sums_;
        };

        // A step's inputs act on the drift and the volatility of z, which vary with z itself. So
        // the derivatives in those two are gathered by where each path lies halfway through its
        // move.
        class BassAdjoint final : public SchemeAdjoint {
          public:
            BassAdjoint(const BassScheme::Steps& steps, Size count)
            : steps_(steps), count_(count), assets_(steps.assets.size()) {
                for (Size k = 0; k < count_; ++k)
                    for (Size a = 0; a < assets_; ++a)
                        inDrift_.emplace_back(steps.of(k, a).logPrice.size());
                inLogVolatility_ = inDrift_;
            }

            void reverse(const PathBlock& paths, PathAdjoints& adjoints) override {
                for (Size a = 0; a < assets_; ++a) {
                    Row inStart{};
                    for (Size k = count_; k-- > 0;)
                        reverseStep(k, a, paths, adjoints, inStart);
                    const Real* inLogSpot = &adjoints.logPrices[rowOf(0, a)];
                    const Real slope =
                        steps_.of(0, a).step->startSlopes(paths.logPrices[rowOf(0, a)]).first;
                    adjoints.logSpots[a] =
                        std::accumulate(inLogSpot, inLogSpot + blockSize, 0.0) +
                        slope * std::accumulate(inStart.begin(), inStart.end(), 0.0);
                }
            }

            void accumulate(const PathBlock& paths, const PathAdjoints& adjoints) override {
                for (Size k = 0; k < count_; ++k)
                    for (Size a = 0; a < assets_; ++a)
                        accumulateStep(k, a, paths, adjoints);
            }

            void addTo(const std::vector<QuantLib::Matrix>& hessians, Real weight,
                       Gradient& gradient) const override {
                for (Size k = 0; k < count_; ++k)
                    for (Size a = 0; a < assets_; ++a) {
                        addStepTo(k, a, weight, gradient);
                        for (Size b = 0; b < a; ++b)
                            addCorrelationSensitivities(
                                steps_.diffusions, {steps_.assets[a], steps_.assets[b]},
                                *steps_.of(k, a).step,
                                weight * steps_.overlap(k, a, b) * hessians[k][a][b],
                                sensitivitiesIn(gradient));
                    }
            }

            void addToCorrelation(Size a, Size b, Real amount, Gradient& gradient) const override {
                steps_.diffusions.correlationSensitivityIn(steps_.assets[a], steps_.assets[b],
                                                           sensitivitiesIn(gradient)) += amount;
            }

            std::optional<std::pair<Real, Real>> spotAsFirstMove(Size asset,
                                                                 Real spot) const override {
                return steps_.of(0, asset).step->startSlopes(std::log(spot));
            }

          private:
            using Row = std::array<Real, blockSize>;

            Size rowOf(Size step, Size a) const { return (step * assets_ + a) * blockSize; }

            std::vector<Real>& sensitivitiesIn(Gradient& gradient) const {
                if (gradient.sensitivities.empty())
                    gradient.sensitivities = steps_.diffusions.zeroSensitivities();
                return gradient.sensitivities;
            }

            // Start plus move gives z, and z this step's price and the next step's start. The
            // derivatives in that start are replaced by those in this step's.
            void reverseStep(Size k, Size a, const PathBlock& paths, PathAdjoints& adjoints,
                             Row& inStart) const {
                const BassScheme::AssetStep& own = steps_.of(k, a);
                const Real *z = &paths.states[rowOf(k + 1, a)],
                           *inLogPrice = &adjoints.logPrices[rowOf(k + 1, a)];
                Real* inMove = &adjoints.moves[rowOf(k, a)];
                for (Size i = 0; i < blockSize; ++i)
                    inStart[i] = inMove[i] =
                        (k + 1 < count_ ? inStart[i] * own.nextStart.slopeAt(z[i]) : 0.0) +
                        (inLogPrice[i] != 0.0 ? inLogPrice[i] * own.logPrice.slopeAt(z[i]) : 0.0);
                if (!adjoints.logVolatilities.empty())
                    reverseBridge(k, a, paths, adjoints, inStart);
            }

            // A bridge's volatility is the local one about halfway, so it moves with the path.
            void reverseBridge(Size k, Size a, const PathBlock& paths, PathAdjoints& adjoints,
                               Row& inStart) const {
                const MonotoneCubic& logPrice = steps_.of(k, a).middle;
                const Real h = logPrice.spacing();
                for (Size i = 0, n = rowOf(k, a); i < blockSize; ++i, ++n) {
                    if (adjoints.logVolatilities[n] == 0.0)
                        continue;
                    const Real z = paths.states[rowOf(k + 1, a) + i] - 0.5 * paths.moves[n],
                               inHalfway =
                                   adjoints.logVolatilities[n] *
                                   std::log(logPrice.slopeAt(z + h) / logPrice.slopeAt(z - h)) /
                                   (2.0 * h);
                    inStart[i] += inHalfway;
                    adjoints.moves[n] += 0.5 * inHalfway;
                }
            }

            void accumulateStep(Size k, Size a, const PathBlock& paths,
                                const PathAdjoints& adjoints) {
                // Keeps a path that lies beyond the table below its last point.
                constexpr Real inset = 1e-3;
                const MonotoneCubic& table = steps_.of(k, a).logPrice;
                const Real first = table.point(0), unit = 1.0 / table.spacing(),
                           last = Real(table.size() - 1) - inset;
                const Real* z = &paths.states[rowOf(k + 1, a)];
                for (Size i = 0, n = rowOf(k, a); i < blockSize; ++i, ++n) {
                    const Real move = paths.moves[n], inMove = adjoints.moves[n],
                               halfway = std::clamp((z[i] - 0.5 * move - first) * unit, 0.0, last),
                               inBridge = adjoints.logVolatilities.empty()
                                              ? 0.0
                                              : adjoints.logVolatilities[n];
                    inDrift_[k * assets_ + a].add(halfway, inMove);
                    inLogVolatility_[k * assets_ + a].add(halfway, inMove * move + inBridge);
                }
            }

            void addStepTo(Size k, Size a, Real weight, Gradient& gradient) const {
                const BassStep& step = *steps_.of(k, a).step;
                const MonotoneCubic& table = steps_.of(k, a).logPrice;
                const Histogram &inDrift = inDrift_[k * assets_ + a],
                                &inLogVolatility = inLogVolatility_[k * assets_ + a];
                SlopeProfile profile;
                for (Size i = 0; i < table.size(); ++i) {
                    // A volatility taken halfway makes a Stratonovich integral, and the step's is
                    // Itô's.
                    const Real curvature = inLogVolatility[i] + 0.25 * step.variance() *
                                                                    inDrift.riseAcross(i) /
                                                                    table.spacing();
                    if (curvature == 0.0 && inDrift[i] == 0.0)
                        continue;
                    profile.points.push_back(table.point(i));
                    profile.slopes.push_back(weight * inDrift[i]);
                    profile.curvatures.push_back(weight * curvature);
                }
                addStepSensitivities(
                    step, profile,
                    steps_.diffusions.sensitivitiesOf(steps_.assets[a], sensitivitiesIn(gradient)));
            }

            const BassScheme::Steps& steps_;
            Size count_, assets_;
            std::vector<Histogram> inDrift_, inLogVolatility_; //!< by step and asset
        };

    }

    std::unique_ptr<SchemeAdjoint> BassScheme::adjoint() const {
        return std::make_unique<BassAdjoint>(*steps_, steps());
    }

}
