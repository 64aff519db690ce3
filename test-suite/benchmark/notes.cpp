// Worst-of notes against the hand-coded rival, and early exercise against QuantLib's best.

#include "measure.hpp"
#include "peers.hpp"
#include <ql_mbinary/qlmbinary.hpp>
#include <ql/pricingengines/vanilla/qdfpamericanengine.hpp>
#include <functional>
#include <vector>
#if QL_HEX_VERSION >= 0x013700f0
#include <ql/pricingengines/basket/fdndimblackscholesvanillaengine.hpp>
#endif
#include <cmath>
#include <cstdio>

namespace Fixtures {

    namespace {

        struct Row {
            const char* name;
            int log2Points;
            Real tolerance; // zero for the rival's own bound
            Real exact;     // from a run to a third of the tolerance or finer, or the note's value
        };

        void printRace(const char* name, const std::function<Real()>& ours, const char* peerName,
                       const std::function<Real()>& peer, Real exact) {
            const auto [own, other] = timedInTurns(ours, peer);
            std::printf("| %s | %.0e | %s | %s | %.0e | %s | %.3g |\n", name,
                        std::fabs(own.value - exact), duration(own.seconds).c_str(), peerName,
                        std::fabs(other.value - exact), duration(other.seconds).c_str(),
                        other.seconds / own.seconds);
        }

    }

    void benchmarkNotes() {
        std::printf("| Note | Rival's points | Its bound | Its time | Our tolerance | Our bound | "
                    "Our error | Our time | Share of its time | With Greeks, in prices | Peak MB "
                    "|\n|---|---|---|---|---|---|---|---|---|---|---|\n");
        for (const Row& row :
             {Row{"daily 2", 16, 2e-5, 101.8620288}, Row{"daily 3", 16, 1e-4, 101.22776},
              Row{"continuous 3", 16, 1e-4, 101.082914}, Row{"daily index 3", 14, 3e-4, 96.549457},
              Row{"monthly index 3", 18, 1e-4, 97.599101},
              Row{"callable index 3", 18, 3e-4, 97.295366},
              Row{"callable continuous 3", 16, 1e-3, 99.8657},
              Row{"quarterly 4", 20, 5e-4, 94.734416}, Row{"quarterly 5", 22, 5e-4, 88.9362},
              Row{"daily 4", 17, 2e-3, 98.17398}, Row{"quarterly 6", 18, 0.0, 87.1253},
              Row{"daily 6", 15, 0.0, 92.478}}) {
            if (!isPicked(row.name))
                continue;
            const DeskNote& note = deskNote(row.name);
            const Market market = note.market();
            const PlainSobol::Model model = plainModel(market, note);
            Real bound = 0.0, ownBound = 0.0;
            const Timed rival = timed([&] {
                return bound = 4.0 * PlainSobol::price(model, row.log2Points).standardError;
            });
            const Real tolerance = row.tolerance > 0.0 ? row.tolerance : bound;
            const auto option = [&] {
                return market.option(note.contract(), Tolerance::absolute(tolerance));
            };
            const Timed ours = timed([&] {
                const Priced price = priced(option());
                ownBound = price.error;
                return price.value;
            });
            Timed all{};
            const Real megabytes = peakMegabytes(
                [&] { return (all = timed([&] { return allGreeks(option()); })).value; });
            std::printf(
                "| %s | 2^%d | %.1e | %s | %.0e | %.1e | %.0e | %s | %.0f%% | %.1f | %.0f |\n",
                row.name, row.log2Points, bound, duration(rival.seconds).c_str(), tolerance,
                ownBound, std::fabs(ours.value - row.exact), duration(ours.seconds).c_str(),
                100.0 * ours.seconds / rival.seconds, all.seconds / ours.seconds, megabytes);
            std::fflush(stdout);
        }
    }

    void benchmarkEarlyExercise() {
        std::printf("| Work | Our error | Our time | Peer | Its error | Its time | Faster by |"
                    "\n|---|---|---|---|---|---|---|\n");
        const Process process = oneAsset(100.0, 0.25, 0.05, 0.05).processes[0];
        const auto put = [] {
            return VanillaOption(plain(Option::Put, 100.0),
                                 ext::make_shared<AmericanExercise>(day(0), day(360)));
        };
        printRace(
            "American put, with Greeks",
            [&] { return with<MBinaryVanillaEngine>(put(), process).NPV(); },
            "QdFpAmericanEngine, accurate",
            [&] {
                return with<QdFpAmericanEngine>(put(), process,
                                                QdFpAmericanEngine::accurateScheme())
                    .NPV();
            },
            with<QdFpAmericanEngine>(put(), process, QdFpAmericanEngine::highPrecisionScheme())
                .NPV());
#if QL_HEX_VERSION >= 0x013700f0
        const Market market = independentMarket(3, 100.0);
        const Tolerance tolerance = Tolerance::absolute(1e-3);
        const auto basket = [] {
            return BasketOption(ext::make_shared<MaxBasketPayoff>(plain(Option::Call, 100.0)),
                                ext::make_shared<BermudanExercise>(every(9, 120)));
        };
        const auto peer = [&] {
            return with<FdndimBlackScholesVanillaEngine>(
                       basket(), market.processes, market.correlation, std::vector<Size>(3, 50), 54)
                .NPV();
        };
        const char* name = "FdndimBlackScholesVanillaEngine, 50 points an axis";
        printRace(
            "Bermudan call on the best of 3, to 1e-3",
            [&] {
                return market
                    .price(bermudan(Option::Call, bestOf(firstAssets(3)), 100.0, every(9, 120)),
                           tolerance)
                    .value;
            },
            name, peer, 18.69026);
        printRace(
            "the same as a drop-in, with Greeks",
            [&] { return with<MBinaryBasketEngine>(basket(), market.market(), tolerance).NPV(); },
            name, peer, 18.69026);
#else
        std::printf("\nThe Bermudan basket's peer needs QuantLib 1.37 or later.\n");
#endif
    }

    // The rival bumps the spot by 0.1, on common points, for about as long as we take.
    void printLadder() {
        const DeskNote& note = deskNote("daily 3");
        const Market market = note.market();
        market.assets[1].spot->setValue(85.0);
        const auto simulated = [&](Real spot) {
            market.assets[0].spot->setValue(spot);
            return PlainSobol::price(plainModel(market, note), 14).value;
        };
        for (Integer step = 0; step <= 20; ++step) {
            const Real spot = 57.0 + 0.5 * step, up = simulated(spot + 0.1),
                       down = simulated(spot - 0.1), middle = simulated(spot);
            const MBinaryOption option = market.option(note.contract());
            std::printf("delta;ql_mbinary;%g;%g\ngamma;ql_mbinary;%g;%g\n", spot,
                        option.deltas()[0], spot, option.gammas()[0][0]);
            std::printf("delta;hand-coded Sobol;%g;%g\ngamma;hand-coded Sobol;%g;%g\n", spot,
                        (up - down) / 0.2, spot, (up - 2.0 * middle + down) / 0.01);
        }
    }

}
