/*! \file
    \brief seeded problems whose answers are known without the library
*/

#ifndef qlmbinary_test_suite_errorstudy_problems_hpp
#define qlmbinary_test_suite_errorstudy_problems_hpp

#include "fixtures/quadrature.hpp"
#include <utility>
#include <vector>

namespace Fixtures {

    struct Trial {
        Priced found;
        Real exact;
        Real exactError = 0.0; //!< of the reference itself
        //! Each as found, and as it should be.
        std::vector<std::pair<Estimate, Estimate>> greeks{};
    };

    struct Family {
        const char* name;
        Size share; //!< of the problems, against the total of the shares
        Trial (*draw)(Random&);
    };

    std::vector<Family> probabilityFamilies();
    std::vector<Family> priceFamilies();
    //! On sloped curves: barriers that bite on correlated assets, and choices on many dates.
    std::vector<Family> slopedFamilies();
    //! With every Greek: barriers on dates and throughout, choices on several assets, Americans.
    std::vector<Family> greekFamilies();
    //! Baskets, spreads, Asians, targets and cliquets, most with every Greek.
    std::vector<Family> sumFamilies();
    //! Under local volatility and dividends, by the line sweep, the grid and paths.
    std::vector<Family> localFamilies();

}

#endif
