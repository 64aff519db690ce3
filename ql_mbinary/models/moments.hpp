/*! \file
    \brief the table that a Gaussian walk and a gradient in it share
*/

#ifndef qlmbinary_models_moments_hpp
#define qlmbinary_models_moments_hpp

#include <ql_mbinary/support/numbers.hpp>

namespace QLMBinary::detail {

    //! A mean for each step and driver, a covariance for each pair, and a discount for each
    //! payment.
    class Moments {
      public:
        Moments() = default;
        Moments(Size steps, Size drivers, Size payments)
        : steps_(steps), drivers_(drivers), data_(steps * drivers * (drivers + 1) + payments, 0.0) {
        }

        Size steps() const { return steps_; }
        Size drivers() const { return drivers_; }
        Size payments() const { return data_.size() - discounts(); }

        Real& mean(Size k, Size i) { return data_[k * drivers_ + i]; }
        Real mean(Size k, Size i) const { return data_[k * drivers_ + i]; }
        Real& covariance(Size k, Size i, Size j) { return data_[entry(k, i, j)]; }
        Real covariance(Size k, Size i, Size j) const { return data_[entry(k, i, j)]; }
        Real& discount(Size payment) { return data_[discounts() + payment]; }
        Real discount(Size payment) const { return data_[discounts() + payment]; }

        bool operator==(const Moments& other) const { return data_ == other.data_; }

      protected:
        //! The other may be empty, or lack the last payments.
        void addMultiple(const Moments& other, Real factor) {
            for (Size i = 0; i < other.data_.size(); ++i)
                data_[i] += factor * other.data_[i];
        }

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
