/*! \file
    \brief the steps by which a surface that is taken as given becomes an asset's table
*/

#ifndef qlmbinary_models_localvolatility_givensurface_hpp
#define qlmbinary_models_localvolatility_givensurface_hpp

#include <ql_mbinary/models/diffusion/gaptext.hpp>
#include <ql_mbinary/models/localvolatility/surface.hpp>
#include <ql_mbinary/models/localvolatility/varianceclock.hpp>

namespace QLMBinary::detail {

    //! What the dates of a contract need of one asset's surface.
    struct SurfaceUse {
        //! In the market.
        Size index() const { return market.assets[place].index; }

        const MarketSnapshot& market;
        Size place; //!< in the snapshot
        const std::vector<Position>& fixings;
        Real accuracy;
        Real spotRange = 0.0; //!< as in ReadingRules
    };

    //! What is done to a surface before it is read.
    struct SurfaceMending {
        std::optional<VarianceClock> clock;
        Time evenUntil = 0.0; //!< up to here, its total variance is taken to grow evenly
    };

    //! The surface as its dynamics leave it at the asset's spot.
    SmileSource atSpot(SmileSource source, const SurfaceUse& use, const LocalAsset& asset);

    //! If its variance is jagged, gives the asset a clock that follows it, and the surface on that.
    /*! The mending must outlive the result. */
    SmileSource onOwnClock(SmileSource source, const SurfaceUse& use, LocalAsset& asset,
                           SurfaceMending& mending);

    //! Throws if the surface does so at the forward. It mends the source's first day if need be.
    void tabulateSurface(SmileSource& source, const SurfaceUse& use, LocalAsset& asset,
                         SurfaceMending& mending);

    //! Once the asset has its variances: reads how the table moves with the spot, if it does.
    void readSpotSlopes(const SmileSource& source, const SurfaceUse& use, LocalAsset& asset);

    //! The largest share of a vanilla's variance that the table misses at a contract's levels.
    /*! The source is as the market gave it, and the levels are by date. */
    Real auditSurface(const SmileSource& given, const SurfaceMending& mending,
                      const SurfaceUse& use, const LocalAsset& asset,
                      const std::vector<AssetLevel>& levels, std::vector<std::string>& warnings);

}

#endif
