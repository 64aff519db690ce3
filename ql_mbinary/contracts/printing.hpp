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

    //! The source text; or a few lines of terms, for a long contract of named products.
    std::string summaryText(const Expression& contract);
    std::string pythonSummary(const Expression& contract);

}

#endif
