/*! \file
    \brief QuantLib's own ways to the reference prices
*/

#ifndef qlmbinary_test_suite_benchmark_peers_hpp
#define qlmbinary_test_suite_benchmark_peers_hpp

#include "fixtures/trades.hpp"

namespace Fixtures {

    //! Each takes so many Sobol paths, or grid points each way.
    Real peerBarrierMax(const Market& market, Size paths);
    Real peerAutocallable(const Market& market, Size paths);
    Real peerKnockOut(const Market& market, Size paths);
    Real peerLookback(const Market& market, Size paths);
    Real peerMaxCall(const Market& market, Size paths);
    Real peerBermudan(const Market& market, Size points);

}

#endif
