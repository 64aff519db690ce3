/*! \file
    \brief the moments of a Gaussian random walk, and linear forms in its values
*/

#ifndef qlmbinary_models_gaussianwalk_hpp
#define qlmbinary_models_gaussianwalk_hpp

#include <ql_mbinary/support/numbers.hpp>
#include <ql/math/matrix.hpp>
#include <cstdint>
#include <tuple>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    //! What is read of a coordinate: where a step ends, or its extreme since the step before.
    enum class Reading : std::uint8_t { Fixing, Lowest, Highest };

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

    //! Cumulative moments of a walk with independent steps, and a weight for each payment.
    /*! The same shape holds a direction in which the walk moves, or a value's derivatives in it. */
    class GaussianWalk {
      public:
        GaussianWalk() = default;
        GaussianWalk(Size steps, Size drivers, Size payments)
        : steps_(steps), drivers_(drivers), data_(steps * drivers * (drivers + 1) + payments, 0.0) {
        }

        Size steps() const { return steps_; }
        Size drivers() const { return drivers_; }
        Size payments() const { return data_.size() - discounts(); }
        GaussianWalk zeros() const { return {steps_, drivers_, payments()}; }

        Real& mean(Size k, Size i) { return data_[k * drivers_ + i]; }
        Real mean(Size k, Size i) const { return data_[k * drivers_ + i]; }
        Real& covariance(Size k, Size i, Size j) { return data_[entry(k, i, j)]; }
        Real covariance(Size k, Size i, Size j) const { return data_[entry(k, i, j)]; }
        Real& discount(Size payment) { return data_[discounts() + payment]; }
        Real discount(Size payment) const { return data_[discounts() + payment]; }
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

        //! \name For derivatives: the transposes of the above
        //@{
        void addToMean(const Form& form, Real amount);
        void addToCovariance(const Form& a, const Form& b, Real amount);
        //@}

        void add(const GaussianWalk& other, Real factor);
        Real dot(const GaussianWalk& other) const;
        bool operator==(const GaussianWalk& other) const { return data_ == other.data_; }

        //! Derivatives in the inputs of a LocalWalk, or a direction of them; else empty.
        std::vector<Real> exposures;

      private:
        Size entry(Size k, Size i, Size j) const {
            return (steps_ + k * drivers_ + i) * drivers_ + j;
        }
        Size discounts() const { return steps_ * drivers_ * (drivers_ + 1); }

        Size steps_ = 0, drivers_ = 0;
        SmallVector<Real, 16> data_;
    };

}

#endif
