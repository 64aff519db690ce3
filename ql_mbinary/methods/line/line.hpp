/*! \file
    \brief contracts on one asset, swept date by date along a line
*/

#ifndef qlmbinary_methods_line_line_hpp
#define qlmbinary_methods_line_line_hpp

#include <ql_mbinary/methods/line/linesweep.hpp>
#include <ql_mbinary/methods/method.hpp>
#include <string>
#include <variant>
#include <vector>

namespace QLMBinary::detail {

    //! Intervals on each date, counts and choices.
    extern const Method lineSweep;

    //! Whether the adjoint of a sweep for that task is to be trusted.
    Coverage coverageOf(const LineSweep& sweep, const Task& task);

    //! The switches of a choice and of all those inside it, or the reason why they cannot be found.
    std::variant<std::vector<Decision>, std::string> decide(const Task& choice);

}

#endif
