/*! \file
    \brief a way in which the moments of a walk can move
*/

#ifndef qlmbinary_models_direction_hpp
#define qlmbinary_models_direction_hpp

#include <ql_mbinary/models/gaussianwalk.hpp>
#include <vector>

namespace QLMBinary::detail {

    //! The rates at which moments change. A risk factor moves few of them, so only those are held.
    class Direction {
      public:
        //! A mean, or a covariance together with its mirror image.
        struct Row {
            enum class Kind { Mean, Covariance };
            bool operator==(const Row& other) const {
                return kind == other.kind && i == other.i && j == other.j;
            }

            Kind kind;
            Size i, j;
        };

        Direction() = default;
        explicit Direction(Size steps) : steps_(steps) {}

        //! \name Each adds a row that is not there yet, with rateAt(k) at step k
        //@{
        template <class Rates>
        void addMean(Size i, const Rates& rateAt) {
            add({Row::Kind::Mean, i, i}, rateAt);
        }
        template <class Rates>
        void addCovariance(Size i, Size j, const Rates& rateAt) {
            add({Row::Kind::Covariance, i, j}, rateAt);
        }
        //@}

        const SmallVector<Row>& rows() const { return rows_; }
        Real rate(Size row, Size step) const { return rates_[row * steps_ + step]; }

        //! What the means and covariances add to a value's slope; and what the discounts add.
        Real slopeInMoments(const Gradient& gradient) const;
        Real slopeInDiscounts(const Gradient& gradient) const;
        void move(GaussianWalk& walk, Real distance) const;
        //! The distance over which the walk changes by about its own spread.
        /*! No move counts as less than that share of the whole variance. */
        Real naturalStep(const GaussianWalk& walk, Real leastShare = 0.0) const;

        bool operator==(const Direction& other) const {
            return rows_ == other.rows_ && rates_ == other.rates_ && discounts == other.discounts;
        }

        SmallVector<Real> discounts; //!< by payment; empty if none moves

      private:
        template <class Rates>
        void add(const Row& row, const Rates& rateAt) {
            rows_.push_back(row);
            for (Size k = 0; k < steps_; ++k)
                rates_.push_back(rateAt(k));
        }

        Size steps_ = 0;
        SmallVector<Row> rows_;
        SmallVector<Real, 8> rates_; //!< by row and step
    };

}

#endif
