#include <ql_mbinary/math/kernels/conditioning.hpp>
#include <ql_mbinary/math/kernels/elementary.hpp>

#include <algorithm>
#include <cmath>
#include <numeric>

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
                    if (const Vec x = sum[u] - splat(variable.tilt);
                        isFirst && variable.bend != 0.0)
                        store(hn::MulAdd(splat(variable.bend) * x, x, load(block.exponent + i)),
                              block.exponent + i);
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

    // Leaves the variable itself in `point`, less its tilt.
    HWY_INLINE void keepFar(Real* point, Block& block) {
        for (Size i = 0; i < blockSize; i += lanes) {
            const Vec a = load(block.lower + i), b = load(block.upper + i), u = load(point + i);
            const auto mirrored = a > hn::Neg(b);
            const Vec top = hn::IfThenElse(mirrored, hn::Neg(a), b),
                      shift = hn::Max(hn::Neg(top), splat(0.0));
            const Vec below = cdf(roughTailOverGaussian,
                                  hn::Min(top, hn::IfThenElse(mirrored, hn::Neg(b), a)), shift);
            const Vec mass = hn::Max(cdf(roughTailOverGaussian, top, shift) - below, splat(0.0)),
                      logScale = splat(-0.5) * shift * shift;
            const Vec weight = load(block.weight + i) * mass;
            store(hn::IfThenElseZero(weight > splat(0.0), splat(1.0)), block.weight + i);
            store(load(block.exponent + i) + logScale + logarithm(weight), block.exponent + i);

            const Vec scaled = hn::MulAdd(hn::IfThenElse(mirrored, splat(1.0) - u, u), mass, below),
                      p = scaled * exponential(logScale);
            const Vec w = hn::Neg(logScale + logarithm(splat(4.0) * scaled * (splat(1.0) - p)));
            // Beyond the fit, z^2 = -2 log p - log(2 pi z^2) - 2 / z^2 + 5 / z^4, to 1e-8.
            const Vec twiceLog = splat(2.0) * (hn::Max(w, splat(700.0)) + splat(std::log(4.0)));
            Vec squared = twiceLog;
            for (int round = 0; round < 3; ++round)
                squared = twiceLog - logarithm(splat(2.0 * pi) * squared) -
                          (splat(2.0) - splat(5.0) / squared) / squared;
            const Vec z = hn::IfThenElse(
                w > splat(700.0), hn::Neg(hn::Sqrt(squared)),
                quantile(hn::MulSub(p, splat(2.0), splat(1.0)), hn::Min(w, splat(700.0))));
            store(hn::IfThenElse(mirrored, hn::Neg(z), z), point + i);
        }
    }

    Real conditioned(const Conditioning& problem, Real* points) {
        Block block;
        for (Size i = 0; i < blockSize; i += lanes) {
            store(splat(1.0), block.weight + i);
            store(splat(problem.logWeight), block.exponent + i);
        }
        Real* point = points;
        for (const auto& variable : problem.variables) {
            findInterval(variable, points, block);
            if (problem.isFar)
                keepFar(point, block);
            else if (variable.rows.size() == 1 && variable.rows[0].lower == -infinity)
                keepBelow(point, block);
            else
                keepBetween(point, block);
            if (&variable == &problem.variables.back())
                break;
            const Vec tilt = splat(variable.tilt);
            for (Size i = 0; i < blockSize; i += lanes) {
                const Vec z = problem.isFar ? load(point + i)
                                            : quantile(load(point + i)) * load(block.lower + i);
                store(z + tilt, point + i);
                store(hn::MulAdd(splat(variable.slope), z + tilt, load(block.exponent + i)),
                      block.exponent + i);
            }
            point += blockSize;
        }
        Vec sum = splat(0.0);
        for (Size i = 0; i < blockSize; i += lanes)
            sum = hn::MulAdd(load(block.weight + i), exponential(load(block.exponent + i)), sum);
        return total(sum);
    }

    HWY_INLINE Singles singleCdf(Singles x) {
        const Singles tail = singleTail(x);
        return hn::IfThenElse(x < single(0.0F), tail, single(1.0F) - tail);
    }

    // Each stage is a loop of its own, so that the processor sees independent chains.
    Real singlyConditioned(const SingleConditioning& problem, float* points) {
        const SingleTag tag;
        constexpr Size unroll = std::min<Size>(blockSize / singleLanes, 8);
        HWY_ALIGN float weight[blockSize], exponent[blockSize] = {}, centre[blockSize],
                                           w[blockSize];
        std::fill_n(weight, blockSize, 1.0F);
        const float* loadings = problem.loadings.data();
        for (Size v = 0; v < problem.variables.size(); loadings += v++) {
            const auto [lower, upper, tilt, slope, bend] = problem.variables[v];
            float* point = points + v * blockSize;
            for (Size first = 0; first < blockSize; first += unroll * singleLanes) {
                Singles sum[unroll];
                for (Singles& s : sum)
                    s = single(0.0F);
                for (Size j = 0; j < v; ++j) {
                    HWY_UNROLL(8)
                    for (Size u = 0; u < unroll; ++u)
                        sum[u] = hn::MulAdd(
                            single(loadings[j]),
                            hn::LoadU(tag, points + j * blockSize + first + u * singleLanes),
                            sum[u]);
                }
                HWY_UNROLL(8)
                for (Size u = 0; u < unroll; ++u)
                    hn::Store(sum[u], tag, centre + first + u * singleLanes);
            }
            for (Size i = 0; i < blockSize; i += singleLanes) {
                const Singles mean = hn::Load(tag, centre + i),
                              below = std::isinf(lower) ? single(0.0F)
                                                        : singleCdf(single(lower) - mean);
                const Singles mass = singleCdf(single(upper) - mean) - below,
                              product = hn::Load(tag, weight + i) * mass;
                if (bend != 0.0F)
                    hn::Store(hn::MulAdd(single(bend) * mean, mean, hn::Load(tag, exponent + i)),
                              tag, exponent + i);
                // Subnormal numbers are slow, and weigh nothing here.
                hn::Store(hn::IfThenElseZero(product > single(1e-25F), product), tag, weight + i);
                hn::StoreU(hn::MulAdd(hn::LoadU(tag, point + i), mass, below), tag, point + i);
            }
            if (v + 1 == problem.variables.size())
                break;
            for (Size i = 0; i < blockSize; i += singleLanes) {
                const Singles p = hn::LoadU(tag, point + i);
                hn::Store(
                    singleMinusLog(hn::Max(single(4.0F) * hn::NegMulAdd(p, p, p), single(1e-10F))),
                    tag, w + i);
            }
            for (Size i = 0; i < blockSize; i += singleLanes) {
                const Singles z = singleQuantile(
                    hn::MulSub(hn::LoadU(tag, point + i), single(2.0F), single(1.0F)),
                    hn::Load(tag, w + i));
                hn::StoreU(z + single(tilt), tag, point + i);
                hn::Store(hn::MulAdd(single(slope), z + single(tilt), hn::Load(tag, exponent + i)),
                          tag, exponent + i);
            }
        }
        for (Size i = 0; i < blockSize; i += singleLanes)
            hn::Store(hn::Load(tag, weight + i) * hn::Exp(tag, hn::Load(tag, exponent + i)), tag,
                      weight + i);
        return problem.weight *
               std::reduce(weight, weight + blockSize, 0.0, [](Real a, Real b) { return a + b; });
    }

}
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace QLMBinary::detail {

    HWY_EXPORT(conditioned);
    HWY_EXPORT(singlyConditioned);

    SingleConditioning::SingleConditioning(const Conditioning& problem)
    : weight(std::exp(problem.logWeight)) {
        for (const auto& [rows, tilt, slope, bend] : problem.variables) {
            variables.push_back({float(rows[0].lower - tilt), float(rows[0].upper - tilt),
                                 float(tilt), float(slope), float(bend)});
            for (Real loading : rows[0].loadings)
                loadings.push_back(float(loading));
        }
    }

    Real conditionedSum(const SingleConditioning& problem, float* points) {
        return HWY_DYNAMIC_DISPATCH(singlyConditioned)(problem, points);
    }

    Real conditionedSum(const Conditioning& problem, Real* points) {
        return HWY_DYNAMIC_DISPATCH(conditioned)(problem, points);
    }

}
#endif
