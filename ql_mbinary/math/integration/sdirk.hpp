/*! \file
    \brief the L-stable SDIRK rule of order four in Hairer and Wanner (1996), table 6.5
*/

#ifndef qlmbinary_math_integration_sdirk_hpp
#define qlmbinary_math_integration_sdirk_hpp

#include <ql_mbinary/types.hpp>
#include <array>

namespace QLMBinary::detail::sdirk {

    //! The last stage is the result.
    constexpr Size stages = 5;
    constexpr Real diagonal = 0.25;
    //! The weights of the earlier stages, over the diagonal.
    constexpr std::array<std::array<Real, stages - 1>, stages> earlier{
        {{},
         {2.0},
         {34.0 / 25.0, -4.0 / 25.0},
         {371.0 / 340.0, -137.0 / 680.0, 15.0 / 136.0},
         {25.0 / 6.0, -49.0 / 12.0, 125.0 / 4.0, -85.0 / 3.0}}};
    //! The share of the step at which each stage lies.
    constexpr std::array<Real, stages> elapsed{0.25, 0.75, 0.55, 0.5, 1.0};

}

#endif
