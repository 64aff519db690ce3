/*! \file
    \brief a binary on a sum, integrated over its factors by the rule that gains most
*/

#ifndef qlmbinary_methods_sums_factorintegral_hpp
#define qlmbinary_methods_sums_factorintegral_hpp

#include <ql_mbinary/methods/sums/factors.hpp>

namespace QLMBinary::detail {

    //! What one binary may take.
    struct Allowance {
        Real aim; //!< zero for as many digits as come cheaply
        Real work;
    };

    //! Adds the value and its derivatives. The error may be above the aim, if that is out of reach.
    void addByFactors(const SumBinary& binary, const Factors& factors, const GaussianWalk& walk,
                      const Allowance& allowance, Outcome& outcome);

}

#endif
