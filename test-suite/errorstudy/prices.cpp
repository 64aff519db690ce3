#include "fixtures/paths.hpp"
#include "fixtures/trades.hpp"
#include "problems.hpp"
#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <numeric>
#include <vector>

namespace Fixtures {

    namespace {

        struct Draw {
            Real spot, volatility, dividend, rate;

            Draw(Random& random, Rate rate)
            : spot(random.scale(20.0, 500.0)), volatility(random.scale(0.01, 1.5)),
              dividend(random.between(-0.01, 0.06)), rate(rate) {}
            explicit Draw(Random& random) : Draw(random, random.between(-0.02, 0.1)) {}

            Asset asset() const { return {spot, volatility, dividend, rate}; }
            Long forward(Long t) const { return spot * std::exp((Long(rate) - dividend) * t); }
            Long discount(Long t) const { return std::exp(-rate * t); }
            Long deviation(Long t) const { return volatility * std::sqrt(t); }
            Long drift(Long t) const {
                return (Long(rate) - dividend - 0.5L * volatility * volatility) * t;
            }
            //! The price that lies so many deviations from the median.
            Real level(Long t, Long score) const {
                return Real(spot * std::exp(drift(t) + score * deviation(t)));
            }
        };

        Long years(Integer days) {
            return days / 360.0L;
        }

        Option::Type anyType(Random& random) {
            return random.chance(0.5) ? Option::Call : Option::Put;
        }

        // Gaps from a day to years, within thirty years.
        std::vector<Integer> unevenDays(Random& random, Integer count, Real shortest,
                                        Real longest) {
            std::vector<Integer> days;
            for (Integer k = 0, reached = 0; k < count; ++k)
                days.push_back(reached +=
                               Integer(random.scale(shortest, std::min(longest, 10800.0 / count))));
            return days;
        }

        Tolerance anyTolerance(Random& random, Real scale, Real finest, Real coarsest) {
            return random.chance(0.3) ? Tolerance()
                                      : Tolerance::absolute(scale * random.scale(finest, coarsest));
        }

        Trial asian(Random& random) {
            const Draw a(random);
            const std::vector<Integer> days =
                unevenDays(random, random.integer(1, 12), 1.0, 10800.0);
            const auto n = Long(days.size());
            std::vector<Date> dates;
            Long mean = 0.0L, variance = 0.0L;
            for (Integer d : days) {
                dates.push_back(day(d));
                mean += a.drift(years(d)) / n;
                for (Integer other : days)
                    variance += std::pow(a.deviation(years(std::min(d, other))) / n, 2);
            }
            const Option::Type type = anyType(random);
            const auto strike =
                Real(a.spot * std::exp(mean + random.between(-7.0, 7.0) * std::sqrt(variance)));
            return {Market({a.asset()}).price(geometricAveragePrice(type, 0, strike, dates)),
                    Real(a.discount(years(days.back())) *
                         black(type, a.spot * std::exp(mean + 0.5L * variance), strike,
                               std::sqrt(variance)))};
        }

        // One asset's corridor, and its probability under a change of drift.
        struct Corridor {
            Corridor(Random& random, const Draw& a, Size index, const std::vector<Integer>& days)
            : a(a), days(days) {
                const bool hasCeiling = random.chance(0.4);
                const Real width = random.between(0.3, 2.5);
                for (Integer d : days) {
                    lower.push_back(a.level(years(d), -width - random.between(0.0, 0.3)));
                    upper.push_back(hasCeiling ? a.level(years(d), width + random.between(0.5, 1.0))
                                               : HUGE_VAL);
                    inside.push_back(fixing(index, day(d)) > lower.back());
                    if (hasCeiling)
                        inside.push_back(fixing(index, day(d)) < upper.back());
                }
            }

            Real probability(Long extraDrift, Real lastLower = 0.0) const {
                std::vector<Gate> gates;
                for (Size k = 0; k < days.size(); ++k) {
                    const Long dt = years(days[k] - (k > 0 ? days[k - 1] : 0));
                    const Real floor = std::min(
                        std::max(lower[k], k + 1 == days.size() ? lastLower : 0.0), upper[k]);
                    gates.push_back({Real(a.drift(dt) + extraDrift * dt), Real(a.deviation(dt)),
                                     std::log(floor / a.spot), std::log(upper[k] / a.spot)});
                }
                return passingProbability(gates);
            }

            Draw a;
            std::vector<Integer> days;
            std::vector<Real> lower, upper;
            std::vector<Condition> inside;
        };

        Trial barrier(Random& random) {
            const Draw a(random);
            const std::vector<Integer> days =
                unevenDays(random, random.integer(4, 30), 1.0, random.scale(2.0, 3000.0));
            const Corridor corridor(random, a, 0, days);
            const Long t = years(days.back());
            const Real strike = a.level(t, random.between(-2.0, 3.0));
            const Contract contract = when(
                allOf(corridor.inside), european(Option::Call, asset(0), strike, day(days.back())));
            return {
                Market({a.asset()})
                    .price(contract,
                           anyTolerance(random, Real(a.discount(t) * (a.forward(t) + strike)),
                                        3e-12, 1e-9)),
                Real(a.discount(t) *
                     (a.forward(t) * corridor.probability(std::pow(a.deviation(1.0L), 2), strike) -
                      strike * corridor.probability(0.0L, strike)))};
        }

        // An option that may be extended once, integrated between the kinks of its payoff.
        Trial choice(Random& random) {
            const Draw a(random);
            const std::vector<Integer> days = unevenDays(random, 2, 1.0, 5400.0);
            const Long t = years(days[0]), rest = years(days[1] - days[0]);
            const Option::Type type = anyType(random);
            const Real first = a.level(t, random.between(-2.0, 2.0)),
                       second =
                           first * Real(std::exp(a.deviation(rest) * random.between(-0.5, 0.5)));
            const auto premium =
                Real(random.between(0.0, 0.3) * first * std::min(a.deviation(rest), 1.0L));
            const auto price = [&](Long z) {
                return a.spot * std::exp(a.drift(t) + z * a.deviation(t));
            };
            const auto alternatives = [&](Long z) {
                return std::array{0.0L, Real(type) * (price(z) - first),
                                  a.discount(rest) * black(type,
                                                           price(z) * a.forward(rest) / a.spot,
                                                           second, a.deviation(rest)) -
                                      premium};
            };
            const auto best = [&](Long z) {
                const auto values = alternatives(z);
                return std::max_element(values.begin(), values.end()) - values.begin();
            };
            const Long width = std::min(0.1L, 0.2L * std::sqrt(rest / t));
            Long sum = 0.0L;
            for (Long from = -9.0L, to; from < 9.0L + a.deviation(t); from = to) {
                to = from + width;
                for (Long same = from; best(to) != best(from) && to - same > 1e-12L;)
                    (best(0.5L * (same + to)) == best(from) ? same : to) = 0.5L * (same + to);
                sum += integral(
                    [&, pick = best(from)](Long z) {
                        return alternatives(z)[pick] * std::exp(-0.5L * z * z);
                    },
                    from, to, 1.0L);
            }
            return {Market({a.asset()})
                        .price(extendable(type, asset(0), {first, second}, {premium},
                                          {day(days[0]), day(days[1])})),
                    Real(a.discount(t) * sum / std::sqrt(2.0L * M_PI))};
        }

        // Spitzer's identity gives the mean of the highest or lowest price over equal steps.
        Trial lookback(Random& random) {
            const Draw a(random);
            const auto count = Integer(random.scale(6.0, 400.0)),
                       gap = Integer(random.scale(1.0, 10800.0 / count));
            const Option::Type type = anyType(random);
            std::vector<Long> single{1.0L}, extreme{1.0L};
            for (Integer n = 1; n <= count; ++n) {
                single.push_back(1.0L + Real(type) * black(type, a.forward(years(n * gap)) / a.spot,
                                                           1.0L, a.deviation(years(n * gap))));
                extreme.push_back(
                    std::inner_product(extreme.begin(), extreme.end(), single.rbegin(), 0.0L) / n);
            }
            const Long t = years(count * gap), mean = a.spot * extreme.back();
            std::vector<Date> dates = every(count, gap);
            dates.push_back(day(0));
            if (random.chance(0.5))
                return {Market({a.asset()}).price(fixedLookback(type, asset(0), a.spot, dates)),
                        Real(a.discount(t) * Real(type) * (mean - a.spot))};
            return {
                Market({a.asset()}).price(floatingLookback(Option::Type(-type), asset(0), dates)),
                Real(a.discount(t) * Real(type) * (mean - a.forward(t)))};
        }

        // Independent assets stay in corridors; the last is paid, and correlated with them all.
        Trial corridors(Random& random, Size monitored, const std::vector<Integer>& days,
                        const std::function<Tolerance(Real)>& tolerance) {
            const Draw paid(random);
            std::vector<Asset> assets;
            std::vector<Condition> inside;
            Array correlations(monitored);
            for (Real& entry : correlations)
                entry = random.between(-1.0, 1.0);
            correlations *= (1.0 - random.scale(0.01, 0.9)) / Norm2(correlations);
            const Long t = years(days.back());
            Long exact = paid.discount(t) * paid.forward(t);
            for (Size i = 0; i < monitored; ++i) {
                const Draw a(random, paid.rate);
                const Corridor corridor(random, a, i, days);
                assets.push_back(a.asset());
                inside.insert(inside.end(), corridor.inside.begin(), corridor.inside.end());
                exact *= corridor.probability(correlations[i] * a.volatility * paid.volatility);
            }
            assets.push_back(paid.asset());
            Market market(assets);
            for (Size i = 0; i < monitored; ++i)
                market.correlation[i][monitored] = market.correlation[monitored][i] =
                    correlations[i];
            const Contract contract =
                when(allOf(inside), pay(fixing(monitored, day(days.back())), day(days.back())));
            const Tolerance asked = tolerance(Real(paid.discount(t) * paid.forward(t)));
            // Left to itself, the engine would notice the independence of many assets.
            return {monitored > 2 ? priceOnPaths(market, contract, asked)
                                  : market.price(contract, asked),
                    Real(exact)};
        }

        Trial twoOrThreeAssets(Random& random) {
            const Real shortest = random.scale(1.0, 600.0);
            const auto tolerance = [&](Real scale) {
                return anyTolerance(random, scale, 1e-5, 1e-3);
            };
            return corridors(random, 2,
                             unevenDays(random, random.integer(3, 10), shortest, 1.5 * shortest),
                             tolerance);
        }

        Trial manyAssets(Random& random) {
            const auto tolerance = [&](Real scale) {
                return Tolerance::absolute(scale * random.scale(5e-4, 1e-2));
            };
            const Size monitored = random.integer(3, 6);
            return corridors(
                random, monitored,
                unevenDays(random, random.integer(3, 12), 1.0, random.scale(2.0, 3000.0)),
                tolerance);
        }

        // Paths and the grid sweep share nothing but the graph, so a fine sweep judges the paths.
        Trial note(Random& random) {
            const Draw first(random);
            Draw second(random, first.rate);
            second.volatility = std::min(first.volatility * random.between(0.6, 1.4), 1.5);
            const Market market({first.asset(), second.asset()}, random.between(-0.9, 0.97));
            const auto count = random.integer(4, 12), gap = Integer(random.scale(10.0, 360.0));
            const Real spread = std::min(Real(first.deviation(years(count * gap))), 0.6);
            AutocallTerms terms;
            for (Integer k = 1; k <= count; ++k)
                terms.observations.push_back({day(k * gap),
                                              std::exp(spread * random.between(-0.2, 0.5)),
                                              0.01 * k, std::exp(-0.5 * spread), 0.02});
            terms.coupons = random.chance(0.5) ? AutocallTerms::Coupons::WithMemory
                                               : AutocallTerms::Coupons::WithoutMemory;
            terms.knockInLevel = std::exp(-spread * random.between(0.5, 3.0));
            if (random.chance(0.5))
                terms.knockInDates = every(count, gap);
            const Contract contract = autocallable(
                worstOf({performance(0, first.spot), performance(1, second.spot)}), terms);
            const Priced swept = market.price(contract, Tolerance::absolute(1e-6));
            const Tolerance asked = Tolerance::absolute(random.scale(5e-3, 0.3));
            return {priceOnPaths(market, contract, asked), swept.value, swept.error};
        }

        // The best or worst of assets that share one factor: given it, they are independent.
        Trial rainbow(Random& random, Size size, Integer dates,
                      const std::function<Tolerance(Real)>& tolerance) {
            const auto gap = Integer(random.scale(1.0, 3600.0 / dates));
            const Long t = years(gap * dates);
            const Draw first(random);
            std::vector<Draw> draws;
            std::vector<Asset> assets;
            std::vector<Condition> remote;
            std::vector<Real> loadings;
            for (Size i = 0; i < size; ++i) {
                Draw a = first;
                a.volatility = std::min(a.volatility * random.between(0.6, 1.4), 1.5);
                a.spot *= Real(std::exp(0.5L * std::min(first.deviation(t), 1.0L) *
                                        random.between(-1.0, 1.0)));
                draws.push_back(a);
                assets.push_back(a.asset());
                loadings.push_back(random.between(-0.5, 0.95));
                // These never bite, but they call for the method of a barrier.
                for (Integer k = 1; k < dates; ++k)
                    remote.push_back(fixing(i, day(k * gap)) >
                                     a.level(years(k * gap), -9.0L - 2.0L * a.deviation(t)));
            }
            Market market(assets);
            for (Size i = 0; i < size; ++i)
                for (Size j = 0; j < i; ++j)
                    market.correlation[i][j] = market.correlation[j][i] = loadings[i] * loadings[j];
            const bool isOnBest = random.chance(0.5);
            const Real strike = first.level(t, random.between(-1.5, 1.5));
            const auto exceeds = [&](Long logLevel) {
                Long sum = 0.0L;
                for (Integer k = -110; k <= 170; ++k) {
                    const Long z = 0.1L * k;
                    Long product = 1.0L, some = 0.0L;
                    for (Size i = 0; i < size; ++i) {
                        const Long score =
                            (logLevel - std::log(Long(draws[i].spot)) - draws[i].drift(t)) /
                            draws[i].deviation(t);
                        const Long above =
                            normalBetween((score - loadings[i] * z) /
                                              std::sqrt(1.0L - Long(loadings[i]) * loadings[i]),
                                          HUGE_VALL);
                        product *= above;
                        some += (1.0L - some) * above;
                    }
                    sum += 0.1L * std::exp(-0.5L * z * z) * (isOnBest ? some : product);
                }
                return std::exp(logLevel) * sum / std::sqrt(2.0L * M_PI);
            };
            const Long spread = first.deviation(t), from = std::log(Long(strike));
            const Long exact =
                first.discount(t) *
                integral(exceeds, from, from + spread * (15.0L + 2.0L * spread), spread);
            const Underlying level =
                isOnBest ? bestOf(firstAssets(size)) : worstOf(firstAssets(size));
            const Contract contract =
                when(allOf(remote), european(Option::Call, level, strike, day(gap * dates)));
            return {market.price(contract, tolerance(Real(first.discount(t) * first.forward(t) *
                                                          std::min(spread, 1.0L)))),
                    Real(exact)};
        }

        Trial narrowRainbow(Random& random) {
            return rainbow(random, random.integer(2, 5), 1,
                           [&](Real scale) { return anyTolerance(random, scale, 1e-9, 1e-5); });
        }

        Trial sweptRainbow(Random& random) {
            const Size size = random.integer(2, 3);
            return rainbow(random, size, random.integer(4, 8),
                           [&](Real scale) { return anyTolerance(random, scale, 1e-4, 1e-3); });
        }

        Trial wideRainbow(Random& random) {
            return rainbow(random, random.integer(6, 12), 1, [&](Real scale) {
                return Tolerance::absolute(scale * random.scale(2e-4, 1e-2));
            });
        }

    }

    std::vector<Family> priceFamilies() {
        return {{"asian", "a formula", 3, asian},
                {"barrier", "a plain quadrature", 6, barrier},
                {"choice", "a plain quadrature", 4, choice},
                {"lookback", "Spitzer's identity", 6, lookback},
                {"corridors", "a plain quadrature", 6, twoOrThreeAssets},
                {"many", "a plain quadrature", 5, manyAssets},
                {"note", "the grid sweep", 4, note},
                {"rainbow", "a plain quadrature", 3, narrowRainbow},
                {"swept", "a plain quadrature", 5, sweptRainbow},
                {"wide", "a plain quadrature", 4, wideRainbow}};
    }

}
