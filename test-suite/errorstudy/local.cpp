// Problems under local volatility, where another law or another method gives the answer.
#include "fixtures/desknotes.hpp"
#include "flatmarket.hpp"
#include "randomnote.hpp"
#include <ql_mbinary/contracts/products/sums.hpp>
#include <ql/pricingengines/vanilla/analyticcevengine.hpp>
#include <algorithm>
#include <array>
#include <cmath>

namespace Fixtures {

    namespace {

        using Kind = RandomNote::Kind;

        //! Priced finely enough to judge an error; for an error of zero, as by default.
        MBinaryOption judgeOn(const BlackScholesMarket& market, const Contract& contract,
                              Real error) {
            const auto run = [&](const Tolerance& tolerance) {
                MBinaryOption option = optionOn(market, contract, tolerance);
                option.NPV();
                return option;
            };
            return error > 0.0 ? finelyEnoughFor(error, run) : run({});
        }

        enum class Compared { SpotGreeks, AllGreeks };

        Trial against(const MBinaryOption& found, const MBinaryOption& exact, Compared compared) {
            Trial trial{priced(found), exact.NPV(), exact.errorEstimate()};
            const GreekErrors own = found.greekErrors(), other = exact.greekErrors();
            const Size last = own.deltas.size() - 1;
            trial.greeks = {
                {"theta", {found.theta(), own.theta}, {exact.theta(), other.theta}},
                {"delta", {found.deltas()[0], own.deltas[0]}, {exact.deltas()[0], other.deltas[0]}},
                {"gamma",
                 {found.gammas()[0][last], own.gammas[0][last]},
                 {exact.gammas()[0][last], other.gammas[0][last]}}};
            if (last > 0)
                trial.greeks.push_back({"correlation",
                                        {found.correlationSensitivities()[0][last],
                                         own.correlationSensitivities[0][last]},
                                        {exact.correlationSensitivities()[0][last],
                                         other.correlationSensitivities[0][last]}});
            if (compared == Compared::AllGreeks) {
                trial.greeks.push_back(
                    {"vega", {found.vegas()[0], own.vegas[0]}, {exact.vegas()[0], other.vegas[0]}});
                trial.greeks.push_back({"rho", {found.rho(), own.rho}, {exact.rho(), other.rho}});
            }
            return trial;
        }

        //! The price of an asset on a date, as a contract reads it.
        using Prices = std::function<Amount(Size, const Date&)>;

        Underlying worstAmong(const Prices& prices, Size size) {
            return [=](const Date& date) {
                std::vector<Amount> all;
                all.reserve(size);
                for (Size i = 0; i < size; ++i)
                    all.push_back(prices(i, date));
                return minOf(all);
            };
        }

        //! Assets that are lognormal but for a shift, which grows as their forwards do.
        struct Shifted {
            Shifted(Random& random, Size size, Real growth)
            : shift(random.between(0.0, 45.0)), growth(growth) {
                const Rate rate = random.between(-0.01, 0.07);
                correlation = random.between(size > 2 ? -0.2 : -0.7, 0.85);
                for (Size i = 0; i < size; ++i) {
                    const Volatility volatility = random.scale(0.12, 0.55);
                    lognormal.emplace_back(100.0 - shift, volatility, rate - growth, rate);
                    local.push_back(
                        shiftedLognormal(Asset(100.0, volatility, rate - growth, rate), shift));
                }
            }

            BlackScholesMarket localMarket() const {
                return Market::of(local, correlation).market().withLocalVolatility();
            }
            Market lognormalMarket() const { return Market(lognormal, correlation); }

            Real shift, growth, correlation;
            std::vector<Asset> lognormal;
            std::vector<Process> local;
        };

        //! On lognormal assets the same contract reads each price plus its shift.
        Trial shifted(Random& random, Size size, const Tolerance& tolerance,
                      const std::function<Contract(const Prices&)>& write) {
            const Shifted assets(random, size,
                                 random.chance(0.5) ? 0.0 : random.between(-0.04, 0.05));
            const MBinaryOption found = optionOn(assets.localMarket(), write(fixing), tolerance);
            const MBinaryOption exact = judgeOn(
                assets.lognormalMarket().market(), write([&](Size i, const Date& date) {
                    return fixing(i, date) +
                           assets.shift * std::exp(assets.growth * Real(date - day(0)) / 360.0);
                }),
                size == 1 ? 0.0 : found.errorEstimate());
            Trial trial = against(found, exact, Compared::SpotGreeks);
            // Theta holds the price, so the lognormal part falls as the shift grows.
            Estimate& theta = trial.greeks.front().exact;
            for (Size i = 0; i < size; ++i) {
                theta.value -= assets.shift * assets.growth * exact.deltas()[i];
                theta.error +=
                    assets.shift * std::fabs(assets.growth) * exact.greekErrors().deltas[i];
            }
            return trial;
        }

        Trial shiftedNote(Random& random, Size size, Integer mostDates,
                          const Tolerance& tolerance) {
            std::vector<Kind> kinds{Kind::Autocallable, Kind::Callable};
            if (size < 3)
                kinds.push_back(Kind::BermudanPut);
            const RandomNote note(random, kinds, mostDates);
            return shifted(random, size, tolerance, [&](const Prices& prices) {
                return note.contract(worstAmong(prices, size));
            });
        }

        Trial shiftedOnALine(Random& random) {
            return shiftedNote(random, 1, 16, anyTolerance(random, 1e-6, 1e-2));
        }

        Trial shiftedOnAGrid(Random& random) {
            const Size size = random.chance(0.8) ? 2 : 3;
            return shiftedNote(random, size, 6,
                               Tolerance::absolute(random.scale(size == 2 ? 3e-4 : 3e-3, 2e-2)));
        }

        Trial shiftedAsian(Random& random) {
            const Integer count = random.integer(3, 12);
            const std::vector<Date> dates = every(count, random.integer(10, 90));
            const Real strike = random.between(85.0, 115.0), error = random.scale(3e-3, 3e-2);
            const bool isDigital = random.chance(0.4);
            return shifted(random, 1, Tolerance::absolute(error), [=](const Prices& prices) {
                Amount mean = 0.0;
                for (const Date& date : dates)
                    mean = mean + prices(0, date) / Real(dates.size());
                return pay(isDigital ? 10.0 * indicator(mean > strike) : max(mean - strike, 0.0),
                           dates.back());
            });
        }

        // With no smile, the local volatility is the lognormal law itself.
        Trial volatileAsian(Random& random) {
            const BlackScholesMarket market =
                oneAsset(100.0, random.between(0.6, 1.5), 0.01, 0.03).market();
            const Integer count = random.integer(4, 12);
            const std::vector<Date> dates = every(count, random.integer(30, 90));
            const Contract call =
                arithmeticAveragePrice(Option::Call, asset(0), random.between(85.0, 115.0), dates);
            return against(optionOn(market.withLocalVolatility(), call,
                                    Tolerance::absolute(random.scale(5e-2, 0.3))),
                           optionOn(market, call), Compared::AllGreeks);
        }

        // Fresh or running, with its strike and its past extremes near the spot or far.
        Trial shiftedLookback(Random& random) {
            const Shifted assets(random, 1, 0.0);
            const Integer days = random.integer(30, 360), kind = random.integer(0, 4);
            const Real deviation =
                assets.lognormal[0].volatility->value() * std::sqrt(days / 360.0);
            const auto away = [&](Real side) {
                return 100.0 + (100.0 - assets.shift) *
                                   std::expm1(side * deviation * random.scale(1e-3, 1.5));
            };
            const Date start = day(random.chance(0.6) ? -10 : 0), expiry = day(days);
            const Real lowest = away(-1.0), highest = away(1.0),
                       strike = away(random.chance(0.5) ? 1.0 : -1.0);
            // A shift that stands still is added to the extremes as it is to the fixings.
            const auto option = [&](const BlackScholesMarket& market, Real shift,
                                    const Tolerance& tolerance) {
                const Amount high = continuousMaximum(0, start, expiry) + shift,
                             low = continuousMinimum(0, start, expiry) + shift,
                             last = fixing(0, expiry) + shift, today = fixing(0, day(0)) + shift;
                const std::array<Amount, 5> payoffs{
                    high - last, last - low, max(high - strike, 0.0), high - low, high - today};
                MBinaryOption result = optionOn(market, pay(payoffs[kind], expiry), tolerance);
                if (start < day(0))
                    result.recordExtremes(0, start, day(0), lowest - shift, highest - shift);
                return result;
            };
            // A range is two lookbacks, and for the error of one it may need more than the work
            // limit.
            const Real error = (kind == 3 ? 2.0 : 1.0) * random.scale(1e-2, 0.1);
            return against(option(assets.localMarket(), 0.0, Tolerance::absolute(error)),
                           option(assets.lognormalMarket().market(), assets.shift, {}),
                           Compared::SpotGreeks);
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
            return {priced(optionOn(BlackScholesMarket(cev(Asset(100.0, sigma, 0.0, growth), power))
                                        .withLocalVolatility(),
                                    pay(max(strike - fixing(0, day(days)), 0.0), day(days)),
                                    anyTolerance(random, 1e-6, 1e-2))),
                    exact, 1e-9};
        }

        //! Quarterly or yearly, and 1 to 4 a year.
        std::vector<std::pair<Integer, Real>> anyDividends(Random& random) {
            const Integer first = random.integer(1, 80), gap = random.chance(0.5) ? 91 : 364;
            std::vector<std::pair<Integer, Real>> dividends;
            for (Integer exDay = first; exDay < 800; exDay += gap)
                dividends.emplace_back(exDay, random.between(1.0, 4.0) * gap / 364.0);
            return dividends;
        }

        // Dupire's local volatility gives a vanilla its quote back, in every shifted market too.
        Trial impliedVanilla(Random& random) {
            const Volatility level = random.scale(0.15, 0.35);
            const VolatilityFunction surface = marketLike(level, random.between(0.3, 1.0));
            const auto days = Integer(random.scale(7.0, 750.0));
            const Time t = days / 360.0;
            const Real strike = 100.0 * std::exp(level * std::sqrt(t) * random.between(-2.0, 1.5));
            std::vector<std::pair<Integer, Real>> dividends;
            if (random.chance(0.6))
                dividends = anyDividends(random);
            const auto quote = [&](Long volatilityShift, Long rateShift) {
                const Long rate = 0.04L + rateShift, growth = rate - 0.01L;
                Long forward = 100.0L * std::exp(growth * t);
                for (const auto& [exDay, cash] : dividends)
                    forward -=
                        exDay <= days ? cash * std::exp(growth * (days - exDay) / 360.0L) : 0.0L;
                return std::exp(-rate * t) *
                       black(Option::Put, forward, strike,
                             (surface(t, strike) + volatilityShift) * std::sqrt(Long(t)));
            };
            const MBinaryOption option =
                optionOn(BlackScholesMarket(withImpliedVolatility(
                                                Asset(100.0, level, 0.01, 0.04).process, surface))
                             .withDividends(0, cashDividends(dividends))
                             .withLocalVolatility(),
                         pay(max(strike - fixing(0, day(days)), 0.0), day(days)),
                         Tolerance::absolute(random.scale(1e-3, 2e-2)));
            const GreekErrors errors = option.greekErrors();
            constexpr Long bump = 1e-6L;
            constexpr Real bumpError = 1e-8;
            return {
                priced(option),
                Real(quote(0.0L, 0.0L)),
                0.0,
                {{"vega",
                  {option.vegas()[0], errors.vegas[0]},
                  {Real((quote(bump, 0.0L) - quote(-bump, 0.0L)) / (2.0L * bump)), bumpError}},
                 {"rho",
                  {option.rho(), errors.rho},
                  {Real((quote(0.0L, bump) - quote(0.0L, -bump)) / (2.0L * bump)), bumpError}}}};
        }

        //! Lognormal, CEV, market-like or bumpy, and often with dividends.
        BlackScholesMarket anyMarket(Random& random, Size size) {
            std::vector<Process> processes;
            const Integer kind = random.integer(0, 3);
            for (Size i = 0; i < size; ++i) {
                const Asset asset(100.0, random.scale(0.15, 0.35), 0.01, 0.04);
                const Volatility sigma = asset.volatility->value();
                const Real bumps = random.between(0.02, 0.25);
                processes.push_back(
                    kind == 0   ? asset.process
                    : kind == 1 ? cev(asset, random.between(0.2, 1.0))
                    : kind == 2
                        ? withImpliedVolatility(asset.process,
                                                marketLike(sigma, random.between(0.3, 1.0)))
                        : withLocalVolatility(asset.process,
                                              bumpySurface(sigma, bumps, random.integer(1, 1000))));
            }
            BlackScholesMarket market = Market::of(processes, random.between(0.0, 0.8)).market();
            for (Size i = 0; i < size && (kind == 0 || random.chance(0.6)); ++i)
                market = market.withDividends(i, cashDividends(anyDividends(random)));
            return kind == 0 ? market : market.withLocalVolatility();
        }

        // A second asset that cannot matter sends the contract to the grid, and the line judges it.
        Trial gridAgainstLine(Random& random, DeskNote::KnockIn knockIn) {
            const BlackScholesMarket market = anyMarket(random, 2);
            const DeskNote note{"",
                                1,
                                0.0,
                                random.integer(2, 6),
                                90,
                                1,
                                random.chance(0.7) ? AutocallTerms::Caller::Level
                                                   : AutocallTerms::Caller::Issuer,
                                knockIn,
                                0.0,
                                0.0};
            const MBinaryOption found = optionOn(
                market,
                autocallable(worstOf({performance(0, 100.0), performance(1, 1e-12)}), note.terms()),
                Tolerance::absolute(random.scale(3e-3, 5e-2)));
            return against(found, judgeOn(market, note.contract(), found.errorEstimate()),
                           Compared::AllGreeks);
        }

        Trial knockInAtMaturity(Random& random) {
            return gridAgainstLine(random, DeskNote::KnockIn::AtMaturity);
        }

        Trial monitoredKnockIn(Random& random) {
            return gridAgainstLine(random, random.chance(0.5) ? DeskNote::KnockIn::Daily
                                                              : DeskNote::KnockIn::Continuously);
        }

        // With no smile, the local volatility is the lognormal law of the same variances.
        Trial lumpyPair(Random& random) {
            const RandomNote note(random, {Kind::Autocallable}, 6);
            std::vector<Process> processes;
            for (Size i = 0; i < 2; ++i) {
                const Volatility sigma = random.scale(0.15, 0.4);
                const Real move = random.between(0.03, 0.12), spot = random.between(70.0, 110.0);
                processes.push_back(withVolatility(
                    Asset(spot, sigma, 0.01, 0.03).process,
                    withEarnings(sigma, move, random.integer(2, 90), note.days.back())));
            }
            const BlackScholesMarket market =
                Market::of(processes, random.between(0.0, 0.8)).market();
            const Contract contract = note.contract(worstOf(firstAssets(2)));
            const MBinaryOption found = optionOn(market.withLocalVolatility(), contract,
                                                 Tolerance::absolute(random.scale(3e-3, 5e-2)));
            return against(found, judgeOn(market, contract, found.errorEstimate()),
                           Compared::AllGreeks);
        }

    }

    std::vector<Family> localFamilies() {
        const char *lognormalGrid = "the same sweep or a closed form, on lognormal assets",
                   *line = "the line sweep, on the one asset that matters";
        return {{"shifted line", "the lognormal line sweep", 4, shiftedOnALine},
                {"shifted grid", lognormalGrid, 8, shiftedOnAGrid},
                {"shifted paths", "the lognormal average sweep", 6, shiftedAsian},
                {"volatile paths", "the lognormal average sweep", 6, volatileAsian},
                {"shifted lookback", "the lognormal line sweep", 2, shiftedLookback},
                {"cev", "a formula", 3, cevVanilla},
                {"implied line", "Black's formula", 3, impliedVanilla},
                {"local grid", line, 5, knockInAtMaturity},
                {"local monitored", line, 3, monitoredKnockIn},
                {"lumpy pair", lognormalGrid, 8, lumpyPair}};
    }

}
