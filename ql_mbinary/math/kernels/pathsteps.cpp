#include <ql_mbinary/math/kernels/pathsteps.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "ql_mbinary/math/kernels/pathsteps.cpp"
#include <hwy/foreach_target.h>
#include <ql_mbinary/math/kernels/vectormath-inl.hpp>
#include <hwy/cache_control.h>

HWY_BEFORE_NAMESPACE();
namespace QLMBinary::detail::HWY_NAMESPACE {

    // Plain loads are as fast as a gather, and need no vector of indices.
    template <Size Count>
    HWY_INLINE void gatherCells(const Real* numbers, const Real* offsets,
                                Real (&rows)[Count][blockSize]) {
        for (Size i = 0; i < blockSize; ++i) {
            const Real* cell = numbers + std::int64_t(offsets[i]);
            HWY_UNROLL(6)
            for (Size n = 0; n < Count; ++n)
                rows[n][i] = cell[n];
        }
    }

    // Short loops let the divisions of one vector overlap those of the next.
    void quadraticSteps(const QuadraticTerms& terms, const Real* variances, const Real* own,
                        const Real* other, QuadraticRows& rows) {
        constexpr Real leastIntegral = 1e-6; // of its mean
        const auto& c = terms.coefficients;
        const Vec one = splat(1.0), sigma = splat(terms.sigma), rho = splat(terms.rho),
                  rest = splat(terms.rest);
        HWY_ALIGN Real shapes[4][blockSize], offsets[blockSize], shares[blockSize],
            pulls[blockSize], floors[blockSize];
        for (Size i = 0; i < blockSize; i += lanes) {
            const Vec v = load(variances + i),
                      mean = hn::MulAdd(splat(c[QuadraticTerms::Mean][1]), v,
                                        splat(c[QuadraticTerms::Mean][0])),
                      deviation = hn::Sqrt(hn::MulAdd(splat(c[QuadraticTerms::Variance][1]), v,
                                                      splat(c[QuadraticTerms::Variance][0]))),
                      spread =
                          hn::Min(sigma * deviation, splat(QuadraticTerms::largestRatio) * mean),
                      whole = mean + spread,
                      // One division serves for three.
                unit = one / (mean * spread * whole);
            store(mean, &rows.variance[i]);
            store(spread * spread * whole * unit, &rows.ratio[i]);
            const Vec place =
                          splat(Real(QuadraticTerms::shapeCount)) * spread * spread * mean * unit,
                      cell = hn::IfThenElseZero(place > one, hn::Floor(place));
            store(cell + cell, offsets + i);
            store(place - cell, shares + i);
            store(hn::Neg(mean * mean * whole * unit), floors + i);
            store(sigma *
                      hn::MulAdd(splat(c[QuadraticTerms::Covariance][1]), v,
                                 splat(c[QuadraticTerms::Covariance][0])) /
                      deviation,
                  pulls + i);
        }
        gatherCells(terms.shapes, offsets, shapes);
        for (Size i = 0; i < blockSize; i += lanes) {
            const Vec z = hn::MulAdd(rho, load(own + i), rest * load(other + i)),
                      share = load(shares + i), a = load(shapes[0] + i), b = load(shapes[1] + i),
                      moreB = load(shapes[3] + i) - b,
                      byShape = hn::MulAdd(moreB, z, load(shapes[2] + i) - a);
            store(hn::Max(hn::MulAdd(share, byShape, hn::MulAdd(b, z, a)), load(floors + i)),
                  &rows.inner[i]);
            store(hn::MulAdd(share, moreB, b), &rows.byNormal[i]);
            store(byShape, &rows.byShape[i]);
        }
        for (Size i = 0; i < blockSize; i += lanes) {
            const Vec root = hn::MulAdd(load(&rows.ratio[i]), load(&rows.inner[i]), one),
                      shock = load(&rows.inner[i]) * (one + root),
                      mean = hn::MulAdd(splat(c[QuadraticTerms::Integral][1]), load(variances + i),
                                        splat(c[QuadraticTerms::Integral][0])),
                      integral = hn::Max(hn::MulAdd(load(pulls + i), shock, mean),
                                         splat(leastIntegral) * mean),
                      across = hn::MulSub(rest, load(own + i), rho * load(other + i));
            store(load(&rows.variance[i]) * root * root, &rows.variance[i]);
            store(integral, &rows.integral[i]);
            store(hn::MulAdd(rho * hn::Sqrt(mean), shock, rest * hn::Sqrt(integral) * across),
                  &rows.noise[i]);
        }
    }

    void cubics(const CubicCells& cells, const Real* points, CubicRows& rows) {
        const Vec unit = splat(cells.unit);
        HWY_ALIGN Real numbers[CubicCells::numbersEach][blockSize], offsets[blockSize],
            shares[blockSize];
        for (Size i = 0; i < blockSize; i += lanes) {
            // A point that is no number reads the first cell.
            const Vec place = (load(points + i) - splat(cells.first)) * unit,
                      cell = hn::IfThenElseZero(place > splat(0.0),
                                                hn::Min(hn::Floor(place), splat(cells.last)));
            store(cell * splat(Real(CubicCells::numbersEach)), offsets + i);
            store(place - cell, shares + i);
        }
        // The tables of all steps outgrow the near caches.
        for (Real offset : offsets) {
            hwy::Prefetch(cells.numbers + std::int64_t(offset));
            hwy::Prefetch(cells.numbers + std::int64_t(offset) + CubicCells::numbersEach - 1);
        }
        gatherCells(cells.numbers, offsets, numbers);
        for (Size i = 0; i < blockSize; i += lanes) {
            const Vec t = load(shares + i);
            Vec c[CubicCells::numbersEach];
            HWY_UNROLL(6)
            for (Size n = 0; n < CubicCells::numbersEach; ++n)
                c[n] = load(numbers[n] + i);
            const Vec bend = hn::MulAdd(t, c[3], c[2]), secant = hn::MulAdd(t, bend, c[1]);
            store(hn::MulAdd(t, secant, c[0]), &rows.value[i]);
            store(unit * hn::MulAdd(t, hn::MulAdd(t, c[3], bend), secant), &rows.slope[i]);
            store(hn::MulAdd(t, c[5], c[4]), &rows.line[i]);
            store(unit * c[5], &rows.lineSlope[i]);
        }
    }

}
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace QLMBinary::detail {

    HWY_EXPORT(quadraticSteps);
    HWY_EXPORT(cubics);

    void stepVariances(const QuadraticTerms& terms, const Real* variances, const Real* own,
                       const Real* other, QuadraticRows& rows) {
        HWY_DYNAMIC_DISPATCH(quadraticSteps)(terms, variances, own, other, rows);
    }

    void readCubics(const CubicCells& cells, const Real* points, CubicRows& rows) {
        HWY_DYNAMIC_DISPATCH(cubics)(cells, points, rows);
    }

}
#endif
