#include <ql_mbinary/math/kernels/elementlines.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "ql_mbinary/math/kernels/elementlines.cpp"
#include <hwy/foreach_target.h>
#include <ql_mbinary/math/kernels/vectormath-inl.hpp>

HWY_BEFORE_NAMESPACE();
namespace QLMBinary::detail::HWY_NAMESPACE {

    constexpr Size linePoints = CondensedElement::points, lineDegree = linePoints - 1;

    //! The factors of one element, on one vector of lines. Each pivot is inverted.
    template <class T>
    struct Factors {
        Factors(T* all, LineShape shape, Size line, Size element)
        : data(all + (line * shape.elements + element * lanes) * factorsPerElement) {}
        HWY_INLINE T* at(Size row, Size column) const {
            return data + (row * linePoints + column) * lanes;
        }
        T* data;
    };

    void multiplied(LineShape shape, const ElementMatrix* matrices, const Real* values,
                    Real* result) {
        for (Size line = 0; line < shape.lines; line += lanes) {
            Vec carried = splat(0.0);
            Size first = line;
            for (Size e = 0; e < shape.elements; ++e, first += lineDegree * shape.lines) {
                Vec x[linePoints];
                HWY_UNROLL(9)
                for (Size c = 0; c < linePoints; ++c)
                    x[c] = load(values + first + c * shape.lines);
                HWY_UNROLL(9)
                for (Size r = 0; r < linePoints; ++r) {
                    Vec sum = r == 0 ? carried : splat(0.0);
                    HWY_UNROLL(9)
                    for (Size c = 0; c < linePoints; ++c)
                        sum = hn::MulAdd(splat(matrices[e][r][c]), x[c], sum);
                    store(carried = sum, result + first + r * shape.lines);
                }
            }
        }
    }

    HWY_INLINE void rowOf(const LineSystem& system, Size line, Size e, Size r, Vec* row) {
        const Size at = (lineDegree * e + r) * system.shape.lines + line;
        const bool isEnd =
            (e == 0 && r == 0) || (e + 1 == system.shape.elements && r == lineDegree);
        const Vec weight = splat(isEnd ? 0.0 : -system.weight),
                  diffusion = weight * load(system.diffusion + at),
                  drift = weight * load(system.drift + at);
        HWY_UNROLL(9)
        for (Size c = 0; c < linePoints; ++c)
            row[c] = hn::MulAdd(diffusion, splat(system.second[e][r][c]),
                                drift * splat(system.first[e][r][c]));
    }

    // The last row of an element is finished by the next, which takes over its diagonal.
    void factored(const LineSystem& system, Real* factors) {
        for (Size e = 0; e < system.shape.elements; ++e)
            for (Size line = 0; line < system.shape.lines; line += lanes) {
                const Factors own(factors, system.shape, line, e);
                HWY_UNROLL(9)
                for (Size r = 0; r < linePoints; ++r) {
                    Vec row[linePoints];
                    rowOf(system, line, e, r, row);
                    row[r] = row[r] + (r == 0 && e > 0 ? load(own.data - lanes) : splat(1.0));
                    HWY_UNROLL(9)
                    for (Size k = 0; k < lineDegree; ++k) {
                        if (k >= r)
                            continue;
                        row[k] = row[k] * load(own.at(k, k));
                        HWY_UNROLL(9)
                        for (Size c = 1; c < linePoints; ++c)
                            if (c > k)
                                row[c] = hn::NegMulAdd(row[k], load(own.at(k, c)), row[c]);
                    }
                    if (r < lineDegree)
                        row[r] = splat(1.0) / row[r];
                    HWY_UNROLL(9)
                    for (Size c = 0; c < linePoints; ++c)
                        store(row[c], own.at(r, c));
                }
            }
    }

    // A transposed solve takes the upper factor first, and so its pivots on the way out.
    template <bool IsTransposed, bool IsOutward>
    HWY_INLINE void substituteIn(const Factors<const Real>& own, Size lines, Real* first) {
        Vec x[linePoints];
        HWY_UNROLL(9)
        for (Size r = 0; r < linePoints; ++r)
            x[r] = load(first + r * lines);
        HWY_UNROLL(9)
        for (Size n = 0; n < linePoints; ++n) {
            const Size k = IsOutward ? n : lineDegree - n;
            if (IsOutward == IsTransposed && k < lineDegree)
                x[k] = x[k] * load(own.at(k, k));
            store(x[k], first + k * lines);
            HWY_UNROLL(9)
            for (Size m = 1; m < linePoints; ++m)
                if (const Size r = IsOutward ? m : lineDegree - m; m > n)
                    x[r] =
                        hn::NegMulAdd(load(IsTransposed ? own.at(k, r) : own.at(r, k)), x[k], x[r]);
        }
    }

    template <bool IsTransposed>
    HWY_INLINE void substitute(LineShape shape, const Real* factors, Real* values) {
        const Size each = lineDegree * shape.lines;
        for (Size e = 0; e < shape.elements; ++e)
            for (Size line = 0; line < shape.lines; line += lanes)
                substituteIn<IsTransposed, true>({factors, shape, line, e}, shape.lines,
                                                 values + e * each + line);
        for (Size e = shape.elements; e-- > 0;)
            for (Size line = 0; line < shape.lines; line += lanes)
                substituteIn<IsTransposed, false>({factors, shape, line, e}, shape.lines,
                                                  values + e * each + line);
    }

    void solved(LineShape shape, const Real* factors, Real* values) {
        substitute<false>(shape, factors, values);
    }

    void solvedTransposed(LineShape shape, const Real* factors, Real* values) {
        substitute<true>(shape, factors, values);
    }

}
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace QLMBinary::detail {

    HWY_EXPORT(multiplied);
    HWY_EXPORT(factored);
    HWY_EXPORT(solved);
    HWY_EXPORT(solvedTransposed);

    void multiplyLines(LineShape shape, const ElementMatrix* matrices, const Real* values,
                       Real* result) {
        HWY_DYNAMIC_DISPATCH(multiplied)(shape, matrices, values, result);
    }

    void factorLines(const LineSystem& system, Real* factors) {
        HWY_DYNAMIC_DISPATCH(factored)(system, factors);
    }

    void solveLines(LineShape shape, const Real* factors, Real* values) {
        HWY_DYNAMIC_DISPATCH(solved)(shape, factors, values);
    }

    void solveTransposedLines(LineShape shape, const Real* factors, Real* values) {
        HWY_DYNAMIC_DISPATCH(solvedTransposed)(shape, factors, values);
    }

}
#endif
