// Scenarios, exposure and cash flows, in prices of the same note at the same tolerance.

#include "fixtures/listedmarket.hpp"
#include "fixtures/localmarkets.hpp"
#include "measure.hpp"
#include <ql_mbinary/books/books.hpp>
#include <ql/math/distributions/normaldistribution.hpp>
#include <ql/math/randomnumbers/mt19937uniformrng.hpp>
#include <cmath>
#include <cstdio>

namespace Fixtures {

    namespace {

        //! Student's t with four degrees of freedom: 1.2% a day in three spots, and 0.8 points in
        //! their volatilities.
        Matrix dailyMoves(Size rows, Size columns) {
            const MersenneTwisterUniformRng random(1);
            const auto normal = [&] { return InverseCumulativeNormal()(random.nextReal()); };
            Matrix moves(rows, columns);
            for (Size i = 0; i < rows; ++i) {
                const Real scale =
                               1.0 / std::sqrt(-std::log(random.nextReal() * random.nextReal())),
                           common = normal();
                for (Size a = 0; a < 3; ++a) {
                    const Real own = scale * (0.9 * common + 0.436 * normal());
                    moves[i][a] = std::exp(0.012 * own);
                    if (columns > 3)
                        moves[i][3 + a] = 0.008 * 0.7 * (scale * normal() - own);
                }
            }
            return moves;
        }

        enum class Columns { All, First };

        void printDay(const DeskNote& note, const std::function<BlackScholesMarket()>& unread,
                      Columns wanted = Columns::All) {
            const Tolerance tolerance = Tolerance::absolute(1e-2);
            const Contract contract = note.contract();
            const Real price =
                timed([&] { return optionOn(unread(), contract, tolerance).NPV(); }).seconds;
            std::printf("| %s | %s |", note.name, duration(price).c_str());
            const auto cell = [&](const std::function<Real()>& work) {
                try {
                    std::printf(" %.1f |", timed(work).seconds / price);
                } catch (const Error& refusal) {
                    std::fprintf(stderr, "%s: %s\n", note.name, refusal.what());
                    std::printf(" refused |");
                }
                std::fflush(stdout);
            };
            Real worstMiss = 0.0;
            const auto moved = [&](Size rows, Size count) {
                std::vector<std::string> columns{"spot:0",       "spot:1",       "spot:2",
                                                 "volatility:0", "volatility:1", "volatility:2"};
                columns.resize(count);
                const Matrix moves = dailyMoves(rows, count);
                ScenarioRun run;
                cell([&] {
                    run = scenarios({MBinaryOption(contract)}, unread(), columns, moves, tolerance);
                    return run.values[0][0];
                });
                for (Size i = 0; i < std::min<Size>(run.values.rows(), 2); ++i) {
                    const Matrix one(1, count, moves.row_begin(i), moves.row_end(i));
                    const Real alone = scenarios({MBinaryOption(contract)}, unread(), columns, one,
                                                 Tolerance::absolute(4e-3))
                                           .values[0][0];
                    worstMiss = std::max(worstMiss, std::fabs(run.values[i][0] - alone));
                }
            };
            moved(250, 3);
            if (wanted == Columns::First) {
                std::printf(" | | | | | %.0e |\n", worstMiss);
                return;
            }
            moved(10000, 3);
            cell([&] {
                std::vector<Real> factors;
                for (Size i = 0; i <= 40; ++i)
                    factors.push_back(0.5 + 0.025 * Real(i));
                return ladder(MBinaryOption(contract), unread(), factors, tolerance)[0].value.value;
            });
            moved(250, 6);
            cell([&] {
                return exposure({MBinaryOption(contract)}, unread(),
                                every(note.dates * note.apart / 30, 30))[0]
                    .mean.value;
            });
            cell([&] { return optionOn(unread(), contract, tolerance).cashFlows()[0].expected; });
            std::printf(" %.0e |\n", worstMiss);
        }

    }

    void benchmarkDeskDay() {
        std::printf(
            "| Note | One price | 250 scenarios of spots | 10,000 of them | Ladder | 250 with "
            "volatilities | Exposure | Cash flows | Error "
            "|\n|---|---|---|---|---|---|---|---|---|\n");
        if (const DeskNote& flat = deskNote("daily 3"); isPicked(flat.name))
            printDay(flat, [&] { return flat.market().market(); });
        DeskNote onSmiles = deskNote("daily 3");
        onSmiles.name = "daily 3 on smiles, sticky strike";
        if (isPicked(onSmiles.name))
            printDay(
                onSmiles,
                [&] {
                    return marketLike(onSmiles.market())
                        .withSmileDynamics(SmileDynamics::StickyStrike);
                },
                Columns::First);
        for (const DeskNote& note : listedNotes())
            if (const std::string name = note.name;
                (name == "listed daily" || name == "listed callable") && isPicked(name))
                printDay(note, [] { return listedMarket(); });
    }

}
