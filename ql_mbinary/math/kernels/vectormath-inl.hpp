// Normal functions on vectors. Highway includes this file once for each instruction set.

#if defined(qlmbinary_vectormath_inl_hpp) == defined(HWY_TARGET_TOGGLE)
#ifdef qlmbinary_vectormath_inl_hpp
#undef qlmbinary_vectormath_inl_hpp
#else
#define qlmbinary_vectormath_inl_hpp
#endif

#include <ql_mbinary/math/kernels/approximations.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <hwy/highway.h>
#include <hwy/contrib/math/math-inl.h>
#include <array>

HWY_BEFORE_NAMESPACE();
namespace QLMBinary::detail::HWY_NAMESPACE {

    namespace hn = hwy::HWY_NAMESPACE;
    using Tag = hn::CappedTag<Real, 8>;
    using Vec = hn::Vec<Tag>;
    constexpr Size lanes = hn::MaxLanes(Tag());

    HWY_INLINE Vec splat(Real x) {
        return hn::Set(Tag(), x);
    }
    HWY_INLINE Vec load(const Real* from) {
        return hn::LoadU(Tag(), from);
    }
    HWY_INLINE void store(Vec v, Real* to) {
        hn::StoreU(v, Tag(), to);
    }
    HWY_INLINE Real total(Vec v) {
        return hn::GetLane(hn::SumOfLanes(Tag(), v));
    }

    // Even and odd powers form two chains, which halves the latency of Horner's rule.
    template <class T, Size N, class V>
    HWY_INLINE V polynomial(const std::array<T, N>& highestFirst, V x) {
        const hn::DFromV<V> tag;
        static_assert(N % 2 == 0);
        const V x2 = x * x;
        V odd = hn::Set(tag, highestFirst[0]), even = hn::Set(tag, highestFirst[1]);
        HWY_UNROLL(12)
        for (Size i = 2; i < N; i += 2) {
            odd = hn::MulAdd(odd, x2, hn::Set(tag, highestFirst[i]));
            even = hn::MulAdd(even, x2, hn::Set(tag, highestFirst[i + 1]));
        }
        return hn::MulAdd(odd, x, even);
    }

    // Flushes to zero below exp(-700), since subnormal numbers are slow, and saturates above.
    HWY_INLINE Vec exponential(Vec x) {
        const Vec limit = splat(700.0);
        const Vec clamped = hn::Max(hn::Min(x, limit), hn::Neg(limit));
        return hn::IfThenElseZero(x > hn::Neg(limit), hn::Exp(Tag(), clamped));
    }

    HWY_INLINE Vec logarithm(Vec x) {
        return hn::Log(Tag(), hn::Max(x, splat(1e-305)));
    }

    HWY_INLINE Vec density(Vec x) {
        return splat(inverseRootTwoPi) * exponential(splat(-0.5) * x * x);
    }

    // The distribution function, times exp(shift^2 / 2) if x is negative.
    template <Size N>
    HWY_INLINE Vec cdf(const std::array<Real, N>& fit, Vec x, Vec shift = splat(0.0)) {
        const Vec size = hn::Min(hn::Abs(x), splat(1e100));
        const Vec t = splat(5.0) / (splat(5.0) + size);
        const Vec tail = exponential(splat(0.5) * (shift - size) * (shift + size)) * t *
                         polynomial(fit, hn::MulSub(t, splat(2.0), splat(1.0)));
        return hn::IfThenElse(x < splat(0.0), tail, splat(1.0) - tail);
    }

    HWY_INLINE Vec roughCdf(Vec x) {
        return cdf(roughTailOverGaussian, x);
    }

    // Of p, given 2p - 1 and w = -log(4p(1 - p)); the fit holds for w up to 750.
    HWY_INLINE Vec quantile(Vec centred, Vec w) {
        const Vec central =
            centred * polynomial(centralQuantile, hn::MulSub(w, splat(1.0 / 3.0), splat(1.0)));
        const auto inTail = w > splat(6.0);
        if (hn::AllFalse(Tag(), inTail))
            return central;
        const Vec far = hn::Max(w, splat(6.0));
        const Vec size = hn::Sqrt(far) * polynomial(tailQuantile, (logarithm(far) - splat(4.2)) *
                                                                      splat(1.0 / 2.42));
        return hn::IfThenElse(inTail, hn::CopySign(size, centred), central);
    }

    HWY_INLINE Vec quantile(Vec p) {
        return quantile(hn::MulSub(p, splat(2.0), splat(1.0)),
                        hn::Neg(logarithm(splat(4.0) * p * (splat(1.0) - p))));
    }

    // Single precision doubles the lanes and halves the polynomials.
    using SingleTag = hn::CappedTag<float, 16>;
    using Singles = hn::Vec<SingleTag>;
    constexpr Size singleLanes = hn::MaxLanes(SingleTag());

    HWY_INLINE Singles single(float x) {
        return hn::Set(SingleTag(), x);
    }

    // The tail beyond |x|, or beyond 7.
    HWY_INLINE Singles singleTail(Singles x) {
        const hn::RebindToSigned<SingleTag> integers;
        const Singles y = polynomial(singleLogTail, hn::Min(hn::Abs(x), single(7.0F)));
        const auto whole = hn::NearestInt(y);
        const Singles power = polynomial(singlePowerOfTwo, y - hn::ConvertTo(SingleTag(), whole));
        return hn::BitCast(SingleTag(), hn::BitCast(integers, power) + hn::ShiftLeft<23>(whole));
    }

    // Of a positive number: its exponent's, plus that of a mantissa within root two of one.
    HWY_INLINE Singles singleMinusLog(Singles x) {
        const hn::RebindToSigned<SingleTag> integers;
        const auto bits = hn::BitCast(integers, x),
                   exponent = hn::ShiftRight<23>(bits - hn::BitCast(integers, single(0.70710678F)));
        const Singles rest =
            hn::BitCast(SingleTag(), bits - hn::ShiftLeft<23>(exponent)) - single(1.0F);
        return hn::NegMulAdd(hn::ConvertTo(SingleTag(), exponent), single(0.69314718F),
                             rest * polynomial(singleLogarithm, rest));
    }

    // As quantile(), for w up to 22.
    HWY_INLINE Singles singleQuantile(Singles centred, Singles w) {
        const Singles central =
            centred *
            polynomial(singleCentralQuantile, hn::MulSub(w, single(1.0F / 3.0F), single(1.0F)));
        const auto inTail = w > single(6.0F);
        if (hn::AllFalse(SingleTag(), inTail))
            return central;
        const Singles root = hn::Sqrt(hn::Min(hn::Abs(w), single(22.0F)));
        return hn::IfThenElse(inTail,
                              hn::CopySign(polynomial(singleTailQuantile, (root - single(3.55F)) *
                                                                              single(1.0F / 1.15F)),
                                           centred),
                              central);
    }

}
HWY_AFTER_NAMESPACE();

#endif
