#include <ql_mbinary/methods/paths/moves.hpp>
#include <ql_mbinary/math/integration/quasirandom.hpp>
#include <ql_mbinary/math/kernels/scrambling.hpp>

namespace QLMBinary::detail {

    namespace {

        GaussianWalk noiseOf(const PathScheme& scheme, Size first, Size end, Size each) {
            GaussianWalk noise((end - first) / each, scheme.factors(), 0);
            QuantLib::Matrix total(scheme.factors(), scheme.factors(), 0.0);
            for (Size k = first; k < end; ++k) {
                total += scheme.law(k).covariance;
                for (Size i = 0; i < scheme.factors(); ++i)
                    for (Size j = 0; j < scheme.factors(); ++j)
                        noise.covariance((k - first) / each, i, j) = total[i][j];
            }
            return noise;
        }

        void stretchNormals(Size rows, Real stretch, Real* normals, std::vector<Real>& weights) {
            for (Size i = 0; i < blockSize; ++i) {
                Real squares = 0.0;
                for (Size row = 0; row < rows; ++row) {
                    squares += square(normals[row * blockSize + i]);
                    normals[row * blockSize + i] *= stretch;
                }
                weights[i] = std::exp(Real(rows) * std::log(stretch) -
                                      0.5 * (square(stretch) - 1.0) * squares);
            }
        }

    }

    Moves::Moves(const PathScheme& scheme, Size first, Size end, Size each)
    : first_(first / each), noise_(noiseOf(scheme, first, end, each)),
      all_(Selection::allOf(noise_)), generator_(all_, noise_, noise_) {}

    void Moves::toBridgeDraws(Real* normals, Size count) {
        applyNormalCdf(normals, count);
        std::transform(normals, normals + count, normals,
                       [](Real uniform) { return -2.0 * std::log(uniform); });
    }

    std::pair<Real*, Size> Moves::drawsOf(PathReader& reader) const {
        const Size layer = reader.bridgeDraws.size() /
                           (reader.paths.moves.size() / (noise_.drivers() * blockSize));
        return {reader.bridgeDraws.data() + first_ * layer, noise_.steps() * layer};
    }

    void Moves::drawNormals(std::uint64_t seed, Size block, Real stretch, AlignedReals& scratch,
                            PathReader& reader) const {
        const Size layer = noise_.drivers() * blockSize, size = noise_.steps() * layer;
        Real* moves = &reader.paths.moves[first_ * layer];
        const auto [draws, count] = drawsOf(reader);
        scratch.resize(size + count);
        sobolBlock<Real>(scratch.size() / blockSize, seed, block, scrambledNormals, scratch.data());
        if (stretch > 1.0)
            stretchNormals(std::min(noise_.drivers(), mostStretchedFactors), stretch,
                           scratch.data(), reader.weights);
        generator_.toShocks(scratch.data());
        generator_.toWalk(scratch.data(), moves);
        for (Size i = size; i-- > layer;)
            moves[i] -= moves[i - layer];
        std::copy_n(scratch.data() + size, count, draws);
    }

    void Moves::draw(std::uint64_t seed, Size block, AlignedReals& scratch,
                     PathReader& reader) const {
        drawNormals(seed, block, 1.0, scratch, reader);
        const auto [draws, count] = drawsOf(reader);
        toBridgeDraws(draws, count);
    }

}
