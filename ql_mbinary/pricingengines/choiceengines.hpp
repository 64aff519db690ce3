/*! \file
    \brief drop-in engines for options with a decision before their end
*/

#ifndef qlmbinary_pricingengines_choiceengines_hpp
#define qlmbinary_pricingengines_choiceengines_hpp

#include <ql_mbinary/pricingengines/marketengine.hpp>
#include <ql_mbinary/pricingengines/quantlibinstruments.hpp>

namespace QLMBinary {

    //! An option on an option. The volatility is read at the inner option's strike.
    /*! \test This and the other engines in this file are checked against QuantLib's analytic
       engines, and against quadrature where those are wrong.
    */
    class MBinaryCompoundEngine : public OneAssetEngine<QuantLib::CompoundOption::engine> {
      public:
        using OneAssetEngine::OneAssetEngine;
        void calculate() const override;
    };

    //! The choice between a call and a put of one strike and expiry; throws once it has passed.
    class MBinarySimpleChooserEngine
    : public OneAssetEngine<QuantLib::SimpleChooserOption::engine> {
      public:
        using OneAssetEngine::OneAssetEngine;
        void calculate() const override;
    };

    //! The choice between any call and any put; throws once it has passed.
    class MBinaryComplexChooserEngine
    : public OneAssetEngine<QuantLib::ComplexChooserOption::engine> {
      public:
        using OneAssetEngine::OneAssetEngine;
        void calculate() const override;
    };

    //! An option that its holder may extend for a premium.
    class MBinaryHolderExtensibleEngine
    : public OneAssetEngine<QuantLib::HolderExtensibleOption::engine> {
      public:
        using OneAssetEngine::OneAssetEngine;
        void calculate() const override;
    };

    //! An option that is extended if it ends out of the money; throws after its first expiry.
    class MBinaryWriterExtensibleEngine
    : public OneAssetEngine<QuantLib::WriterExtensibleOption::engine> {
      public:
        using OneAssetEngine::OneAssetEngine;
        void calculate() const override;
    };

}

#endif
