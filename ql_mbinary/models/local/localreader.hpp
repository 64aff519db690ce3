/*! \file
    \brief from a snapshot with daily knots to its assets under local volatility
*/

#ifndef qlmbinary_models_local_localreader_hpp
#define qlmbinary_models_local_localreader_hpp

#include <ql_mbinary/models/local/surface.hpp>
#include <ql_mbinary/models/timeline.hpp>

namespace QLMBinary::detail {

    //! A volatility that depends on the price. With no query, the snapshot's own is kept.
    struct SmileSource {
        enum class Kind { Local, Implied };

        Kind kind = Kind::Local;
        SurfaceQuery query; //!< a local volatility, or an implied total variance; it may throw
    };

    //! Adds the local market, and turns the snapshot's own assets into their Gaussian twins.
    /*! There is a source for each asset. An asset that has one comes with a variance equal to its
        time. Throws if a surface does so at the forward.
    */
    void addLocalMarket(MarketSnapshot& market, const Timeline& timeline,
                        const std::vector<SmileSource>& sources, Real accuracy);

    //! The refusal of a surface that has thrown.
    std::string unreadableText(Size asset, const QuantLib::Date& date, Real strike,
                               const std::string& failure);

    //! The refusal of a surface that has no local variance at a place.
    std::string gapText(const MarketSnapshot& market, Size place, const SurfaceDoubts::Gap& gap,
                        const std::string& effect);

}

#endif
