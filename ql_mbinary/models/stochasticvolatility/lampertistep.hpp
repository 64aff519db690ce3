/*! \file
    \brief a time step of a log-price under a leverage, by Lamperti's transform
*/

#ifndef qlmbinary_models_stochasticvolatility_lampertistep_hpp
#define qlmbinary_models_stochasticvolatility_lampertistep_hpp

#include <ql_mbinary/math/kernels/pathsteps.hpp>
#include <vector>

namespace QLMBinary::detail {

    struct EvenPoints {
        std::vector<Real> all() const;

        Real first, spacing;
        Size cells;
    };

    //! In y, the integral of dx / L, the price moves by its noise plus a drift times the integral
    //! of v.
    /*! That drift, -(L + L') / 2, is taken at both ends. */
    class LampertiStep {
      public:
        //! L, at those log-prices; it is flat beyond them.
        LampertiStep(const EvenPoints& logPrices, const std::vector<Real>& leverages);

        struct Moves {
            //! y at the start, and the log-price near the end. The line of each is the drift there.
            CubicRows start, end;
            PathRow logPrices;
        };

        //! With so much added to the log-price before the move, and again after it.
        void advance(const Real* logPrices, Real halfGrowth, const QuadraticRows& variances,
                     Moves& moves) const;

      private:
        struct Point {
            Real value, slope, drift;
        };

        //! Hermite's cubics between even points, and straight lines beyond them.
        class Table {
          public:
            Table() = default;
            Table(Real first, Real spacing, const std::vector<Point>& points);

            void read(const Real* points, CubicRows& rows) const {
                readCubics({first_, unit_, last_, cells_.data()}, points, rows);
            }

          private:
            Real first_ = 0.0, unit_ = 1.0, last_ = 0.0;
            std::vector<CubicCell> cells_;
        };

        void invert(const EvenPoints& logPrices, const std::vector<Point>& points, Real cells);

        Table toLamperti_, toPrice_;
    };

}

#endif
