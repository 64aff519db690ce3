/*! \file
    \brief every valuation method
*/

#ifndef qlmbinary_valuation_methodlist_hpp
#define qlmbinary_valuation_methodlist_hpp

#include <ql_mbinary/methods/method.hpp>
#include <string>
#include <vector>

namespace QLMBinary::detail {

    using MethodList = std::vector<const Method*>;

    //! In the order in which they are asked, which settles ties.
    const MethodList& allMethods();

    //! The names of a recipe's methods, joined by " + ".
    std::string methodsText(const Recipe& recipe);

}

#endif
