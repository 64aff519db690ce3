#include <ql_mbinary/math/kernels/exponentialsums.hpp>
#include <algorithm>
#include <array>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "ql_mbinary/math/kernels/exponentialsums.cpp"
#include <hwy/foreach_target.h>
#include <ql_mbinary/math/kernels/vectormath-inl.hpp>

HWY_BEFORE_NAMESPACE();
namespace QLMBinary::detail::HWY_NAMESPACE {

    using Term = ExponentialSums::Term;

    // A sum of terms, and its first two derivatives in z.
    struct Side {
        Vec value, slope, bend;
    };

    HWY_INLINE void add(Side& side, Vec term, Real rate) {
        side.value = side.value + term;
        side.slope = hn::MulAdd(term, splat(rate), side.slope);
        side.bend = hn::MulAdd(term, splat(rate * rate), side.bend);
    }

    // Halley's method on the logarithm of the gains over the losses, which is nearly a line.
    // Returns whether every lane has settled.
    HWY_INLINE bool improve(const ExponentialSums& sums, const Real* sizes, Size i, int round,
                            bool isAtStart, Brackets& brackets, Real* roots) {
        const Vec z = load(roots + i), one = splat(1.0), zero = splat(0.0);
        Side gains{splat(1e-300), zero, zero}, losses = gains;
        const Real* size = sizes + i;
        for (const Term& term : sums.terms) {
            if (term.inCondition != 0.0) {
                const Vec value =
                    load(size) * splat(std::fabs(term.inCondition)) *
                    (isAtStart || term.slope == 0.0 ? splat(term.atStart)
                                                    : exponential(z * splat(term.slope)));
                if (term.inCondition > 0.0)
                    add(gains, value, term.slope);
                else
                    add(losses, value, term.slope);
            }
            size += blockSize;
        }
        const Vec perGain = one / gains.value, perLoss = one / losses.value,
                  sign = load(&brackets.signs[i]);
        const Vec up = gains.slope * perGain, down = losses.slope * perLoss;
        const Vec gap = sign * logarithm(gains.value * perLoss),
                  rate = hn::Max(sign * (up - down), splat(1e-100)),
                  bend =
                      sign * (gains.bend * perGain - up * up - losses.bend * perLoss + down * down);
        const Vec squared = rate * rate;
        const Vec step = gap * rate /
                         hn::Min(hn::Max(squared - splat(0.5) * gap * bend, splat(0.5) * squared),
                                 splat(2.0) * squared);

        const Vec from = load(&brackets.lower[i]), to = load(&brackets.upper[i]);
        const Vec lower = hn::IfThenElse(gap < zero, z, from),
                  upper = hn::IfThenElse(gap < zero, to, z);
        store(lower, &brackets.lower[i]);
        store(upper, &brackets.upper[i]);
        // The next error is about the cube of the step, times the square of bend / rate.
        const Vec length = hn::Abs(step);
        constexpr Real lastStep = 2e-4, closedBracket = 1e-12;
        const auto isSettled =
            hn::Or(length * hn::Max(rate, splat(4.0) * hn::Abs(bend)) < splat(lastStep) * rate,
                   upper - lower < splat(closedBracket));
        Vec next = hn::Min(hn::Max(z - step, lower), upper);
        if (round > 4 && round % 2 == 1)
            next = hn::IfThenElse(isSettled, next, splat(0.5) * (lower + upper));
        store(next, roots + i);
        return hn::AllTrue(Tag(), isSettled);
    }

    void roots(const ExponentialSums& sums, const Real* sizes, Size count, Brackets& brackets,
               Real* result) {
        std::array<Size, blockSize> unsettled;
        Size left = 0;
        bool isAtStart = true;
        for (Size i = 0; i < count; i += lanes) {
            const Vec z = hn::Min(hn::Max(splat(sums.start), load(&brackets.lower[i])),
                                  load(&brackets.upper[i]));
            isAtStart = isAtStart && hn::AllTrue(Tag(), z == splat(sums.start));
            store(z, result + i);
            unsettled[left++] = i;
        }
        // Bisection alone would close every bracket sooner.
        constexpr int mostRounds = 100;
        for (int round = 0; left > 0 && round < mostRounds; ++round) {
            Size kept = 0;
            for (Size v = 0; v < left; ++v) {
                unsettled[kept] = unsettled[v];
                kept += improve(sums, sizes, unsettled[v], round, isAtStart && round == 0, brackets,
                                result)
                            ? 0
                            : 1;
            }
            left = kept;
        }
    }

    void means(const ExponentialSums& sums, const Real* sizes, const Real* roots, Size count,
               Real* result) {
        std::fill_n(result, count, 0.0);
        for (const Term& term : sums.terms) {
            for (Size i = 0; term.inPayoff != 0.0 && i < count; i += lanes)
                store(hn::MulAdd(splat(term.inPayoff * term.growth) * load(sizes + i),
                                 cdf(tailOverGaussian, splat(term.slope) - load(roots + i)),
                                 load(result + i)),
                      result + i);
            sizes += blockSize;
        }
    }

    void slopes(const ExponentialSums& sums, const Real* sizes, const Real* roots, Size count,
                Real* first, Real* left, Real* right) {
        for (Size i = 0; i < count; i += lanes) {
            const Vec z = load(roots + i);
            Side condition{splat(0.0), splat(0.0), splat(0.0)}, payoff = condition;
            Size place = i;
            for (const Term& term : sums.terms) {
                const Vec value = load(sizes + place) * exponential(z * splat(term.slope));
                add(condition, splat(term.inCondition) * value, term.slope);
                add(payoff, splat(term.inPayoff) * value, term.slope);
                store(value, left + place);
                place += blockSize;
            }
            // A root at the end of the range is none, and does not move.
            const Vec speed = hn::IfThenElseZero(
                hn::And(hn::Abs(z) < splat(sums.reach), hn::Abs(condition.slope) > splat(1e-100)),
                splat(1.0) / condition.slope);
            const Vec height = density(z), jump = payoff.value;
            const Vec turn = splat(0.5) * (payoff.slope - jump * (z + condition.bend * speed));
            place = i;
            for (const Term& term : sums.terms) {
                const Vec value = load(left + place),
                          pull = splat(term.inCondition) * value * speed;
                Vec slope = pull * jump * height;
                if (term.inPayoff != 0.0)
                    slope = hn::MulAdd(splat(term.inPayoff * term.growth) * load(sizes + place),
                                       cdf(tailOverGaussian, splat(term.slope) - z), slope);
                store(slope, first + place);
                store(pull, left + place);
                store(height * (splat(term.inPayoff) * value -
                                pull * hn::MulAdd(jump, splat(term.slope), turn)),
                      right + place);
                place += blockSize;
            }
        }
    }

}
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace QLMBinary::detail {

    HWY_EXPORT(roots);
    HWY_EXPORT(means);
    HWY_EXPORT(slopes);

    void findRoots(const ExponentialSums& sums, const Real* sizes, Size count, Brackets& brackets,
                   Real* result) {
        HWY_DYNAMIC_DISPATCH(roots)(sums, sizes, count, brackets, result);
    }

    void meansAbove(const ExponentialSums& sums, const Real* sizes, const Real* found, Size count,
                    Real* result) {
        HWY_DYNAMIC_DISPATCH(means)(sums, sizes, found, count, result);
    }

    void slopesAbove(const ExponentialSums& sums, const Real* sizes, const Real* found, Size count,
                     Real* first, Real* left, Real* right) {
        HWY_DYNAMIC_DISPATCH(slopes)(sums, sizes, found, count, first, left, right);
    }

}
#endif
