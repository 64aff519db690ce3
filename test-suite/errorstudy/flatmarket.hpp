/*! \file
    \brief answers that are functions of a flat market, and whose Greeks are their differences
*/

#ifndef qlmbinary_test_suite_errorstudy_flatmarket_hpp
#define qlmbinary_test_suite_errorstudy_flatmarket_hpp

#include "fixtures/barrierlaws.hpp"
#include "fixtures/paths.hpp"
#include "problems.hpp"
#include "tally.hpp"
#include <algorithm>
#include <cmath>
#include <functional>
#include <vector>

namespace Fixtures {

    //! Only the first asset and the last are correlated.
    struct Flat {
        Flat(Random& random, Size size, Real lowest = 0.08, Real highest = 0.6)
        : rate(random.between(-0.02, 0.1)),
          correlation(size > 1 ? random.between(-0.8, 0.9) : 0.0) {
            const Real level = random.scale(lowest, highest);
            for (Size i = 0; i < size; ++i) {
                spots.push_back(100.0L);
                volatilities.push_back(level * random.between(0.7, 1.3));
                yields.push_back(random.between(-0.01, 0.06));
            }
        }

        Market market() const {
            std::vector<Asset> assets;
            for (Size i = 0; i < spots.size(); ++i)
                assets.emplace_back(Real(spots[i]), Real(volatilities[i]), Real(yields[i]),
                                    Real(rate));
            Market result(assets);
            if (spots.size() > 1)
                result.correlation[0][spots.size() - 1] = result.correlation[spots.size() - 1][0] =
                    Real(correlation);
            return result;
        }

        Long years(Integer days) const { return days / 360.0L - elapsed; }
        Long discount(Integer days) const { return std::exp(-rate * years(days)); }
        Motion motion(Size i, Integer days, Long level = 1.0L) const {
            return {std::log(spots[i] / level),
                    (rate - yields[i] - 0.5L * volatilities[i] * volatilities[i]) * years(days),
                    volatilities[i] * std::sqrt(years(days))};
        }
        //! The price that lies so many deviations from the spot.
        Real away(Size i, Integer days, Real score) const {
            return Real(spots[i] * std::exp(score * motion(i, days).deviation));
        }

        std::vector<Long> spots, volatilities, yields;
        Long rate, correlation, elapsed = 0.0L;
    };

    using Formula = std::function<Long(const Flat&)>;

    const char* nameOf(Greek greek);

    Trial judged(const WithGreeks& found, const Flat& market, const Formula& exact,
                 Integer firstDay, Long accuracy, Long nearest = 1.0L);
    //! By the library's own choice of method, which is independent only if it is another one.
    Trial judgedByLibrary(const WithGreeks& found, const Market& market, const Contract& contract);

    //! Runs a judge finely enough for an error, or as finely as it quickly can.
    /*! A judge that stays too coarse leaves the trial not judged. */
    template <class Run>
    auto finelyEnoughFor(Real error, const Run& run) {
        constexpr Real workLimit = 0.5, finest = 1e-9;
        try {
            return run(Tolerance::absolute(std::max(0.5 * referenceShare * error, finest))
                           .withWorkLimit(workLimit));
        } catch (const Error&) {
            return run(Tolerance());
        }
    }

    Tolerance anyTolerance(Random& random, Real finest, Real coarsest);

}

#endif
