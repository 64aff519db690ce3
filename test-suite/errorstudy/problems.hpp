/*! \file
    \brief seeded problems whose answers are known without the library
*/

#ifndef qlmbinary_test_suite_errorstudy_problems_hpp
#define qlmbinary_test_suite_errorstudy_problems_hpp

#include "fixtures/quadrature.hpp"
#include <vector>

namespace Fixtures {

    struct Trial {
        Priced found;
        Real exact;
    };

    struct Family {
        const char* name;
        Size share; //!< of each hundred problems; the shares add up to that
        Trial (*draw)(Random&);
    };

    std::vector<Family> probabilityFamilies();
    std::vector<Family> priceFamilies();
    //! On sloped curves: barriers that bite on correlated assets, and choices on many dates.
    std::vector<Family> slopedFamilies();

}

#endif
