// Americans that only Bermudans on whole days can price, and callable notes with memory.

#include "fixtures/trades.hpp"
#include "flatmarket.hpp"

namespace Fixtures {

    namespace {

        Trial judgedBy(const WithGreeks& found, const WithGreeks& exact) {
            Trial trial{found.priced, exact.priced.value, exact.priced.error};
            for (const Greek greek : {Delta, Gamma, Vega, DividendRho, Rho, Theta})
                trial.greeks.push_back({nameOf(greek), found.greeks[greek], exact.greeks[greek]});
            return trial;
        }

        Trial americanInPortfolio(Random& random) {
            Flat flat(random, 1);
            flat.yields[0] = random.between(0.0, 0.1);
            const auto days = Integer(random.scale(1.0, 700.0)),
                       start = random.chance(0.8) ? 0 : random.integer(0, days);
            const Contract option =
                american(random.chance(0.5) ? Option::Call : Option::Put, asset(0),
                         flat.away(0, days, random.between(-2.0, 2.0)), day(start), day(days));
            const Market market = flat.market();
            return judgedBy(valueBy(By::AnyMethod, market, option + pay(1e-30, day(1)),
                                    days - start < 100 || random.chance(0.5)
                                        ? Tolerance()
                                        : Tolerance::absolute(random.scale(1e-2, 1e-1))),
                            valueBy(By::AnyMethod, market, option, {}));
        }

        //! The second asset is never the worst.
        Trial memory(Random& random) {
            AutocallTerms terms;
            const Integer dates = random.integer(15, 40), apart = random.chance(0.7) ? 30 : 90;
            const Real coupon = random.between(0.03, 0.2) * apart / 360.0,
                       level = random.between(0.6, 0.9);
            for (Integer k = 1, first = random.integer(1, 12); k <= dates; ++k)
                terms.observations.push_back(
                    {day(k * apart), k < first ? QL_MAX_REAL : 1.0, 0.0, level, coupon});
            terms.knockInLevel = random.between(0.5, 0.7);
            terms.caller = AutocallTerms::Caller::Issuer;
            terms.coupons = AutocallTerms::Coupons::WithMemory;
            const Asset first(random.between(65.0, 110.0), random.scale(0.15, 0.45), 0.02, 0.03);
            const Underlying alone = performance(0, 100.0);
            return judgedBy(
                valueBy(By::AnyMethod,
                        Market({first, Asset(100.0, 0.1, 0.0, 0.03)}, random.between(0.0, 0.6)),
                        autocallable(worstOf({alone, performance(1, 1e-4)}), terms),
                        Tolerance::absolute(random.scale(2e-3, 5e-2))),
                valueBy(By::AnyMethod, Market({first}), autocallable(alone, terms), {}));
        }

    }

    std::vector<Family> exerciseFamilies() {
        return {{"american in a portfolio", "the same option alone, by its own methods", 20,
                 americanInPortfolio},
                {"memory", "the line sweep, with a state for each count", 4, memory}};
    }

}
