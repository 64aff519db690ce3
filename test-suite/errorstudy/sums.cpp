// Sums of fixings, at volatilities to 150%, correlations of either sign and strikes near zero.

#include "fixtures/sums.hpp"
#include "flatmarket.hpp"
#include <ql_mbinary/qlmbinary.hpp>
#include <ql/math/fastfouriertransform.hpp>
#include <ql/pricingengines/blackformula.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <complex>
#include <functional>
#include <utility>
#include <vector>

namespace Fixtures {

    namespace {

        constexpr Real lowestVolatility = 0.03, highestVolatility = 1.5;

        Long density(Long z) {
            return std::exp(-0.5L * z * z) / std::sqrt(2.0L * M_PI);
        }

        // One in five is near zero.
        Real anyStrike(Random& random, Real forward, Real deviation) {
            return random.chance(0.2)
                       ? forward * random.scale(1e-4, 0.1)
                       : forward * std::exp(random.between(-2.0, 2.0) * std::min(deviation, 1.0));
        }

        // Panels that shrink towards an end, where the integrand may not be analytic.
        Long towards(const std::function<Long(Long)>& f, Long far, Long end, Long width) {
            Long sum = 0.0L;
            Long gap = far - end;
            for (; std::fabs(gap) > 1e-9L; gap *= 0.25L)
                sum += integral(f, end + std::min(gap, 0.25L * gap),
                                end + std::max(gap, 0.25L * gap), width);
            return sum + std::fabs(gap) * f(end + 0.5L * gap);
        }

        // Given the second asset, a call or a digital on the first, with a strike of either sign.
        Trial ofTwo(Random& random, By method, const Tolerance& tolerance) {
            const Flat market(random, 2, lowestVolatility, highestVolatility);
            const auto days = Integer(random.scale(10.0, 1500.0));
            const Real weight = random.between(0.3, 2.0) * (random.chance(0.5) ? 1.0 : -1.0),
                       deviation = Real(market.motion(0, days).deviation);
            const Real strike =
                weight > 0.0 ? anyStrike(random, 100.0 * (1.0 + weight), deviation)
                : random.chance(0.2)
                    ? random.between(-0.1, 0.1)
                    : 100.0 * (1.0 + weight + random.between(-2.0, 2.0) * std::min(deviation, 1.0));
            const bool isDigital = random.chance(0.3);
            const Amount sum = fixing(0, day(days)) + weight * fixing(1, day(days));
            const auto exact = [=](const Flat& m) {
                const Motion a = m.motion(0, days), b = m.motion(1, days);
                const Long rest = a.deviation * std::sqrt(1.0L - m.correlation * m.correlation);
                const auto given = [&](Long z) {
                    const Long mean = a.start + a.drift + a.deviation * m.correlation * z,
                               forward = std::exp(mean + 0.5L * rest * rest),
                               left =
                                   strike - weight * std::exp(b.start + b.drift + b.deviation * z);
                    return density(z) *
                           (left <= 0.0L ? (isDigital ? 100.0L : forward - left)
                            : isDigital
                                ? 100.0L * normalBetween((std::log(left) - mean) / rest, HUGE_VALL)
                                : black(Option::Call, forward, left, rest));
                };
                const Long reach = 9.0L + std::max(a.deviation, b.deviation);
                if (strike / weight <= 0.0)
                    return m.discount(days) * integral(given, -reach, reach, 0.5L);
                const Long root =
                    std::clamp((std::log(Long(strike) / weight) - b.start - b.drift) / b.deviation,
                               -reach, reach);
                return m.discount(days) * (towards(given, -reach - 1.0L, root, 0.5L) +
                                           towards(given, reach + 1.0L, root, 0.5L));
            };
            const Contract contract = pay(
                isDigital ? 100.0 * indicator(sum > strike) : max(sum - strike, 0.0), day(days));
            return judged(valueBy(method, market.market(), contract, tolerance), market, exact,
                          days, 1e-13L);
        }

        Trial pair(Random& random) {
            return ofTwo(random, By::AnyMethod, anyTolerance(random, 1e-8, 1e-3));
        }

        Trial sampledPair(Random& random) {
            return ofTwo(random, By::Paths, Tolerance::absolute(random.scale(3e-2, 0.3)));
        }

        Trial againstFiner(const Market& market, const Contract& contract, Real tolerance,
                           By method = By::AnyMethod) {
            return judgedByLibrary(
                valueBy(method, market, contract, Tolerance::absolute(tolerance)), market,
                contract);
        }

        // Given the other two assets, a call on the first. The trapezoid rule takes those two.
        Trial threeAssets(Random& random) {
            const Flat flat(random, 3, lowestVolatility, highestVolatility);
            Market market = flat.market();
            market.correlation = randomFactorBox(random, 3, 3, 0.97).correlation();
            const auto days = Integer(random.scale(30.0, 1000.0));
            const std::vector<Real> weights{random.between(0.2, 0.6), random.between(0.1, 0.6),
                                            random.between(0.1, 0.6) *
                                                (random.chance(0.4) ? -1.0 : 1.0)};
            const Real deviation = Real(flat.motion(0, days).deviation),
                       strike = 100.0 * (weights[0] + weights[1] + weights[2] - 1.0) +
                                anyStrike(random, 100.0, 0.5 * deviation);
            const Real third = market.correlation[1][2], apart = std::sqrt(1.0 - third * third),
                       onFirst = market.correlation[0][1],
                       onSecond = (market.correlation[0][2] - third * onFirst) / apart,
                       rest = deviation * std::sqrt(1.0 - onFirst * onFirst - onSecond * onSecond);
            const std::array motions{flat.motion(0, days), flat.motion(1, days),
                                     flat.motion(2, days)};
            const auto term = [&](Size i, Real score) {
                const Motion& x = motions[i];
                return weights[i] * std::exp(Real(x.start + x.drift + x.deviation * score));
            };
            const auto valueAt = [&](Real step) {
                const auto reach = Integer((7.5 + 2.0 * deviation) / step);
                Long sum = 0.0L;
                for (Integer i = -reach; i <= reach; ++i)
                    for (Integer j = -reach; j <= reach; ++j) {
                        const Real y = step * i, z = step * j,
                                   forward = term(0, onFirst * y + onSecond * z) *
                                             std::exp(0.5 * rest * rest),
                                   left = strike - term(1, y) - term(2, third * y + apart * z);
                        sum += std::exp(-0.5 * (y * y + z * z)) *
                               (left <= 0.0 ? forward - left
                                            : blackFormula(Option::Call, left, forward, rest));
                    }
                return Real(flat.discount(days) * sum * step * step / (2.0L * M_PI));
            };
            const Real finest = (weights[2] < 0.0 ? 5e-5 : 1e-5) *
                                std::max(30.0 * deviation * deviation, 0.1),
                       exact = valueAt(0.04);
            return {market.price(basketCall(weights, strike, days),
                                 Tolerance::absolute(random.scale(finest, 30.0 * finest))),
                    exact, std::fabs(exact - valueAt(0.06)) + 1e-11};
        }

        // Correlations of either sign, from three factors.
        Trial manyAssets(Random& random) {
            const auto size = Size(random.scale(3.0, random.chance(0.8) ? 9.0 : 51.0));
            Market market = Flat(random, size, lowestVolatility, highestVolatility).market();
            market.correlation = randomFactorBox(random, size, 3, 0.97).correlation();
            const Real common = random.chance(0.5) ? random.between(0.0, 0.9) : 0.0,
                       shorts = random.chance(0.4) ? 0.4 : 0.0;
            market.correlation = (1.0 - common) * market.correlation + Matrix(size, size, common);
            const auto days = Integer(random.scale(30.0, 1000.0));
            const std::vector<Date> dates =
                size < 9 && random.chance(0.25) ? every(3, days / 3) : every(1, days);
            Amount sum;
            Real forward = 0.0;
            for (Size i = 0; i < size; ++i) {
                market.correlation[i][i] = 1.0;
                const Real weight = random.between(0.2, 1.8) / Real(size) *
                                    (i > 0 && random.chance(shorts) ? -1.0 : 1.0);
                sum += weight * arithmeticAverage(i, dates);
                forward += 100.0 * weight;
            }
            const Real deviation = market.assets[0].volatility->value() * std::sqrt(days / 360.0),
                       strike = forward + anyStrike(random, 100.0, 0.5 * deviation) - 100.0;
            const Real sign = random.chance(0.5) ? 1.0 : -1.0;
            const Contract contract = pay(random.chance(0.2) ? 20.0 * indicator(sum > strike)
                                                             : max(sign * (sum - strike), 0.0),
                                          dates.back());
            const Real finest = (size < 5 ? 1e-5 : 1e-3) * (shorts > 0.0 ? 5.0 : 1.0) *
                                std::max(30.0 * deviation * deviation, 0.1);
            return againstFiner(market, contract, random.scale(finest, 30.0 * finest));
        }

        // The density of the logarithm of the sum to come, over the last price, on Gauss-Legendre
        // panels. Given that, the mean is lognormal: the payoff takes its forward and deviation.
        Long onAverage(const Flat& m, const std::vector<Long>& times,
                       const std::function<Long(Long, Long)>& payoff) {
            std::vector<Node> masses{{-HUGE_VAL, 1.0}};
            const auto moveTo = [&](Size k) {
                const Long years = times[k] - (k > 0 ? times[k - 1] : 0.0L),
                           variance = years * m.volatilities[0] * m.volatilities[0];
                return std::pair(Real((m.rate - m.yields[0]) * years - 0.5L * variance),
                                 Real(std::sqrt(variance)));
            };
            for (Size k = times.size() - 1; k > 0; --k) {
                const auto [drift, deviation] = moveTo(k);
                Real lowest = HUGE_VAL, highest = -HUGE_VAL;
                for (Node& mass : masses) {
                    mass.point = std::log1p(std::exp(mass.point)) + drift;
                    lowest = mass.weight > 1e-18 ? std::min(lowest, mass.point) : lowest;
                    highest = mass.weight > 1e-18 ? std::max(highest, mass.point) : highest;
                }
                std::vector<Node> next =
                    nodesOver(lowest - 8.5 * deviation, highest + 8.5 * deviation,
                              std::min(2.5 * std::min(deviation, moveTo(k - 1).second), 2.0));
                for (Node& node : next) {
                    Real sum = 0.0;
                    for (const Node& mass : masses)
                        if (const Real z = (node.point - mass.point) / deviation;
                            std::fabs(z) < 8.5)
                            sum += mass.weight * std::exp(-0.5 * z * z);
                    node.weight *= sum / (deviation * std::sqrt(2.0 * M_PI));
                }
                masses = std::move(next);
            }
            const Long forward =
                m.spots[0] * std::exp((m.rate - m.yields[0]) * times[0]) / Long(times.size());
            Long value = 0.0L;
            for (const Node& mass : masses)
                value += mass.weight * payoff(forward * (1.0L + std::exp(Long(mass.point))),
                                              m.volatilities[0] * std::sqrt(times[0]));
            return value;
        }

        Long asianPut(const Flat& m, const std::vector<Integer>& days, Real strike) {
            std::vector<Long> times;
            times.reserve(days.size());
            for (Integer d : days)
                times.push_back(m.years(d));
            return m.discount(days.back()) * onAverage(m, times, [=](Long forward, Long deviation) {
                       return black(Option::Put, forward, strike, deviation);
                   });
        }

        Trial asian(Random& random) {
            const Flat market(random, 1, lowestVolatility, highestVolatility);
            const bool isLong = random.chance(0.3);
            const Integer count = isLong ? random.integer(8, 60) : random.integer(2, 6);
            const Real gap = random.scale(2.0, isLong ? 60.0 : 300.0);
            std::vector<Integer> days{Integer(random.scale(1.0, 4.0) * gap)};
            std::vector<Date> dates{day(days[0])};
            while (Integer(days.size()) < count)
                dates.push_back(
                    day(days.emplace_back(days.back() + Integer(gap * random.scale(0.5, 3.0)))));
            const Real strike =
                anyStrike(random, 100.0, 0.6 * Real(market.motion(0, days.back()).deviation));
            const WithGreeks found =
                valueBy(By::AnyMethod, market.market(),
                        arithmeticAveragePrice(Option::Put, asset(0), strike, dates),
                        anyTolerance(random, 1e-9, 1e-3));
            const auto exact = [=](const Flat& m) { return asianPut(m, days, strike); };
            return isLong ? Trial{found.priced, Real(exact(market)), 1e-11}
                          : judged(found, market, exact, days[0], 1e-14L);
        }

        // Fixings at the middles of equal periods are a Strang splitting, whose error has even
        // powers of the period alone. Romberg's table removes them.
        Estimate onContinuousAverage(const Flat& m, Integer days,
                                     const std::function<Long(Long, Long)>& payoff) {
            const std::vector<Integer> counts{4, 6, 8, 12, 16, 24, 32};
            std::vector<Long> table;
            Long before = 0.0L;
            for (Integer count : counts) {
                std::vector<Long> times(count);
                for (Integer k = 0; k < count; ++k)
                    times[k] = m.years(days) * (k + 0.5L) / count;
                before = table.empty() ? 0.0L : table[0];
                table.push_back(m.discount(days) * onAverage(m, times, payoff));
                for (Size i = table.size() - 1; i-- > 0;)
                    table[i] = table[i + 1] + (table[i + 1] - table[i]) /
                                                  (std::pow(Long(count) / counts[i], 2) - 1.0L);
            }
            return {Real(table[0]), Real(std::fabs(table[0] - before)) + 1e-11};
        }

        Trial continuousAsian(Random& random) {
            const Flat market(random, 1, lowestVolatility, highestVolatility);
            const auto days = Integer(random.scale(5.0, 700.0));
            const Real strike =
                anyStrike(random, 100.0, 0.6 * Real(market.motion(0, days).deviation));
            const bool isCall = random.chance(0.7);
            const ContinuousAveragingAsianOption option(
                Average::Arithmetic,
                isCall ? ext::shared_ptr<StrikedTypePayoff>(plain(Option::Call, strike))
                       : ext::make_shared<CashOrNothingPayoff>(Option::Put, strike, 20.0),
                expiring(days));
            Estimate exact = onContinuousAverage(market, days, [=](Long forward, Long deviation) {
                return isCall ? black(Option::Put, forward, strike, deviation)
                              : 20.0L * normalBetween(std::log(forward / strike) / deviation -
                                                          0.5L * deviation,
                                                      HUGE_VALL);
            });
            // The call is by parity, since the quadrature cuts off the highest prices.
            if (const Long growth = (market.rate - market.yields[0]) * market.years(days); isCall)
                exact.value +=
                    Real(market.discount(days) * (100.0L * std::expm1(growth) / growth - strike));
            return {priced(with<MBinaryContinuousAsianEngine>(option, market.market().processes[0],
                                                              anyTolerance(random, 1e-7, 1e-2))),
                    exact.value, exact.error};
        }

        TargetForwardTerms anyTargetForward(Random& random, const Flat& market, Integer fixings,
                                            Integer gap) {
            TargetForwardTerms terms;
            const Real deviation = std::min(Real(market.motion(0, fixings * gap).deviation), 1.0);
            terms.type = random.chance(0.5) ? Option::Call : Option::Put;
            terms.strike =
                terms.type == Option::Call && random.chance(0.1)
                    ? random.scale(0.01, 10.0)
                    : 100.0 * std::exp(Real(terms.type) * random.between(-1.0, 0.3) * deviation);
            terms.target = (20.0 * deviation + 0.3 * std::fabs(100.0 - terms.strike)) *
                           random.scale(0.2, 2.0 * fixings);
            terms.lastGain = TargetForwardTerms::LastGain(random.integer(0, 2));
            terms.leverage = random.between(0.0, 3.0);
            if (random.chance(0.4))
                terms.knockInLevel = terms.strike * std::exp(-Real(terms.type) *
                                                             random.between(0.0, 1.0) * deviation);
            terms.dates = every(fixings, gap);
            return terms;
        }

        // From one date on, by integrating between the levels at which the payment changes.
        Long targetForward(const Flat& m, const TargetForwardTerms& terms, Size k, Long price,
                           Long left) {
            const auto days = Integer(terms.dates[k] - day(0));
            const Long sign = terms.type, volatility = m.volatilities[0],
                       years = m.years(days) -
                               (k > 0 ? m.years(Integer(terms.dates[k - 1] - day(0))) : 0.0L),
                       deviation = volatility * std::sqrt(years),
                       mean = std::log(price) + (m.rate - m.yields[0]) * years -
                              0.5L * deviation * deviation;
            const bool hasKnockIn = terms.knockInLevel != Null<Real>();
            // As a constant and a multiple of the gain.
            const auto paid = [&](Long gain) -> std::pair<Long, Long> {
                if (gain < 0.0L)
                    return {0.0L, hasKnockIn && gain > sign * (terms.knockInLevel - terms.strike)
                                      ? 0.0L
                                      : terms.leverage};
                if (gain < left || terms.lastGain == TargetForwardTerms::LastGain::Full)
                    return {0.0L, 1.0L};
                return {terms.lastGain == TargetForwardTerms::LastGain::Capped ? left : 0.0L, 0.0L};
            };
            std::vector<Long> cuts{-9.0L, 9.0L + deviation};
            for (Long level : {Long(terms.strike), terms.strike + sign * left,
                               hasKnockIn ? Long(terms.knockInLevel) : 0.0L})
                if (level > 0.0L)
                    cuts.push_back(
                        std::clamp((std::log(level) - mean) / deviation, cuts[0], cuts[1]));
            std::sort(cuts.begin(), cuts.end());
            const auto gainAt = [&](Long z) {
                return sign * (std::exp(mean + deviation * z) - terms.strike);
            };
            Long value = 0.0L;
            for (Size c = 1; c < cuts.size(); ++c) {
                const Long from = cuts[c - 1], to = cuts[c], middle = gainAt(0.5L * (from + to));
                const auto [cash, share] = paid(middle);
                value += m.discount(days) *
                         ((cash - share * sign * terms.strike) * normalBetween(from, to) +
                          share * sign * std::exp(mean + 0.5L * deviation * deviation) *
                              normalBetween(from - deviation, to - deviation));
                if (k + 1 < terms.dates.size() && middle < left && from < to)
                    value += integral(
                        [&](Long z) {
                            return density(z) * targetForward(m, terms, k + 1,
                                                              std::exp(mean + deviation * z),
                                                              left - std::max(gainAt(z), 0.0L));
                        },
                        from, to, terms.type == Option::Put ? 0.25L : 1.0L);
            }
            return value;
        }

        Trial shortTarget(Random& random) {
            const Flat market(random, 1, lowestVolatility, highestVolatility);
            const Integer fixings = random.chance(0.2) ? 3 : 2,
                          gap = Integer(random.scale(5.0, 180.0));
            const TargetForwardTerms terms = anyTargetForward(random, market, fixings, gap);
            const WithGreeks found =
                valueBy(By::AnyMethod, market.market(), targetRedemptionForward(asset(0), terms),
                        anyTolerance(random, 1e-7, 1e-2));
            const auto exact = [=](const Flat& m) {
                return targetForward(m, terms, 0, m.spots[0], terms.target);
            };
            return fixings > 2 ? Trial{found.priced, Real(exact(market)), 1e-10}
                               : judged(found, market, exact, gap, 1e-12L);
        }

        Trial longTarget(Random& random, By method, Real finest, Real coarsest) {
            const Flat market(random, 1, lowestVolatility, highestVolatility);
            const Integer fixings = random.integer(4, 16), gap = Integer(random.scale(5.0, 90.0));
            const Real size = Real(market.motion(0, fixings * gap).deviation) * fixings + 0.1;
            return againstFiner(
                market.market(),
                targetRedemptionForward(asset(0), anyTargetForward(random, market, fixings, gap)),
                size * random.scale(finest, coarsest), method);
        }

        Trial sweptTarget(Random& random) {
            return longTarget(random, By::AnyMethod, 1e-5, 1e-2);
        }

        Trial sampledTarget(Random& random) {
            return longTarget(random, By::Paths, 3e-2, 0.3);
        }

        //! The mean of a collared sum of collared returns, on a lattice of so many points.
        /*! Each return's mass is shared between the two nearest points so as to keep its mean,
            and a Fourier transform adds the returns. */
        Real collaredSum(const Motion& first, const Motion& later, Integer periods,
                         const Collar& local, const Collar& global, Size log2Points) {
            using Spectrum = std::vector<std::complex<Real>>;
            const Size points = Size(1) << log2Points, cells = (points - 1) / periods;
            const Long lowest = std::max(Long(local.floor),
                                         std::expm1(first.drift - 8.0L * first.deviation)),
                       step = (local.cap - lowest) / cells;
            const FastFourierTransform fourier(log2Points);
            const auto spectrumOf = [&](const Motion& move) {
                const Long forward = std::exp(move.drift + 0.5L * move.deviation * move.deviation);
                const auto call = [&](Size i) {
                    return black(Option::Call, forward, 1.0L + lowest + i * step, move.deviation);
                };
                Spectrum masses(points), spectrum(points);
                Long above = 1.0L, before = call(0);
                for (Size i = 0; i < cells; ++i) {
                    const Long next = call(i + 1), stillAbove = (before - next) / step;
                    masses[i] = Real(above - stillAbove);
                    above = stillAbove;
                    before = next;
                }
                masses[cells] = Real(above);
                fourier.transform(masses.begin(), masses.end(), spectrum.begin());
                return spectrum;
            };
            Spectrum ofSum = spectrumOf(first), masses(points);
            const Spectrum ofLater = spectrumOf(later);
            for (Size i = 0; i < points; ++i)
                ofSum[i] *= std::pow(ofLater[i], periods - 1.0) / Real(points);
            fourier.inverse_transform(ofSum.begin(), ofSum.end(), masses.begin());
            Long mean = 0.0L;
            for (Size i = 0; i <= cells * periods; ++i)
                mean += masses[i].real() *
                        std::clamp(Real(periods * lowest + i * step), global.floor, global.cap);
            return Real(mean);
        }

        Trial cliquet(Random& random) {
            const Flat market(random, 1, lowestVolatility, highestVolatility);
            const Integer periods = random.integer(2, 24), gap = Integer(random.scale(7.0, 180.0));
            const Real deviation = std::min(Real(market.motion(0, gap).deviation), 0.5);
            std::vector<Date> dates = every(periods + 1, gap);
            dates[0] = day(random.chance(0.7) ? 0 : gap);
            const Collar local{random.chance(0.3) ? QL_MIN_REAL
                                                  : -random.between(0.0, 1.5) * deviation,
                               random.between(0.2, 2.0) * deviation};
            const Real spread = deviation * std::sqrt(Real(periods)),
                       floor = random.chance(0.4) ? 0.0 : random.between(-1.0, 0.3) * spread;
            const Collar global{floor, random.chance(0.4)
                                           ? QL_MAX_REAL
                                           : floor + random.between(0.3, 2.0) * spread};
            Trial trial =
                againstFiner(market.market(), 100.0 * cappedCliquet(asset(0), dates, local, global),
                             random.scale(1e-6, 1e-2));
            const auto valueOn = [&](Size log2Points) {
                return 100.0 * Real(market.discount(Integer(dates.back() - day(0)))) *
                       collaredSum(market.motion(0, Integer(dates[1] - dates[0])),
                                   market.motion(0, gap), periods, local, global, log2Points);
            };
            trial.exact = valueOn(18);
            // The lattice's error goes as the square of its step.
            trial.exactError = std::fabs(trial.exact - valueOn(16)) / 8.0 + 1e-9;
            return trial;
        }

    }

    std::vector<Family> sumFamilies() {
        return {{"sum of two", "a plain quadrature", 4, pair},
                {"sampled sum of two", "a plain quadrature", 2, sampledPair},
                {"sum of three", "a plain quadrature", 2, threeAssets},
                {"many assets", noIndependentJudge, 2, manyAssets},
                {"arithmetic asian", "a plain quadrature", 3, asian},
                {"continuous asian", "a plain quadrature, in the limit of many fixings", 2,
                 continuousAsian},
                {"short target", "a plain quadrature", 2, shortTarget},
                {"target", noIndependentJudge, 2, sweptTarget},
                {"sampled target", "the target sweep, or finer paths where it declines", 1,
                 sampledTarget},
                {"cliquet", "a convolution on a lattice; Greeks by the same method, finer", 2,
                 cliquet}};
    }

}
