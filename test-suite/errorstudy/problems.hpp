/*! \file
    \brief seeded problems whose answers are known without the library
*/

#ifndef qlmbinary_test_suite_errorstudy_problems_hpp
#define qlmbinary_test_suite_errorstudy_problems_hpp

#include "fixtures/quadrature.hpp"

namespace Fixtures {

    struct Trial {
        Priced found;
        Real exact;
    };

    struct Family {
        const char* name;
        Size share; //!< of each hundred problems
        Trial (*draw)(Random&);
    };

    std::vector<Family> probabilityFamilies();
    std::vector<Family> priceFamilies();

}

#endif
