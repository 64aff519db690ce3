/*! \file
    \brief the words for a place where a surface gives no variance
*/

#ifndef qlmbinary_models_diffusion_gaptext_hpp
#define qlmbinary_models_diffusion_gaptext_hpp

#include <ql_mbinary/market/snapshot/smilesource.hpp>
#include <ql_mbinary/models/diffusion/diffusion.hpp>

namespace QLMBinary::detail {

    //! The date of the knot that a position leads to.
    QuantLib::Date dateOf(const MarketSnapshot& market, Position p);
    //! The refusal of a surface that has no local variance at a place.
    std::string gapText(const MarketSnapshot& market, Size place,
                        const SurfaceUncertainty::Gap& gap, const std::string& effect);

}

#endif
