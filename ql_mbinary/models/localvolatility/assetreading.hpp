/*! \file
    \brief one asset of a snapshot read into a diffusion, once for all the trades on its dates
*/

#ifndef qlmbinary_models_localvolatility_assetreading_hpp
#define qlmbinary_models_localvolatility_assetreading_hpp

#include <ql_mbinary/market/snapshot/marketstore.hpp>
#include <ql_mbinary/models/localvolatility/givensurface.hpp>
#include <ql_mbinary/models/localvolatility/surfacesample.hpp>

namespace QLMBinary::detail {

    //! It depends on no strike, barrier or payment, and on no other asset.
    struct AssetReading final : MarketStore::Item {
        Size bytes() const override;

        LocalAsset asset;
        SurfaceMending mending;
        SurfaceSample sample;
        std::shared_ptr<const Smile> fitted; //!< held, since its address is part of the key
    };

    //! The one in the store, if that has the same bits as a new one would.
    std::shared_ptr<const AssetReading> readAsset(const SmileSource& source, const SurfaceUse& use,
                                                  MarketStore& store);

}

#endif
