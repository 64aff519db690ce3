/*! \file
    \brief the sweeps of an earlier price again, for a bumped value or for the Greeks
*/

#ifndef qlmbinary_methods_grid_replay_hpp
#define qlmbinary_methods_grid_replay_hpp

#include <ql_mbinary/methods/grid/discretisation.hpp>

namespace QLMBinary::detail {

    //! Greeks may take a coarser resolution than the price, to fit in memory, and more dates.
    Measured replayGrid(Discretisation& grid, Effort effort, Request::Greeks greeks);

}

#endif
