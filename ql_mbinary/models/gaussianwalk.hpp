/*! \file
    \brief the moments of a Gaussian random walk, and linear forms in its values
*/

#ifndef qlmbinary_models_gaussianwalk_hpp
#define qlmbinary_models_gaussianwalk_hpp

#include <ql_mbinary/models/moments.hpp>
#include <ql/math/matrix.hpp>
#include <cstdint>
#include <tuple>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    //! What is read of a coordinate: where a step ends, or its extreme since the step before.
    /*! No contract reads the logarithm of a stochastic variance, but whoever chooses does. */
    enum class Reading : std::uint8_t { Fixing, Lowest, Highest, Variance };

    inline bool isExtreme(Reading reading) {
        return reading == Reading::Lowest || reading == Reading::Highest;
    }

    //! One reading of the walk, times a coefficient. The moments below take each as a fixing.
    struct Loading {
        std::uint32_t step, driver;
        Real coefficient;
        Reading reading = Reading::Fixing;

        auto place() const { return std::tie(step, driver, reading); }
        friend bool operator==(const Loading& a, const Loading& b) {
            return a.place() == b.place() && a.coefficient == b.coefficient;
        }
    };

    //! Sorted by place.
    using Form = SmallVector<Loading, 2>;

    Form difference(const Form& a, const Form& b);

    //! The first and last moves of the walk on which a form, which must not be empty, depends.
    std::pair<Size, Size> movesOf(const Form& form);

    //! Whether no two of the forms depend on one move.
    bool areIndependent(const std::vector<Form>& forms);

    //! A value's derivatives in the moments of a walk, and in a model's own inputs.
    class Gradient : public Moments {
      public:
        using Moments::Moments;

        Gradient zeros() const { return {steps(), drivers(), payments()}; }
        //! \name The transposes of the walk's mean and covariance of forms
        //@{
        void addToMean(const Form& form, Real amount);
        void addToCovariance(const Form& a, const Form& b, Real amount);
        //@}
        void add(const Gradient& other, Real factor);

        //! Laid out by the model; empty if the moments are all its inputs.
        std::vector<Real> sensitivities;
    };

    //! Cumulative moments of a walk with independent steps, and a discount for each payment.
    class GaussianWalk : public Moments {
      public:
        using Moments::covariance;
        using Moments::mean;
        using Moments::Moments;

        //! A gradient in this walk.
        Gradient zeros() const { return {steps(), drivers(), payments()}; }

        //! Covariance of step k alone.
        Real increment(Size k, Size i, Size j) const {
            return covariance(k, i, j) - (k > 0 ? covariance(k - 1, i, j) : 0.0);
        }
        QuantLib::Matrix moveInto(Size k) const;

        Real mean(const Form& form) const;
        Real covariance(const Form& a, const Form& b) const;
        //! Zero where the terms cancel to rounding.
        Real variance(const Form& form) const;
        //! Sizes of the terms that may cancel in a form's mean and deviation.
        struct Leverage {
            Real mean = 0.0, deviation = 0.0;
        };
        Leverage leverage(const Form& form) const;
    };

}

#endif
