/*! \file
    \brief families of seeded problems, each with a judge of its answers
*/

#ifndef qlmbinary_test_suite_errorstudy_problems_hpp
#define qlmbinary_test_suite_errorstudy_problems_hpp

#include "fixtures/quadrature.hpp"
#include <functional>
#include <string>
#include <vector>

namespace Fixtures {

    struct Trial {
        struct Greek {
            const char* name;
            Estimate found, exact;
        };

        Priced found;
        Real exact;
        Real exactError = 0.0; //!< of the reference itself; zero where it is only rounding
        std::vector<Greek> greeks{};
    };

    struct Family {
        std::string name;
        const char* judge; //!< where the right answers come from
        Size share;        //!< of the problems, against the total of the shares
        std::function<Trial(Random&)> draw;
    };

    //! The judge of last resort: it shares every blind spot of the method.
    constexpr const char* noIndependentJudge = "none independent: the same method, finer";

    std::vector<Family> probabilityFamilies();
    std::vector<Family> priceFamilies();
    //! On sloped curves: barriers that bite on correlated assets, and choices on many dates.
    std::vector<Family> slopedFamilies();
    //! With every Greek: barriers on dates and throughout, choices on several assets, Americans.
    std::vector<Family> greekFamilies();
    //! Baskets, spreads, Asians, targets and cliquets, most with every Greek.
    std::vector<Family> sumFamilies();
    //! Under a local volatility, where another law or another method gives the answer.
    std::vector<Family> localFamilies();
    //! Each method on the markets that desks have, against a plain solver.
    std::vector<Family> deskFamilies();
    //! Greeks by bucket, by dividend and by quote, under each method.
    std::vector<Family> bucketFamilies();
    //! Values in scenarios and ladders, read from sweeps or interpolated; cash flows and exposure.
    std::vector<Family> scenarioFamilies();
    //! Americans in portfolios, and callable notes with memory.
    std::vector<Family> exerciseFamilies();
    //! Heston's model, alone and under a leverage: by the sweep, and on paths.
    std::vector<Family> stochasticFamilies();

}

#endif
