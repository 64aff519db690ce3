// The fit of a smile to the quotes of a currency pair, by delta.
#include "checks.hpp"
#include "fixtures/smilereadings.hpp"
#include <ql_mbinary/qlmbinary.hpp>
#include <ql/math/distributions/normaldistribution.hpp>
#include <ql/math/solvers1d/brent.hpp>
#include <ql/pricingengines/blackformula.hpp>

BOOST_AUTO_TEST_SUITE(SmileFitCurrency)

BOOST_AUTO_TEST_CASE(currencyQuotesGiveBackTheSurfaceInEachConvention) {
    using Delta = DeltaQuote::Delta;
    MadeUpChain pair;
    pair.surface = ssvi(0.11, -0.3, 0.7);
    pair.rate = 0.01;
    pair.yield = 0.05;
    pair.expiries = {30, 365, 1095};
    const auto root = [](const auto& function, Real from, Real to) {
        return Brent().solve(function, 1e-12, 0.5 * (from + to), from, to);
    };
    for (Delta kind :
         {Delta::Spot, Delta::Forward, Delta::PremiumAdjustedSpot, Delta::PremiumAdjustedForward})
        for (DeltaQuote::Butterfly fly :
             {DeltaQuote::Butterfly::Smile, DeltaQuote::Butterfly::Broker}) {
            const auto atKind = DeltaQuote::AtTheMoney(int(kind) == 3 ? 0 : int(kind));
            std::vector<DeltaQuote> quotes;
            for (Integer days : pair.expiries) {
                const Real t = days / 365.0, forward = pair.forward(days),
                           width = 0.11 * std::sqrt(t);
                const auto deltaOf = [&](Real sign, Real strike, Volatility volatility) {
                    const Real deviation = volatility * std::sqrt(t),
                               d1 = std::log(forward / strike) / deviation + 0.5 * deviation;
                    const bool isAdjusted =
                        kind == Delta::PremiumAdjustedSpot || kind == Delta::PremiumAdjustedForward;
                    return (kind == Delta::Spot || kind == Delta::PremiumAdjustedSpot
                                ? std::exp(-pair.yield * t)
                                : 1.0) *
                           (isAdjusted ? strike / forward : 1.0) *
                           CumulativeNormalDistribution()(sign *
                                                          (isAdjusted ? d1 - deviation : d1));
                };
                const auto onSmile = [&](Real strike) { return pair.volatility(days, strike); };
                const auto strikeOf = [&](Real sign, Real delta, const auto& volatility) {
                    const Real far = forward * std::exp(4.0 * sign * width);
                    return root([&](Real k) { return deltaOf(sign, k, volatility(k)) - delta; },
                                std::min(forward, far), std::max(forward, far));
                };
                const Volatility atTheMoney = onSmile(
                    atKind == DeltaQuote::AtTheMoney::Spot ? 100.0
                    : atKind == DeltaQuote::AtTheMoney::Forward
                        ? forward
                        : root(
                              [&](Real k) {
                                  return deltaOf(1.0, k, onSmile(k)) - deltaOf(-1.0, k, onSmile(k));
                              },
                              0.8 * forward, 1.2 * forward));
                for (Real delta : {0.25, 0.1}) {
                    const Volatility call = onSmile(strikeOf(1.0, delta, onSmile)),
                                     put = onSmile(strikeOf(-1.0, delta, onSmile));
                    const auto strangleMiss = [&](Volatility single) {
                        Real miss = 0.0;
                        for (Option::Type type : {Option::Put, Option::Call}) {
                            const Real strike =
                                strikeOf(Real(type), delta, [single](Real) { return single; });
                            miss += blackFormula(type, strike, forward, single * std::sqrt(t),
                                                 pair.discount(days)) -
                                    pair.price(type, days, strike);
                        }
                        return miss;
                    };
                    const Volatility wings = fly == DeltaQuote::Butterfly::Smile
                                                 ? 0.5 * (call + put)
                                                 : root(strangleMiss, 0.09, 0.15);
                    quotes.push_back({day(days), atTheMoney, delta, call - put, wings - atTheMoney,
                                      kind, atKind, fly});
                }
            }
            const FittedSmile smile = fitSmile(quotes, pair.termsWithCurves());
            BOOST_REQUIRE_EQUAL(smile.report().size(), 15U);
            for (const FittedQuote& row : smile.report())
                checkNear("pillar", row.model,
                          pair.volatility(Real(row.quote.expiry - day(0)), row.quote.strike),
                          0.05 * point);
            for (Integer days : pair.expiries)
                for (Real score : {-1.0, 0.4, 0.9}) {
                    const Real strike = strikeAt(smile, day(days), score);
                    checkNear("between", smile.volatility(day(days), strike),
                              pair.volatility(days, strike), 0.05 * point);
                }
        }
}

BOOST_AUTO_TEST_SUITE_END()
