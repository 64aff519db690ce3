/*! \file
    \brief the rivals' ways to the reference prices
*/

#ifndef qlmbinary_test_suite_benchmark_peers_hpp
#define qlmbinary_test_suite_benchmark_peers_hpp

#include "fixtures/desknotes.hpp"
#include "fixtures/trades.hpp"
#include "plainsobol.hpp"
#include <vector>

namespace Fixtures {

    struct PeerRun {
        PeerRun(Real value = 0.0) : lateValues{value} {}

        Real value() const { return lateValues.back(); }
        //! One Sobol sum may be lucky, so this is the root mean square over the late values.
        Real typicalError(Real exact) const;

        //! The running mean at sixteen points in the second half of the paths, where that is known.
        std::vector<Real> lateValues;
    };

    //! Each takes so many Sobol paths, or grid points each way.
    PeerRun peerBarrierMax(const Market& market, Size paths);
    PeerRun peerAutocallable(const Market& market, Size paths);
    PeerRun peerKnockOut(const Market& market, Size paths);
    PeerRun peerLookback(const Market& market, Size paths);
    PeerRun peerMaxCall(const Market& market, Size paths);
    PeerRun peerTargetForward(const Market& market, Size paths);
    PeerRun peerBermudan(const Market& market, Size points);

    enum class WorstOf { BarrierMax, Autocallable };

    //! For the hand-coded rival, whose tables are not timed. The market must be flat.
    PlainSobol::Model plainModel(const Market& market, WorstOf trade);
    //! It autocalls a callable note, and monitors a continuous one daily.
    PlainSobol::Model plainModel(const Market& market, const DeskNote& note);
    //! The same on the listed market, by daily steps; by steps of two days with a variance.
    PlainSobol::Model listedPlainModel(const DeskNote& note,
                                       const PlainSobol::Variance& variance = {});

}

#endif
