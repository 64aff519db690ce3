/*! \file
    \brief a chain as the dates on which something happens, and the barriers between them
*/

#ifndef qlmbinary_methods_grid_stages_hpp
#define qlmbinary_methods_grid_stages_hpp

#include <ql_mbinary/methods/chain/chain.hpp>
#include <ql_mbinary/methods/chain/thinning.hpp>
#include <cstdint>
#include <optional>
#include <vector>

namespace QLMBinary::detail {

    //! A weight, times a cell, times a payment, a choice or the expectation of a later value.
    struct GridTerm {
        Real weight;
        Cell cell;
        Transition::Target target;
        std::uint32_t to;
    };
    using GridTerms = std::vector<GridTerm>;

    //! The alternatives of each choice of one date. One inside another comes after it.
    using Menu = std::vector<std::vector<GridTerms>>;

    //! A value on a date with a payment or a choice, which is reached through one monitoring or
    //! none.
    struct Stage {
        Size step;
        Instant since; //!< the step of the stages that lead to it
        GridTerms terms;
        Size menu;
        std::optional<Size> monitoring;
        bool isStillMonitored = false; //!< after this date, at the same levels
    };

    //! A knock-in becomes the value once knocked in, plus a difference that every gate cuts.
    /*! The first moves freely from stage to stage, and the second lives on one side of its barrier.
     */
    struct Stages {
        explicit Stages(const Chain& chain);

        SmallVector<Size> drivers;
        GridTerms root;
        std::vector<Stage> stages; //!< by step
        std::vector<Menu> menus;
        std::vector<MonitoredBarrier> monitorings;
    };

    //! How far rounding may move a limit that a slant implies.
    constexpr Real limitRounding = 1e-12;

    //! The limits of a cell, tightened by those that its slants imply.
    Limits impliedLimits(const Cell& cell);

    //! The axis that every slant of a cell involves; mostAxes if there is none.
    Size pivotOf(const Cell& cell);

    //! Whether a term has no product form, and needs its values at points.
    bool needsPoints(const GridTerm& term);

}

#endif
