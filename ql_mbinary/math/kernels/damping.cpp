// The parts of tensors.hpp that are written on vectors: above all, the Gaussian move.

#include <ql_mbinary/math/kernels/tensors.hpp>
#include <ql_mbinary/support/threads.hpp>
#include <algorithm>
#include <array>
#include <cstdint>
#include <vector>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "ql_mbinary/math/kernels/damping.cpp"
#include <hwy/foreach_target.h>
#include <ql_mbinary/math/kernels/vectormath-inl.hpp>

HWY_BEFORE_NAMESPACE();
namespace QLMBinary::detail::HWY_NAMESPACE {

    // The cosines of the last axis fill half of a multiple of vectorWidth.
    using ModeTag = hn::CappedTag<Real, vectorWidth / 2>;
    using Modes = hn::Vec<ModeTag>;
    constexpr Size modeLanes = hn::MaxLanes(ModeTag());

    // The products of cosines and sines of one choice of frequencies on the leading axes. Bit a of
    // an index stands for the sine on axis a or, once they are mixed, for its negative frequency.
    template <Size Leading>
    class Group {
      public:
        static constexpr Size count = Size(1) << Leading;

        Group(const Spectrum& spectrum, Size firstMode)
        : s_(spectrum), half_(spectrum.modes[Leading]) {
            mode_[0] = firstMode;
        }

        //! Finds the rows and their damping; false if all of them are dropped.
        bool prepare() {
            Size stride = 2 * half_;
            offsets_.fill(0);
            for (Size a = Leading; a-- > 0; stride *= s_.sizeOf(a))
                for (Size i = 0; i < count; ++i) {
                    const bool isSine = (i >> a & 1U) != 0;
                    offsets_[i] = offsets_[i] == absent || (isSine && mode_[a] == 0)
                                      ? absent
                                      : offsets_[i] + stride * (isSine ? s_.modes[a] + mode_[a] - 1
                                                                       : mode_[a]);
                    frequencies_[i][a] = (isSine ? -s_.spacing[a] : s_.spacing[a]) * Real(mode_[a]);
                }
            bool isKept = false;
            for (Size i = 0; i < count; ++i) {
                level_[i] = slope_[i] = 0.0;
                for (Size a = 0; a < Leading; ++a) {
                    slope_[i] -= s_.covariance[Leading][a] * frequencies_[i][a];
                    for (Size b = 0; b < Leading; ++b)
                        level_[i] -=
                            0.5 * s_.covariance[a][b] * frequencies_[i][a] * frequencies_[i][b];
                }
                isKept = isKept || level_[i] + 0.5 * square(std::max(slope_[i], 0.0)) /
                                                   s_.covariance[Leading][Leading] >
                                       s_.least;
            }
            return isKept;
        }

        //! False after the last with this first mode.
        bool advance() {
            for (Size a = Leading; a-- > 1; mode_[a] = 0)
                if (++mode_[a] < s_.modes[a])
                    return true;
            return false;
        }

        void clear(Real* data) const {
            for (Size offset : offsets_)
                if (offset != absent)
                    std::fill_n(data + offset, 2 * half_, 0.0);
        }

        template <bool Measures>
        HWY_INLINE void damp(Real* data, const Real* damped, SpectrumSlopes& slopes) const {
            const ModeTag tag;
            const Modes zero = hn::Zero(tag), least = hn::Set(tag, s_.least),
                        bend = hn::Set(tag, -0.5 * s_.covariance[Leading][Leading]);
            Modes sums[Measures ? count : 1][5];
            for (Size t = 0; Measures && t < 5 * count; ++t)
                sums[t / 5][t % 5] = zero;
            for (Size m = 0; m < half_; m += modeLanes) {
                const Modes frequency = hn::Iota(tag, Real(m)) * hn::Set(tag, s_.spacing[Leading]);
                Modes re[count], im[count], otherRe[count], otherIm[count];
                mixed(data + m, re, im);
                if constexpr (Measures)
                    mixed(damped + m, otherRe, otherIm);
                for (Size i = 0; i < count; ++i) {
                    if constexpr (Measures) {
                        const Modes even = hn::MulAdd(re[i], otherRe[i], im[i] * otherIm[i]),
                                    odd = hn::MulSub(im[i], otherRe[i], re[i] * otherIm[i]);
                        sums[i][0] = sums[i][0] + even;
                        sums[i][1] = hn::MulAdd(even, frequency, sums[i][1]);
                        sums[i][2] = hn::MulAdd(even * frequency, frequency, sums[i][2]);
                        sums[i][3] = sums[i][3] + odd;
                        sums[i][4] = hn::MulAdd(odd, frequency, sums[i][4]);
                    }
                    const Modes exponent =
                        hn::MulAdd(hn::MulAdd(bend, frequency, hn::Set(tag, slope_[i])), frequency,
                                   hn::Set(tag, level_[i]));
                    const auto isKept =
                        hn::And(exponent > least, frequency < hn::Set(tag, s_.highest));
                    const Modes factor =
                        hn::AllFalse(tag, isKept)
                            ? zero
                            : hn::IfThenElseZero(isKept, hn::Exp(tag, hn::Max(exponent, least)) *
                                                             hn::Set(tag, 1.0 / count));
                    re[i] = re[i] * factor;
                    im[i] = im[i] * factor;
                }
                unmix(re, im, data + m);
            }
            for (Size i = 0; Measures && i < count; ++i) {
                std::array<Real, 5> totals;
                for (Size t = 0; t < totals.size(); ++t)
                    totals[t] = hn::GetLane(hn::SumOfLanes(tag, sums[i][t])) / count;
                slopes.mean[Leading] += totals[4];
                slopes.covariance[Leading][Leading] -= 0.5 * totals[2];
                for (Size a = 0; a < Leading; ++a) {
                    slopes.mean[a] += frequencies_[i][a] * totals[3];
                    slopes.covariance[Leading][a] -= 0.5 * frequencies_[i][a] * totals[1];
                    for (Size b = 0; b <= a; ++b)
                        slopes.covariance[a][b] -=
                            0.5 * frequencies_[i][a] * frequencies_[i][b] * totals[0];
                }
            }
        }

      private:
        static constexpr Size absent = ~Size(0);

        // From cosines c and sines s to the amplitudes c - i s and c + i s, axis by axis.
        HWY_INLINE void mixed(const Real* data, Modes* re, Modes* im) const {
            for (Size i = 0; i < count; ++i) {
                re[i] = offsets_[i] == absent ? hn::Zero(ModeTag())
                                              : hn::LoadU(ModeTag(), data + offsets_[i]);
                im[i] = offsets_[i] == absent
                            ? re[i]
                            : hn::Neg(hn::LoadU(ModeTag(), data + offsets_[i] + half_));
            }
            for (Size bit = 1; bit < count; bit *= 2)
                for (Size first = 0; first < count; first += 2 * bit)
                    for (Size c = first, s = first + bit; c < first + bit; ++c, ++s) {
                        const Modes sineRe = re[s], sineIm = im[s];
                        re[s] = re[c] - sineIm;
                        im[s] = im[c] + sineRe;
                        re[c] = re[c] + sineIm;
                        im[c] = im[c] - sineRe;
                    }
        }

        HWY_INLINE void unmix(Modes* re, Modes* im, Real* data) const {
            for (Size bit = 1; bit < count; bit *= 2)
                for (Size first = 0; first < count; first += 2 * bit)
                    for (Size c = first, s = first + bit; c < first + bit; ++c, ++s) {
                        const Modes otherRe = re[s], otherIm = im[s];
                        re[s] = otherIm - im[c];
                        im[s] = re[c] - otherRe;
                        re[c] = re[c] + otherRe;
                        im[c] = im[c] + otherIm;
                    }
            for (Size i = 0; i < count; ++i)
                if (offsets_[i] != absent) {
                    hn::StoreU(re[i], ModeTag(), data + offsets_[i]);
                    hn::StoreU(hn::Neg(im[i]), ModeTag(), data + offsets_[i] + half_);
                }
        }

        const Spectrum& s_;
        Size half_;
        std::array<Size, Leading> mode_{};
        std::array<Size, count> offsets_{};
        std::array<std::array<Real, Leading>, count> frequencies_{};
        std::array<Real, count> level_{}, slope_{}; // of the exponent, in the last frequency
    };

    template <Size Leading>
    void dampGroups(const Spectrum& spectrum, Size firstMode, Real* data, const Real* damped,
                    SpectrumSlopes& slopes) {
        Group<Leading> group(spectrum, firstMode);
        do {
            if (!group.prepare())
                group.clear(data);
            else if (damped != nullptr)
                group.template damp<true>(data, damped, slopes);
            else
                group.template damp<false>(data, damped, slopes);
        } while (group.advance());
    }

    void dampMode(const Spectrum& spectrum, Size firstMode, Real* data, const Real* damped,
                  SpectrumSlopes& slopes) {
        constexpr std::array kernels{dampGroups<1>, dampGroups<2>, dampGroups<3>, dampGroups<4>};
        kernels[spectrum.axes - 2](spectrum, firstMode, data, damped, slopes);
    }

    void positives(const Real* values, Size count, Real* ones, std::uint8_t* bits) {
        for (Size i = 0; i < count; i += vectorWidth) {
            unsigned all = 0;
            for (Size j = 0; j < vectorWidth; j += lanes) {
                const auto isPositive = load(values + i + j) > splat(0.0);
                store(hn::IfThenElseZero(isPositive, splat(1.0)), ones + i + j);
                std::array<std::uint8_t, 8> some{};
                hn::StoreMaskBits(Tag(), isPositive, some.data());
                all |= unsigned(some[0]) << j;
            }
            bits[i / vectorWidth] = std::uint8_t(all);
        }
    }

}
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace QLMBinary::detail {

    HWY_EXPORT(dampMode);
    HWY_EXPORT(positives);

    void markPositive(const Real* values, Size count, Real* ones, std::uint8_t* bits) {
        HWY_DYNAMIC_DISPATCH(positives)(values, count, ones, bits);
    }

    SpectrumSlopes dampGradient(const Spectrum& spectrum, Real* gradient, const Real* damped) {
        Real work = 1e-9;
        for (Size a = 0; a < spectrum.axes; ++a)
            work *= Real(spectrum.sizeOf(a));
        std::vector<SpectrumSlopes> parts(spectrum.modes[0]);
        forEachTask(parts.size(), work, [&](Size mode) {
            HWY_DYNAMIC_DISPATCH(dampMode)(spectrum, mode, gradient, damped, parts[mode]);
        });
        SpectrumSlopes sum;
        for (const SpectrumSlopes& part : parts)
            for (Size a = 0; a < spectrum.axes; ++a) {
                sum.mean[a] += part.mean[a];
                for (Size b = 0; b <= a; ++b)
                    sum.covariance[a][b] += part.covariance[a][b];
            }
        return sum;
    }

    void damp(const Spectrum& spectrum, Real* coefficients) {
        Spectrum own = spectrum;
        // The kernel needs two axes, so a single one comes after another that has one mode.
        if (spectrum.axes == 1) {
            own = {2,  {1, spectrum.modes[0]}, {1.0, spectrum.spacing[0]},
                   {}, spectrum.least,         spectrum.highest};
            own.covariance[0][0] = own.covariance[1][1] = spectrum.covariance[0][0];
        }
        dampGradient(own, coefficients, nullptr);
    }

}
#endif
