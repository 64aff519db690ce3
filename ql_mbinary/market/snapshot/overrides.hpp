/*! \file
    \brief processes that move otherwise than their curves say
*/

#ifndef qlmbinary_market_snapshot_overrides_hpp
#define qlmbinary_market_snapshot_overrides_hpp

#include <ql_mbinary/types.hpp>
#include <ql/processes/blackscholesprocess.hpp>

namespace QLMBinary::detail {

    // A market reads a process's spot, curves and volatility, and never calls its own dynamics.

    //! Whether its class is one of QuantLib's that differ only in their constructors.
    bool isPlainBlackScholes(const QuantLib::GeneralizedBlackScholesProcess& process);

    //! Throws for a VegaStressedBlackScholesProcess with a stress, however narrow that is.
    void requireNoVegaStress(const QuantLib::GeneralizedBlackScholesProcess& process, Size asset);

    //! Throws if x0(), or drift() or diffusion() on a grid of times and prices, is not its base's.
    void requireNoOverride(const QuantLib::GeneralizedBlackScholesProcess& process, Size asset);

}

#endif
