/*! \file
    \brief what the right to exercise early adds to listed options
*/

#ifndef qlmbinary_calibration_earlyexercise_hpp
#define qlmbinary_calibration_earlyexercise_hpp

#include <ql_mbinary/calibration/chain.hpp>

namespace QLMBinary::detail {

    //! An American price less the European one.
    struct Premium {
        Real value = 0.0;
        Real inRate = 0.0, inYield = 0.0; //!< its slopes in their integrals up to the expiry
    };

    //! By option of the expiry. One solution serves them all, where the American engine would take
    //! half a second for each put.
    std::vector<Premium> premiumsOf(const Carry& carry, const VolatilitySpline& spline,
                                    const ListedExpiry& expiry);

}

#endif
