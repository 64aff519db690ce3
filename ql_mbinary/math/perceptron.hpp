/*! \file
    \brief least squares by a neural network with one hidden layer
*/

#ifndef qlmbinary_math_perceptron_hpp
#define qlmbinary_math_perceptron_hpp

#include <ql_mbinary/math/kernels/elementary.hpp>

namespace QLMBinary::detail {

    //! An affine function of the inputs, plus a sum of rounded hinges of other affine functions.
    class Perceptron {
      public:
        struct Affine {
            Real operator()(const Real* inputs) const;

            std::vector<Real> weights;
            Real offset = 0.0;
        };
        struct Unit {
            Affine input;
            Real weight;
        };
        //! A row of samples for each input, and their targets.
        struct Samples {
            std::vector<AlignedReals> inputs;
            AlignedReals targets; //!< a multiple of blockSize
        };

        Perceptron() = default;
        //! By Levenberg and Marquardt's method. It starts from a like fit, if that has the same
        //! shape.
        Perceptron(Samples samples, Size units, const Perceptron* like);

        static Real workToFit(Size samples, Size inputs, Size units);

        //! Zero up to 0, a parabola up to this, and then a line of slope one.
        static constexpr Real hingeWidth = 2.0;
        static Real hinge(Real x);

        Real operator()(const Real* inputs) const;
        const Affine& linear() const { return linear_; }
        const std::vector<Unit>& units() const { return units_; }

      private:
        Affine linear_;
        std::vector<Unit> units_;
        std::vector<Real> standardised_; //!< its parameters, on inputs and targets of unit variance
    };

}

#endif
