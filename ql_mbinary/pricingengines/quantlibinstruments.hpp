/*! \file
    \brief QuantLib's instruments that have moved, or gone, between its versions
*/

#ifndef qlmbinary_pricingengines_quantlibinstruments_hpp
#define qlmbinary_pricingengines_quantlibinstruments_hpp

#include <ql/instruments/barrieroption.hpp>
#include <ql/instruments/dividendschedule.hpp>
#include <ql/instruments/vanillaoption.hpp>
#include <ql/version.hpp>

#if QL_HEX_VERSION >= 0x013000f0
#include <ql/instruments/doublebarrieroption.hpp>
#else
#include <ql/experimental/barrieroption/doublebarrieroption.hpp>
#endif

#if QL_HEX_VERSION >= 0x013200f0
#include <ql/instruments/complexchooseroption.hpp>
#include <ql/instruments/compoundoption.hpp>
#include <ql/instruments/margrabeoption.hpp>
#include <ql/instruments/simplechooseroption.hpp>
#else
#include <ql/experimental/exoticoptions/complexchooseroption.hpp>
#include <ql/experimental/exoticoptions/compoundoption.hpp>
#include <ql/experimental/exoticoptions/margrabeoption.hpp>
#include <ql/experimental/exoticoptions/simplechooseroption.hpp>
#endif

#if QL_HEX_VERSION >= 0x013800f0
#include <ql/instruments/holderextensibleoption.hpp>
#include <ql/instruments/twoassetcorrelationoption.hpp>
#include <ql/instruments/writerextensibleoption.hpp>
#else
#include <ql/experimental/exoticoptions/holderextensibleoption.hpp>
#include <ql/experimental/exoticoptions/twoassetcorrelationoption.hpp>
#include <ql/experimental/exoticoptions/writerextensibleoption.hpp>
#endif

#if QL_HEX_VERSION < 0x013500f0
#include <ql/instruments/dividendbarrieroption.hpp>
#include <ql/instruments/dividendvanillaoption.hpp>
#endif

//! \cond
namespace QLMBinary::detail {

    // The arguments of an option that may hold dividends. QuantLib 1.30 deprecated such options.
#if QL_HEX_VERSION < 0x013500f0
    QL_DEPRECATED_DISABLE_WARNING
    struct VanillaArguments : QuantLib::DividendVanillaOption::arguments {};
    struct BarrierArguments : QuantLib::DividendBarrierOption::arguments {};
    QL_DEPRECATED_ENABLE_WARNING
#else
    struct VanillaArguments : QuantLib::VanillaOption::arguments {
        QuantLib::DividendSchedule cashFlow;
    };
    struct BarrierArguments : QuantLib::BarrierOption::arguments {
        QuantLib::DividendSchedule cashFlow;
    };
#endif

}
//! \endcond

#endif
