/*! \file
    \brief notes and options on a few dates, written for the library and for the plain solver
*/

#ifndef qlmbinary_test_suite_errorstudy_randomnote_hpp
#define qlmbinary_test_suite_errorstudy_randomnote_hpp

#include "fixtures/cranknicolson.hpp"
#include "fixtures/quadrature.hpp"
#include "fixtures/trades.hpp"
#include <vector>

namespace Fixtures {

    //! On a level that was 100 when it was struck.
    struct RandomNote {
        //! The first two pay 2 above the barrier, and the level if it ends below that.
        enum class Kind { Autocallable, Callable, BermudanPut, KnockOutCall };

        RandomNote(Random& random, const std::vector<Kind>& kinds, Integer mostDates);

        Contract contract(const Underlying& level) const;
        PlainTrade plainTrade() const;

        std::vector<Integer> days;
        Real strike, barrier; //!< an autocallable is called above the strike
        Kind kind;
    };

}

#endif
