/*! \file
    \brief what a holder may lose who can exercise only on whole days
*/

#ifndef qlmbinary_valuation_waitingloss_hpp
#define qlmbinary_valuation_waitingloss_hpp

#include <ql_mbinary/graph/exercisedays.hpp>
#include <ql_mbinary/methods/refinement/extrapolation.hpp>
#include <vector>

namespace QLMBinary::detail {

    //! Bounds from the contract's size and the market alone, for what no two Bermudans show.
    class WaitingLoss {
      public:
        //! The carry; or, beside a concave kink, a share of the move.
        enum class Kind { AsDelay, AsRootOfDelay };

        //! Of the Bermudan with every day. Its graph and the request must outlive it.
        WaitingLoss(const Lowered& daily, const Request& request, Kind kind,
                    const ExerciseDays& days);

        Real scale() const { return scale_; }
        Real inADay() const { return inADay_; }
        //! Error gradients, for what so long a wait changes of the derivatives in rates and yields.
        std::vector<Figure> slopesOver(Real days) const;

      private:
        const Timeline& timeline_;
        const Request& request_;
        Real scale_, inADay_ = 0.0;
    };

}

#endif
