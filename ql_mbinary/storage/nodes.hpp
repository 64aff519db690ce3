/*! \file
    \brief a contract as a list of operations, operands first
*/

#ifndef qlmbinary_storage_nodes_hpp
#define qlmbinary_storage_nodes_hpp

#include <ql_mbinary/contracts/contract.hpp>
#include <ql_mbinary/storage/document.hpp>
#include <functional>

namespace QLMBinary::detail {

    //! As many as a price takes.
    constexpr Size mostNodes = 2000000;

    //! A number, or a name.
    Json assetAsJson(Size asset);
    Size assetIn(const Field& asset);

    //! Gives each shared part once, and the contract itself last.
    void writeNodes(const Contract& contract, const std::function<void(const Json&)>& write);

    //! Builds through the language's own functions, so that all their rules hold.
    Contract readNodes(const Field& nodes);

}

#endif
