/*! \file
    \brief products in which the holder decides
*/

#ifndef qlmbinary_contracts_products_choices_hpp
#define qlmbinary_contracts_products_choices_hpp

#include <ql_mbinary/contracts/products/underlying.hpp>
#include <vector>

namespace QLMBinary::products {

    //! On each date but the last, alternative 0 holds on and alternative 1 exercises.
    Contract bermudan(QuantLib::Option::Type type, const Underlying& underlying, Real strike,
                      const std::vector<QuantLib::Date>& dates);

    //! May be exercised at any moment from \p start to \p end; see anytime().
    /*! The underlying must be the same function of each moment's prices. */
    Contract american(QuantLib::Option::Type type, const Underlying& underlying, Real strike,
                      const QuantLib::Date& start, const QuantLib::Date& end);

    //! On each expiry but the last, the holder may pay a premium for the next expiry and strike.
    /*! There is one premium fewer than expiries. Alternative 0 extends; alternative 1 takes the
        intrinsic value, which may be zero.
    */
    Contract extendable(QuantLib::Option::Type type, const Underlying& underlying,
                        const std::vector<Real>& strikes, const std::vector<Real>& premiums,
                        const std::vector<QuantLib::Date>& expiries);

    //! An option on another contract; nest it for an n-fold compound.
    /*! Alternative 0 lets it lapse, and alternative 1 exercises. */
    Contract compound(QuantLib::Option::Type type, const Contract& underlying, Real strike,
                      const QuantLib::Date& expiry);

    //! The holder picks a call (alternative 0) or a put (alternative 1).
    Contract chooser(const Underlying& underlying, const QuantLib::Date& choosingDate,
                     Real callStrike, const QuantLib::Date& callExpiry, Real putStrike,
                     const QuantLib::Date& putExpiry);

}

#endif
