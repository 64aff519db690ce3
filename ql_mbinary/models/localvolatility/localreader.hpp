/*! \file
    \brief from a snapshot with daily knots to its assets under local volatility
*/

#ifndef qlmbinary_models_localvolatility_localreader_hpp
#define qlmbinary_models_localvolatility_localreader_hpp

#include <ql_mbinary/market/quotes.hpp>
#include <ql_mbinary/models/localvolatility/surface.hpp>
#include <ql_mbinary/market/snapshot/timeline.hpp>
#include <optional>

namespace QLMBinary::detail {

    //! A volatility that depends on the price. With no query, the snapshot's own is kept.
    struct SmileSource {
        enum class Kind { Local, Implied };

        Kind kind = Kind::Local;
        SurfaceQuery query;    //!< a local volatility, or an implied total variance; it may throw
        SurfaceQuery quotes{}; //!< beside a local volatility, the implied total variance, if any
        std::shared_ptr<const Smile> fitted{}; //!< in place of both

        //! If none is chosen, a surface stays as it is wherever the spot goes.
        std::optional<SmileDynamics> dynamics{};
        Real quotedSpot = 0.0; //!< at which the surface is as it was given
    };

    //! Adds the local market, and turns the snapshot's own assets into their Gaussian proxies.
    /*! There is a source for each asset. An asset that has one comes with a variance equal to its
        time. Throws if a surface does so at the forward. Warns of what the levels find.
    */
    void addLocalMarket(MarketSnapshot& market, const Timeline& timeline,
                        const std::vector<SmileSource>& sources, Real accuracy,
                        const std::vector<ContractLevel>& levels);

}

#endif
