#include <ql_mbinary/math/kernels/tridiagonal.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "ql_mbinary/math/kernels/tridiagonal.cpp"
#include <hwy/foreach_target.h>
#include <ql_mbinary/math/kernels/vectormath-inl.hpp>

HWY_BEFORE_NAMESPACE();
namespace QLMBinary::detail::HWY_NAMESPACE {

    constexpr Size sides = tridiagonalSides, vectors = sides / lanes;

    //! Notes the start in the place of the gain, and gives b.
    template <Size Earlier>
    HWY_INLINE Vec rightSideAt(const TridiagonalStage& stage, Size at, Real* gain) {
        Vec start = load(stage.values + at);
        for (Size j = 0; j != Earlier; ++j)
            start = hn::MulAdd(splat(stage.weights[j]),
                               load(stage.gains + j * stage.size * sides + at), start);
        store(start, gain + at);
        return stage.source != nullptr ? start + load(stage.source + at) : start;
    }

    template <Size Earlier>
    void sweepStage(const TridiagonalStage stage, Real* result, Real* gain) {
        const Size last = stage.size - 1;
        Vec before[vectors], own[vectors], x[vectors];
        for (Size v = 0; v < vectors; ++v) {
            x[v] = before[v] = rightSideAt<Earlier>(stage, v * lanes, gain);
            own[v] = rightSideAt<Earlier>(stage, sides + v * lanes, gain);
            store(x[v], result + v * lanes);
        }
        for (Size i = 1; i < last; ++i) {
            const TridiagonalRow row = stage.rows[i];
            HWY_UNROLL(4)
            for (Size v = 0; v < vectors; ++v) {
                const Vec next = rightSideAt<Earlier>(stage, (i + 1) * sides + v * lanes, gain),
                          side = hn::MulAdd(
                              splat(row.fromBelow), before[v],
                              hn::MulAdd(splat(row.fromOwn), own[v], splat(row.fromAbove) * next));
                x[v] = hn::NegMulAdd(splat(row.below), x[v], side);
                store(x[v], result + i * sides + v * lanes);
                before[v] = own[v];
                own[v] = next;
            }
        }
        for (Size v = 0; v < vectors; ++v)
            store(own[v], result + last * sides + v * lanes);
        for (Size i = stage.size; i-- > 0;) {
            const Vec above = splat(i > 0 && i < last ? stage.rows[i].above : 0.0);
            HWY_UNROLL(4)
            for (Size v = 0; v < vectors; ++v) {
                const Size at = i * sides + v * lanes;
                x[v] = hn::NegMulAdd(above, x[v], load(result + at));
                store(x[v], result + at);
                store(x[v] - load(gain + at), gain + at);
            }
        }
    }

    void stageOf(const TridiagonalStage& stage, Real* result, Real* gain) {
        constexpr std::array byEarlier{sweepStage<0>, sweepStage<1>, sweepStage<2>, sweepStage<3>,
                                       sweepStage<4>};
        byEarlier.at(stage.earlier)(stage, result, gain);
    }

}
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace QLMBinary::detail {

    HWY_EXPORT(stageOf);

    void solveStage(const TridiagonalStage& stage, Real* result, Real* gain) {
        HWY_DYNAMIC_DISPATCH(stageOf)(stage, result, gain);
    }

}
#endif
