#include <ql_mbinary/math/kernels/elementary.hpp>
#include <algorithm>
#include <numeric>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "ql_mbinary/math/kernels/elementary.cpp"
#include <hwy/foreach_target.h>
#include <ql_mbinary/math/kernels/vectormath-inl.hpp>
#include <hwy/cache_control.h>

HWY_BEFORE_NAMESPACE();
namespace QLMBinary::detail::HWY_NAMESPACE {

    void exponentials(Real* x, Size count) {
        for (Size i = 0; i < count; i += lanes)
            store(exponential(load(x + i)), x + i);
    }

    void cdfs(Real* x, Size count) {
        for (Size i = 0; i < count; i += lanes)
            store(cdf(tailOverGaussian, load(x + i)), x + i);
    }

    void quantiles(Real* x, Size count) {
        for (Size i = 0; i < count; i += lanes)
            store(quantile(load(x + i)), x + i);
    }

    std::array<Real, 3> gaussians(const Real* x, const Real* mass, Size count, Real centre,
                                  Real deviation) {
        const Vec unit = splat(1.0 / deviation);
        Vec sum = splat(0.0), first = sum, second = sum;
        for (Size i = 0; i < count; i += lanes) {
            const Vec z = (load(x + i) - splat(centre)) * unit, squared = z * z;
            const Vec term = load(mass + i) * exponential(splat(-0.5) * squared);
            sum = sum + term;
            first = hn::MulAdd(term, z, first);
            second = hn::MulAdd(term, squared, second);
        }
        return {total(sum), total(first), total(second)};
    }

    void products(Size rows, Size columns, const Real* a, const Real* b, Real* sums) {
        for (Size i = 0; i < rows; ++i, a += columns, b += columns)
            for (Size j = 0; j < columns; j += lanes)
                store(hn::MulAdd(load(a + j), load(b + j), load(sums + j)), sums + j);
    }

    Real dot(const Real* a, const Real* b, Size count) {
        Vec sum = splat(0.0);
        Size i = 0;
        for (; i + lanes <= count; i += lanes)
            sum = hn::MulAdd(load(a + i), load(b + i), sum);
        return std::inner_product(a + i, a + count, b + i, total(sum));
    }

    void weightedProducts(Real weight, const Real* a, const Real* b, Size count, Real* sums) {
        Size i = 0;
        for (; i + lanes <= count; i += lanes)
            store(hn::MulAdd(splat(weight) * load(a + i), load(b + i), load(sums + i)), sums + i);
        for (; i < count; ++i)
            sums[i] += weight * a[i] * b[i];
    }

    // A shift multiplies each row and each column by an exponential.
    void shiftedBlock(const GaussianBlock& block, Real shift, Real factor, Real* result) {
        constexpr Size n = GaussianBlock::size;
        HWY_ALIGN Real ofRow[n], ofColumn[n];
        for (Size i = 0; i < n; i += lanes) {
            store(exponential(splat(-shift) * (splat(0.5 * shift) + load(&block.rows[i]))),
                  ofRow + i);
            store(exponential(splat(shift) * load(&block.columns[i])), ofColumn + i);
        }
        for (Size j = 0; j < n; j += lanes) {
            const Vec column = load(ofColumn + j) * splat(factor);
            for (Size i = 0; i < n; ++i)
                store(load(&block.values[i * n + j]) * splat(ofRow[i]) * column,
                      result + i * n + j);
        }
    }

    void scaledSums(Real* x, Real factor, const Real* y, Size count) {
        for (Size i = 0; i < count; i += lanes)
            store(hn::MulAdd(splat(factor), load(x + i), load(y + i)), x + i);
    }

    void multiples(Real* x, Real factor, const Real* y, Size count) {
        for (Size i = 0; i < count; i += lanes)
            store(hn::MulAdd(splat(factor), load(y + i), load(x + i)), x + i);
    }

    void reflections(Real* x, Real* y, Size count, Real c, Real s) {
        for (Size i = 0; i < count; i += lanes) {
            const Vec a = load(x + i), b = load(y + i);
            store(hn::MulAdd(splat(c), a, splat(s) * b), x + i);
            store(hn::MulSub(splat(s), a, splat(c) * b), y + i);
        }
    }

    template <Size Rows, Size Vectors>
    HWY_INLINE void tile(Size inner, Strided<const Real> a, Strided<const Real> b, Strided<Real> c,
                         Update update) {
        Vec sum[Rows][Vectors];
        HWY_UNROLL(12)
        for (Size t = 0; t < Rows * Vectors; ++t) {
            const Size i = t / Vectors, j = t % Vectors;
            sum[i][j] =
                update == Update::Add ? load(c.data + i * c.stride + j * lanes) : splat(0.0);
        }
        for (Size k = 0; k < inner; ++k) {
            HWY_UNROLL(12)
            for (Size t = 0; t < Rows * Vectors; ++t) {
                const Size i = t / Vectors, j = t % Vectors;
                sum[i][j] = hn::MulAdd(splat(a.data[i * a.stride + k]),
                                       load(b.data + k * b.stride + j * lanes), sum[i][j]);
            }
        }
        HWY_UNROLL(12)
        for (Size t = 0; t < Rows * Vectors; ++t) {
            const Size i = t / Vectors, j = t % Vectors;
            store(sum[i][j], c.data + i * c.stride + j * lanes);
        }
    }

    // The processor cannot foresee reads from dozens of long rows at once, so each strip asks for
    // the one that is this many further on.
    constexpr Size stripsAhead = 3, longRow = 512;
    enum class Lookahead { Off, On };

    template <Size Vectors>
    HWY_INLINE void prefetchAhead(const Real* row) {
        for (Size j = 0; j < Vectors * lanes; j += vectorWidth)
            hwy::Prefetch(row + stripsAhead * Vectors * lanes + j);
    }

    template <Size Rows, Size Vectors>
    HWY_INLINE void tiles(Size rows, Size inner, Strided<const Real> a, Strided<const Real> b,
                          Strided<Real> c, Update update, Lookahead lookahead) {
        for (; rows >= Rows; rows -= Rows) {
            for (Size i = 0; lookahead == Lookahead::On && i < Rows; ++i)
                prefetchAhead<Vectors>(c.data + i * c.stride);

            tile<Rows, Vectors>(inner, a, b, c, update);
            a.data += Rows * a.stride;
            c.data += Rows * c.stride;
        }
        if constexpr (Rows > 1)
            if (rows > 0)
                tiles<Rows - 1, Vectors>(rows, inner, a, b, c, update, lookahead);
    }

    template <Size Vectors>
    void strip(Size rows, Size inner, Strided<const Real> a, Strided<const Real> b, Strided<Real> c,
               Update update, Lookahead lookahead) {
        // Rows of b that lie far apart would evict each other from the first-level cache.
        constexpr Size width = Vectors * lanes, longest = 256;
        HWY_ALIGN Real packed[longest * width];
        if (b.stride > 128 && inner <= longest && rows > 8) {
            for (Size k = 0; k < inner; ++k) {
                if (lookahead == Lookahead::On)
                    prefetchAhead<Vectors>(b.data + k * b.stride);
                for (Size j = 0; j < width; j += lanes)
                    store(load(b.data + k * b.stride + j), packed + k * width + j);
            }
            b = {packed, width};
        }
        // Twelve sums fill the registers, and hide the latency of each multiplication.
        tiles<std::min<Size>(12 / Vectors, 6), Vectors>(rows, inner, a, b, c, update, lookahead);
    }

    void product(Size rows, Size inner, Size columns, Strided<const Real> a, Strided<const Real> b,
                 Strided<Real> c, Update update) {
        for (Size j = 0; j < columns;) {
            const Size left = (columns - j) / lanes;
            const Size vectors = left >= 4 && rows <= 3 ? 4
                                 : left == 4            ? 2
                                                        : std::min<Size>(left, 3);
            const auto kernel = vectors == 4   ? strip<4>
                                : vectors == 3 ? strip<3>
                                : vectors == 2 ? strip<2>
                                               : strip<1>;
            kernel(rows, inner, a, {b.data + j, b.stride}, {c.data + j, c.stride}, update,
                   c.stride > longRow && left > (stripsAhead + 1) * vectors ? Lookahead::On
                                                                            : Lookahead::Off);
            j += vectors * lanes;
        }
    }

}
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace QLMBinary::detail {

    HWY_EXPORT(exponentials);
    HWY_EXPORT(cdfs);
    HWY_EXPORT(quantiles);
    HWY_EXPORT(gaussians);
    HWY_EXPORT(weightedProducts);
    HWY_EXPORT(shiftedBlock);
    HWY_EXPORT(product);
    HWY_EXPORT(products);
    HWY_EXPORT(scaledSums);
    HWY_EXPORT(multiples);
    HWY_EXPORT(reflections);
    HWY_EXPORT(dot);

    Real dotProduct(const Real* a, const Real* b, Size count) {
        return HWY_DYNAMIC_DISPATCH(dot)(a, b, count);
    }

    void addProducts(Size rows, Size columns, const Real* a, const Real* b, Real* sums) {
        HWY_DYNAMIC_DISPATCH(products)(rows, columns, a, b, sums);
    }

    void scaleAndAdd(Real* x, Real factor, const Real* y, Size count) {
        HWY_DYNAMIC_DISPATCH(scaledSums)(x, factor, y, count);
    }

    void addMultiple(Real* x, Real factor, const Real* y, Size count) {
        HWY_DYNAMIC_DISPATCH(multiples)(x, factor, y, count);
    }

    void reflect(Real* x, Real* y, Size count, Real c, Real s) {
        HWY_DYNAMIC_DISPATCH(reflections)(x, y, count, c, s);
    }

    void applyExponential(Real* x, Size count) {
        HWY_DYNAMIC_DISPATCH(exponentials)(x, count);
    }

    void applyNormalCdf(Real* x, Size count) {
        HWY_DYNAMIC_DISPATCH(cdfs)(x, count);
    }

    void applyNormalQuantile(Real* x, Size count) {
        HWY_DYNAMIC_DISPATCH(quantiles)(x, count);
    }

    std::array<Real, 3> gaussianMoments(const Real* x, const Real* mass, Size count, Real centre,
                                        Real deviation) {
        return HWY_DYNAMIC_DISPATCH(gaussians)(x, mass, count, centre, deviation);
    }

    void addWeightedProducts(Real weight, const Real* a, const Real* b, Size count, Real* sums) {
        HWY_DYNAMIC_DISPATCH(weightedProducts)(weight, a, b, count, sums);
    }

    void shiftGaussianBlock(const GaussianBlock& block, Real shift, Real factor, Real* result) {
        HWY_DYNAMIC_DISPATCH(shiftedBlock)(block, shift, factor, result);
    }

    void multiply(Size rows, Size inner, Size columns, Strided<const Real> a, Strided<const Real> b,
                  Strided<Real> c, Update update) {
        HWY_DYNAMIC_DISPATCH(product)(rows, inner, columns, a, b, c, update);
    }

}
#endif
