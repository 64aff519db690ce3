/*! \file
    \brief the forward of an expiry that has no strike with both a call and a put
*/

#ifndef qlmbinary_calibration_wings_hpp
#define qlmbinary_calibration_wings_hpp

#include <ql_mbinary/calibration/expiryblack.hpp>
#include <optional>

namespace QLMBinary::detail {

    struct EuropeanPrice {
        const ListedOption* listed;
        Real price;
    };

    //! The forward at which the volatilities of the puts and of the calls lie on one smooth curve.
    /*! None unless both come near the money. The prices are in order of strike. */
    std::optional<Real> forwardWhereWingsMeet(const std::vector<EuropeanPrice>& prices,
                                              ExpiryBlack black);

}

#endif
