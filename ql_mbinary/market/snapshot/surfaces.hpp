/*! \file
    \brief queries of QuantLib's volatility surfaces
*/

#ifndef qlmbinary_market_snapshot_surfaces_hpp
#define qlmbinary_market_snapshot_surfaces_hpp

#include <ql_mbinary/market/snapshot/smilesource.hpp>
#include <ql/processes/blackscholesprocess.hpp>

namespace QLMBinary::detail {

    //! Whether the process was given a local volatility, or derives one.
    bool hasOwnLocalVolatility(const QuantLib::GeneralizedBlackScholesProcess& process);

    //! Null unless the surface is one of a fitted smile.
    std::shared_ptr<const Smile>
    fittedSmileOf(const QuantLib::Handle<QuantLib::BlackVolTermStructure>& surface);
    //! The same, of the surface that its local volatility comes from.
    std::shared_ptr<const Smile>
    fittedSmileOf(const QuantLib::GeneralizedBlackScholesProcess& process);

    //! Whether it is seen to depend on the strike, at a few times and strikes about the spot.
    bool hasSmile(const QuantLib::BlackVolTermStructure& surface, Real spot);

    //! The surface that its local volatility comes from. Throws if there is none.
    const QuantLib::TermStructure& smileOf(const QuantLib::GeneralizedBlackScholesProcess& process,
                                           Size asset);

    //! The process must outlive it. Throws unless the surface reaches the last fixing.
    SmileSource sourceOf(const QuantLib::GeneralizedBlackScholesProcess& process, Size asset,
                         const QuantLib::Date& last);

}

#endif
