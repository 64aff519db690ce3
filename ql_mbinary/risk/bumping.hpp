/*! \file
    \brief derivatives by revaluation, where no adjoint gives them
*/

#ifndef qlmbinary_risk_bumping_hpp
#define qlmbinary_risk_bumping_hpp

#include <ql_mbinary/valuation/trade.hpp>
#include <optional>
#include <vector>

namespace QLMBinary::detail {

    struct Differences {
        Real first = 0.0, second = 0.0; //!< the second only where the walk can move both ways
        Real firstError = 0.0, secondError = 0.0;
    };

    //! Revalues a trade by the methods, and on the points, that gave its price.
    /*! No difference reaches across a limit of the covariances, or across a kink of the value. */
    class Bumper {
      public:
        //! The trade and the walk must outlive it.
        Bumper(Trade& trade, const Request& request, const Outcome& priced, Size assets);

        Differences along(const Shift& bump);

      private:
        class Line;

        Trade& trade_;
        Request request_;
        Recipe recipe_;
        //! A value, then that of each copy of the paths.
        using Values = std::vector<Real>;

        Real noise_, error_, workEach_;
        std::optional<Values> unbumped_;
    };

}

#endif
