/*! \file
    \brief an expression in Python's spelling
*/

#ifndef qlmbinary_contracts_printing_hpp
#define qlmbinary_contracts_printing_hpp

#include <ql_mbinary/contracts/expression.hpp>
#include <string>

namespace QLMBinary::detail {

    //! As sourceText(), with the names, operators and lists of the Python package.
    std::string pythonText(const Expression& expression, Size longest);

}

#endif
