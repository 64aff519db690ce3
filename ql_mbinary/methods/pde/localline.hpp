/*! \file
    \brief contracts on one asset under local volatility and dividends
*/

#ifndef qlmbinary_methods_pde_localline_hpp
#define qlmbinary_methods_pde_localline_hpp

#include <ql_mbinary/methods/chain/chain.hpp>
#include <ql_mbinary/methods/method.hpp>

namespace QLMBinary::detail {

    //! Intervals on each date or throughout, counts and choices.
    extern const Method localLineSweep;

    //! The switches of a choice and of all those inside it, or the reason why they cannot be found.
    std::variant<std::vector<Decision>, std::string> decideLocally(const Task& choice);

}

#endif
