// Heston's model, alone and under a leverage: by the sweep, and on paths.

#include "fixtures/heston.hpp"
#include "fixtures/listedmarket.hpp"
#include "fixtures/localmarkets.hpp"
#include "flatmarket.hpp"
#include "randomnote.hpp"
#include <cstdio>

namespace Fixtures {

    namespace {

        //! Most of them violate Feller's condition.
        Heston anyHeston(Random& random) {
            return {random.scale(0.01, 0.25), random.scale(0.3, 6.0), random.scale(0.02, 0.2),
                    random.scale(0.15, 1.3),
                    random.chance(0.8) ? random.between(-0.95, -0.4) : random.between(-0.4, 0.5)};
        }

        BlackScholesMarket withAnyDividends(Random& random, const BlackScholesMarket& market) {
            std::vector<std::pair<Integer, Real>> dividends;
            for (Integer d = random.integer(1, 180); d < 1000; d += 182)
                dividends.emplace_back(d, random.between(0.3, 2.5));
            return random.chance(0.3) ? market.withDividends(0, cashDividends(dividends)) : market;
        }

        BlackScholesMarket anyLocalMarket(Random& random) {
            const Market flat = oneAsset(100.0, random.scale(0.12, 0.4), random.between(0.0, 0.04),
                                         random.between(0.0, 0.06));
            const Integer kind = random.integer(0, 4);
            if (kind == 4)
                return BlackScholesMarket(weeklySmile(random.integer(1, 1000000)))
                    .withLocalVolatility();
            return kind == 0 ? listedMarket(1)
                   : kind == 1
                       ? marketLike(flat)
                       : withAnyDividends(random, kind == 2 ? cev(flat, random.between(0.3, 1.2))
                                                            : flat.market().withLocalVolatility());
        }

        BlackScholesMarket anyStochasticMarket(Random& random) {
            const BlackScholesMarket plain =
                random.chance(0.5)
                    ? anyLocalMarket(random)
                    : withAnyDividends(
                          random, oneAsset(100.0, 0.2, 0.02, random.between(0.0, 0.06)).market());
            const Heston terms = anyHeston(random);
            return plain.withStochasticVolatility(
                0, terms, random.chance(0.5) ? 1.0 : random.between(0.3, 1.0));
        }

        //! A price, its usual Greeks, and then its parameter vegas.
        struct Figures {
            Figures(By method, const BlackScholesMarket& market, const Contract& contract,
                    const Tolerance& tolerance) {
                const WithGreeks found = valueBy(method, market, contract, tolerance, &greeks);
                priced = found.priced;
                greeks.insert(greeks.begin(), found.greeks.begin(), found.greeks.end());
            }

            Trial judgedBy(const Priced& price, const std::vector<Estimate>& exact) const {
                Trial trial{priced, price.value, price.error};
                for (const Greek greek : {Delta, Gamma, Vega, DividendRho, Rho, Theta})
                    trial.greeks.push_back({nameOf(greek), greeks[greek], exact[greek]});
                Size i = GreekCount;
                for (const char* name : {"in v0", "in kappa", "in theta", "in sigma", "in rho"}) {
                    trial.greeks.push_back({name, greeks[i], exact[i]});
                    ++i;
                }
                return trial;
            }

            Priced priced{};
            std::vector<Estimate> greeks;
        };

        // A leverage that converges slowly may refuse a tolerance. Its wide bound must still hold.
        Figures figuresOrDefault(By method, const BlackScholesMarket& market,
                                 const Contract& contract, const Tolerance& tolerance) {
            try {
                return {method, market, contract, tolerance};
            } catch (const Error& error) {
                if (std::string(error.what()).find("cannot be met") == std::string::npos)
                    throw;
                std::fprintf(stderr, "a tolerance was refused, and the default is judged\n");
                return {method, market, contract, {}};
            }
        }

        Trial hestonVanilla(Random& random) {
            const HestonAsset heston{anyHeston(random), 100.0, random.between(-0.01, 0.08),
                                     random.between(0.0, 0.05)};
            const auto days = Integer(random.scale(7.0, 2000.0));
            const Real strike = 100.0 * std::exp(random.between(-2.5, 1.5) *
                                                 std::sqrt(heston.terms.theta * days / 360.0));
            const Option::Type type = random.chance(0.5) ? Option::Call : Option::Put;
            const Real exact = heston.european(type, strike, days),
                       doubt = 1e-9 + std::fabs(exact - heston.byLewis(type, strike, days));
            return Figures(By::AnyMethod, heston.market(),
                           european(type, asset(0), strike, day(days)),
                           anyTolerance(random, 3e-4, 3e-2))
                .judgedBy({exact, doubt, ""}, heston.greeks(type, strike, days));
        }

        Contract anyVanilla(Random& random) {
            const auto days = Integer(random.scale(20.0, 1000.0));
            const Real strike =
                100.0 * std::exp(0.2 * random.between(-2.0, 1.5) * std::sqrt(days / 360.0));
            return random.chance(0.7)
                       ? european(Option::Put, asset(0), strike, day(days))
                       : 20.0 * bondBinary(Option::Call, asset(0), strike, day(days));
        }

        // Whatever Heston's parameters are, a leverage must leave these as they were.
        Trial judgedByLocalVolatility(Random& random, const BlackScholesMarket& local,
                                      const Contract& vanillas) {
            const WithGreeks exact = valueBy(By::AnyMethod, local, vanillas, {});
            std::vector<Estimate> greeks(exact.greeks.begin(), exact.greeks.end());
            greeks.resize(GreekCount + 5);
            const BlackScholesMarket market = local.withStochasticVolatility(0, anyHeston(random));
            return figuresOrDefault(By::AnyMethod, market, vanillas,
                                    anyTolerance(random, 5e-3, 5e-2))
                .judgedBy(exact.priced, greeks);
        }

        Trial leveragedVanilla(Random& random) {
            const BlackScholesMarket local = anyLocalMarket(random);
            return judgedByLocalVolatility(random, local, anyVanilla(random));
        }

        // The sweep measures the miss of its last date alone, so here its bound is not that
        // measure.
        Trial leveragedStrip(Random& random) {
            const BlackScholesMarket local = anyLocalMarket(random);
            Contract strip = anyVanilla(random);
            for (Integer more = random.integer(1, 3); more > 0; --more) {
                const Real quantity = random.between(-1.0, 1.0);
                strip = strip + quantity * anyVanilla(random);
            }
            return judgedByLocalVolatility(random, local, strip);
        }

        Contract continuousKnockOut(Random& random) {
            const Date end = day(Integer(random.scale(30.0, 720.0)));
            const Real level = random.between(1.05, 1.4);
            const Condition isAlive = random.chance(0.5)
                                          ? continuousMaximum(0, day(0), end) < 100.0 * level
                                          : continuousMinimum(0, day(0), end) > 100.0 / level;
            return when(isAlive, european(random.chance(0.5) ? Option::Call : Option::Put, asset(0),
                                          100.0, end));
        }

        Trial onPaths(Random& random) {
            using Kind = RandomNote::Kind;
            const BlackScholesMarket market = anyStochasticMarket(random);
            const Contract contract =
                random.chance(0.25)
                    ? continuousKnockOut(random)
                    : RandomNote(random, {Kind::Autocallable, Kind::KnockOutCall}, 6)
                          .contract(asset(0));
            const Figures found = figuresOrDefault(By::SteppedPaths, market, contract,
                                                   Tolerance::absolute(random.scale(0.08, 0.3))),
                          exact(By::AnyMethod, market, contract, {});
            return found.judgedBy(exact.priced, exact.greeks);
        }

        // These are not the puts that the paths check themselves by.
        Trial leveragedOnPaths(Random& random) {
            const BlackScholesMarket local =
                random.chance(0.3) ? cev(oneAsset(100.0, random.scale(0.2, 0.45), 0.02, 0.04),
                                         random.between(0.5, 1.3))
                                   : anyLocalMarket(random);
            const Contract option = anyVanilla(random);
            Heston terms = anyHeston(random);
            terms.sigma = std::sqrt(2.0 * terms.kappa * terms.theta / random.scale(0.04, 1.0));
            const Priced exact = priceBy(By::AnyMethod, local, option, {});
            return {priceBy(By::SteppedPaths, local.withStochasticVolatility(0, terms), option, {}),
                    exact.value, exact.error};
        }

        // A second asset that is never the worst sends the note to paths. Its variance moves so
        // little that the control may pay.
        Trial onControlledPaths(Random& random) {
            using Kind = RandomNote::Kind;
            const Market flat(
                {Asset(100.0, random.scale(0.12, 0.4), 0.02, 0.04), Asset(100.0, 0.2, 0.0, 0.04)},
                random.between(-0.3, 0.8));
            const BlackScholesMarket plain = withAnyDividends(
                random, random.chance(0.5) ? cev(flat, random.between(0.3, 1.2)) : flat.market());
            const Heston terms = anyHeston(random);
            const BlackScholesMarket market =
                plain.withStochasticVolatility(0, terms, random.scale(0.002, 0.1));
            const RandomNote note(random, {Kind::Autocallable, Kind::KnockOutCall}, 6);
            const Priced exact = priceBy(By::AnyMethod, market, note.contract(asset(0)), {});
            return {priceBy(By::AnyMethod, market,
                            note.contract(worstOf({asset(0), performance(1, 1e-4)})), {}),
                    exact.value, exact.error};
        }

        Trial sweptNote(Random& random) {
            using Kind = RandomNote::Kind;
            const BlackScholesMarket market = anyStochasticMarket(random);
            const Integer kind = random.integer(0, 4);
            const Contract contract =
                kind == 0   ? continuousKnockOut(random)
                : kind == 1 ? american(Option::Put, asset(0), random.between(85.0, 115.0), day(0),
                                       day(Integer(random.scale(20.0, 720.0))))
                            : RandomNote(random,
                                         {Kind::Autocallable, Kind::Callable, Kind::BermudanPut,
                                          Kind::KnockOutCall},
                                         8)
                                  .contract(asset(0));
            const Priced found = priceBy(By::AnyMethod, market, contract,
                                         Tolerance::absolute(random.scale(3e-3, 5e-2)));
            const Priced finer = finelyEnoughFor(found.error, [&](const Tolerance& tolerance) {
                return priceBy(By::AnyMethod, market, contract, tolerance.withWorkLimit(4.0));
            });
            return {found, finer.value, finer.error};
        }

    }

    std::vector<Family> stochasticFamilies() {
        return {
            {"heston vanilla", "QuantLib's AnalyticHestonEngine", 10, hestonVanilla},
            {"leveraged vanilla", "the same option under the local volatility alone", 4,
             leveragedVanilla},
            {"leveraged strip", "the same options under the local volatility alone", 4,
             leveragedStrip},
            {"stochastic paths", "the sweep", 2, onPaths},
            {"leveraged paths", "the same option under the local volatility alone", 6,
             leveragedOnPaths},
            {"controlled paths", "the sweep, on the one asset that matters", 2, onControlledPaths},
            {"stochastic note", noIndependentJudge, 4, sweptNote}};
    }

}
