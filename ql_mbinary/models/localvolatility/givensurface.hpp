/*! \file
    \brief the steps by which a surface that is taken as given becomes an asset's table
*/

#ifndef qlmbinary_models_localvolatility_givensurface_hpp
#define qlmbinary_models_localvolatility_givensurface_hpp

#include <ql_mbinary/models/diffusion/gaptext.hpp>
#include <ql_mbinary/models/localvolatility/localreader.hpp>
#include <ql_mbinary/models/localvolatility/surface.hpp>
#include <ql_mbinary/models/localvolatility/varianceclock.hpp>

namespace QLMBinary::detail {

    //! What a contract needs of one asset's surface.
    struct SurfaceUse {
        //! In the market.
        Size index() const { return market.assets[place].index; }

        const MarketSnapshot& market;
        Size place; //!< in the snapshot
        const std::vector<Position>& fixings;
        std::vector<AssetLevel> levels; //!< by date
        Real accuracy;
    };

    //! The surface as its dynamics leave it at the asset's spot.
    SmileSource atSpot(SmileSource source, const SurfaceUse& use, const LocalAsset& asset);

    //! If its variance is jagged, gives the asset a clock that follows it, and the surface on that.
    SmileSource onOwnClock(SmileSource source, const SurfaceUse& use, LocalAsset& asset,
                           std::optional<VarianceClock>& clock);

    //! Throws if the surface does so at the forward. It mends the source's first day if need be.
    void tabulateSurface(SmileSource& source, const SurfaceUse& use, LocalAsset& asset);

    //! Once the asset has its proxy: audits the table, and reads how it moves with the spot.
    void checkSurface(const SmileSource& source, const SurfaceUse& use, LocalAsset& asset,
                      std::vector<std::string>& warnings);

}

#endif
