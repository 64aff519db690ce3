#include <ql_mbinary/methods/paths/program.hpp>
#include <ql_mbinary/math/kernels/elementary.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "ql_mbinary/methods/paths/program.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>
#include <ql_mbinary/math/kernels/vectormath-inl.hpp>

HWY_BEFORE_NAMESPACE();
namespace QLMBinary::detail::HWY_NAMESPACE {

    HWY_INLINE Vec power(Vec x, Vec exponent, Real parity) {
        const Vec zero = splat(0.0);
        const Vec atZero = hn::IfThenElse(exponent > zero, zero, splat(infinity));
        const Vec size =
            hn::IfThenElse(x == zero, atZero, exponential(exponent * logarithm(hn::Abs(x))));
        return hn::IfThenElse(x < zero, size * splat(parity == 0.0 ? infinity : parity), size);
    }

    // Two sides that differ by a few roundings are equal.
    constexpr Real tieRounding = 4.0 * epsilon;
    // A logarithm that is held at this floor has no derivative.
    constexpr Real leastLogArgument = 1e-300;

    template <Code C>
    HWY_INLINE Vec apply(Vec a, Vec b, Vec p, Real q) {
        if constexpr (C == Code::Constant)
            return p;
        if constexpr (C == Code::Affine)
            return hn::MulAdd(p, a, splat(q));
        if constexpr (C == Code::Exp)
            return exponential(a);
        if constexpr (C == Code::Log)
            return logarithm(a);
        if constexpr (C == Code::Cdf)
            return roughCdf(a);
        if constexpr (C == Code::Power)
            return power(a, p, q);
        if constexpr (C == Code::AddScaled)
            return hn::MulAdd(p, b, a);
        // A branch that is not taken may be undefined.
        if constexpr (C == Code::Multiply)
            return hn::IfThenZeroElse(hn::Or(a == splat(0.0), b == splat(0.0)), a * b);
        if constexpr (C == Code::Max)
            return hn::Max(a, b);
        if constexpr (C == Code::Min)
            return hn::Min(a, b);
        return hn::IfThenElseZero(a - b > splat(tieRounding) * (p + hn::Abs(b)), splat(1.0));
    }

    template <Code C>
    HWY_INLINE void run(const Instruction& op, Real* registers) {
        const Real *a = registers + op.a * blockSize, *b = registers + op.b * blockSize;
        Real* result = registers + op.result * blockSize;
        const Vec p = splat(op.p);
        const Real q = op.q;
        for (Size i = 0; i < blockSize; i += lanes)
            store(apply<C>(load(a + i), load(b + i), p, q), result + i);
    }

    template <Code... All>
    HWY_INLINE void dispatch(const Instruction& op, Real* registers) {
        static_cast<void>(((op.code == All && (run<All>(op, registers), true)) || ...));
    }

    void forward(const std::vector<Instruction>& instructions, Real* registers) {
        for (const Instruction& op : instructions)
            dispatch<Code::Constant, Code::Affine, Code::Exp, Code::Log, Code::Cdf, Code::Power,
                     Code::AddScaled, Code::Multiply, Code::Max, Code::Min, Code::Exceeds>(
                op, registers);
    }

    struct Slopes {
        Vec inA, inB;
    };

    HWY_INLINE Slopes slopes(const Instruction& op, Vec a, Vec b, Vec result) {
        const Vec zero = splat(0.0), one = splat(1.0);
        switch (op.code) {
        case Code::Affine:
            return {splat(op.p), zero};
        case Code::Exp:
            return {result, zero};
        case Code::Log:
            return {hn::IfThenElseZero(a > splat(leastLogArgument), one / a), zero};
        case Code::Cdf:
            return {density(a), zero};
        case Code::Power:
            return {hn::IfThenZeroElse(a == zero, splat(op.p) * result / a), zero};
        case Code::AddScaled:
            return {one, splat(op.p)};
        case Code::Multiply:
            return {b, a};
        case Code::Max:
        case Code::Min:
            return {hn::IfThenElseZero(result == a, one), hn::IfThenZeroElse(result == a, one)};
        default:
            return {zero, zero};
        }
    }

    void backward(const std::vector<Instruction>& instructions, const Real* registers,
                  Real* derivatives) {
        for (Size n = instructions.size(); n-- > 0;) {
            const Instruction op = instructions[n];
            const Size a = op.a * blockSize, b = op.b * blockSize, result = op.result * blockSize;
            for (Size i = 0; i < blockSize; i += lanes) {
                const Vec weight = load(derivatives + result + i);
                const Slopes s = slopes(op, load(registers + a + i), load(registers + b + i),
                                        load(registers + result + i));
                store(hn::MulAdd(weight, s.inA, load(derivatives + a + i)), derivatives + a + i);
                store(hn::MulAdd(weight, s.inB, load(derivatives + b + i)), derivatives + b + i);
            }
        }
    }

}
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace QLMBinary::detail {

    HWY_EXPORT(forward);
    HWY_EXPORT(backward);

    void execute(const std::vector<Instruction>& instructions, Real* registers) {
        HWY_DYNAMIC_DISPATCH(forward)(instructions, registers);
    }

    void executeBackward(const std::vector<Instruction>& instructions, const Real* registers,
                         Real* derivatives) {
        HWY_DYNAMIC_DISPATCH(backward)(instructions, registers, derivatives);
    }

}
#endif
