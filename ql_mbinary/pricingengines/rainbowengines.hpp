/*! \file
    \brief drop-in engines for options on several assets
*/

#ifndef qlmbinary_pricingengines_rainbowengines_hpp
#define qlmbinary_pricingengines_rainbowengines_hpp

#include <ql_mbinary/pricingengines/marketengine.hpp>
#include <ql_mbinary/pricingengines/quantlibinstruments.hpp>
#include <ql/experimental/exoticoptions/everestoption.hpp>
#include <ql/instruments/basketoption.hpp>

namespace QLMBinary {

    //! Options on the minimum, maximum, weighted average or spread: European on any number of
    //! assets, Bermudan on up to four.
    /*! Scalar Greeks move every asset together. The additional results "deltas", "vegas" and
        "dividendRhos" are of type Array, and "gammas" and "correlationSensitivities" of type
       Matrix; so for every engine in this file.

        \test Checked against StulzEngine, and against quadrature for five assets.
    */
    class MBinaryBasketEngine : public MultiAssetEngine<QuantLib::BasketOption::engine> {
      public:
        using MultiAssetEngine::MultiAssetEngine;
        void calculate() const override;
    };

    //! The European option to exchange one asset for another.
    class MBinaryMargrabeEngine : public MultiAssetEngine<QuantLib::MargrabeOption::engine> {
      public:
        using MultiAssetEngine::MultiAssetEngine;
        void calculate() const override;
    };

    //! An option on the second asset, which pays only if the first ends in the money.
    class MBinaryTwoAssetCorrelationEngine
    : public MultiAssetEngine<QuantLib::TwoAssetCorrelationOption::engine> {
      public:
        using MultiAssetEngine::MultiAssetEngine;
        void calculate() const override;
    };

    //! The worst performance from today's spots, plus a guarantee.
    class MBinaryEverestEngine : public MultiAssetEngine<QuantLib::EverestOption::engine> {
      public:
        using MultiAssetEngine::MultiAssetEngine;
        void calculate() const override;
    };

}

#endif
