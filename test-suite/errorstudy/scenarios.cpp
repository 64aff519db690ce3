// One of many scenarios, against a price on a market that is moved by hand.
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

    }

    std::vector<Family> scenarioFamilies() {
        const char* byHand = "a price on lognormal assets that are moved by hand";
        return {{"scenarios", byHand, 20,
                 [](Random& r) { return oneOfMany(r, Size(r.integer(1, 2)), 0.0); }},
                {"local scenarios", byHand, 10, [](Random& r) {
                     const auto assets = Size(r.integer(1, 2));
                     return oneOfMany(r, assets, r.between(5.0, 30.0));
                 }}};
    }

}
