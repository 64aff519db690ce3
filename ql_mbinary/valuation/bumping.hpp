/*! \file
    \brief derivatives by revaluation, where no adjoint gives them
*/

#ifndef qlmbinary_valuation_bumping_hpp
#define qlmbinary_valuation_bumping_hpp

#include <ql_mbinary/valuation/trade.hpp>
#include <optional>

namespace QLMBinary::detail {

    //! The walk plus h times a direction, plus h squared times a curvature that may be empty.
    struct Bump {
        GaussianWalk direction, curvature;
        //! The way to go if both would leave the covariances indefinite; zero for both.
        Real lastResort = 0.0;
    };

    struct Differences {
        Real first = 0.0, second = 0.0; //!< the second only where the walk can move both ways
    };

    //! Revalues a trade by the methods, and on the points, that gave its price.
    /*! No difference reaches across a limit of the covariances, or across a kink of the value. */
    class Bumper {
      public:
        //! The trade and the walk must outlive it.
        Bumper(Trade& trade, const Request& request, const Outcome& priced, Size assets);

        Differences along(const Bump& bump);

      private:
        class Line;

        Trade& trade_;
        Request request_;
        Recipe recipe_;
        Real noise_, workEach_;
        std::optional<Real> unbumped_;
    };

}

#endif
