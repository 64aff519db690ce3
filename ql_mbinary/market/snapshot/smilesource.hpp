/*! \file
    \brief what a market hands to a model of an asset's smile
*/

#ifndef qlmbinary_market_snapshot_smilesource_hpp
#define qlmbinary_market_snapshot_smilesource_hpp

#include <ql_mbinary/market/quotes.hpp>
#include <functional>
#include <memory>
#include <optional>
#include <string>

namespace QLMBinary::detail {

    class Smile;

    //! A number at a time and a price; not a number where there is none.
    using SurfaceQuery = std::function<Real(Time, Real)>;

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

    //! A place on a surface, as a message names it.
    std::string placeText(const QuantLib::Date& date, Real strike);
    //! The refusal of a surface that has thrown.
    std::string unreadableText(Size asset, const QuantLib::Date& date, Real strike,
                               const std::string& failure);

}

#endif
