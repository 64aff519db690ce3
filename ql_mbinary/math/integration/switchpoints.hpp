/*! \file
    \brief the points at which the largest of several functions changes
*/

#ifndef qlmbinary_math_integration_switchpoints_hpp
#define qlmbinary_math_integration_switchpoints_hpp

#include <ql_mbinary/support/numbers.hpp>
#include <functional>
#include <optional>
#include <vector>

namespace QLMBinary::detail {

    //! best[i] is the largest below points[i], and the last one above them all.
    struct Switches {
        SmallVector<Real, 2> points;
        SmallVector<Size, 3> best;
    };

    struct SwitchSearch {
        Size functions;
        //! Their values at a point; valid until the next call.
        std::function<const Real*(Real)> valuesAt;
        const SmallVector<Real>& breaks; //!< where they may jump, ascending
        Real from, to;
        Real smoothness;            //!< the width of their finest feature between breaks
        Real noise;                 //!< functions closer than this are equal
        Real accuracy;              //!< of each point
        SmallVector<Real, 2> known; //!< switches of a pair of functions that need no more search
    };

    //! A switch of a pair of functions close to the guess.
    std::optional<Real> switchNear(Real guess, const SwitchSearch& search);

    //! Finds every switch that the nodes show, and pairs of them hidden between two nodes.
    /*! The values are by function, then by node. Nodes are at most half the smoothness apart. */
    Switches findSwitches(const std::vector<Real>& nodes, const Real* values,
                          const SwitchSearch& search);

}

#endif
