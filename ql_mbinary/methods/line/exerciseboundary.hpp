/*! \file
    \brief the American put on flat curves, from the integral equation of its boundary
*/

#ifndef qlmbinary_methods_line_exerciseboundary_hpp
#define qlmbinary_methods_line_exerciseboundary_hpp

#include <ql_mbinary/support/numbers.hpp>
#include <optional>
#include <vector>

namespace QLMBinary::detail {

    //! Andersen, Lake and Offengenden's (2016) collocation, solved by Newton's method.
    /*! The strike and the life are 1, so the rates and the variance are totals. The rate must be
        positive, or else zero and above the yield: there is then a single boundary. */
    class ExerciseBoundary {
      public:
        struct Market {
            Real rate, yield, variance;
        };
        //! The derivatives in the spot are in its logarithm.
        struct Value {
            Real value = 0.0, inSpot = 0.0, inSpotTwice = 0.0;
            Market inMarket{};
        };

        //! Empty if Newton's method fails. A coarser solution gives it a start.
        static std::optional<ExerciseBoundary> solve(const Market& market, Size nodes,
                                                     const ExerciseBoundary* coarser);

        //! Where the put is never exercised early.
        static Value european(const Market& market, Real logSpot);

        Value valueAt(Real logSpot) const;
        Value withSlopesAt(Real logSpot) const;

      private:
        //! One point of the integral of one node's equation, or of the price.
        struct Point {
            Real time, weight; //!< the time is counted from the node
        };
        struct Rule {
            std::vector<Point> points;
            std::vector<Real> interpolation; //!< by point, the weight of each node
            Real end;                        //!< of the integral
        };

        ExerciseBoundary(const Market& market, Size nodes);
        Real stretched(Real remaining) const;
        void addPoints(Rule& rule, Real remaining, Real from, Real to, Size count) const;
        Real depthAt(const Real* weights, const std::vector<Real>& depths) const;
        std::vector<Real> residuals(const Market& market, std::vector<Real>* jacobian) const;
        bool converge();
        Rule priceRule(Real logSpot) const;
        Value valueWith(const Rule& rule, const Market& market, const std::vector<Real>& depths,
                        Real logSpot) const;

        Market market_;
        Real start_;                                   //!< the logarithm of the boundary at expiry
        Real settling_;                                //!< the time after which it moves no more
        std::vector<Real> nodes_, remaining_, depths_; //!< the last: how far it is below the start
        std::vector<Rule> rules_;
        std::vector<Real> jacobian_;
    };

}

#endif
