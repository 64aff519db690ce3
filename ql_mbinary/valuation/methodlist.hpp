/*! \file
    \brief every valuation method
*/

#ifndef qlmbinary_valuation_methodlist_hpp
#define qlmbinary_valuation_methodlist_hpp

#include <ql_mbinary/methods/chain/chain.hpp>
#include <ql_mbinary/methods/method.hpp>
#include <string>
#include <vector>

namespace QLMBinary::detail {

    using MethodList = std::vector<const Method*>;

    //! In the order in which they are asked, which settles ties.
    const MethodList& allMethods();

    //! The sweep that finds the critical prices of a choice on one asset.
    struct Decider {
        const Method& method;
        //! The switches of a choice and of all inside it, or the reason why they cannot be found.
        std::variant<std::vector<Decision>, std::string> (*decide)(const Task& choice);
        //! Of the size of the terms. It may confuse alternatives within ten times its own error.
        Real error;
    };

    const Decider& deciderFor(const Request& request);

    //! Values each M-binary to its own relative accuracy, and keeps that outcome if it is better.
    /*! Gives a sentence if the contract has too many or none. */
    std::string improveInTails(const Task& task, Outcome& outcome);

    //! The names of a recipe's methods, joined by " + ".
    std::string methodsText(const Recipe& recipe);

}

#endif
