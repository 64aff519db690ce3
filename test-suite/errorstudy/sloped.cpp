// Each answer is a plain backward or forward integral, written apart from the library.
#include "fixtures/paths.hpp"
#include "fixtures/trades.hpp"
#include "problems.hpp"
#include <ql/termstructures/yield/discountcurve.hpp>
#include <ql/time/daycounters/actual360.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <vector>

namespace Fixtures {

    namespace {

        Real density(Real z) {
            return std::exp(-0.5 * z * z) / std::sqrt(2.0 * M_PI);
        }

        // Periods of like length, each with its own rate.
        struct Periods {
            Periods(Random& random, Integer count) {
                const Real gap = random.scale(3.0, 2500.0 / count);
                Real rate = random.between(-0.01, 0.08);
                for (Integer k = 0, reached = 0; k < count; ++k) {
                    const auto length = Integer(gap * random.between(1.0, 1.4));
                    days.push_back(reached += length);
                    years.push_back(length / 360.0);
                    discounts.push_back(
                        std::exp(-(rate += random.between(-0.01, 0.01)) * years.back()));
                }
            }

            Handle<YieldTermStructure> curve(const std::vector<Real>& factors) const {
                std::vector<Date> dates{day(0)};
                std::vector<Real> products{1.0};
                for (Size k = 0; k < days.size(); ++k) {
                    dates.push_back(day(days[k]));
                    products.push_back(products.back() * factors[k]);
                }
                return Handle<YieldTermStructure>(
                    ext::make_shared<DiscountCurve>(dates, products, Actual360()));
            }

            Real discount() const {
                return std::accumulate(discounts.begin(), discounts.end(), 1.0,
                                       std::multiplies<>());
            }

            std::vector<Integer> days;
            std::vector<Real> years, discounts;
        };

        // A spot of 100, with its own yield and forward volatility in each period.
        struct SlopedAsset {
            SlopedAsset(Random& random, const Periods& periods, Volatility level) {
                std::vector<Real> yields, volatilities;
                Real variance = 0.0, mean = 0.0;
                for (Size k = 0; k < periods.days.size(); ++k) {
                    yields.push_back(std::exp(-random.between(0.0, 0.05) * periods.years[k]));
                    deviations.push_back(level * random.between(0.8, 1.25) *
                                         std::sqrt(periods.years[k]));
                    drifts.push_back(std::log(yields[k] / periods.discounts[k]) -
                                     0.5 * deviations[k] * deviations[k]);
                    means.push_back(mean += drifts[k]);
                    spreads.push_back(std::sqrt(variance += deviations[k] * deviations[k]));
                    volatilities.push_back(std::sqrt(variance * 360.0 / periods.days[k]));
                }
                process = ext::make_shared<BlackScholesMertonProcess>(
                    quoteOf(100.0), periods.curve(yields), periods.curve(periods.discounts),
                    volatilityCurve(periods.days, volatilities));
            }

            std::vector<Real> drifts, deviations; // of each period
            std::vector<Real> means, spreads;     // of the logarithm of the performance
            Process process;
        };

        // Limits on the logarithm of the performance, which are often met.
        struct Corridor {
            Corridor(Random& random, const SlopedAsset& a, const Periods& periods, Size index) {
                const bool hasCeiling = random.chance(0.4);
                const Real width = random.between(0.3, 1.8);
                for (Size k = 0; k < periods.days.size(); ++k) {
                    lower.push_back(a.means[k] - a.spreads[k] * (width + random.between(0.0, 0.3)));
                    upper.push_back(hasCeiling ? a.means[k] + a.spreads[k] *
                                                                  (width + random.between(0.5, 1.0))
                                               : HUGE_VAL);
                    const Amount price = fixing(index, day(periods.days[k]));
                    inside.push_back(price > 100.0 * std::exp(lower[k]));
                    if (hasCeiling)
                        inside.push_back(price < 100.0 * std::exp(upper[k]));
                }
            }

            std::vector<Real> lower, upper;
            std::vector<Condition> inside;
        };

        Tolerance anyTolerance(Random& random, Real finest, Real coarsest) {
            return random.chance(0.3) ? Tolerance()
                                      : Tolerance::absolute(random.scale(finest, coarsest));
        }

        // The density of two correlated assets is carried forward on a product of Gauss rules.
        Trial correlatedPair(Random& random) {
            const Periods periods(random, random.integer(3, 5));
            const Real level = random.scale(0.05, 0.5), rho = random.between(-0.7, 0.8),
                       own = std::sqrt(1.0 - rho * rho);
            const std::array assets{SlopedAsset(random, periods, level),
                                    SlopedAsset(random, periods, level * random.between(0.6, 1.4))};
            const std::array corridors{Corridor(random, assets[0], periods, 0),
                                       Corridor(random, assets[1], periods, 1)};
            const Real power = random.integer(0, 1);

            std::array<std::vector<Node>, 2> from{{{{0.0, 1.0}}, {{0.0, 1.0}}}}, to;
            Matrix masses(1, 1, 1.0);
            for (Size k = 0; k < periods.days.size(); ++k, from = to) {
                std::array<Matrix, 2>
                    scores; // by new node and old, over the deviation that the other leaves
                for (Size i : {0, 1}) {
                    const SlopedAsset& a = assets[i];
                    const Real narrowest =
                        own * std::min(a.deviations[k],
                                       a.deviations[std::min(k + 1, a.deviations.size() - 1)]);
                    to[i] = nodesOver(corridors[i].lower[k],
                                      std::min(corridors[i].upper[k],
                                               a.means[k] + a.spreads[k] * (7.2 + a.spreads[k])),
                                      5.0 * narrowest);
                    scores[i] = Matrix(to[i].size(), from[i].size());
                    for (Size n = 0; n < to[i].size(); ++n)
                        for (Size m = 0; m < from[i].size(); ++m)
                            scores[i][n][m] =
                                (to[i][n].point - from[i][m].point - a.drifts[k]) / a.deviations[k];
                }
                // Given the first asset's move, the second's is normal about rho times it.
                Matrix next(to[0].size(), to[1].size(), 0.0);
                for (Size n = 0; n < to[0].size(); ++n)
                    for (Size m = 0; m < from[0].size(); ++m) {
                        const Real z = scores[0][n][m], first = density(z) * to[0][n].weight /
                                                                (assets[0].deviations[k] *
                                                                 assets[1].deviations[k] * own);
                        for (Size j = 0; std::fabs(z) < 7.8 && j < to[1].size(); ++j) {
                            Real sum = 0.0;
                            for (Size l = 0; l < from[1].size(); ++l)
                                if (const Real rest = (scores[1][j][l] - rho * z) / own;
                                    z * z + rest * rest < 60.0)
                                    sum += masses[m][l] * density(rest);
                            next[n][j] += first * to[1][j].weight * sum;
                        }
                    }
                masses = next;
            }
            Real exact = 0.0;
            for (Size n = 0; n < to[0].size(); ++n)
                exact += 100.0 * periods.discount() * std::exp(power * to[0][n].point) *
                         std::accumulate(masses.row_begin(n), masses.row_end(n), 0.0);

            const Date end = day(periods.days.back());
            const Contract contract = when(allOf(corridors[0].inside) && allOf(corridors[1].inside),
                                           pay(100.0 * pow(fixing(0, end) / 100.0, power), end));
            return {Market::of({assets[0].process, assets[1].process}, rho)
                        .price(contract, anyTolerance(random, 1e-6, 1e-3)),
                    exact};
        }

        // Given the two moves of one common factor, the assets are independent.
        Trial oneFactorOnTwoDates(Random& random, Size size, const Tolerance& tolerance) {
            const Periods periods(random, 2);
            const Real level = random.scale(0.05, 0.6);
            std::vector<SlopedAsset> assets;
            std::vector<Corridor> corridors;
            std::vector<Real> loadings;
            std::vector<Process> processes;
            std::vector<Condition> inside;
            for (Size i = 0; i < size; ++i) {
                processes.push_back(
                    assets.emplace_back(random, periods, level * random.between(0.6, 1.4)).process);
                inside.push_back(
                    allOf(corridors.emplace_back(random, assets[i], periods, i).inside));
                loadings.push_back(random.between(-0.6, 0.85));
            }
            Market market = Market::of(processes);
            for (Size i = 0; i < size; ++i)
                for (Size j = 0; j < i; ++j)
                    market.correlation[i][j] = market.correlation[j][i] = loadings[i] * loadings[j];

            constexpr Real step = 0.25;
            Real exact = 0.0;
            for (Integer a = -30; a <= 30; ++a)
                for (Integer b = -30; b <= 30; ++b) {
                    const std::array factor{step * a, step * b};
                    Real product = a * a + b * b > 900
                                       ? 0.0
                                       : step * step * density(factor[0]) * density(factor[1]);
                    for (Size i = 0; i < size && product > 1e-20; ++i) {
                        std::vector<Gate> gates;
                        for (Size k : {0, 1})
                            gates.push_back({assets[i].drifts[k] +
                                                 loadings[i] * assets[i].deviations[k] * factor[k],
                                             assets[i].deviations[k] *
                                                 std::sqrt(1.0 - loadings[i] * loadings[i]),
                                             corridors[i].lower[k], corridors[i].upper[k]});
                        product *= passingProbability(gates);
                    }
                    exact += 100.0 * periods.discount() * product;
                }
            const Contract contract = when(allOf(inside), pay(100.0, day(periods.days.back())));
            return {size > 3 && random.chance(0.5) ? priceOnPaths(market, contract, tolerance)
                                                   : market.price(contract, tolerance),
                    exact};
        }

        Trial correlatedThree(Random& random) {
            return oneFactorOnTwoDates(random, 3, anyTolerance(random, 1e-6, 1e-3));
        }

        Trial correlatedFive(Random& random) {
            const Size size = random.integer(4, 5);
            return oneFactorOnTwoDates(random, size, Tolerance::absolute(random.scale(5e-3, 0.1)));
        }

        // Backward from date to date, on rules that end where exercise starts or stops to pay.
        Trial manyChoices(Random& random) {
            const Periods periods(random, random.integer(3, 24));
            const SlopedAsset a(random, periods, random.scale(0.05, 0.7));
            const Real sign = random.chance(0.5) ? 1.0 : -1.0,
                       strike = 100.0 * std::exp(a.spreads.back() * random.between(-0.7, 0.7));

            std::vector<Node> later; // weights times values
            const auto holding = [&](Size next, Real x) {
                Real sum = 0.0;
                for (const Node& node : later)
                    if (const Real z = (node.point - x - a.drifts[next]) / a.deviations[next];
                        std::fabs(z) < 9.5)
                        sum += node.weight * density(z) / a.deviations[next];
                return later.empty() ? 0.0 : periods.discounts[next] * sum;
            };
            for (Size k = periods.days.size(); k-- > 0;) {
                const auto gain = [&](Real x) { return sign * (100.0 * std::exp(x) - strike); };
                const auto exercises = [&](Real x) { return gain(x) > holding(k + 1, x); };
                const Real width = 4.0 *
                                   std::min(a.deviations[k],
                                            a.deviations[std::min(k + 1, a.deviations.size() - 1)]),
                           look = 0.02 * width;
                const Real reach = a.spreads[k] * (9.0 + a.spreads[k]);
                std::vector<Real> breaks{a.means[k] - reach};
                for (Size n = 0; Real(n) * look < 2.0 * reach; ++n) {
                    Real left = breaks[0] + Real(n) * look, right = left + look;
                    if (const bool isLeft = exercises(left); isLeft != exercises(right)) {
                        for (int i = 0; i < 40; ++i)
                            (exercises(0.5 * (left + right)) == isLeft ? left : right) =
                                0.5 * (left + right);
                        breaks.push_back(left);
                    }
                }
                breaks.push_back(a.means[k] + reach);
                std::vector<Node> now;
                for (Size b = 1; b < breaks.size(); ++b)
                    for (const Node& node : nodesOver(breaks[b - 1], breaks[b], width))
                        now.push_back(
                            {node.point,
                             node.weight * std::max(gain(node.point), holding(k + 1, node.point))});
                later = now;
            }
            std::vector<Date> dates(periods.days.size());
            std::transform(periods.days.begin(), periods.days.end(), dates.begin(), day);
            const Contract contract =
                bermudan(sign > 0.0 ? Option::Call : Option::Put, asset(0), strike, dates);
            return {Market::of({a.process}).price(contract, anyTolerance(random, 3e-10, 1e-6)),
                    holding(0, 0.0)};
        }

    }

    std::vector<Family> slopedFamilies() {
        return {{"pair", "a plain quadrature", 5, correlatedPair},
                {"three", "a plain quadrature", 3, correlatedThree},
                {"five", "a plain quadrature", 3, correlatedFive},
                {"choices", "a plain quadrature", 5, manyChoices}};
    }

}
