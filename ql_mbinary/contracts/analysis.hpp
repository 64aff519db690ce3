/*! \file
    \brief what a valuation reveals of a contract: its M-binaries and its critical prices
*/

#ifndef qlmbinary_contracts_analysis_hpp
#define qlmbinary_contracts_analysis_hpp

#include <ql_mbinary/contracts/mbinary.hpp>
#include <ql_mbinary/math/tolerance.hpp>
#include <vector>

namespace QLMBinary {

    //! One line of a static replication.
    struct Holding {
        Real weight;    //!< number of units held
        MBinary binary; //!< on the fixings still to come
        Estimate value; //!< of one unit
    };

    //! Where the best alternative of one choice changes.
    struct ChoiceBoundary {
        QuantLib::Date date; //!< of the choice
        Size asset;          //!< whose price decides it
        //! Increasing; empty if one alternative is always best.
        std::vector<Real> criticalPrices;
        //! The i-th is taken just below the i-th critical price, and the last above them all.
        std::vector<Size> alternatives;
    };

}

#endif
