/*! \file
    \brief from a snapshot with daily knots to its assets under local volatility
*/

#ifndef qlmbinary_models_localvolatility_localreader_hpp
#define qlmbinary_models_localvolatility_localreader_hpp

#include <ql_mbinary/market/snapshot/marketreader.hpp>
#include <ql_mbinary/market/snapshot/marketsnapshot.hpp>
#include <ql_mbinary/market/snapshot/smilesource.hpp>
#include <ql_mbinary/market/snapshot/timeline.hpp>

namespace QLMBinary::detail {

    class MarketStore;

    //! Adds the local market, and turns the snapshot's own assets into their Gaussian proxies.
    /*! There is a source for each asset. An asset that has one comes with a variance equal to its
        time. Throws if a surface does so at the forward. Warns of what the levels find.
    */
    void addLocalMarket(MarketSnapshot& market, const Timeline& timeline,
                        const std::vector<SmileSource>& sources, const ReadingRules& rules,
                        MarketStore& store);

}

#endif
