#include <ql_mbinary/math/kernels/pathsteps.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "ql_mbinary/math/kernels/pathsteps.cpp"
#include <hwy/foreach_target.h>
#include <ql_mbinary/math/kernels/vectormath-inl.hpp>
#include <cstdint>
#include <cstring>

HWY_BEFORE_NAMESPACE();
namespace QLMBinary::detail::HWY_NAMESPACE {

    // Whole cells are copied side by side and then split up, which is faster than a gather.
    using IndexTag = hn::Rebind<std::int32_t, Tag>;

    HWY_INLINE void storeIndices(Vec cells, std::int32_t* to) {
        hn::StoreU(hn::DemoteTo(IndexTag(), cells), IndexTag(), to);
    }

    // Short loops let the divisions of one vector overlap those of the next.
    void quadraticSteps(const QuadraticTerms& terms, const Real* variances, const Real* own,
                        const Real* other, QuadraticRows& rows) {
        constexpr Real leastIntegral = 1e-6; // of its mean
        const auto& c = terms.coefficients;
        const Vec one = splat(1.0), sigma = splat(terms.sigma), rho = splat(terms.rho),
                  rest = splat(terms.rest);
        HWY_ALIGN Real shapes[4 * blockSize], shares[blockSize], pulls[blockSize],
            floors[blockSize];
        HWY_ALIGN std::int32_t offsets[blockSize];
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
            storeIndices(cell + cell, offsets + i);
            store(place - cell, shares + i);
            store(hn::Neg(mean * mean * whole * unit), floors + i);
            store(sigma *
                      hn::MulAdd(splat(c[QuadraticTerms::Covariance][1]), v,
                                 splat(c[QuadraticTerms::Covariance][0])) /
                      deviation,
                  pulls + i);
        }
        for (Size i = 0; i < blockSize; ++i)
            std::memcpy(shapes + 4 * i, terms.shapes + offsets[i], 4 * sizeof(Real));
        for (Size i = 0; i < blockSize; i += lanes) {
            Vec a, b, nextA, nextB;
            hn::LoadInterleaved4(Tag(), shapes + 4 * i, a, b, nextA, nextB);
            const Vec z = hn::MulAdd(rho, load(own + i), rest * load(other + i)),
                      share = load(shares + i), moreB = nextB - b,
                      byShape = hn::MulAdd(moreB, z, nextA - a);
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
        HWY_ALIGN Real linears[2 * blockSize], shares[blockSize];
        HWY_ALIGN float others[4 * blockSize];
        HWY_ALIGN std::int32_t indices[blockSize];
        for (Size i = 0; i < blockSize; i += lanes) {
            // A point that is no number reads the first cell.
            const Vec place = (load(points + i) - splat(cells.first)) * unit,
                      cell = hn::IfThenElseZero(place > splat(0.0),
                                                hn::Min(hn::Floor(place), splat(cells.last)));
            storeIndices(cell, indices + i);
            store(place - cell, shares + i);
        }
        for (Size i = 0; i < blockSize; ++i) {
            const CubicCell& cell = cells.cells[indices[i]];
            std::memcpy(linears + 2 * i, &cell.linear, sizeof cell.linear);
            std::memcpy(others + 4 * i, &cell.others, sizeof cell.others);
        }
        for (Size i = 0; i < blockSize; i += lanes) {
            using FloatTag = hn::Rebind<float, Tag>;
            const Vec t = load(shares + i);
            Vec c[6];
            hn::Vec<FloatTag> f[4];
            hn::LoadInterleaved2(Tag(), linears + 2 * i, c[0], c[1]);
            hn::LoadInterleaved4(FloatTag(), others + 4 * i, f[0], f[1], f[2], f[3]);
            HWY_UNROLL(4)
            for (Size n = 0; n < 4; ++n)
                c[2 + n] = hn::PromoteTo(Tag(), f[n]);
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
