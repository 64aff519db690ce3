/*! \file
    \brief elementwise functions, convolutions and matrix products on vector instructions
*/

#ifndef qlmbinary_math_kernels_elementary_hpp
#define qlmbinary_math_kernels_elementary_hpp

#include <ql_mbinary/types.hpp>
#include <cstdint>

namespace QLMBinary::detail {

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
    //! In place; error below 1e-8.
    void applyNormalQuantile(Real* x, Size count);

    //! Sum of mass[i] exp(-((x[i] - centre) / deviation)^2 / 2).
    Real gaussianSum(const Real* x, const Real* mass, Size count, Real centre, Real deviation);

    //! sums[j] gets the total, over the rows, of a[i][j] * b[i][j].
    void addProducts(Size rows, Size columns, const Real* a, const Real* b, Real* sums);
    //! x becomes factor * x + y.
    void scaleAndAdd(Real* x, Real factor, const Real* y, Size count);
    //! (x, y) becomes (c x + s y, s x - c y).
    void reflect(Real* x, Real* y, Size count, Real c, Real s);

    //! One coordinate of a block of points: digits[i] ^ shift, scrambled, as numbers in (0, 1).
    /*! Digits come least significant first, so that the carries of a multiplicative hash run from
        coarse to fine, as Owen's nested scrambling requires.
    */
    void scrambledUniforms(const std::uint32_t* digits, std::uint32_t shift, std::uint64_t seed,
                           Real* uniforms);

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
