/*! \file
    \brief the Black-Scholes engines of the library's own instruments
*/

#ifndef qlmbinary_pricingengines_mbinaryengine_hpp
#define qlmbinary_pricingengines_mbinaryengine_hpp

#include <ql_mbinary/instruments/discretebarriermaxoption.hpp>
#include <ql_mbinary/instruments/higherorderbinaryoption.hpp>
#include <ql_mbinary/pricingengines/marketengine.hpp>

namespace QLMBinary {

    //! Prices any contract; docs/contracts.md has the few rules on choices.
    /*! It picks the method from the contract's structure, and names it in the additional result
        "method". The true error is under errorEstimate() at least 99 times in 100.

        \warning With a smile, each volatility is read at the spot, unless the market was made
                 BlackScholesMarket::withLocalVolatility() or withVolatilityStrike().

        \test Every method is checked on seeded problems whose answers are known independently.
    */
    class MBinaryEngine : public MultiAssetEngine<MBinaryOption::engine> {
      public:
        using MultiAssetEngine::MultiAssetEngine;
        void calculate() const override;
    };

    //! Prices a HigherOrderBinaryOption: in closed form up to order three, and then by a sweep.
    class HigherOrderBinaryEngine : public OneAssetEngine<MBinaryOption::engine> {
      public:
        using OneAssetEngine::OneAssetEngine;
        void calculate() const override;
    };

    //! Prices a DiscreteBarrierMaxOption: by a sweep or on paths, whichever is faster.
    class DiscreteBarrierMaxEngine : public MBinaryEngine {
      public:
        using MBinaryEngine::MBinaryEngine;
    };

}

#endif
