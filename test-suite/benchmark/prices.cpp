#include "fixtures/paths.hpp"
#include "measure.hpp"
#include "peers.hpp"
#include <ql_mbinary/pricingengines/rainbowengines.hpp>
#include <ql_mbinary/pricingengines/vanillaengine.hpp>
#include <cmath>
#include <cstdio>
#include <functional>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

namespace Fixtures {

    namespace {

        // From the table "references", which owes nothing to the library.
        constexpr Real autocallOfFive = 75.29316, barrierMaxOfFive = 14.80375;

        // Builds its own contract, instrument and engine each time.
        using Work = std::function<Real(const Market&, const Tolerance&)>;

        template <class Writer>
        Work written(const Writer& write) {
            return [write](const Market& market, const Tolerance& tolerance) {
                return market.option(write(market.processes.size()), tolerance).NPV();
            };
        }

        Contract barrierMaxMonthly(Size assets) {
            return barrierMax(assets, every(12, 30));
        }
        Contract autocall(Size assets) {
            return autocallable(worstPerformance(assets), referenceAutocall());
        }

        Real bermudanDropIn(const Market& market, const Tolerance& tolerance) {
            VanillaOption option(plain(Option::Put, 105.0),
                                 ext::make_shared<BermudanExercise>(every(52, 7)));
            option.setPricingEngine(
                ext::make_shared<MBinaryVanillaEngine>(market.processes[0], tolerance));
            return option.NPV();
        }

        Real basketDropIn(const Market& market, const Tolerance& tolerance) {
            BasketOption option(ext::make_shared<MaxBasketPayoff>(plain(Option::Call, 100.0)),
                                expiring(360));
            option.setPricingEngine(ext::make_shared<MBinaryBasketEngine>(
                market.processes, market.correlation, tolerance));
            return option.NPV();
        }

        struct Race {
            const char* name;
            Size assets;
            Work ours;
            Real tolerance; // zero to match the peer's typical error
            Real exact;
            const char* peerName;
            PeerRun (*peer)(const Market&, Size);
            Size effort;
        };

        std::vector<Race> races() {
            const char *generator = "MultiPathGenerator, 2^20",
                       *grid = "FdBlackScholesVanillaEngine, 1664 x 1664",
                       *basket = "MCEuropeanBasketEngine, 2^23";
            const Work onPaths = [](const Market& market, const Tolerance& tolerance) {
                return priceOnPaths(market, autocall(3), tolerance).value;
            };
            return {
                {"barrier-max 3x12", 3, written(barrierMaxMonthly), 1e-4, 15.1640159630, generator,
                 peerBarrierMax, 1 << 20},
                {"knock-out 252", 1, written([](Size) { return downAndOut(90.0, every(252, 1)); }),
                 1e-8, 7.6691436377, "MCBarrierEngine, 2^17", peerKnockOut, 1 << 17},
                {"Bermudan 52", 1,
                 written([](Size) { return bermudan(Option::Put, asset(0), 105.0, every(52, 7)); }),
                 1e-8, 11.3909963595, grid, peerBermudan, 1664},
                {"the same as a drop-in, with Greeks", 1, bermudanDropIn, 1e-8, 11.3909963595, grid,
                 peerBermudan, 1664},
                {"max-call 5", 5, written([](Size n) {
                     return european(Option::Call, bestOf(firstAssets(n)), 100.0, day(360));
                 }),
                 1e-6, 29.6759635178, basket, peerMaxCall, 1 << 23},
                {"the same as a drop-in, with Greeks", 5, basketDropIn, 1e-6, 29.6759635178, basket,
                 peerMaxCall, 1 << 23},
                {"autocallable 3x12", 3, written(autocall), 1e-4, 86.8221322, generator,
                 peerAutocallable, 1 << 20},
                {"the same by path integration", 3, onPaths, 0.0, 86.8221322, generator,
                 peerAutocallable, 1 << 20},
                {"autocallable 5x12", 5, written(autocall), 0.0, autocallOfFive, generator,
                 peerAutocallable, 1 << 20},
                {"barrier-max 5x12", 5, written(barrierMaxMonthly), 0.0, barrierMaxOfFive,
                 generator, peerBarrierMax, 1 << 20},
                {"lookback 252", 1, written([](Size) {
                     return fixedLookback(Option::Call, asset(0), 105.0, every(252, 1));
                 }),
                 1e-8, 13.4350076123, "MCLookbackEngine, 2^17", peerLookback, 1 << 17}};
        }

    }

    void benchmarkPrices() {
        std::printf("| Work | Tolerance | Our error | Our time | Peak MB | Peer | Its error | Its "
                    "time | Faster by |\n|---|---|---|---|---|---|---|---|---|\n");
        Timed peer{};
        PeerRun run;
        const Race* previous = nullptr;
        const std::vector<Race> all = races();
        for (const Race& race : all) {
            const Market market = referenceMarket(race.assets);
            if (previous == nullptr || previous->peer != race.peer ||
                previous->assets != race.assets)
                peer = timed([&] { return (run = race.peer(market, race.effort)).value(); });
            previous = &race;
            const Real exact = race.exact;
            const Real peerError = run.typicalError(exact);
            const Real tolerance = race.tolerance > 0.0 ? race.tolerance : peerError;
            const auto work = [&] { return race.ours(market, Tolerance::absolute(tolerance)); };
            const Real megabytes = peakMegabytes(work);
            Timed ours{};
            if (peer.seconds < 1.0)
                std::tie(ours, peer) =
                    timedInTurns(work, [&] { return race.peer(market, race.effort).value(); });
            else
                ours = timedInTurns(work, work).first;
            std::printf("| %s | %.0e | %.0e | %s | %.0f | %s | %.0e | %s | %.0f |\n", race.name,
                        tolerance, std::fabs(ours.value - exact), duration(ours.seconds).c_str(),
                        megabytes, race.peerName, peerError, duration(peer.seconds).c_str(),
                        peer.seconds / ours.seconds);
            std::fflush(stdout);
        }
    }

    void benchmarkRival() {
        std::printf("| Work | Rival's points | Its error | Its time | Our tolerance | Our error | "
                    "Our time | Faster by |\n|---|---|---|---|---|---|---|---|\n");
        const auto row = [](const char* name, WorstOf trade, Size assets, Real exact,
                            int log2Points) {
            const Market market = referenceMarket(assets);
            const PlainSobol::Model model = plainModel(market, trade);
            // Both sides then give the same promise: four standard errors.
            const Real tolerance = 4.0 * PlainSobol::price(model, log2Points).standardError;
            const auto [ours, rival] = timedInTurns(
                [&] {
                    return market
                        .option(trade == WorstOf::Autocallable ? autocall(assets)
                                                               : barrierMaxMonthly(assets),
                                Tolerance::absolute(tolerance))
                        .NPV();
                },
                [&] { return PlainSobol::price(model, log2Points).value; });
            std::printf("| %s | 16 x 2^%d | %.0e | %s | %.0e | %.0e | %s | %.3g |\n", name,
                        log2Points, std::fabs(rival.value - exact), duration(rival.seconds).c_str(),
                        tolerance, std::fabs(ours.value - exact), duration(ours.seconds).c_str(),
                        rival.seconds / ours.seconds);
            std::fflush(stdout);
        };
        for (int log2Points : {16, 20}) {
            row("barrier-max 3x12", WorstOf::BarrierMax, 3, 15.1640159630, log2Points);
            row("autocallable 3x12", WorstOf::Autocallable, 3, 86.8221322, log2Points);
            row("barrier-max 5x12", WorstOf::BarrierMax, 5, barrierMaxOfFive, log2Points);
            row("autocallable 5x12", WorstOf::Autocallable, 5, autocallOfFive, log2Points);
        }
    }

    void printReferences() {
        for (WorstOf trade : {WorstOf::BarrierMax, WorstOf::Autocallable}) {
            const auto [value, error] =
                PlainSobol::price(plainModel(referenceMarket(5), trade), 26);
            std::printf("%s 5x12: %.5f, standard error %.5f\n",
                        trade == WorstOf::BarrierMax ? "barrier-max" : "autocallable", value,
                        error);
        }
    }

    void benchmarkScaling() {
        const Market market = referenceMarket(1);
        std::printf("| Contract | Dates | Time | Ten times the dates | Ratio | Heap "
                    "ratio |\n|---|---|---|---|---|---|\n");
        const auto row = [&](const char* name, Integer dates, Contract (*write)(Integer, Integer)) {
            const auto few = [&] {
                return market.option(write(dates, 10), Tolerance::absolute(1e-8)).NPV();
            };
            const auto many = [&] {
                return market.option(write(10 * dates, 1), Tolerance::absolute(1e-8)).NPV();
            };
            const Real before = timed(few).seconds, after = timed(many).seconds;
            std::printf("| %s | %d | %s | %s | %.0f | %.1f |\n", name, dates,
                        duration(before).c_str(), duration(after).c_str(), after / before,
                        peakHeapBytes(many) / peakHeapBytes(few));
        };
        row("barrier", 252,
            [](Integer count, Integer gap) { return downAndOut(90.0, every(count, gap)); });
        row("Bermudan", 52, [](Integer count, Integer gap) {
            return bermudan(Option::Put, asset(0), 105.0, every(count, gap));
        });
        row("extendable", 24, [](Integer count, Integer gap) {
            return extendableLadder(Option::Call, every(count, gap), 0.1 * gap, 0.025 * gap);
        });
    }

    void benchmarkGreeks() {
        const Market market = referenceMarket(3);
        std::printf("| Work, to 1e-4 | Price | Price and all Greeks | Ratio "
                    "|\n|---|---|---|---|\n");
        for (const auto& row : {std::pair("barrier-max 3x12", &barrierMaxMonthly),
                                std::pair("autocallable 3x12", &autocall)}) {
            const auto option = [&] {
                return market.option(row.second(3), Tolerance::absolute(1e-4));
            };
            const auto runs =
                timedInTurns([&] { return option().NPV(); }, [&] { return allGreeks(option()); });
            const Real price = runs.first.seconds, all = runs.second.seconds;
            std::printf("| %s | %s | %s | %.1f |\n", row.first, duration(price).c_str(),
                        duration(all).c_str(), all / price);
        }
    }

    void benchmarkThreads() {
        std::printf("| Work | One thread | Two threads | Gain |\n|---|---|---|---|\n");
        const auto row = [](const char* name, const char* noteName, Real tolerance) {
            const DeskNote& note = deskNote(noteName);
            const auto on = [&](int threads) {
                return [&, threads] {
                    useThreads(threads);
                    return note.market()
                        .option(note.contract(), Tolerance::absolute(tolerance))
                        .NPV();
                };
            };
            const auto runs = timedInTurns(on(1), on(2));
            const Real one = runs.first.seconds, two = runs.second.seconds;
            std::printf("| %s | %s | %s | %.2f |\n", name, duration(one).c_str(),
                        duration(two).c_str(), one / two);
        };
        row("path integration: quarterly 6 to 3e-3", "quarterly 6", 3e-3);
        row("grid sweep: daily 3 to 1e-4", "daily 3", 1e-4);
        row("grid sweep: callable index 3 to 3e-4", "callable index 3", 3e-4);
        row("grid sweep: daily 4 to 2e-3", "daily 4", 2e-3);
    }

    void printCurves() {
        for (const Race& race : races()) {
            if (race.tolerance == 0.0 || std::string(race.name).rfind("the same", 0) == 0)
                continue;
            const Market market = referenceMarket(race.assets);
            const auto print = [&](const char* who, const Timed& run) {
                std::printf("%s;%s;%g;%g\n", race.name, who, run.seconds,
                            std::fabs(run.value - race.exact));
            };
            for (Real tolerance : {1e-2, 1e-4, 1e-6, 1e-8})
                if (race.assets != 3 || tolerance >= 1e-6)
                    print("ql_mbinary",
                          timed([&] { return race.ours(market, Tolerance::absolute(tolerance)); }));
            for (Size halvings = 0; halvings < 5; ++halvings)
                print("QuantLib", timed([&] {
                          return race
                              .peer(market,
                                    race.effort >>
                                        (race.peer == peerBermudan ? halvings : 2 * halvings))
                              .value();
                      }));
        }
    }

}
