/*! \file
    \brief from a market to the snapshot that a model is built on
*/

#ifndef qlmbinary_models_readmarket_hpp
#define qlmbinary_models_readmarket_hpp

#include <ql_mbinary/market/snapshot/marketreader.hpp>

namespace QLMBinary::detail {

    //! The market on a timeline, with the ModelData of any model that is not lognormal.
    /*! The only call that queries a surface. A bookmark gives the spots of an earlier reading. */
    MarketSnapshot readMarket(const MarketReader& reader, const Timeline& timeline,
                              const ReadingRules& rules,
                              const MarketReader::Bookmark* mark = nullptr);

}

#endif
