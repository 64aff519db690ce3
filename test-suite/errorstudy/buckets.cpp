// Greeks by bucket, by dividend and by quote. One asset decides the value, so that a plain solver
// or Black's formula can judge the sweep of several assets and the paths too.

#include "fixtures/chains.hpp"
#include "flatmarket.hpp"
#include "randomnote.hpp"
#include "tally.hpp"
#include <ql/pricingengines/blackformula.hpp>
#include <algorithm>
#include <cmath>

namespace Fixtures {

    namespace {

        using Kind = RandomNote::Kind;
        using Dividends = std::vector<std::pair<Integer, Real>>;

        //! Sends a contract on the first asset to one method.
        struct Route {
            MBinaryOption option(Random& random, const Process& first, const Dividends& dividends,
                                 bool isLocal,
                                 const std::function<Contract(const Underlying&)>& write) const {
                const BlackScholesMarket market =
                    Market::of({first, Asset(100.0, 0.2, 0.01, 0.04).process},
                               random.between(0.0, 0.8))
                        .market()
                        .withDividends(0, cashDividends(dividends));
                return optionOn(isLocal ? market.withLocalVolatility() : market, write(level),
                                Tolerance::absolute(random.scale(finest, coarsest)));
            }

            const char* name;
            Underlying level;
            std::vector<Kind> kinds;
            Real finest, coarsest;
        };

        // A second asset that is never the worst sends a note to the grid. A trace of it makes a
        // basket, which only paths can price.
        std::vector<Route> routes() {
            return {{"line",
                     asset(0),
                     {Kind::Autocallable, Kind::Callable, Kind::BermudanPut, Kind::KnockOutCall},
                     1e-4,
                     2e-2},
                    {"grid",
                     worstOf({asset(0), performance(1, 1e-6)}),
                     {Kind::Autocallable, Kind::Autocallable, Kind::Callable},
                     3e-3,
                     5e-2},
                    {"paths",
                     [](const Date& date) { return fixing(0, date) + 1e-11 * fixing(1, date); },
                     {Kind::Autocallable, Kind::KnockOutCall},
                     2e-2,
                     0.2}};
        }

        struct Pillars {
            //! Half the time, one is on a place where the contract turns.
            Pillars(Random& random, Real lowest, Real highest, Real turn) {
                const Integer count = random.integer(2, 7);
                const Real gap = (highest - lowest) / count,
                           first = random.chance(0.5)
                                       ? turn - gap * std::floor((turn - lowest) / gap)
                                       : lowest + gap * random.between(0.0, 1.0);
                for (Integer i = 0; i < count; ++i)
                    places.push_back(first + gap * i);
            }
            static Pillars ofDays(Random& random, Integer last, Integer turn) {
                Pillars result(random, 1.0, 1.3 * last, turn);
                for (Real& place : result.places)
                    place = std::round(place);
                return result;
            }

            //! Linear between the pillars, and flat beyond them.
            Real hat(Size i, Real x) const {
                const Size other = x < places[i] ? i - 1 : i + 1;
                return other >= places.size()
                           ? 1.0
                           : std::max(1.0 - (x - places[i]) / (places[other] - places[i]), 0.0);
            }
            Size any(Random& random) const { return random.integer(0, Integer(places.size()) - 1); }
            std::vector<Date> dates() const {
                std::vector<Date> result;
                for (Real place : places)
                    result.push_back(day(Integer(place)));
                return result;
            }

            std::vector<Real> places;
        };

        Dividends someDividends(Random& random, Integer until) {
            Dividends dividends;
            if (random.chance(0.5))
                for (Integer exDay = random.integer(1, std::min(80, until)); exDay <= until;
                     exDay += 91)
                    dividends.emplace_back(exDay, random.between(0.2, 1.0));
            return dividends;
        }

        //! Lognormal, CEV or bumpy.
        Trial againstSolver(Random& random, const Route& route) {
            const RandomNote note(random, route.kinds, 6);
            const Integer last = note.days.back(), kind = random.integer(0, 2);
            const Volatility sigma = random.scale(0.15, 0.35);
            const Asset flat(100.0, sigma, 0.01, 0.04);
            const Pillars expiries = Pillars::ofDays(
                              random, last,
                              note.days[random.integer(0, Integer(note.days.size()) - 1)]),
                          strikes(random, 55.0, 130.0,
                                  random.chance(0.5) ? note.strike : note.barrier);

            PlainAsset plain{100.0, 0.04, 0.01, {}, someDividends(random, last), expiries.places};
            Process process = flat.process;
            if (kind == 1)
                process = cev(flat, random.between(0.2, 1.0));
            if (kind == 2) {
                const Real bumps = random.between(0.02, 0.1);
                process = withLocalVolatility(process,
                                              bumpySurface(sigma, bumps, random.integer(1, 1000)));
                for (Integer k = 1; k <= 12; ++k)
                    plain.knots.push_back(90.0 * k);
            }
            plain.volatility = [local = process->localVolatility()](Time t, Real price) {
                return local->localVol(t, price, true);
            };
            Route own = route;
            own.finest = std::max(
                route.finest, kind == 2 ? 1e-3 : 0.0); // finer ones are refused, for the roughness
            const MBinaryOption option =
                own.option(random, process, plain.dividends, kind > 0,
                           [&](const Underlying& level) { return note.contract(level); });

            const CrankNicolson solver(plain, note.plainTrade());
            const Priced found = priced(option);
            const Estimate exact = solver.solve(referenceShare * found.error).value;
            Trial trial{found, exact.value, exact.error};
            const Matrix vegas = option.vegaBuckets(0, expiries.dates(), strikes.places),
                         errors = option.vegaBucketErrors(0, expiries.dates(), strikes.places);
            constexpr Size judgedBuckets = 3;
            for (Size n = 0; n < judgedBuckets; ++n) {
                const Size i = expiries.any(random), j = strikes.any(random);
                // With no smile the bucket is one of implied volatilities, read at the spot.
                const auto shape = [&](Time t, Real price) {
                    const Real days = 360.0 * t, before = std::ceil(days) - 1.0,
                               height = expiries.hat(i, days);
                    return kind > 0 ? height * strikes.hat(j, price)
                                    : (height + days * (expiries.hat(i, before + 1.0) -
                                                        expiries.hat(i, before))) *
                                          strikes.hat(j, 100.0);
                };
                trial.greeks.push_back({"vega bucket",
                                        {vegas[i][j], errors[i][j]},
                                        solver.slopeAlong([&](PlainAsset& moved, Real size) {
                                            moved.volatility = [&, size](Time t, Real price) {
                                                return plain.volatility(t, price) +
                                                       size * shape(t, price);
                                            };
                                        })});
            }
            if (!plain.dividends.empty()) {
                const Size i = random.integer(0, Integer(plain.dividends.size()) - 1);
                trial.greeks.push_back(
                    {"dividend",
                     {option.dividendSensitivities(0)[i], option.dividendSensitivityErrors(0)[i]},
                     solver.slopeAlong([i](PlainAsset& moved, Real size) {
                         moved.dividends[i].second += size;
                     })});
            }
            return trial;
        }

        // A vanilla has its own quote's vega, its own date's rho, and its forward's dividends.
        Trial againstBlack(Random& random, const Route& route) {
            const Volatility level = random.scale(0.15, 0.35);
            const VolatilityFunction surface = marketLike(level, random.between(0.3, 1.0));
            const auto days = Integer(random.scale(20.0, 750.0));
            const Time t = days / 360.0;
            const Real spread = 100.0 * level * std::sqrt(t),
                       strike = 100.0 + spread * random.between(-1.2, 1.0);
            const Dividends dividends = someDividends(random, days);
            const Pillars expiries = Pillars::ofDays(random, days, days),
                          strikes(random, 100.0 - 1.5 * spread, 100.0 + 1.5 * spread, strike);
            const MBinaryOption option = route.option(
                random, withImpliedVolatility(Asset(100.0, level, 0.01, 0.04).process, surface),
                dividends, true, [&](const Underlying& price) {
                    return european(Option::Put, price, strike, day(days));
                });

            using Spread = std::function<Rate(Integer)>;
            const auto quote = [&](Volatility shift, const Spread& rate, const Dividends& paid) {
                const auto growth = [&](Integer d) {
                    return std::exp((0.03 + rate(d)) * d / 360.0);
                };
                Real left = 100.0;
                for (const auto& [exDay, cash] : paid)
                    left -= cash / growth(exDay);
                return blackFormula(Option::Put, strike, left * growth(days),
                                    (surface(t, strike) + shift) * std::sqrt(t),
                                    std::exp(-(0.04 + rate(days)) * t));
            };
            const Spread none = [](Integer) { return 0.0; };
            const auto slope = [](const std::function<Real(Real)>& valueAt) {
                constexpr Real bump = 1e-5, roundingAndTruncation = 1e-8;
                const Real found = (valueAt(bump) - valueAt(-bump)) / (2.0 * bump);
                return Estimate{
                    found, found == 0.0 ? 0.0 : roundingAndTruncation * (1.0 + std::fabs(found))};
            };

            Trial trial{priced(option), quote(0.0, none, dividends), 1e-12};
            const Matrix vegas = option.vegaBuckets(0, expiries.dates(), strikes.places),
                         vegaErrors = option.vegaBucketErrors(0, expiries.dates(), strikes.places);
            const Array rhos = option.rhoBuckets(expiries.dates()),
                        rhoErrors = option.rhoBucketErrors(expiries.dates());
            for (Size i = 0; i < vegas.rows(); ++i) {
                for (Size j = 0; j < vegas.columns(); ++j)
                    trial.greeks.push_back(
                        {"vega bucket", {vegas[i][j], vegaErrors[i][j]}, slope([&](Real size) {
                             return quote(size * expiries.hat(i, days) * strikes.hat(j, strike),
                                          none, dividends);
                         })});
                trial.greeks.push_back(
                    {"rho bucket", {rhos[i], rhoErrors[i]}, slope([&](Real size) {
                         return quote(
                             0.0, [&](Integer d) { return size * expiries.hat(i, d); }, dividends);
                     })});
            }
            const Array slopes = option.dividendSensitivities(0),
                        errors = option.dividendSensitivityErrors(0);
            for (Size i = 0; i < dividends.size(); ++i)
                trial.greeks.push_back({"dividend", {slopes[i], errors[i]}, slope([&](Real size) {
                                            Dividends moved = dividends;
                                            moved[i].second += size;
                                            return quote(0.0, none, moved);
                                        })});
            return trial;
        }

        //! Volatilities of an index's skew: exact, or with a spread and a noise within it.
        std::vector<OptionQuote> anyQuotes(Random& random, MadeUpChain& chain) {
            const Volatility level = random.scale(0.14, 0.35);
            const Real correlation = random.between(-0.75, -0.2);
            chain.surface = ssvi(level, correlation, random.between(0.5, 1.1));
            chain.expiries = {60, 182, 365, 730};
            chain.strikesEach = Size(random.scale(7.0, 80.0));
            std::vector<OptionQuote> quotes = chain.volatilities();
            const Volatility halfSpread = random.chance(0.5) ? random.scale(5e-4, 5e-3) : 0.0;
            for (OptionQuote& quote : quotes) {
                const Volatility noise = halfSpread * random.between(-0.7, 0.7);
                quote.bid += noise - halfSpread;
                quote.ask += noise + halfSpread;
            }
            return quotes;
        }

        Trial againstRefits(Random& random, const Route& route) {
            MadeUpChain chain;
            const std::vector<OptionQuote> quotes = anyQuotes(random, chain);
            const RandomNote note(random, route.kinds, 4);
            const Pillars expiries = Pillars::ofDays(random, 600, 182),
                          strikes(random, 55.0, 130.0, note.strike);
            const auto contractOn = [&](const Underlying& level) { return note.contract(level); };
            const auto lineOn = [&](const FittedSmile& smile, const Tolerance& tolerance) {
                return priced(optionOn(BlackScholesMarket(smile).withLocalVolatility(),
                                       contractOn(asset(0)), tolerance));
            };
            // A fit ends short of its solution, and may take another course. Two sizes show that.
            const auto slopeAlong = [&](const std::function<Real(Size)>& shape, Rate ofRate = 0.0) {
                const auto valueAt = [&](Volatility size) {
                    std::vector<OptionQuote> moved = quotes;
                    for (Size q = 0; q < moved.size(); ++q) {
                        moved[q].bid += size * shape(q);
                        moved[q].ask += size * shape(q);
                    }
                    MadeUpChain curves = chain;
                    curves.rate += size * ofRate;
                    return lineOn(fitSmile(moved, curves.termsWithCurves()),
                                  Tolerance::absolute(1e-4))
                        .value;
                };
                const auto slope = [&](Volatility size) {
                    return (valueAt(size) - valueAt(-size)) / (2.0 * size);
                };
                const Real found = slope(2e-4);
                return Estimate{found, std::fabs(found - slope(2e-5))};
            };

            const FittedSmile smile = fitSmile(quotes, chain.termsWithCurves());
            const MBinaryOption option =
                route.option(random, smile.process(), {}, true, contractOn);
            const Priced found = priced(option),
                         exact = finelyEnoughFor(found.error, [&](const Tolerance&tolerance) {
                             return lineOn(smile, tolerance);
                         });
            const Size q = random.integer(0, Integer(quotes.size()) - 1), i = expiries.any(random),
                       j = strikes.any(random);
            return {found,
                    exact.value,
                    exact.error,
                    {{"quote vega",
                      {option.quoteVegas(0)[q], option.quoteVegaErrors(0)[q]},
                      slopeAlong([q](Size own) { return own == q ? 1.0 : 0.0; })},
                     {"vega bucket",
                      {option.vegaBuckets(0, expiries.dates(), strikes.places)[i][j],
                       option.vegaBucketErrors(0, expiries.dates(), strikes.places)[i][j]},
                      slopeAlong([&](Size own) {
                          return expiries.hat(i, Real(quotes[own].expiry - day(0))) *
                                 strikes.hat(j, quotes[own].strike);
                      })},
                     {"vega",
                      {option.vegas()[0], option.greekErrors().vegas[0]},
                      slopeAlong([](Size) { return 1.0; })},
                     {"rho",
                      {option.rho(), option.greekErrors().rho},
                      slopeAlong([](Size) { return 0.0; }, 1.0)}}};
        }

    }

    std::vector<Family> bucketFamilies() {
        std::vector<Family> families;
        for (const Route& route : routes()) {
            const auto add = [&](const std::string& name, const char* judge, Size share,
                                 Trial (*draw)(Random&, const Route&)) {
                families.push_back({name + " " + route.name, judge, share,
                                    [=](Random& random) { return draw(random, route); }});
            };
            add("buckets", "Crank-Nicolson, on the one asset that matters", 2, againstSolver);
            add("implied buckets", "Black's formula", 2, againstBlack);
            add("quote vegas", "refits, priced by the line sweep", 1, againstRefits);
        }
        return families;
    }

}
