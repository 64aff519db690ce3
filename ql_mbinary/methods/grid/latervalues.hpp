/*! \file
    \brief the grid's value functions, read along paths
*/

#ifndef qlmbinary_methods_grid_latervalues_hpp
#define qlmbinary_methods_grid_latervalues_hpp

#include <ql_mbinary/methods/pathvalues.hpp>

namespace QLMBinary::detail {

    //! For a part on one to five assets. Gives the reason if the grid cannot sweep it.
    /*!  The arguments must outlive the result. */
    std::variant<std::unique_ptr<PathValues>, std::string>
    valuesByGrid(const Task& task, const LaterDates& dates, Real mostWork);

}

#endif
