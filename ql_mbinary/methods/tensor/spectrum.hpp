/*! \file
    \brief Gaussian moves of a density that is held as a real Fourier series
*/

#ifndef qlmbinary_methods_tensor_spectrum_hpp
#define qlmbinary_methods_tensor_spectrum_hpp

#include <ql_mbinary/math/kernels/elementary.hpp>
#include <ql_mbinary/types.hpp>
#include <array>

namespace QLMBinary::detail {

    using Matrix3 = std::array<std::array<Real, 3>, 3>;

    //! Along each axis a tensor holds the cosines, then the sines, of (m + 1/2) * spacing.
    struct Spectrum {
        std::array<Size, 3> modes; //!< the last is a multiple of four
        std::array<Real, 3> spacing;
        Real frequency(Size axis, Size m) const { return (Real(m) + 0.5) * spacing[axis]; }
        Size size() const { return 8 * modes[0] * modes[1] * modes[2]; }
    };

    //! Convolves the slabs of one leading mode with a centred Gaussian. It is its own transpose.
    void diffuse(const Spectrum& spectrum, const Matrix3& covariance, Size leadingMode,
                 Real* tensor);

    //! Derivatives of the product of two tensors as the density is shifted.
    struct ShiftDerivatives {
        std::array<Real, 3> gradient;
        Matrix3 hessian; //!< upper triangle
    };
    ShiftDerivatives shiftDerivatives(const Spectrum& spectrum, const Real* values,
                                      const Real* density);

}

#endif
