/*! \file
    \brief integrals of the cosines and sines along one axis of a tensor sweep
*/

#ifndef qlmbinary_methods_tensor_fourieraxis_hpp
#define qlmbinary_methods_tensor_fourieraxis_hpp

#include <ql_mbinary/methods/tensor/spectrum.hpp>
#include <algorithm>
#include <complex>

namespace QLMBinary::detail {

    //! exp(power * (mean + y)) for y between two limits.
    struct Stretch {
        Real lower, upper, power;
    };

    //! Positions are measured from the mean. The series changes sign over each period.
    struct FourierAxis {
        Size modes = 1;
        Real spacing = 0.0; //!< zero on the idle axis of a two-dimensional sweep
        Real mean = 0.0;
        Real lower = 0.0, upper = 0.0; //!< where the series stands for the density

        bool isIdle() const { return spacing == 0.0; }
        Size size() const { return isIdle() ? 1 : 2 * modes; }
        //! The part of a cell's interval that lies in the window.
        Stretch stretch(Real from, Real to, Real power) const {
            return {std::max(from - mean, lower), std::min(to - mean, upper), power};
        }

        //! Weights that turn coefficients into the density at a point.
        void evaluate(Real point, Real* weights, Size stride) const;
        //! Weights that turn coefficients into the integral over a stretch.
        void integrate(const Stretch& stretch, Real* weights, Size stride) const;
        //! The matrix, a row for each new coefficient, that keeps a stretch and changes the series.
        void transfer(const Stretch& stretch, const FourierAxis& to, AlignedReals& matrix) const;
    };

}

#endif
