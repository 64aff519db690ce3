// Three-asset notes on smiles that were fitted to listed quotes, against the hand-coded rival.

#include "fixtures/listedmarket.hpp"
#include "fixtures/localmarkets.hpp"
#include "measure.hpp"
#include "peers.hpp"
#include <algorithm>
#include <cmath>
#include <cstdio>
#include <optional>
#include <string>
#include <vector>

namespace Fixtures {

    namespace {

        struct ListedRow {
            const char* name;
            const char* rivalsNote; // it cannot price an issuer's call
            int log2Points;
            Real fineTolerance;
        };

        const DeskNote& listedNote(const std::string& name) {
            return *std::find_if(listedNotes().begin(), listedNotes().end(),
                                 [&](const DeskNote& note) { return note.name == name; });
        }

        //! Each call makes a new market, so that nothing is kept from an earlier price.
        MBinaryOption onUnreadMarket(const DeskNote& note, const Tolerance& tolerance) {
            return optionOn(listedMarket(note.assets), note.contract(), tolerance);
        }

        struct TimedPrice {
            Real seconds, bound, error;
        };

        TimedPrice timedRival(const ListedRow& row) {
            const DeskNote note = listedNote(row.rivalsNote);
            const PlainSobol::Model model = listedPlainModel(note);
            PlainSobol::Result result{};
            const Timed run =
                timed([&] { return (result = PlainSobol::price(model, row.log2Points)).value; });
            return {run.seconds, 4.0 * result.standardError, std::fabs(run.value - note.value)};
        }

        //! Empty if the tolerance is refused, which is then reported.
        std::optional<TimedPrice> timedOurs(const DeskNote& note, const Tolerance& tolerance) try {
            Priced price{};
            const Timed run =
                timed([&] { return (price = priced(onUnreadMarket(note, tolerance))).value; });
            return TimedPrice{run.seconds, price.error, std::fabs(run.value - note.value)};
        } catch (const Error& refusal) {
            std::fprintf(stderr, "%s: %s\n", note.name, refusal.what());
            return std::nullopt;
        }

        void printCells(const TimedPrice& price) {
            std::printf(" %s | %.1e | %.0e |", duration(price.seconds).c_str(), price.bound,
                        price.error);
        }

        void printCells(const std::optional<TimedPrice>& ours, const TimedPrice& rival) {
            if (!ours) {
                std::printf(" refused | | | |");
                return;
            }
            printCells(*ours);
            std::printf(" %.1f%% |", 100.0 * ours->seconds / rival.seconds);
        }

        Real allGreeksWithBuckets(const DeskNote& note) {
            const MBinaryOption option = onUnreadMarket(note, {});
            const std::vector<Date> pillars = every(note.dates * note.apart / 90, 90);
            const std::vector<Real> strikes{50.0, 60.0, 70.0, 80.0, 90.0, 100.0, 110.0, 120.0};
            Real sum = allGreeks(option) + option.rhoBuckets(pillars)[0];
            for (Size i = 0; i < note.assets; ++i)
                sum += option.vegaBuckets(i, pillars, strikes)[0][0];
            return sum;
        }

        void printOurCells(const DeskNote& note, Real fineTolerance, const TimedPrice& rival) {
            printCells(timedOurs(note, Tolerance::absolute(1e-2)), rival);
            std::printf(" %.0e |", fineTolerance);
            printCells(timedOurs(note, Tolerance::absolute(fineTolerance)), rival);
            const TimedPrice byDefault = timedOurs(note, {}).value();
            printCells(byDefault);
            std::printf(" %.1f |", timed([&] { return allGreeksWithBuckets(note); }).seconds /
                                       byDefault.seconds);
        }

    }

    void benchmarkListed() {
        std::printf("| Note | Rival's points | Its time | Its bound | Its error | Our time at 1e-2 "
                    "| Bound | Error | Share of its time | Finer tolerance | Time | Bound | Error "
                    "| Share of its time | Time by default | Bound | Error | With Greeks and "
                    "buckets, in prices | Peak MB |\n|");
        for (int column = 0; column < 19; ++column)
            std::printf("---|");
        std::printf("\n");
        for (const ListedRow& row : {ListedRow{"listed quarterly", "listed quarterly", 15, 1e-3},
                                     ListedRow{"listed daily", "listed daily", 16, 2e-3},
                                     ListedRow{"listed monthly", "listed monthly", 15, 2e-3},
                                     ListedRow{"listed callable", "listed monthly", 15, 3e-3}}) {
            if (!isPicked(row.name))
                continue;
            const TimedPrice rival = timedRival(row);
            std::printf("| %s | 2^%d |", row.name, row.log2Points);
            printCells(rival);
            const Real megabytes = peakMegabytes([&] {
                printOurCells(listedNote(row.name), row.fineTolerance, rival);
                return 0.0;
            });
            std::printf(" %.0f |\n", megabytes);
            std::fflush(stdout);
        }
    }

}
