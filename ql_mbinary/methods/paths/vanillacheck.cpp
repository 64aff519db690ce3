#include <ql_mbinary/methods/paths/vanillacheck.hpp>
#include <ql_mbinary/math/kernels/pathsteps.hpp>

namespace QLMBinary::detail {

    namespace {

        PathRow lastPricesOf(const PathReader& reader, Size asset, Size assets) {
            PathRow prices;
            std::copy_n(reader.paths.logPrices.end() - (assets - asset) * blockSize, blockSize,
                        prices.begin());
            applyExponential(prices.data(), blockSize);
            return prices;
        }

    }

    VanillaCheck::VanillaCheck(const CoupledPaths& paths)
    : puts_(paths.fine().scheme().knownPuts()), assets_(paths.fine().scheme().assets()),
      extrapolationWeight_(paths.extrapolationWeight()) {
        const std::vector<Real> zeros(QuasiRandomIntegral::firstCopies, 0.0);
        sums_.assign(puts_.size(), {zeros, zeros});
    }

    void VanillaCheck::add(Size copy, const PathReader& coarse, const PathReader& fine) {
        PathRow onCoarse{}, onFine{}, payoffs, squares;
        for (Size p = 0; p < puts_.size(); ++p) {
            const KnownPut& put = puts_[p];
            if (p == 0 || put.asset != puts_[p - 1].asset) {
                onCoarse = lastPricesOf(coarse, put.asset, assets_);
                onFine = lastPricesOf(fine, put.asset, assets_);
            }
            for (Size i = 0; i < blockSize; ++i) {
                const Real coarsely = std::max(put.strike - onCoarse[i], 0.0) - put.mean,
                           finely = std::max(put.strike - onFine[i], 0.0) - put.mean;
                payoffs[i] = finely + extrapolationWeight_ * (finely - coarsely);
                squares[i] = finely * finely;
            }
            sums_[p].payoffs[copy] += dotProduct(payoffs.data(), fine.weights.data(), blockSize);
            sums_[p].squares[copy] += dotProduct(squares.data(), fine.weights.data(), blockSize);
        }
    }

    Real VanillaCheck::miss(Size blocks) const {
        // Of the bound on the noise. The rest of a miss is seldom noise.
        constexpr Real noiseShare = 0.6;
        Real largest = 0.0;
        for (Size p = 0; p < puts_.size(); ++p) {
            const auto [miss, noise] = QuasiRandomIntegral::estimateOf(sums_[p].payoffs, blocks);
            const Real excess = std::fabs(miss) - noiseShare * noise - puts_[p].error;
            if (excess > 0.0)
                largest = std::max(
                    largest,
                    excess /
                        std::sqrt(QuasiRandomIntegral::estimateOf(sums_[p].squares, blocks).value));
        }
        return largest;
    }

}
