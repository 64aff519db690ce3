/*! \file
    \brief elementwise functions, convolutions and matrix products on vector instructions
*/

#ifndef qlmbinary_math_kernels_elementary_hpp
#define qlmbinary_math_kernels_elementary_hpp

#include <ql_mbinary/types.hpp>
#include <boost/align/aligned_allocator.hpp>
#include <array>
#include <vector>

namespace QLMBinary::detail {

    using AlignedReals = std::vector<Real, boost::alignment::aligned_allocator<Real, 64>>;

    //! Arrays given to a kernel hold a multiple of this many numbers.
    constexpr Size vectorWidth = 8;
    //! Quasi-random points are processed this many at a time.
    constexpr Size blockSize = 64;

    constexpr Size padded(Size count) {
        return (count + vectorWidth - 1) / vectorWidth * vectorWidth;
    }

    //! In place; zero below exp(-700).
    void applyExponential(Real* x, Size count);
    //! In place; relative error of a few units in the last place, times x squared.
    void applyNormalCdf(Real* x, Size count);
    //! In place; error below 2e-8.
    void applyNormalQuantile(Real* x, Size count);

    //! Sums of mass[i] exp(-z^2 / 2) times 1, z and z^2, for z = (x[i] - centre) / deviation.
    std::array<Real, 3> gaussianMoments(const Real* x, const Real* mass, Size count, Real centre,
                                        Real deviation);

    //! sums[j] gets the total, over the rows, of a[i][j] * b[i][j].
    void addProducts(Size rows, Size columns, const Real* a, const Real* b, Real* sums);
    //! x becomes factor * x + y.
    void scaleAndAdd(Real* x, Real factor, const Real* y, Size count);
    //! x gets factor * y.
    void addMultiple(Real* x, Real factor, const Real* y, Size count);
    //! (x, y) becomes (c x + s y, s x - c y).
    void reflect(Real* x, Real* y, Size count, Real c, Real s);

    //! The count may be anything.
    Real dotProduct(const Real* a, const Real* b, Size count);
    //! sums[i] gets weight * a[i] * b[i]; the count may be anything.
    void addWeightedProducts(Real weight, const Real* a, const Real* b, Size count, Real* sums);

    //! values holds exp(-z^2 / 2), z being each of rows less each of columns.
    struct GaussianBlock {
        static constexpr Size size = 16;
        std::array<Real, size> rows, columns;
        std::array<Real, size * size> values;
    };

    //! The values with every z shifted, times a factor; far cheaper than starting afresh.
    void shiftGaussianBlock(const GaussianBlock& block, Real shift, Real factor, Real* result);

    //! A row-major matrix within a larger array.
    template <class T>
    struct Strided {
        T* data;
        Size stride;
    };

    enum class Update { Overwrite, Add };

    //! c (rows by columns) gets a (rows by inner) times b; columns is a multiple of vectorWidth.
    void multiply(Size rows, Size inner, Size columns, Strided<const Real> a, Strided<const Real> b,
                  Strided<Real> c, Update update);

}

#endif
