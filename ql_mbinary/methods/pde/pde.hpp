/*! \file
    \brief contracts on one diffusion, by spectral elements on its backward equation
*/

#ifndef qlmbinary_methods_pde_pde_hpp
#define qlmbinary_methods_pde_pde_hpp

#include <ql_mbinary/methods/chain/chain.hpp>
#include <ql_mbinary/methods/method.hpp>

namespace QLMBinary::detail {

    //! Intervals on each date or throughout, counts and choices.
    extern const Method pdeSweep;

    //! The switches of a choice and of all those inside it, or the reason why they cannot be found.
    std::variant<std::vector<Decision>, std::string> decideByPde(const Task& choice);

}

#endif
