/*! \file
    \brief QuantLib's instruments whose headers have moved between its versions
*/

#ifndef qlmbinary_pricingengines_quantlibinstruments_hpp
#define qlmbinary_pricingengines_quantlibinstruments_hpp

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

#endif
