/*! \file
    \brief whether a table gives back the vanillas of the surface that it came from
*/

#ifndef qlmbinary_models_localvolatility_audit_hpp
#define qlmbinary_models_localvolatility_audit_hpp

#include <ql_mbinary/models/localvolatility/surface.hpp>

namespace QLMBinary::detail {

    //! Reprices vanillas at the contract's levels by the forward equation, and gives the worst.
    /*! The quotes are total variances on the asset's clock. A miss counts only beyond what the
        equation itself resolves, and what an arbitrage explains.
    */
    SurfaceUncertainty::Miss auditVanillas(const LocalAsset& asset, const SurfaceQuery& quotes,
                                           const std::vector<Position>& fixings,
                                           const std::vector<AssetLevel>& levels);

}

#endif
