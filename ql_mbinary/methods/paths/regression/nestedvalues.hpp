/*! \file
    \brief later values along given paths, by nested simulation
*/

#ifndef qlmbinary_methods_paths_regression_nestedvalues_hpp
#define qlmbinary_methods_paths_regression_nestedvalues_hpp

#include <ql_mbinary/methods/method.hpp>
#include <ql_mbinary/methods/pathvalues.hpp>

namespace QLMBinary::detail {

    //! Of any part, or the reason why not. Its choices follow a fitted policy. The arguments must
    //! outlive it.
    std::variant<std::unique_ptr<PathValues>, std::string> valuesByNesting(const Task& task,
                                                                           const LaterDates& dates);

}

#endif
