// Problems under local volatility and dividends.
#include "../fixtures/desknotes.hpp"
#include "../fixtures/localmarkets.hpp"
#include "flatmarket.hpp"
#include "problems.hpp"
#include <ql/pricingengines/vanilla/analyticcevengine.hpp>

namespace Fixtures {

    namespace {

        Priced labelled(const Instrument& option) {
            Priced result = priced(option);
            result.method = "local " + result.method;
            return result;
        }

        enum class Compared { SpotGreeks, AllGreeks };

        Trial against(const MBinaryOption& found, const MBinaryOption& exact, Compared compared) {
            Trial trial{labelled(found), exact.NPV(), exact.errorEstimate()};
            const GreekErrors own = found.greekErrors(), other = exact.greekErrors();
            const Size last = own.deltas.size() - 1;
            trial.greeks = {
                {{found.deltas()[0], own.deltas[0]}, {exact.deltas()[0], other.deltas[0]}},
                {{found.gammas()[0][last], own.gammas[0][last]},
                 {exact.gammas()[0][last], other.gammas[0][last]}}};
            if (last > 0)
                trial.greeks.push_back({{found.correlationSensitivities()[0][last],
                                         own.correlationSensitivities[0][last]},
                                        {exact.correlationSensitivities()[0][last],
                                         other.correlationSensitivities[0][last]}});
            if (compared == Compared::AllGreeks)
                trial.greeks.insert(
                    trial.greeks.end(),
                    {{{found.vegas()[0], own.vegas[0]}, {exact.vegas()[0], other.vegas[0]}},
                     {{found.rho(), own.rho}, {exact.rho(), other.rho}}});
            return trial;
        }

        //! The price of an asset on a date, as a contract reads it.
        using Prices = std::function<Amount(Size, const Date&)>;

        //! On lognormal assets the same contract reads each price plus its shift.
        Trial shifted(Random& random, Size size, const Tolerance& tolerance, const Tolerance& finer,
                      const std::function<Contract(const Prices&)>& write) {
            // A shift that grows moves the price at which the volatility vanishes, which a table
            // reads less finely.
            const bool isFine = tolerance.isExplicit() && tolerance.allowedError(0.0) < 3e-4;
            const Real shift = random.between(0.0, 45.0), rate = random.between(-0.01, 0.07),
                       growth = random.chance(0.5) || isFine ? 0.0 : random.between(-0.04, 0.05),
                       correlation = random.between(size > 2 ? -0.2 : -0.7, 0.85);
            std::vector<Asset> lognormal;
            std::vector<Process> local;
            for (Size i = 0; i < size; ++i) {
                const Volatility volatility = random.scale(0.12, 0.55);
                lognormal.emplace_back(100.0 - shift, volatility, rate - growth, rate);
                local.push_back(
                    shiftedLognormal(Asset(100.0, volatility, rate - growth, rate), shift));
            }
            return against(optionOn(Market::of(local, correlation).market().withLocalVolatility(),
                                    write([](Size i, const Date& date) { return fixing(i, date); }),
                                    tolerance),
                           Market(lognormal, correlation)
                               .option(write([=](Size i, const Date& date) {
                                           return fixing(i, date) +
                                                  shift * std::exp(growth * Real(date - day(0)) /
                                                                   360.0);
                                       }),
                                       finer),
                           Compared::SpotGreeks);
        }

        //! A note on the worst price, or a Bermudan put on it.
        std::function<Contract(const Prices&)> anyNote(Random& random, Size size,
                                                       Integer mostDates) {
            const std::vector<Date> dates =
                every(random.integer(1, mostDates), random.integer(20, 150));
            const Real call = random.between(95.0, 110.0), barrier = random.between(60.0, 92.0);
            const Integer kind = random.integer(0, size > 2 ? 1 : 2);
            return [=](const Prices& prices) {
                const auto worst = [&](const Date& date) {
                    std::vector<Amount> all;
                    all.reserve(size);
                    for (Size i = 0; i < size; ++i)
                        all.push_back(prices(i, date));
                    return minOf(all);
                };
                Contract rest = kind == 2 ? Contract()
                                          : pay(100.0 - indicator(worst(dates.back()) < barrier) *
                                                            (100.0 - worst(dates.back())),
                                                dates.back());
                for (auto date = dates.rbegin() + (kind == 2 ? 0 : 1); date != dates.rend(); ++date)
                    rest = kind == 2
                               ? choose(*date, {rest, pay(call - worst(*date), *date)})
                               : when(worst(*date) > barrier, pay(2.0, *date)) +
                                     (kind == 0 ? when(worst(*date) > call, pay(100.0, *date), rest)
                                                : -1.0 * choose(*date,
                                                                {-1.0 * rest, pay(-100.0, *date)}));
                return rest;
            };
        }

        Trial shiftedOnALine(Random& random) {
            const Tolerance tolerance = anyTolerance(random, 1e-6, 1e-2);
            return shifted(random, 1, tolerance, {}, anyNote(random, 1, 16));
        }

        Trial shiftedOnAGrid(Random& random) {
            const Size size = random.chance(0.8) ? 2 : 3;
            const Real error = random.scale(size == 2 ? 3e-4 : 3e-3, 2e-2);
            return shifted(random, size, Tolerance::absolute(error),
                           Tolerance::absolute(0.1 * error), anyNote(random, size, 6));
        }

        Trial shiftedOnPaths(Random& random) {
            const std::vector<Date> dates = every(random.integer(3, 12), random.integer(10, 90));
            const Real strike = random.between(85.0, 115.0), error = random.scale(3e-3, 3e-2);
            const bool isDigital = random.chance(0.4);
            return shifted(random, 1, Tolerance::absolute(error), {}, [=](const Prices& prices) {
                Amount mean = 0.0;
                for (const Date& date : dates)
                    mean = mean + prices(0, date) / Real(dates.size());
                return pay(isDigital ? 10.0 * indicator(mean > strike) : max(mean - strike, 0.0),
                           dates.back());
            });
        }

        // With growth, CEV is the same law on another clock.
        Trial cevVanilla(Random& random) {
            const Real power = random.between(0.1, 1.0), sigma = random.scale(0.08, 0.6),
                       growth = random.between(0.005, 0.06);
            const Integer days = Integer(random.scale(2.0, 3000.0));
            const Time t = days / 360.0,
                       clock = -std::expm1(-2.0 * growth * power * t) / (2.0 * growth * power);
            const Real strike = 100.0 * std::exp(random.between(-2.0, 2.0) * sigma * std::sqrt(t));
            const Real exact = CEVCalculator(100.0, sigma * std::pow(100.0, power), 1.0 - power)
                                   .value(Option::Put, strike * std::exp(-growth * t), clock);
            return {
                labelled(optionOn(BlackScholesMarket(cev(Asset(100.0, sigma, 0.0, growth), power))
                                      .withLocalVolatility(),
                                  pay(max(strike - fixing(0, day(days)), 0.0), day(days)),
                                  anyTolerance(random, 1e-6, 1e-2))),
                exact, 1e-9};
        }

        //! CEV, market-like or bumpy, and often with dividends.
        BlackScholesMarket anyMarket(Random& random, Size size) {
            std::vector<Process> processes;
            const Integer kind = random.integer(0, 3);
            for (Size i = 0; i < size; ++i) {
                const Asset asset(100.0, random.scale(0.15, 0.35), 0.01, 0.04);
                const Volatility sigma = asset.volatility->value();
                processes.push_back(
                    kind == 0   ? asset.process
                    : kind == 1 ? cev(asset, random.between(0.2, 1.0))
                    : kind == 2 ? withImpliedVolatility(asset.process,
                                                        marketLike(sigma, random.between(0.3, 1.0)))
                                : withLocalVolatility(
                                      asset.process, bumpySurface(sigma, random.between(0.02, 0.25),
                                                                  random.integer(1, 1000))));
            }
            BlackScholesMarket market = Market::of(processes, random.between(0.0, 0.8)).market();
            for (Size i = 0; i < size && (kind == 0 || random.chance(0.6)); ++i) {
                const Integer first = random.integer(1, 80), gap = random.chance(0.5) ? 91 : 364;
                std::vector<std::pair<Integer, Real>> dividends;
                for (Integer exDay = first; exDay < 800; exDay += gap)
                    dividends.emplace_back(exDay, random.between(1.0, 4.0) * gap / 364.0);
                market = market.withDividends(i, cashDividends(dividends));
            }
            return kind == 0 ? market : market.withLocalVolatility();
        }

        // A second asset that cannot matter sends the contract to the grid, and the line judges it.
        Trial gridAgainstLine(Random& random) {
            const BlackScholesMarket market = anyMarket(random, 2);
            const DeskNote note{"",
                                1,
                                0.0,
                                random.integer(2, 6),
                                90,
                                1,
                                random.chance(0.7) ? AutocallTerms::Caller::Level
                                                   : AutocallTerms::Caller::Issuer,
                                DeskNote::KnockIn(random.chance(0.6) ? 0 : random.integer(1, 2)),
                                0.0,
                                0.0};
            const Real error =
                random.scale(note.knockIn == DeskNote::KnockIn::AtMaturity ? 3e-3 : 1.5e-2, 5e-2);
            return against(
                optionOn(market,
                         autocallable(worstOf({performance(0, 100.0), performance(1, 1e-12)}),
                                      note.terms()),
                         Tolerance::absolute(error)),
                optionOn(market, note.contract(), Tolerance::absolute(0.2 * error)),
                Compared::AllGreeks);
        }

        Trial lineAgainstFiner(Random& random) {
            const BlackScholesMarket market = anyMarket(random, 1);
            const Contract contract =
                anyNote(random, 1, 5)([](Size i, const Date& date) { return fixing(i, date); });
            const Real error = random.scale(1e-3, 2e-2);
            return against(optionOn(market, contract, Tolerance::absolute(error)),
                           optionOn(market, contract, Tolerance::absolute(0.2 * error)),
                           Compared::AllGreeks);
        }

    }

    std::vector<Family> localFamilies() {
        return {{"shifted line", 3, shiftedOnALine},  {"shifted grid", 3, shiftedOnAGrid},
                {"shifted paths", 2, shiftedOnPaths}, {"cev", 3, cevVanilla},
                {"local grid", 2, gridAgainstLine},   {"local line", 2, lineAgainstFiner}};
    }

}
