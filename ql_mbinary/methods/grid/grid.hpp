/*! \file
    \brief contracts on two to five assets, swept backward on Fourier grids
*/

#ifndef qlmbinary_methods_grid_grid_hpp
#define qlmbinary_methods_grid_grid_hpp

#include <ql_mbinary/methods/method.hpp>

namespace QLMBinary::detail {

    //! Boxes on each date, daily and continuous barriers, choices, and any extreme at a payment.
    extern const Method gridSweep;

}

#endif
