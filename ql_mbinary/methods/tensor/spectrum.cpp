#include <ql_mbinary/methods/tensor/spectrum.hpp>
#include <ql_mbinary/math/kernels/elementary.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "ql_mbinary/methods/tensor/spectrum.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>
#include <ql_mbinary/math/kernels/vectormath-inl.hpp>

HWY_BEFORE_NAMESPACE();
namespace QLMBinary::detail::HWY_NAMESPACE {

    using Quad = hn::CappedTag<Real, 4>;
    using Vec4 = hn::Vec<Quad>;
    constexpr Size quadLanes = hn::MaxLanes(Quad());

    // The eight coefficients of one triple of frequencies. Bit 4, 2 or 1 marks a sine on an axis.
    struct Octet {
        Vec4 at[8];
        static HWY_INLINE Size offset(const Spectrum& s, Size corner) {
            return (((corner >> 2U) * s.modes[0] * 2 + (corner >> 1U & 1U)) * s.modes[1] * 2 +
                    (corner & 1U)) *
                   s.modes[2];
        }
        HWY_INLINE Octet(const Spectrum& s, const Real* first) {
            HWY_UNROLL(8)
            for (Size c = 0; c < 8; ++c)
                at[c] = hn::LoadU(Quad(), first + offset(s, c));
        }
        // After differentiating along the marked axes, at unit frequency.
        HWY_INLINE Vec4 turned(Size corner, Size axes) const {
            const Size cosines = axes & ~corner;
            const bool isNegative = ((cosines ^ (cosines >> 1U) ^ (cosines >> 2U)) & 1U) != 0;
            return isNegative ? hn::Neg(at[corner ^ axes]) : at[corner ^ axes];
        }
    };

    HWY_INLINE Vec4 lastFrequencies(const Spectrum& s, Size m) {
        return hn::Iota(Quad(), Real(m) + 0.5) * hn::Set(Quad(), s.spacing[2]);
    }

    // The characteristic function for each pattern of signs: all alike, or one axis reversed.
    HWY_INLINE void characteristic(const Spectrum& s, const Matrix3& c, Real w0, Real w1,
                                   Real* result) {
        const Quad q;
        const Size n = s.modes[2];
        const Vec4 first = hn::Set(q, c[0][1] * w0 * w1);
        for (Size m = 0; m < n; m += quadLanes) {
            const Vec4 w2 = lastFrequencies(s, m);
            const Vec4 own = hn::MulAdd(hn::Set(q, -0.5 * c[2][2]), w2 * w2,
                                        hn::Set(q, -0.5 * (c[0][0] * w0 * w0 + c[1][1] * w1 * w1)));
            const Vec4 second = hn::Set(q, c[0][2] * w0) * w2,
                       third = hn::Set(q, c[1][2] * w1) * w2;
            hn::StoreU(own - first - second - third, q, result + m);
            hn::StoreU(own + first + second - third, q, result + n + m);
            hn::StoreU(own + first - second + third, q, result + 2 * n + m);
            hn::StoreU(own - first + second + third, q, result + 3 * n + m);
        }
        // The floor keeps later products clear of subnormal numbers.
        for (Size i = 0; i < 4 * n; i += lanes)
            store(splat(0.25) * hn::Exp(Tag(), hn::Max(load(result + i), splat(-80.0))),
                  result + i);
    }

    void diffused(const Spectrum& spectrum, const Matrix3& covariance, Size m0, Real* tensor) {
        const Quad q;
        const Spectrum s = spectrum;
        const Size n = s.modes[2];
        AlignedReals factors(4 * n * s.modes[1]);
        for (Size m1 = 0; m1 < s.modes[1]; ++m1)
            characteristic(s, covariance, s.frequency(0, m0), s.frequency(1, m1),
                           &factors[4 * n * m1]);
        for (Size m1 = 0; m1 < s.modes[1]; ++m1)
            for (Size m = 0; m < n; m += quadLanes) {
                const Real* f = &factors[4 * n * m1 + m];
                const Vec4 a = hn::LoadU(q, f), b = hn::LoadU(q, f + n),
                           c = hn::LoadU(q, f + 2 * n), d = hn::LoadU(q, f + 3 * n);
                const Vec4 same = a + b + c + d, axes01 = b + c - a - d, axes02 = b + d - a - c,
                           axes12 = c + d - a - b;
                Real* first = tensor + (m0 * 2 * s.modes[1] + m1) * 2 * n + m;
                const Octet x(s, first);
                HWY_UNROLL(8)
                for (Size i = 0; i < 8; ++i)
                    hn::StoreU(hn::MulAdd(same, x.at[i], axes01 * x.turned(i, 6)) +
                                   hn::MulAdd(axes02, x.turned(i, 5), axes12 * x.turned(i, 3)),
                               q, first + Octet::offset(s, i));
            }
    }

    ShiftDerivatives shifted(const Spectrum& s, const Real* values, const Real* density) {
        const Quad q;
        Vec4 first[3], second[3][3];
        for (Size i = 0; i < 3; ++i)
            first[i] = second[i][0] = second[i][1] = second[i][2] = hn::Zero(q);
        for (Size row = 0; row < s.modes[0] * s.modes[1]; ++row)
            for (Size m = 0; m < s.modes[2]; m += quadLanes) {
                const Size m0 = row / s.modes[1], m1 = row % s.modes[1];
                const Size start = (m0 * 2 * s.modes[1] + m1) * 2 * s.modes[2] + m;
                const Octet v(s, values + start), x(s, density + start);
                Vec4 products[7];
                HWY_UNROLL(7)
                for (Size axes = 0; axes < 7; ++axes) {
                    products[axes] = hn::Zero(q);
                    HWY_UNROLL(8)
                    for (Size c = 0; c < 8; ++c)
                        products[axes] = hn::MulAdd(v.at[c], x.turned(c, axes), products[axes]);
                }
                const Vec4 w[3] = {hn::Set(q, s.frequency(0, m0)), hn::Set(q, s.frequency(1, m1)),
                                   lastFrequencies(s, m)};
                for (Size i = 0; i < 3; ++i) {
                    first[i] = hn::MulAdd(w[i], products[4U >> i], first[i]);
                    second[i][i] = hn::NegMulAdd(w[i] * w[i], products[0], second[i][i]);
                    for (Size j = i + 1; j < 3; ++j)
                        second[i][j] =
                            hn::MulAdd(w[i] * w[j], products[4U >> i | 4U >> j], second[i][j]);
                }
            }
        ShiftDerivatives result{};
        for (Size i = 0; i < 3; ++i) {
            result.gradient[i] = hn::GetLane(hn::SumOfLanes(q, first[i]));
            for (Size j = i; j < 3; ++j)
                result.hessian[i][j] = hn::GetLane(hn::SumOfLanes(q, second[i][j]));
        }
        return result;
    }

}
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace QLMBinary::detail {

    HWY_EXPORT(diffused);
    HWY_EXPORT(shifted);

    void diffuse(const Spectrum& spectrum, const Matrix3& covariance, Size leadingMode,
                 Real* tensor) {
        HWY_DYNAMIC_DISPATCH(diffused)(spectrum, covariance, leadingMode, tensor);
    }

    ShiftDerivatives shiftDerivatives(const Spectrum& spectrum, const Real* values,
                                      const Real* density) {
        return HWY_DYNAMIC_DISPATCH(shifted)(spectrum, values, density);
    }

}
#endif
