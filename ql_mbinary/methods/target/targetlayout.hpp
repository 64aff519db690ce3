/*! \file
    \brief the nodes of a target sweep: in each date's variable, and in the sum before it
*/

#ifndef qlmbinary_methods_target_targetlayout_hpp
#define qlmbinary_methods_target_targetlayout_hpp

#include <ql_mbinary/methods/target/accumulation.hpp>
#include <ql_mbinary/math/integration/panelaxis.hpp>
#include <vector>

namespace QLMBinary::detail {

    struct TargetLayout {
        struct Date {
            Real drift, deviation; //!< of its move
            //! Each has an edge wherever the value is known not to be smooth.
            PanelAxis variable, sum;
            Real variableScale, sumScale;          //!< over which the value bends
            Real firstFelt, lastFelt;              //!< outside these sums no limit is felt
            std::vector<std::vector<Real>> levels; //!< by gauge: those of its limits, increasing
        };

        //! Every move must have a variance. It stops early, with infinite work, once over the
        //! limit.
        TargetLayout(const Accumulation& contract, const GaussianWalk& walk, Real accuracy,
                     Real workLimit);

        Real accuracy, reach; //!< of interpolation, and in deviations
        Real work = 0.0, bytes = 0.0;
        std::vector<Date> dates;
    };

}

#endif
