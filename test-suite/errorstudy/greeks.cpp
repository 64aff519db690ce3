// Barriers, notes and choices, each with every Greek.

#include "fixtures/trades.hpp"
#include "fixtures/localmarkets.hpp"
#include "flatmarket.hpp"
#include "randomnote.hpp"
#include <ql_mbinary/qlmbinary.hpp>
#include <ql/pricingengines/vanilla/qdfpamericanengine.hpp>
#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>
#include <vector>

namespace Fixtures {

    namespace {

        // Margrabe's formula, with a strike of the second asset or of cash.
        Trial european(Random& random) {
            const Flat market(random, random.integer(1, 2), 0.01, 1.2);
            const auto days = Integer(random.scale(1.0, 5000.0));
            const bool isExchange = market.spots.size() > 1;
            const Real quantity = market.away(0, days, random.between(-3.0, 3.0)) / 100.0;
            const Contract contract = pay(
                max(fixing(0, day(days)) - quantity * (isExchange ? fixing(1, day(days)) : 100.0),
                    0.0),
                day(days));
            const WithGreeks found = valueBy(By::AnyMethod, market.market(), contract, {});

            const Long t = market.years(days), a = market.volatilities[0],
                       b = isExchange ? market.volatilities[1] : 0.0L,
                       givenYield = isExchange ? market.yields[1] : market.rate,
                       received = 100.0L * std::exp(-market.yields[0] * t),
                       given = 100.0L * quantity * std::exp(-givenYield * t),
                       variance = a * a + b * b - 2.0L * market.correlation * a * b,
                       deviation = std::sqrt(variance * t),
                       score = std::log(received / given) / deviation + 0.5L * deviation;
            // The two terms of the value, and its derivative in the total variance.
            const Long first = received * normalBetween(-HUGE_VALL, score),
                       second = given * normalBetween(-HUGE_VALL, score - deviation),
                       inVariance = 0.5L * received * std::exp(-0.5L * score * score) /
                                    (deviation * std::sqrt(2.0L * std::acos(-1.0L)));
            Trial trial{found.priced, Real(first - second)};
            const auto add = [&](Greek greek, Long exact) {
                trial.greeks.push_back({nameOf(greek), found.greeks[greek], {Real(exact), 0.0}});
            };
            add(Delta, first / 100.0L);
            add(Gamma, 2.0L * inVariance / 1e4L);
            add(Vega, 2.0L * (a - market.correlation * b) * t * inVariance);
            add(DividendRho, -t * first);
            add(Rho, isExchange ? 0.0L : t * second);
            add(Theta, market.yields[0] * first - givenYield * second - variance * inVariance);
            if (isExchange) {
                add(CrossGamma, -2.0L * inVariance / 1e4L);
                add(Correlation, -2.0L * a * b * t * inVariance);
            }
            return trial;
        }

        // All but the last asset stay above levels on some dates, and the last is paid.
        Trial onDates(Random& random, Size size, By method, const Tolerance& tolerance,
                      bool readsToday = false) {
            const Flat market(random, size);
            const auto count = random.integer(4, size > 3 ? 5 : 12),
                       gap = Integer(random.scale(5.0, 180.0));
            std::vector<Real> levels;
            std::vector<Condition> inside;
            for (Size i = 0; i < std::max<Size>(size - 1, 1); ++i) {
                levels.push_back(market.away(i, count * gap, -random.between(0.2, 1.8)));
                for (Integer k = readsToday ? 0 : 1; k <= count; ++k)
                    inside.push_back(fixing(i, day(k * gap)) > levels[i]);
            }
            const auto exact = [=](const Flat& m) {
                Long value =
                    m.spots[size - 1] * std::exp(-m.yields[size - 1] * m.years(count * gap));
                for (Size i = 0; i < levels.size(); ++i) {
                    const Long tilt = i > 0 ? 0.0L
                                            : (size > 1 ? m.correlation : 1.0L) *
                                                  m.volatilities[0] * m.volatilities[size - 1];
                    std::vector<Gate> gates;
                    for (Integer k = 0; k < count; ++k) {
                        const Long dt = k == 0 ? m.years(gap) : gap / 360.0L, v = m.volatilities[i];
                        gates.push_back({Real((m.rate - m.yields[i] - 0.5L * v * v + tilt) * dt),
                                         Real(v * std::sqrt(dt)),
                                         Real(std::log(levels[i] / m.spots[i])), HUGE_VAL});
                    }
                    value *= passingProbability(gates);
                }
                return value;
            };
            const Date end = day(count * gap);
            return judged(valueBy(method, market.market(),
                                  when(allOf(inside), pay(fixing(size - 1, end), end)), tolerance),
                          market, exact, gap, 1e-14L, readsToday ? 0.1L : 1.0L);
        }

        Trial sweptOnDates(Random& random) {
            const Size size = random.integer(1, 5);
            const Tolerance tolerance = size > 3 ? Tolerance::absolute(random.scale(5e-4, 5e-3))
                                                 : anyTolerance(random, 1e-7, 1e-2);
            return onDates(random, size, By::AnyMethod, tolerance, size < 4 && random.chance(0.3));
        }

        Trial sampledOnDates(Random& random) {
            const Size size = random.integer(2, 6);
            const Tolerance tolerance = Tolerance::absolute(random.scale(1e-2, 0.3));
            return onDates(random, size, By::Paths, tolerance, size < 4 && random.chance(0.3));
        }

        // A call between barriers, or on the maximum, which is an integral over barriers.
        Trial oneAssetThroughout(Random& random, By method, Real nearest) {
            const Flat flat(random, 1, 0.01, 1.0);
            const bool isSloped = random.chance(0.3), isLookback = random.chance(0.3);
            const auto days = Integer(random.scale(1.0, isSloped ? 200.0 : 4000.0));
            const Real near = random.scale(nearest, 2.0), lower = flat.away(0, days, -near),
                       upper = random.chance(0.5) ? HUGE_VAL
                                                  : flat.away(0, days, random.between(0.5, 3.0)),
                       strike = flat.away(0, days, isLookback ? near : random.between(-1.0, 1.0));
            const Amount low = continuousMinimum(0, day(0), day(days)),
                         high = continuousMaximum(0, day(0), day(days));
            const Contract contract =
                isLookback ? pay(max(high - strike, 0.0), day(days))
                           : when(std::isinf(upper) ? low > lower : low > lower && high < upper,
                                  products::european(Option::Call, asset(0), strike, day(days)));
            const auto exact = [=](const Flat& m) {
                const Motion x = m.motion(0, days);
                const Long floor = std::log(Long(strike));
                const auto within = [&](Long power) {
                    return withinCorridor(x, std::log(Long(lower)), std::log(Long(upper)), power,
                                          floor);
                };
                const auto exceeds = [&](Long level) {
                    const Long way = (level - x.start) / x.deviation, drift = x.drift / x.deviation;
                    return std::exp(level) *
                           (normalBetween(way - drift, HUGE_VALL) +
                            std::exp(2.0L * drift * way) * normalBetween(way + drift, HUGE_VALL));
                };
                return m.discount(days) *
                       (isLookback
                            ? integral(
                                  exceeds, floor,
                                  floor + std::fabs(x.drift) + x.deviation * (9.0L + x.deviation),
                                  x.deviation / (1.0L + 0.3L * std::fabs(x.drift) / x.deviation))
                            : within(1.0L) - strike * within(0.0L));
            };
            const Market market =
                isSloped ? Market::of({disguised(flat.market().processes[0])}) : flat.market();
            // Paths stop at a share of the deviation, where a sweep's default is ten digits.
            const Tolerance tolerance =
                method == By::AnyMethod ? Tolerance()
                                        : Tolerance::absolute(random.scale(0.5, 3.0) *
                                                              Real(flat.motion(0, days).deviation));
            return judged(valueBy(method, market, contract, tolerance), flat, exact, days, 1e-15L,
                          near);
        }

        Trial sweptThroughout(Random& random) {
            return oneAssetThroughout(random, By::AnyMethod, 0.02);
        }

        Trial steppedThroughout(Random& random) {
            return oneAssetThroughout(random, By::SteppedPaths, 0.002);
        }

        // Two correlated assets, and perhaps an independent one, stay above levels near or far.
        Trial wedge(Random& random, By method, const Tolerance& tolerance) {
            const Flat market(random, random.integer(2, 3));
            const Size last = market.spots.size() - 1;
            const auto days = Integer(random.scale(20.0, 1500.0));
            const Real power = random.integer(0, 1);
            std::vector<Real> levels;
            std::vector<Condition> inside;
            Real nearest = 1.0;
            for (Size i = 0; i <= last; ++i) {
                const Real distance = random.scale(0.05, 2.2);
                nearest = std::min(nearest, distance);
                levels.push_back(market.away(i, days, -distance));
                inside.push_back(continuousMinimum(i, day(0), day(days)) > levels[i]);
            }
            const auto exact = [=](const Flat& m) {
                return 100.0L * m.discount(days) *
                       withinWedge(m.motion(0, days, levels[0]), m.motion(last, days, levels[last]),
                                   Real(m.correlation), power) *
                       (last > 1
                            ? withinCorridor(m.motion(1, days, levels[1]), 0.0L, HUGE_VALL, 0.0L)
                            : 1.0L);
            };
            const Contract contract =
                when(allOf(inside),
                     pay(100.0 * pow(fixing(0, day(days)) / levels[0], power), day(days)));
            return judged(valueBy(method, market.market(), contract, tolerance), market, exact,
                          days, 1e-11L, nearest);
        }

        Trial sweptWedge(Random& random) {
            const Tolerance tolerance = anyTolerance(random, 1e-3, 3e-2);
            return wedge(random, By::AnyMethod, tolerance);
        }

        Trial sampledWedge(Random& random) {
            const Tolerance tolerance = Tolerance::absolute(random.scale(0.05, 0.5));
            return wedge(random, By::ThinnedPaths, tolerance);
        }

        Trial steppedWedge(Random& random) {
            const Tolerance tolerance = Tolerance::absolute(random.scale(1.5, 4.0));
            return wedge(random, By::SteppedPaths, tolerance);
        }

        enum class SecondAsset { Matters, NeverWorst };

        // A note on two assets, monitored on calendar or business days, with its spots anywhere.
        Trial note(Random& random, By method, SecondAsset second, Real finest, Real coarsest) {
            Flat market(random, 2);
            const Integer count = random.integer(2, 6), gap = random.integer(150, 330) / count;
            const Real spread = Real(market.motion(0, count * gap).deviation),
                       knockIn = std::exp(-spread * random.between(0.8, 2.5));
            AutocallTerms terms;
            for (Integer k = 1; k <= count; ++k)
                terms.observations.push_back({day(k * gap),
                                              std::exp(spread * random.between(-0.2, 0.3)), 0.0,
                                              std::pow(knockIn, random.between(0.5, 1.0)),
                                              0.3 * spread / count, day(k * gap + 5)});
            terms.knockInLevel = knockIn;
            const bool skipsWeekends = random.chance(0.5);
            for (Integer d = 1; d <= count * gap; ++d)
                if (!skipsWeekends || d % gap == 0 || (d % 7 < 5 && !random.chance(0.03)))
                    terms.knockInDates.push_back(day(d));
            terms.coupons = random.chance(0.3) ? AutocallTerms::Coupons::WithMemory
                                               : AutocallTerms::Coupons::WithoutMemory;
            terms.caller = method == By::AnyMethod && random.chance(0.4)
                               ? AutocallTerms::Caller::Issuer
                               : AutocallTerms::Caller::Level;
            for (Long& spot : market.spots)
                spot = random.chance(0.6)
                           ? spot
                           : spot * knockIn * std::exp(spread * random.scale(0.01, 1.0));
            const Underlying first = performance(0, 100.0);
            const bool isRemote = second == SecondAsset::NeverWorst;
            const Contract contract =
                autocallable(worstOf({first, performance(1, isRemote ? 1e-6 : 100.0)}), terms);
            const Tolerance tolerance = Tolerance::absolute(random.scale(finest, coarsest));
            return judgedByLibrary(valueBy(method, market.market(), contract, tolerance),
                                   market.market(),
                                   isRemote ? autocallable(first, terms) : contract);
        }

        Trial sweptNote(Random& random) {
            return note(random, By::AnyMethod, SecondAsset::Matters, 1e-4, 3e-3);
        }

        Trial sweptNoteOnOne(Random& random) {
            return note(random, By::AnyMethod, SecondAsset::NeverWorst, 1e-4, 3e-3);
        }

        Trial sampledNote(Random& random) {
            return note(random, By::ThinnedPaths, SecondAsset::Matters, 2e-2, 0.2);
        }

        //! The market, dates and tolerance of a Bermudan option on several assets.
        struct SeveralAssetBermudan {
            SeveralAssetBermudan(Random& random, Size size) : market(random, size) {
                if (random.chance(0.3))
                    std::fill(market.volatilities.begin(), market.volatilities.end(),
                              market.volatilities[0]);
                const auto count = random.integer(2, 9), gap = Integer(random.scale(10.0, 150.0));
                dates = every(count, gap);
                type = random.chance(0.5) ? Option::Call : Option::Put;
                strike = market.away(0, count * gap, random.between(-0.7, 0.7));
                tolerance = anyTolerance(random, size > 2 ? 1e-3 : 5e-5, 1e-2);
            }
            Contract on(const Underlying& level) const {
                return bermudan(type, level, strike, dates);
            }

            Flat market;
            std::vector<Date> dates;
            Option::Type type;
            Real strike;
            Tolerance tolerance;
        };

        Trial regressedChoices(Random& random) {
            using Kind = RandomNote::Kind;
            const SeveralAssetBermudan option(random, 2);
            const Market market = option.market.market();
            const Underlying level =
                random.chance(0.4) ? bestOf(firstAssets(2)) : worstOf(firstAssets(2));
            RandomNote note(random, {Kind::Callable}, 8);
            note.days.push_back(note.days.back() + note.days.front()); // so that it has a choice
            const Contract contract = random.chance(0.5) ? option.on(level) : note.contract(level);
            return judgedByLibrary(
                valueBy(By::Paths, market, contract, Tolerance::absolute(random.scale(0.03, 0.3))),
                market, contract);
        }

        // Above their shift the assets are lognormal. The sum hides the contract from the sweeps.
        Trial regressedOnSmile(Random& random) {
            RandomNote note(random, {RandomNote::Kind::Callable, RandomNote::Kind::BermudanPut}, 6);
            note.days.push_back(note.days.back() + note.days.front());
            const Real shift = random.between(5.0, 30.0), volatility = random.scale(0.15, 0.4),
                       correlation = random.between(0.0, 0.8);
            const Underlying worst = worstOf(firstAssets(2));
            const Contract hidden = note.contract([&](const Date& date) {
                return worst(date) + 1e-9 * (fixing(0, date) + fixing(1, date));
            });
            const Market smile = Market::of(
                std::vector(2, shiftedLognormal(Asset(100.0, volatility, 0.03, 0.03), shift)),
                correlation);
            const Priced found = priced(optionOn(smile.market().withLocalVolatility(), hidden,
                                                 Tolerance::absolute(random.scale(0.05, 0.3))));
            const Priced exact = finelyEnoughFor(found.error, [&](const Tolerance& tolerance) {
                return Market(std::vector(2, Asset(100.0 - shift, volatility, 0.03, 0.03)),
                              correlation)
                    .price(note.contract([&](const Date& date) { return worst(date) + shift; }),
                           tolerance);
            });
            return {found, exact.value, exact.error};
        }

        Trial rainbowChoices(Random& random) {
            const SeveralAssetBermudan option(random, 2);
            const Market market = option.market.market();
            const Contract contract =
                option.on(random.chance(0.5) ? bestOf(firstAssets(2)) : worstOf(firstAssets(2)));
            return judgedByLibrary(valueBy(By::AnyMethod, market, contract, option.tolerance),
                                   market, contract);
        }

        // The geometric mean of two lognormal assets is one.
        Trial choicesOnAProduct(Random& random) {
            const SeveralAssetBermudan option(random, random.integer(2, 3));
            const Flat& market = option.market;
            const Size last = market.spots.size() - 1;
            const auto mean = [last](const Date& date) {
                return pow(fixing(0, date) * fixing(last, date), 0.5);
            };
            const Contract remote = when(fixing(last - 1, option.dates[0]) > 1.0, option.on(mean));
            const Long a = market.volatilities[0], b = market.volatilities[last],
                       variance = 0.25L * (a * a + b * b + 2.0L * market.correlation * a * b);
            const Long yield = 0.5L * (market.yields[0] + market.yields[last]) +
                               0.25L * (a * a + b * b) - 0.5L * variance;
            const Priced exact =
                oneAsset(100.0, Real(std::sqrt(variance)), Real(yield), Real(market.rate))
                    .price(option.on(asset(0)));
            return {market.market().price(remote, option.tolerance), exact.value, exact.error};
        }

        // In units of the second asset, the best or worst of two with no strike is on one asset.
        Trial choicesOnARatio(Random& random) {
            const SeveralAssetBermudan option(random, 2);
            const Flat& market = option.market;
            const auto on = [&](const Underlying& first, const Underlying& second) {
                const Underlying level = option.type == Option::Call ? bestOf({first, second})
                                                                     : worstOf({first, second});
                Contract rest = pay(level(option.dates.back()), option.dates.back());
                for (auto date = option.dates.rbegin() + 1; date != option.dates.rend(); ++date)
                    rest = choose(*date, {rest, pay(level(*date), *date)});
                return rest;
            };
            const Long a = market.volatilities[0], b = market.volatilities[1];
            const Priced exact =
                oneAsset(100.0, Real(std::sqrt(a * a + b * b - 2.0L * market.correlation * a * b)),
                         Real(market.yields[0]), Real(market.yields[1]))
                    .price(on(asset(0), [](const Date&) { return Amount(100.0); }));
            const Contract remote = when(fixing(0, option.dates[0]) > 1.0, on(asset(0), asset(1)));
            return {market.market().price(remote, option.tolerance), exact.value, exact.error};
        }

        // The best of some payments on one date has a closed form, whatever their kinks and jumps.
        Trial oneChoice(Random& random) {
            Flat market(random, random.integer(2, 3));
            if (random.chance(0.3))
                std::fill(market.volatilities.begin(), market.volatilities.end(),
                          market.volatilities[0]);
            const auto days = Integer(random.scale(20.0, 1000.0));
            const Date date = day(days);
            const auto level = [&] { return market.away(0, days, random.between(-0.8, 0.8)); };
            const Amount a = fixing(0, date), b = fixing(market.spots.size() - 1, date);
            const Real bonus = 100.0 * Real(market.motion(0, days).deviation);
            const std::vector<std::vector<Amount>> menus{
                {a, b},
                {a, b, level()},
                {max(a, b), level()},
                {min(a, b), level()},
                {a + bonus * indicator(b > level()), level()},
                {bonus * indicator(a > b), 0.4 * bonus}};
            const std::vector<Amount>& amounts = menus[random.integer(0, 5)];
            std::vector<Contract> alternatives;
            Amount best = amounts[0];
            for (const Amount& amount : amounts) {
                best = alternatives.empty() ? best : max(best, amount);
                alternatives.push_back(pay(amount, date));
            }
            const Condition reached =
                fixing(1, day(random.integer(days / 4, days))) > 0.9 * level();
            const Tolerance tolerance =
                Tolerance::absolute(random.scale(market.spots.size() > 2 ? 1e-3 : 2e-5, 1e-2));
            return judgedByLibrary(valueBy(By::AnyMethod, market.market(),
                                           when(reached, choose(date, alternatives)), tolerance),
                                   market.market(), when(reached, pay(best, date)));
        }

        // On long expiries, QuantLib's high-precision scheme is off by 3e-6, so a finer one judges.
        Trial american(Random& random) {
            Flat market(random, 1, 0.03, 1.0);
            market.rate = random.between(0.0, 0.12);
            market.yields[0] = random.chance(0.1) ? market.rate : random.between(0.0, 0.12);
            const bool isSloped = random.chance(0.15);
            const auto days = Integer(random.scale(2.0, isSloped ? 700.0 : 4000.0));
            VanillaOption option(plain(random.chance(0.5) ? Option::Call : Option::Put,
                                       market.away(0, days, random.between(-1.8, 1.8))),
                                 ext::make_shared<AmericanExercise>(day(0), day(days)));
            const Process process = market.market().processes[0];
            const auto onScheme = [&](Size iterations, Size nodes) {
                return std::max(
                    with<QdFpAmericanEngine>(
                        option, process,
                        ext::make_shared<QdFpTanhSinhIterationScheme>(iterations, nodes, 1e-12))
                        .NPV(),
                    (*option.payoff())(100.0));
            };
            const Real exact = onScheme(30, 60);
            return {priced(with<MBinaryVanillaEngine>(
                        option, isSloped ? disguised(process) : process,
                        random.chance(0.5) ? Tolerance()
                                           : Tolerance::absolute(random.scale(1e-5, 1e-3)))),
                    exact, std::fabs(exact - onScheme(20, 40)) + 1e-12};
        }

    }

    std::vector<Family> greekFamilies() {
        return {
            {"european", "a formula", 2, european},
            {"dates", "a plain quadrature", 5, sweptOnDates},
            {"sampled dates", "a plain quadrature", 3, sampledOnDates},
            {"throughout", "a formula", 4, sweptThroughout},
            {"stepped throughout", "a formula", 2, steppedThroughout},
            {"wedge", "a series", 3, sweptWedge},
            {"sampled wedge", "a series", 2, sampledWedge},
            {"stepped wedge", "a series", 1, steppedWedge},
            {"daily", noIndependentJudge, 1, sweptNote},
            {"daily on one", "the line sweep, on the one asset that matters", 2, sweptNoteOnOne},
            {"sampled daily", "the grid sweep", 2, sampledNote},
            {"rainbow choices", noIndependentJudge, 1, rainbowChoices},
            {"regression", "the grid sweep", 6, regressedChoices},
            {"local regression", "the grid sweep, on lognormal assets", 4, regressedOnSmile},
            {"product choices", "the line sweep, on the product", 2, choicesOnAProduct},
            {"ratio choices", "the line sweep, on the ratio", 2, choicesOnARatio},
            {"one choice", "the closed form", 20, oneChoice},
            {"american", "QuantLib's QdFpAmericanEngine", 5, american}};
    }

}
