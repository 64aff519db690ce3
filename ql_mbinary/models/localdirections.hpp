/*! \file
    \brief the directions in which market parameters move the inputs of a local walk
*/

#ifndef qlmbinary_models_localdirections_hpp
#define qlmbinary_models_localdirections_hpp

#include <ql_mbinary/models/blackscholeswalk.hpp>
#include <ql_mbinary/models/hat.hpp>
#include <ql_mbinary/models/local/localwalk.hpp>

namespace QLMBinary::detail {

    // Each adds to a direction that is shaped as the exposures are. Quoted volatilities are held,
    // so a local variance that is derived from them moves too. Hats are in days from today, and in
    // the strike.

    void addVolatility(const LocalWalk& walk, Size a, const Hat& inDays, const Hat& inStrike,
                       std::vector<Real>& direction);
    void addCarry(const LocalWalk& walk, Size a, BlackScholesWalk::Carry parameter,
                  std::vector<Real>& direction);
    //! The zero rates of every asset but the quantos.
    void addRates(const LocalWalk& walk, const Hat& inDays, std::vector<Real>& direction);
    //! \p change is that of one drop, on its knot.
    void addDrop(const LocalWalk& walk, Size a, const Drop& change, std::vector<Real>& direction);
    //! What a fitted smile does to keep its quotes as a dividend changes, which may be a later one.
    void addRefitToDividend(const LocalWalk& walk, Size a, const MarketSnapshot::Dividend& change,
                            std::vector<Real>& direction);

}

#endif
