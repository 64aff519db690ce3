#include <ql_mbinary/methods/paths/coupledpaths.hpp>
#include <ql_mbinary/methods/refinement/extrapolation.hpp>
#include <numeric>

namespace QLMBinary::detail {

    namespace {

        // The bias that extrapolation may leave, over the gap between the levels; as measured.
        constexpr Real smoothBias = 0.7, roughBias = 1.5;
        // Of one path's extreme on one step, as timed.
        constexpr Real workPerBridge = 6e-8;

        //! Each layer of so many numbers is the factor times the sum of two in the halves.
        void addHalves(const AlignedReals& halves, Size layer, Real factor, AlignedReals& wholes) {
            for (Size first = 0; first < wholes.size(); first += layer)
                for (Size i = 0; i < layer; ++i)
                    wholes[first + i] =
                        factor * (halves[2 * first + i] + halves[2 * first + layer + i]);
        }

        //! From zero to the move; the noise is the bridge's draw times its variance.
        Real highestOfBridge(Real move, Real noise) {
            return 0.5 * (move + std::sqrt(square(move) + noise));
        }

        // A volatile power has much of its mean in a tail that few paths reach, and their scatter
        // then understates the error. Importance sampling from a wider normal makes the weighted
        // payoff bounded.

        Real stretchFor(Real deviation, Size factors) {
            // In deviations of the power: where its tail starts to tell, and where a wider normal
            // stops paying.
            constexpr Real firstVolatile = 0.5, lastVolatile = 2.5, stretchPerDeviation = 0.4;
            return 1.0 + stretchPerDeviation *
                             (std::clamp(deviation, firstVolatile, lastVolatile) - firstVolatile) /
                             std::sqrt(Real(std::min(factors, Moves::mostStretchedFactors)));
        }

        void normalsToBridgeDraws(AlignedReals& rows) {
            Moves::toBridgeDraws(rows.data(), rows.size());
        }

    }

    StepBias::StepBias(const PathDiscretization::Traits& traits)
    : weight(1.0 + richardsonWeight(std::exp2(traits.order), 1.0)),
      perGap(traits.isRough ? roughBias : smoothBias) {}

    bool StepBias::needsShorterSteps(const Estimate& gap, Real wanted) const {
        return perGap * (std::fabs(gap.value) - 0.5 * gap.error) > shareOfAim * wanted;
    }

    CoupledPaths::Level::Level(const PathDiscretization& discretization, StepEnds ends,
                               Fineness fineness)
    : ends_(std::move(ends)), scheme_(discretization.schemeOn(ends_, fineness)) {}

    void CoupledPaths::Level::driveBy(const PathScheme& fine) {
        moves_.emplace(fine, 0, fine.steps(), fine.steps() / scheme_->steps());
    }

    CoupledPaths::CoupledPaths(const SteppedPayoff& payoff,
                               const PathDiscretization& discretization, const StepEnds& ends,
                               Fineness fineness, Real deviation)
    : payoff_(payoff), traits_(discretization.traits()),
      stretch_(stretchFor(deviation, payoff.assets.size())),
      coarse_(discretization, ends, fineness),
      fine_(discretization, discretization.halved(ends), fineness) {
        coarse_.driveBy(fine_.scheme());
        fine_.driveBy(fine_.scheme());
    }

    Real CoupledPaths::workPerPoint(const SteppedPayoff& payoff,
                                    const PathDiscretization::Traits& traits, Size steps) {
        return Real(steps) * (traits.workPerMove + workPerBridge * Real(payoff.extremes())) +
               payoff.program.workPerPoint;
    }

    Real CoupledPaths::extrapolationWeight() const {
        return richardsonWeight(std::exp2(traits_.order), 1.0);
    }

    void CoupledPaths::draw(std::uint64_t seed, Size block, AlignedReals& scratch,
                            PathReader& onCoarse) const {
        coarse_.moves_->drawNormals(seed, block, stretch_, scratch, onCoarse);
        normalsToBridgeDraws(onCoarse.bridgeDraws);
    }

    void CoupledPaths::draw(std::uint64_t seed, Size block, AlignedReals& scratch,
                            PathReader& onCoarse, PathReader& onFine) const {
        fine_.moves_->drawNormals(seed, block, stretch_, scratch, onFine);
        onCoarse.weights = onFine.weights;
        addHalves(onFine.paths.moves, fine_.scheme().factors() * blockSize, 1.0,
                  onCoarse.paths.moves);
        addHalves(onFine.bridgeDraws, payoff_.extremes() * blockSize, std::sqrt(0.5),
                  onCoarse.bridgeDraws);
        normalsToBridgeDraws(onFine.bridgeDraws);
        normalsToBridgeDraws(onCoarse.bridgeDraws);
        if (payoff_.extremes() > 0 && fine_.scheme().factors() == 1)
            shareFirstExtreme(onFine, onCoarse);
    }

    // A whole step takes the draw that gives its Brownian motion the extreme of the two halves.
    // That has the law of any other draw. A second one would not be independent of it.
    void CoupledPaths::shareFirstExtreme(const PathReader& onFine, PathReader& onCoarse) const {
        const auto channel = std::find_if(payoff_.channels.begin(), payoff_.channels.end(),
                                          [](const auto& c) { return isExtreme(c.reading); });
        const Real sign = channel->reading == Reading::Highest ? 1.0 : -1.0;
        const Size layer = payoff_.extremes() * blockSize;
        for (Size k = 0; k < coarse_.ends_.size(); ++k) {
            const Real early = fine_.scheme().law(2 * k).covariance[0][0],
                       late = fine_.scheme().law(2 * k + 1).covariance[0][0];
            const Real *moves = &onFine.paths.moves[2 * k * blockSize],
                       *draws = &onFine.bridgeDraws[2 * k * layer];
            for (Size i = 0; early + late > 0.0 && i < blockSize; ++i) {
                const Real a = sign * moves[i], b = sign * moves[blockSize + i],
                           highest = std::max(highestOfBridge(a, early * draws[i]),
                                              a + highestOfBridge(b, late * draws[layer + i]));
                onCoarse.bridgeDraws[k * layer + i] =
                    std::max(4.0 * highest * (highest - a - b), 0.0) / (early + late);
            }
        }
    }

}
