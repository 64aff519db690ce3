/*! \file
    \brief the points at which the best alternative of a choice changes
*/

#ifndef qlmbinary_math_integration_switchpoints_hpp
#define qlmbinary_math_integration_switchpoints_hpp

#include <ql_mbinary/methods/line/linelayer.hpp>
#include <optional>

namespace QLMBinary::detail {

    //! best[i] is taken below points[i], and the last one above them all.
    struct Decision {
        Size layer;
        std::uint32_t label;
        SmallVector<Real, 2> points;
        SmallVector<Size, 3> best;
    };

    struct SwitchSearch {
        const LineLayer& layer; //!< evaluated on a trial grid
        const LineLayer* next;
        const SmallVector<Real>& breaks; //!< where values may jump
        Real from, to;
        Real noise;                 //!< alternatives closer than this are equal
        Real accuracy;              //!< of each point
        SmallVector<Real, 2> known; //!< switches of a pair of alternatives that need no more search
    };

    //! A switch of a pair of alternatives close to the guess. The layer need have no grid yet.
    std::optional<Real> switchNear(Real guess, const Choice& choice, const SwitchSearch& search,
                                   LayerEvaluator& evaluator);

    //! Finds every switch that the grid shows, and pairs of them hidden between two nodes.
    Decision findSwitches(const Choice& choice, const SwitchSearch& search,
                          LayerEvaluator& evaluator);

}

#endif
