#include <ql_mbinary/math/kernels/elementary.hpp>
#include <ql_mbinary/math/kernels/scrambling.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "ql_mbinary/math/kernels/scrambling.cpp"
#include <hwy/foreach_target.h>

#include <ql_mbinary/math/kernels/vectormath-inl.hpp>

// Plain loops of a fixed length are left to the compiler, which vectorises them for each target.
HWY_BEFORE_NAMESPACE();
namespace QLMBinary::detail::HWY_NAMESPACE {

    HWY_INLINE std::int32_t scrambled(std::uint32_t x, std::uint64_t seed) {
        x ^= x * 0x9e3779baU;
        x = (x + std::uint32_t(seed)) * (std::uint32_t(seed >> 32U) | 1U);
        x ^= x * 0x85a308d6U;
        x ^= x * 0x3c6ef374U;
        x = ((x & 0x55555555U) << 1U) | ((x >> 1U) & 0x55555555U);
        x = ((x & 0x33333333U) << 2U) | ((x >> 2U) & 0x33333333U);
        x = ((x & 0x0f0f0f0fU) << 4U) | ((x >> 4U) & 0x0f0f0f0fU);
        x = ((x & 0x00ff00ffU) << 8U) | ((x >> 8U) & 0x00ff00ffU);
        return std::int32_t((x << 16U) | (x >> 16U));
    }

    void uniforms(const std::uint32_t* HWY_RESTRICT digits, std::uint32_t shift, std::uint64_t seed,
                  Real* HWY_RESTRICT result) {
        for (Size i = 0; i < blockSize; ++i)
            result[i] = Real(scrambled(digits[i] ^ shift, seed)) * 0x1p-32 + (0.5 + 0x1p-33);
    }

    void normals(const std::uint32_t* HWY_RESTRICT digits, std::uint32_t shift, std::uint64_t seed,
                 Real* HWY_RESTRICT result) {
        // The distance to the nearer end is taken in integers, which keeps the tails exact.
        HWY_ALIGN float centred[blockSize], tails[blockSize];
        for (Size i = 0; i < blockSize; ++i) {
            const std::int32_t x = scrambled(digits[i] ^ shift, seed);
            centred[i] = (float(x) + 0.5F) * 0x1p-31F;
            tails[i] = (float(0x7fffffff - (x < 0 ? ~x : x)) + 0.5F) * 0x1p-31F;
        }
        const SingleTag tag;
        for (Size i = 0; i < blockSize; i += singleLanes) {
            const Singles tail = hn::Load(tag, tails + i);
            hn::Store(singleMinusLog(tail * (single(2.0F) - tail)), tag, tails + i);
        }
        for (Size i = 0; i < blockSize; i += singleLanes)
            hn::Store(singleQuantile(hn::Load(tag, centred + i), hn::Load(tag, tails + i)), tag,
                      centred + i);
        for (Size i = 0; i < blockSize; ++i)
            result[i] = centred[i];
    }

    void singleUniforms(const std::uint32_t* HWY_RESTRICT digits, std::uint32_t shift,
                        std::uint64_t seed, float* HWY_RESTRICT result) {
        for (Size i = 0; i < blockSize; ++i)
            result[i] =
                float(scrambled(digits[i] ^ shift, seed) >> 9) * 0x1p-23F + (0.5F + 0x1p-24F);
    }

}
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace QLMBinary::detail {

    HWY_EXPORT(uniforms);
    HWY_EXPORT(normals);
    HWY_EXPORT(singleUniforms);

    void scrambledUniforms(const std::uint32_t* digits, std::uint32_t shift, std::uint64_t seed,
                           float* result) {
        HWY_DYNAMIC_DISPATCH(singleUniforms)(digits, shift, seed, result);
    }

    void scrambledUniforms(const std::uint32_t* digits, std::uint32_t shift, std::uint64_t seed,
                           Real* result) {
        HWY_DYNAMIC_DISPATCH(uniforms)(digits, shift, seed, result);
    }

    void scrambledNormals(const std::uint32_t* digits, std::uint32_t shift, std::uint64_t seed,
                          Real* result) {
        HWY_DYNAMIC_DISPATCH(normals)(digits, shift, seed, result);
    }

}
#endif
