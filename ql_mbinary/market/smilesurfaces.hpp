/*! \file
    \brief a fitted smile in QuantLib's interfaces
*/

#ifndef qlmbinary_market_smilesurfaces_hpp
#define qlmbinary_market_smilesurfaces_hpp

#include <ql_mbinary/market/smile.hpp>
#include <ql/processes/blackscholesprocess.hpp>

namespace QLMBinary::detail {

    QuantLib::Handle<QuantLib::YieldTermStructure> curveOf(const QuantLib::Date& today,
                                                           const RateIntegral& rate);

    //! A process with both surfaces of a smile.
    QuantLib::ext::shared_ptr<QuantLib::GeneralizedBlackScholesProcess>
    processOn(const std::shared_ptr<const Smile>& smile,
              const QuantLib::Handle<QuantLib::Quote>& spot,
              const QuantLib::Handle<QuantLib::YieldTermStructure>& rates,
              const QuantLib::Handle<QuantLib::YieldTermStructure>& yields);

    //! Null unless the surface is one of a fitted smile.
    std::shared_ptr<const Smile> smileBehind(const QuantLib::TermStructure& surface);

}

#endif
