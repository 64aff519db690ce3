// One of many scenarios, against a price on a market that is moved by hand.
#include "fixtures/listedmarket.hpp"
#include "fixtures/localmarkets.hpp"
#include "flatmarket.hpp"
#include "problems.hpp"
#include "randomnote.hpp"
#include <ql_mbinary/books/books.hpp>

namespace Fixtures {

    namespace {

        //! With fat tails, and a deviation of one.
        Real move(Random& random) {
            return (random.chance(0.5) ? 1.0 : -1.0) * std::log(random.between(1e-4, 1.0)) /
                   M_SQRT2;
        }

        //! A put at the note's end, knocked in by any close below its barrier.
        Contract dailyKnockIn(const RandomNote& note, const Underlying& level) {
            const Integer days = note.days.back();
            return knockIn(Monitoring::down(level, note.barrier, every(days, 1)),
                           european(Option::Put, level, note.strike, day(days)));
        }

        //! With a shift, the assets have a local volatility, and are lognormal above it.
        Trial oneOfMany(Random& random, Size assets, Real shift) {
            using Kind = RandomNote::Kind;
            const RandomNote note(
                random, {Kind::Autocallable, Kind::Callable, Kind::BermudanPut, Kind::KnockOutCall},
                12);
            const Real spot = random.between(80.0, 110.0), volatility = random.scale(0.15, 0.45),
                       correlation = random.between(0.0, 0.7);
            const bool movesAll = shift == 0.0 && random.chance(0.6);
            const Real ofSpot = random.scale(0.01, 0.08),
                       ofVolatility = movesAll ? volatility * random.scale(0.01, 0.08) : 0.0,
                       ofRate = movesAll && random.chance(0.5) ? 0.001 : 0.0;
            std::vector<std::string> columns{"rate"};
            for (Size a = 0; a < assets; ++a)
                columns.insert(columns.end(),
                               {"spot:" + std::to_string(a), "volatility:" + std::to_string(a)});
            Matrix shocks(Size(random.integer(20, 80)), columns.size());
            for (Size i = 0; i < shocks.rows(); ++i) {
                shocks[i][0] = ofRate * move(random);
                for (Size a = 0; a < assets; ++a) {
                    shocks[i][1 + 2 * a] = std::exp(ofSpot * move(random));
                    shocks[i][2 + 2 * a] = ofVolatility * move(random);
                }
            }

            const Asset today(spot, volatility, 0.03, 0.03);
            const BlackScholesMarket market =
                Market::of(std::vector(assets, shift > 0.0 ? shiftedLognormal(today, shift)
                                                           : today.process),
                           correlation)
                    .market();
            const Underlying worst = worstOf(firstAssets(assets));
            const ScenarioRun run =
                scenarios({MBinaryOption(note.contract(worst))},
                          shift > 0.0 ? market.withLocalVolatility() : market, columns, shocks,
                          Tolerance::absolute(random.scale(3e-3, 5e-2)));

            const auto row = Size(random.integer(0, Integer(shocks.rows()) - 1));
            std::vector<Asset> moved;
            moved.reserve(assets);
            for (Size a = 0; a < assets; ++a)
                moved.emplace_back(spot * shocks[row][1 + 2 * a] - shift,
                                   volatility + shocks[row][2 + 2 * a], 0.03,
                                   0.03 + shocks[row][0]);
            const Contract same = note.contract(
                [&](const Date& date) { return shift > 0.0 ? worst(date) + shift : worst(date); });
            const Priced exact =
                finelyEnoughFor(run.errors[row][0], [&](const Tolerance& tolerance) {
                    return Market(moved, correlation).price(same, tolerance);
                });
            return {
                {run.values[row][0], run.errors[row][0], "scenarios"}, exact.value, exact.error};
        }

        //! With fat-tailed moves of two spots and their volatilities, on listed smiles.
        Trial onListedSmiles(Random& random) {
            using Kind = RandomNote::Kind;
            const RandomNote note(random, {Kind::Autocallable, Kind::Callable}, 6);
            const Underlying worst = worstOf(firstAssets(2));
            const std::vector<MBinaryOption> book{MBinaryOption(
                random.chance(0.5) ? note.contract(worst) : dailyKnockIn(note, worst))};
            std::vector<std::string> columns{"spot:0", "spot:1", "volatility:0", "volatility:1"};
            columns.resize(random.chance(0.5) ? 2 : 4);
            Matrix shocks(Size(random.integer(60, 120)), columns.size());
            for (Size i = 0; i < shocks.rows(); ++i)
                for (Size c = 0; c < columns.size(); ++c)
                    shocks[i][c] = c < 2 ? std::exp(0.015 * move(random)) : 0.008 * move(random);
            const ScenarioRun run = scenarios(book, listedMarket(2), columns, shocks,
                                              Tolerance::absolute(random.scale(3e-2, 8e-2)));

            const auto row = Size(random.integer(0, Integer(shocks.rows()) - 1));
            const ScenarioRun alone =
                finelyEnoughFor(run.errors[row][0], [&](const Tolerance& tolerance) {
                    return scenarios(
                        book, listedMarket(2), columns,
                        Matrix(1, columns.size(), shocks.row_begin(row), shocks.row_end(row)),
                        tolerance.withWorkLimit(Tolerance().workLimit()));
                });
            return {{run.values[row][0], run.errors[row][0], "scenarios"},
                    alone.values[0][0],
                    alone.errors[0][0]};
        }

        //! On both sides of a daily barrier.
        Trial oneRung(Random& random) {
            const Contract note = dailyKnockIn(
                RandomNote(random, {RandomNote::Kind::Autocallable}, 4), worstOf(firstAssets(2)));
            const Real volatility = random.scale(0.15, 0.45),
                       correlation = random.between(0.0, 0.8);
            const auto marketAt = [&](Real factor) {
                return Market({Asset(100.0 * factor, volatility, 0.02, 0.03),
                               Asset(96.0 * factor, 0.25, 0.0, 0.03)},
                              correlation);
            };
            std::vector<Real> factors;
            for (Size i = 0; i <= 40; ++i)
                factors.push_back(0.5 + 0.025 * Real(i));
            const auto rung = Size(random.integer(0, 40));
            const Estimate found = ladder(MBinaryOption(note), marketAt(1.0).market(), factors,
                                          Tolerance::absolute(random.scale(3e-3, 3e-2)))[rung]
                                       .value;
            const Priced exact = finelyEnoughFor(found.error, [&](const Tolerance& tolerance) {
                return marketAt(factors[rung]).price(note, tolerance);
            });
            return {{found.value, found.error, "ladder"}, exact.value, exact.error};
        }

        //! Of coupons that stop at a barrier, so that each is a contract of its own.
        Trial oneFlow(Random& random) {
            const RandomNote note(random, {RandomNote::Kind::KnockOutCall}, 8);
            const auto assets = Size(random.integer(1, 3));
            const Underlying worst = worstOf(firstAssets(assets));
            std::vector<Contract> coupons;
            Contract all;
            Condition isAlive = worst(day(note.days[0])) > note.barrier;
            for (Integer days : note.days) {
                isAlive = isAlive && worst(day(days)) > note.barrier;
                all += coupons.emplace_back(when(isAlive, pay(worst(day(days)), day(days))));
            }
            const Market market(
                std::vector(assets, Asset(100.0, random.scale(0.15, 0.45), 0.02, 0.03)),
                random.between(0.0, 0.8));
            const auto date = Size(random.integer(0, Integer(coupons.size()) - 1));
            const TradeFlow flow =
                optionOn(market.market(), all, Tolerance::absolute(random.scale(1e-3, 5e-2)))
                    .cashFlows()[date];
            const Priced exact = finelyEnoughFor(flow.error, [&](const Tolerance& tolerance) {
                return market.price(coupons[date], tolerance);
            });
            return {{flow.presentValue, flow.error, "cash flows"}, exact.value, exact.error};
        }

        //! Of a trade that pays at its end, whose discounted value is a martingale.
        Trial meanExposure(Random& random) {
            const RandomNote note(random, {RandomNote::Kind::KnockOutCall}, 8);
            const auto assets = Size(random.integer(1, 2));
            const Underlying worst = worstOf(firstAssets(assets));
            const Contract trade =
                random.chance(0.5) ? note.contract(worst) : dailyKnockIn(note, worst);
            const Asset asset(100.0, random.scale(0.15, 0.45), 0.02, 0.03);
            const Market market(std::vector(assets, asset), random.between(0.0, 0.8));
            const Date date = day(random.integer(1, note.days.back() - 1));
            const Estimate mean =
                exposure({MBinaryOption(trade)}, market.market(), {date}, {}, 2048)[0].mean;
            const Real discount = asset.process->riskFreeRate()->discount(date);
            const Priced exact = finelyEnoughFor(mean.error, [&](const Tolerance& tolerance) {
                return market.price(trade, tolerance);
            });
            return {{discount * mean.value, discount * mean.error, "exposure"},
                    exact.value,
                    exact.error};
        }

    }

    std::vector<Family> scenarioFamilies() {
        const char* byHand = "a price on lognormal assets that are moved by hand";
        return {{"scenarios", byHand, 20,
                 [](Random& r) { return oneOfMany(r, Size(r.integer(1, 2)), 0.0); }},
                {"local scenarios", byHand, 10,
                 [](Random& r) {
                     const auto assets = Size(r.integer(1, 2));
                     return oneOfMany(r, assets, r.between(5.0, 30.0));
                 }},
                {"listed scenarios", "a price of that scenario alone", 2, onListedSmiles},
                {"ladder", byHand, 6, oneRung},
                {"cash flows", "the price of each flow", 10, oneFlow},
                {"exposure", "the price, which is the discounted mean", 10, meanExposure}};
    }

}
