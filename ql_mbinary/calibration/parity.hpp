/*! \file
    \brief discounts and forwards from put-call parity, smoothed across expiries
*/

#ifndef qlmbinary_calibration_parity_hpp
#define qlmbinary_calibration_parity_hpp

#include <ql_mbinary/market/carry.hpp>

namespace QLMBinary::detail {

    //! A call less the put of the same strike and expiry.
    struct ParityPair {
        //! What parity leaves out, as early exercise: a linear function of the integrals of the
        //! rate and of the yield up to the expiry.
        struct Excess {
            Real constant = 0.0, inRate = 0.0, inYield = 0.0;
        };

        Time time;
        Real strike, difference, halfSpread;
        Excess excess;
    };

    struct Unknowns {
        bool any() const { return spot || rate || yield; }

        bool spot, rate, yield;
    };

    //! The carry, with what is unknown of it fitted to the pairs, which are in order of time.
    /*! The others' values are where the search starts. */
    Carry carryFromParity(Carry carry, const Unknowns& unknowns,
                          const std::vector<ParityPair>& pairs);

    //! For each pair, whether it is near enough to the carry to have had a say in it.
    std::vector<bool> whereParityHolds(const Carry& carry, const std::vector<ParityPair>& pairs);

}

#endif
