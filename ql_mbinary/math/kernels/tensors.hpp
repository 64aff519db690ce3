/*! \file
    \brief dense arrays of up to five axes: products along each, and a Gaussian move of their modes
*/

#ifndef qlmbinary_math_kernels_tensors_hpp
#define qlmbinary_math_kernels_tensors_hpp

#include <ql_mbinary/math/kernels/elementary.hpp>
#include <ql_mbinary/support/numbers.hpp>
#include <array>
#include <vector>
#include <cstdint>

namespace QLMBinary::detail {

    //! Maps one axis to another.
    struct AxisMap {
        AxisMap(Size rows, Size columns)
        : rows(rows), columns(columns), entries(rows * columns, 0.0) {}

        Real* row(Size i) { return entries.data() + i * columns; }
        const Real* row(Size i) const { return entries.data() + i * columns; }
        //! Appends a row of zeros.
        Real* newRow() {
            entries.resize(entries.size() + columns, 0.0);
            return row(rows++);
        }
        AxisMap transposed() const;

        Size rows, columns; //!< the sizes of the axis after and before
        AlignedReals entries;
    };

    //! One for each axis. The last has a multiple of vectorWidth entries.
    using AxisMaps = SmallVector<AxisMap, 5>;

    //! The scratch must hold the array before, after, and once its first axis is mapped.
    /*! A map may be cut by a \p negligible share of its size, where a lower rank saves time. */
    void applyAlongAxes(const AxisMaps& maps, Real negligible, const Real* from, Real* to,
                        Update update, Real* scratch);

    //! A sum of products of one vector for each axis; the maps hold those vectors as rows.
    void expandProducts(const AxisMaps& vectors, const std::vector<Real>& weights, Real* to);
    //! The inner product of an array with each such product.
    std::vector<Real> contractProducts(const AxisMaps& vectors, const Real* array);

    //! Sets ones where the values are positive and zeros elsewhere, and a bit for each likewise.
    void markPositive(const Real* values, Size count, Real* ones, std::uint8_t* bits);

    //! The coefficients of products of cosines and sines, of the frequencies m times a spacing.
    /*! Along an axis the cosines come first. Only the last axis has a place for the sine of 0. */
    struct Spectrum {
        Size sizeOf(Size axis) const { return 2 * modes[axis] - (axis + 1 < axes ? 1 : 0); }

        Size axes;
        std::array<Size, 5> modes;
        std::array<Real, 5> spacing;
        std::array<std::array<Real, 5>, 5> covariance; //!< of a move
        Real least;   //!< a mode that the move damps by more than exp(least) is dropped
        Real highest; //!< and so is one above this frequency on the last axis
    };

    //! Derivatives in the mean and covariance of a move; of the latter, the lower triangle.
    struct SpectrumSlopes {
        std::array<Real, 5> mean{};
        std::array<std::array<Real, 5>, 5> covariance{};
    };

    //! Turns a function into its expectation over the move.
    void damp(const Spectrum& spectrum, Real* coefficients);
    //! The same to a gradient on two axes or more, after taking the derivatives of its product with
    //! a damped function.
    SpectrumSlopes dampGradient(const Spectrum& spectrum, Real* gradient, const Real* damped);

}

#endif
