#include <ql_mbinary/math/integration/quasirandom.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <ql_mbinary/support/threads.hpp>
#include <boost/random/sobol.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        constexpr Size tabulatedDimensions = 1024, indexBits = 31, blockBits = 6;
        static_assert(blockSize == Size(1) << blockBits);

        struct Dimension {
            std::array<std::uint32_t, indexBits> directions;
            std::array<std::uint32_t, blockSize> firstBlock;
        };

        std::uint64_t mix(std::uint64_t x) {
            for (int round = 0; round < 3; ++round)
                x = ((x ^ (x >> 31U)) + 0x243f6a8885a308d3ULL) * 0x9e3779b97f4a7c15ULL;
            return x ^ (x >> 32U);
        }

        std::uint32_t reversed(std::uint32_t x) {
            std::uint32_t result = 0;
            for (int bit = 0; bit < 32; ++bit, x >>= 1U)
                result = (result << 1U) | (x & 1U);
            return result;
        }

        std::uint32_t digitsOf(Size index, const std::uint32_t* directions, Size count) {
            std::uint32_t digits = 0;
            for (Size bit = 0; index != 0 && bit < count; ++bit, index >>= 1U)
                digits ^= (index & 1U) != 0 ? directions[bit] : 0U;
            return digits;
        }

        const std::vector<Dimension>& table() {
            static const std::vector<Dimension> dimensions = [] {
                std::vector<Dimension> result(tabulatedDimensions);
                boost::random::sobol_engine<std::uint32_t, 32> engine(tabulatedDimensions);
                // Boost skips the origin and counts in Gray code, so points 2^k - 1 and 2^k differ
                // by direction k.
                for (Size bit = 0; bit < indexBits; ++bit) {
                    engine.seed(bit == 0 ? 0U : (1U << bit) - 2U);
                    for (Dimension& dimension : result)
                        dimension.directions[bit] = reversed(engine());
                    for (Size d = 0; bit > 0 && d < result.size(); ++d)
                        result[d].directions[bit] ^= reversed(engine());
                }
                for (Dimension& dimension : result)
                    for (Size i = 0; i < blockSize; ++i)
                        dimension.firstBlock[i] =
                            digitsOf(i, dimension.directions.data(), blockBits);
                return result;
            }();
            return dimensions;
        }

    }

    template <class T>
    void sobolBlock(Size dimensions, std::uint64_t seed, Size block, Scrambler<T> scramble,
                    T* rows) {
        checkpoint();
        const std::vector<Dimension>& known = table();
        const std::uint64_t stream = mix(seed);
        for (Size d = 0; d < dimensions; ++d, rows += blockSize) {
            const std::uint64_t key = mix(stream + d);
            if (d < known.size()) {
                const std::uint32_t shift =
                    digitsOf(block, &known[d].directions[blockBits], indexBits - blockBits);
                scramble(known[d].firstBlock.data(), shift, key, rows);
            } else {
                std::array<std::uint32_t, blockSize> digits;
                for (Size i = 0; i < blockSize; ++i)
                    digits[i] = std::uint32_t(mix(key + block * blockSize + i));
                scramble(digits.data(), 0, key, rows);
            }
        }
    }

    template void sobolBlock(Size, std::uint64_t, Size, Scrambler<Real>, Real*);
    template void sobolBlock(Size, std::uint64_t, Size, Scrambler<float>, float*);

    void QuasiRandomIntegral::restart() {
        sums_.assign(copies(), 0.0);
        extendTo(std::exchange(blocks_, 0));
    }

    void QuasiRandomIntegral::extendTo(Size blocks) {
        const Real added = Real(copies() * (blocks - blocks_) * blockSize) * workPerPoint();
        forEachTask(copies(), added,
                    [&](Size copy) { sums_[copy] += sum(seedOf(copy), blocks_, blocks); });
        blocks_ = blocks;
    }

    void QuasiRandomIntegral::refine(Real excess) {
        // Copies cut the error only as their root, so they pay for less than a doubling's gain. A
        // tenth more keeps the next look from being a toss of a coin.
        constexpr Real margin = 1.1, mostGrowth = 1.75;
        const Real needed = margin * square(std::max(excess, 1.0)) * Real(copies());
        if (!(needed <= mostGrowth * firstCopies))
            return extendTo(2 * blocks_);
        const Size first = copies();
        sums_.resize(2 * Size(std::ceil(0.5 * needed)));
        forEachTask(copies() - first, work() * Real(copies() - first) / Real(copies()),
                    [&](Size i) { sums_[first + i] = sum(seedOf(first + i), 0, blocks_); });
    }

    std::vector<Real> QuasiRandomIntegral::scatter() const {
        const Real mean = std::accumulate(sums_.begin(), sums_.end(), 0.0) / Real(copies());
        std::vector<Real> result = sums_;
        for (Real& entry : result)
            entry = (entry - mean) / Real(blocks_ * blockSize);
        return result;
    }

    Estimate QuasiRandomIntegral::estimate() const {
        return estimateOf(sums_, blocks_);
    }

    Estimate QuasiRandomIntegral::estimateOf(const std::vector<Real>& sums, Size blocks) {
        const Size copies = sums.size();
        const auto each = Real(blocks * blockSize);
        const Real mean = std::accumulate(sums.begin(), sums.end(), 0.0) / (each * Real(copies));
        const Real unit = std::fabs(mean) + 1e-300; // keeps the squares of tiny values in range
        Real squares = 0.0;
        constexpr Real largestToSquare = 1e150;
        for (Real sum : sums)
            squares += square(std::min(std::fabs(sum / each - mean) / unit, largestToSquare));
        constexpr Real roundingOfSums = 1e-12;
        return {mean, unit * (standardErrors * std::sqrt(squares / Real(copies * (copies - 1))) +
                              roundingOfSums)};
    }

}
