#include <ql_mbinary/math/kernels/conditioning.hpp>
#include <ql_mbinary/math/kernels/elementary.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "ql_mbinary/math/kernels/conditioning.cpp"
#include <hwy/foreach_target.h>
#include <ql_mbinary/math/kernels/vectormath-inl.hpp>

HWY_BEFORE_NAMESPACE();
namespace QLMBinary::detail::HWY_NAMESPACE {

    struct Block {
        HWY_ALIGN Real lower[blockSize], upper[blockSize], weight[blockSize], exponent[blockSize];
    };

    // Intersects the rows of a variable, measured from its tilt.
    HWY_INLINE void findInterval(const Conditioning::Variable& variable, const Real* earlier,
                                 Block& block) {
        constexpr Size unroll = 8;
        for (Size first = 0; first < blockSize; first += unroll * lanes) {
            for (const auto& row : variable.rows) {
                Vec sum[unroll];
                for (Vec& s : sum)
                    s = splat(variable.tilt);
                const Real* point = earlier + first;
                for (Real loading : row.loadings) {
                    HWY_UNROLL(8)
                    for (Size u = 0; u < unroll; ++u)
                        sum[u] = hn::MulAdd(splat(loading), load(point + u * lanes), sum[u]);
                    point += blockSize;
                }
                const bool isFirst = &row == variable.rows.data();
                HWY_UNROLL(8)
                for (Size u = 0; u < unroll; ++u) {
                    const Size i = first + u * lanes;
                    const Vec a = splat(row.lower) - sum[u], b = splat(row.upper) - sum[u];
                    store(isFirst ? a : hn::Max(a, load(block.lower + i)), block.lower + i);
                    store(isFirst ? b : hn::Min(b, load(block.upper + i)), block.upper + i);
                }
            }
        }
    }

    // Each of the two turns uniforms into probabilities to invert, and leaves signs in `lower`.
    HWY_INLINE void keepBelow(Real* point, Block& block) {
        for (Size i = 0; i < blockSize; i += lanes) {
            const Vec mass = roughCdf(load(block.upper + i));
            store(load(block.weight + i) * mass, block.weight + i);
            store(load(point + i) * mass, point + i);
            store(splat(1.0), block.lower + i);
        }
    }

    HWY_INLINE void keepBetween(Real* point, Block& block) {
        for (Size i = 0; i < blockSize; i += lanes) {
            const Vec a = load(block.lower + i), b = load(block.upper + i), u = load(point + i);
            // Only the lower tail has relative accuracy, so upper intervals are mirrored.
            const auto mirrored = a > hn::Neg(b);
            const Vec below = roughCdf(hn::IfThenElse(mirrored, hn::Neg(b), a));
            const Vec mass =
                hn::Max(roughCdf(hn::IfThenElse(mirrored, hn::Neg(a), b)) - below, splat(0.0));
            store(load(block.weight + i) * mass, block.weight + i);
            store(hn::MulAdd(hn::IfThenElse(mirrored, splat(1.0) - u, u), mass, below), point + i);
            store(hn::IfThenElse(mirrored, splat(-1.0), splat(1.0)), block.lower + i);
        }
    }

    Real conditioned(const Conditioning& problem, Real* points) {
        Block block;
        for (Size i = 0; i < blockSize; i += lanes) {
            store(splat(1.0), block.weight + i);
            store(splat(0.0), block.exponent + i);
        }
        Real* point = points;
        for (const auto& variable : problem.variables) {
            findInterval(variable, points, block);
            if (variable.rows.size() == 1 && variable.rows[0].lower == -infinity)
                keepBelow(point, block);
            else
                keepBetween(point, block);
            if (&variable == &problem.variables.back())
                break;
            const Vec tilt = splat(variable.tilt);
            for (Size i = 0; i < blockSize; i += lanes) {
                const Vec z = quantile(load(point + i)) * load(block.lower + i);
                store(z + tilt, point + i);
                store(
                    hn::NegMulAdd(tilt, hn::MulAdd(splat(0.5), tilt, z), load(block.exponent + i)),
                    block.exponent + i);
            }
            point += blockSize;
        }
        Vec sum = splat(0.0);
        for (Size i = 0; i < blockSize; i += lanes)
            sum = hn::MulAdd(load(block.weight + i), exponential(load(block.exponent + i)), sum);
        return total(sum);
    }

}
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace QLMBinary::detail {

    HWY_EXPORT(conditioned);

    Real conditionedSum(const Conditioning& problem, Real* points) {
        return HWY_DYNAMIC_DISPATCH(conditioned)(problem, points);
    }

}
#endif
