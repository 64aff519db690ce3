/*! \file
    \brief from barriers on the cells of a chain to barriers on its moves
*/

#ifndef qlmbinary_methods_chain_passages_hpp
#define qlmbinary_methods_chain_passages_hpp

#include <ql_mbinary/methods/chain/chain.hpp>
#include <vector>

namespace QLMBinary::detail {

    //! Splits each state by the passages of its cells, so that every state has a single one.
    Chain withPassages(const Chain& chain, const std::vector<Passage>& ofCell);

}

#endif
